"""Whether a series is rising, stable or falling, allowing for what is still to be reported."""

import numpy as np
from numpy.typing import NDArray

from stream_fc.nowcasting.arrays import Floats, total
from stream_fc.nowcasting.nowcaster import Distribution

# A smaller change is called stable, however sure it is. Both were chosen by judgement.
MIN_CHANGE = 0.1
# The normal quantile of a 90% chance that the direction is right.
SURE = 1.28
# The periods that are compared with as many before them, where there is no week to compare.
PERIODS = 3
UNKNOWN = "unknown"


def compared_periods(cycle: int) -> int:
    return cycle if cycle > 1 else PERIODS


def trends(final: Distribution, cycle: int) -> tuple[NDArray[np.str_], Floats]:
    """The direction, and the relative change of the latest periods' sum from that of those before.

    They are "unknown" and NaN until all those periods have a nowcast.
    """
    periods = compared_periods(cycle)
    latest, before = slice(periods), slice(periods, 2 * periods)
    means, deviations = final.mean, np.sqrt(final.variance)
    new, old = total(means[:, latest]), total(means[:, before])
    # Nowcasts err together, and counts differ by chance even when they are final.
    variance = new + old + total(deviations[:, latest]) ** 2
    unknown = np.isnan(total(deviations[:, : 2 * periods]))
    clear = (abs(new - old) > SURE * np.sqrt(variance)) & (abs(new - old) >= MIN_CHANGE * old)
    words = np.select([unknown, ~clear, new > old], [UNKNOWN, "stable", "rising"], "falling")
    return words, new / np.where(unknown | (old == 0), np.nan, old) - 1
