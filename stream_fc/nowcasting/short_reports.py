"""Recognises a report that has brought far less than was due, as those of holidays do.

What it lacks is late, and does not show that counts have fallen. No delays are learnt from it, and
the next report is compared with the last whole one.
"""

from typing import NamedTuple

import numpy as np

from stream_fc.nowcasting.arrays import Flags, Floats, total

# These constants were tuned once, on all the sets of benchmarks/nowcast.py together.
# A short report brings less than this share, and falls short by this many usual deviations.
MAX_SHARE = 0.5
DEVIATIONS = 3.5
# In reports. Until each weekday has been seen a few times, a weekend would pass for a holiday.
MIN_REPORTS = 28
MEMORY = 25
# After this many in a row, it is the reporting that has changed.
MAX_RUN = 7
# A shortfall may be real too, so the share that has come is raised to a power: one for the
# periods that the last whole report had, and one for those since.
POWER = 0.35
NEW_POWER = 0.75
# The relative deviation that is added for not knowing which, at its greatest.
MAX_ADDED_DEVIATION = 0.4


class Shortfall(NamedTuple):
    """`come` is, by age, the share of what was due that counts as reported if it `is_short`."""

    is_short: Flags
    come: Floats
    noise: Floats


def shortfall(
    brought: Floats, due: Floats, skipped: Floats, noise: Floats, reports: Floats
) -> Shortfall:
    """`brought` and `due` are the changes by age since the last whole report, `skipped` ago.

    `noise` is the variance of whole reports' residuals, and is returned with this one's added.
    The periods that had begun by then decide, as a new one may simply have few cases.
    """
    old = np.arange(due.shape[1]) > skipped[:, None]
    found, expected = total(old * brought), total(old * due)
    # Anscombe's transform gives a Poisson count a variance of 1.
    residual = 2 * (np.sqrt(found + 3 / 8) - np.sqrt(expected + 3 / 8))
    variance = np.maximum(noise, 1)
    is_short = (residual < -DEVIATIONS * np.sqrt(variance)) & (found < MAX_SHARE * expected)
    is_short &= total(brought) < MAX_SHARE * total(due)
    is_short &= (skipped < MAX_RUN) & (reports > MIN_REPORTS)
    share = _share(found, expected)
    of_new = np.maximum(share, _share(total(~old * brought), total(~old * due)))
    square = np.minimum(residual**2, DEVIATIONS**2 * variance)
    return Shortfall(
        is_short,
        np.where(old, share[:, None] ** POWER, of_new[:, None] ** NEW_POWER),
        noise + (reports > 0) * (square - noise) / np.minimum(reports + 1, MEMORY),
    )


def added_deviation(come: Floats, before: Floats, due: Floats) -> Floats:
    """By age, the relative deviation that a short report adds to a nowcast.

    `before` is the share known at the last whole report, and `due` the share that should be now.
    """
    return np.asarray(
        4 * MAX_ADDED_DEVIATION * come * (1 - come) * abs(due - before) / np.maximum(due, 1e-9)
    )


def _share(found: Floats, expected: Floats) -> Floats:
    return np.minimum(found / (expected + 1e-9), 1)
