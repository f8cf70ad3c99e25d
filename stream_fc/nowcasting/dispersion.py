"""The size of nowcasts' errors, learned from how the earlier ones have been revised.

    variance = outstanding + dispersion[age] * outstanding**2

`outstanding` is what is still expected to be added or withdrawn. An earlier nowcast is judged at
every report, on the part of its outstanding count that was due by then, so nothing waits for a
period to settle.
"""

import numpy as np

from stream_fc.nowcasting.arrays import Floats, total

# These constants were tuned once, on all the sets of benchmarks/nowcast.py together.
# In reports. The first nowcasts are poor, so the memory starts short.
MEMORY = 50
MEMORY_GROWTH = 0.125
PRIOR = 0.03
PRIOR_WEIGHT = 2
# A squared error counts for at most this many times its variance.
CAP = 4.5
# An error's weight falls with this power of the outstanding count. At 2, all would weigh the same.
WEIGHT_POWER = 1.35
LIMITS = (0.001, 10)

EXCESS, SCALE = 0, 1


def dispersions(sums: Floats) -> Floats:
    """`sums` have the axes (series, excess or scale, target, age)."""
    found = (sums[:, EXCESS] + PRIOR_WEIGHT * PRIOR) / (sums[:, SCALE] + PRIOR_WEIGHT)
    return np.asarray(found.clip(*LIMITS))


def learn(
    sums: Floats,
    errors: Floats,
    outstanding: Floats,
    chance: Floats,
    due: Floats,
    reports: Floats,
) -> Floats:
    """Add the revisions of the nowcasts made 1, 2, ... reports ago; NaN where there is none.

    The arguments after `sums` have the axes (series, target, reports ago, age then). `chance` is
    the variance without dispersion, and `due` the part of `outstanding` that should be in by now.
    """
    variance = 1 + chance + dispersions(sums)[:, :, None] * outstanding**2
    squares = np.minimum(np.nan_to_num(errors) ** 2, CAP * variance)
    weights = ~np.isnan(errors) * due / (1 + outstanding) ** WEIGHT_POWER
    weights /= np.maximum(total(due, 2), 1e-9)[:, :, None]
    found = [
        total(weights * each, 2) for each in (squares - chance * due, (outstanding * due) ** 2)
    ]
    discount = 1 - 1 / np.minimum(2 + MEMORY_GROWTH * reports, MEMORY)
    return np.asarray(sums * discount[:, None, None, None] + np.stack(found, axis=1))
