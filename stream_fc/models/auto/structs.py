"""What the parts of `auto` hand to each other. The declarations are in `structs.pxd`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import cython

    # The quantiles that stand for a distribution, and the place of the median among them.
    GRID: int
    MEDIAN: int
    # The earlier cycles that describe a period's season.
    MAX_CYCLES: int
    # What the direct regression's forecast and its spread are regressed on.
    MAX_PREDICTORS: int
    SIZES: int
    # The slots of `direct_predictors` that describe an origin, and all of them.
    ORIGIN_WIDTH: int
    PREDICTORS_WIDTH: int
    # The forecast distributions that are averaged, and their number.
    COMBINATION: int
    DIRECT: int
    SEASONAL: int
    RECENT: int
    DISTRIBUTIONS: int

    class Season:
        """The values at one place of the latest cycles."""

        median: float
        spread: float
        """Their mean distance from the median."""
        latest: float
        origin: float
        """The value as far before the latest as the forecast's origin lies before its period."""

    class Average:
        """The average of the forecast distributions, but for the calibrated errors."""

        median: float
        calibrated_share: float
        deviations: cython.p_double
        """The other distributions' quantiles less their medians, times their weights."""
