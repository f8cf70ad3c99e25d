"""What the error of a nowcast means for the detectors and for the forecasts.

An `estimate` holds the numbers of `Estimate`. A series' `error` is the relative standard deviation
of the nowcasts that its model has lately learnt. It is 0 until the first period that has one.
"""

import cython
from cython.cimports.libc.math import copysign, floor, fmax, fmin, hypot, isnan
from cython.cimports.stream_fc.models.base.interval_levels import Levels

from stream_fc.engine.results import Estimate

MEDIAN, DEVIATION, LOW, HIGH = map(int, Estimate)

# These constants were tuned on the long sets of benchmarks/nowcast.py together.
# The weight of the newest period's error, and how much a forecast amplifies the error.
SMOOTHING = cython.declare(cython.double, 0.35)
GAIN = cython.declare(cython.double, 1.25)


def cautious(estimate: cython.p_double, expected: cython.double) -> cython.double:
    """Of the likely final counts, the least surprising.

    It is a whole number, since a fraction would tell the model that these are not counts.
    """
    if isnan(expected):
        return floor(estimate[MEDIAN] + 0.5)
    return floor(fmin(fmax(expected, estimate[LOW]), estimate[HIGH]) + 0.5)


def carry(error: cython.p_double, estimate: cython.p_double) -> None:
    """Nowcasts of neighbouring periods err together, so deviations are averaged, not variances."""
    own: cython.double = estimate[DEVIATION] / (estimate[MEDIAN] + 1)
    error[0] += SMOOTHING * ((0 if isnan(own) else own) - error[0])


def widen(
    forecast: cython.p_double, horizon: cython.Py_ssize_t, levels: Levels, error: cython.double
) -> None:
    """Add the error's variance to that of each bound. A bound of counts stays at 0 or above."""
    step: cython.Py_ssize_t
    column: cython.Py_ssize_t
    for step in range(horizon):
        point: cython.double = forecast[step]
        for column in range(2 * levels.count):
            bound: cython.p_double = forecast + (1 + column) * horizon + step
            added: cython.double = levels.z[column // 2] * GAIN * error * point
            moved: cython.double = point + copysign(
                hypot(bound[0] - point, added), column % 2 - 0.5
            )
            if not isnan(moved):
                bound[0] = fmax(moved, fmin(bound[0], 0))
