"""How much of a period's reporting is in, where a week or a month has several reports.

By Tuesday, a weekly count that is published daily has had only a part of that week's additions.
The share is learned for each seventh of the period. It is 1 for a series with one report a period.
"""

import numpy as np
from numpy.typing import NDArray

from stream_fc.nowcasting.arrays import Floats, total

PARTS = 7
# The newest period, the one before it, and all the older ones.
GROUPS = 3
SHAPE = (PARTS, GROUPS)
# In periods, and in cases. They were not tuned.
MEMORY = 25
PRIOR_WEIGHT = 1


def grouped(changes: Floats) -> Floats:
    """The changes by age, added up into the groups."""
    return np.column_stack([changes[:, : GROUPS - 1], total(changes[:, GROUPS - 1 :])])


def learn(sums: Floats, brought: Floats, whole: Floats) -> Floats:
    """`brought` is what had come by each part of a period, or NaN where it had no report."""
    found = np.stack([brought, brought * 0 + whole[:, None]], axis=1)
    return np.where(np.isnan(found), sums, sums * (1 - 1 / MEMORY) + found)


def shares(sums: Floats, parts: NDArray[np.int64], longest: int) -> Floats:
    """For each age, the share of a period's changes that has usually come by this part of it."""
    by_then, whole = np.moveaxis(sums[np.arange(len(sums)), :, parts] + PRIOR_WEIGHT, 1, 0)
    found: Floats = np.minimum(by_then / whole, 1)
    return found[:, np.minimum(np.arange(longest + 1), GROUPS - 1)]
