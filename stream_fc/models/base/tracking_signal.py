"""Trigg's tracking signal: the smoothed error over the smoothed absolute error.

    Q = d * e + (1 - d) * Q,   D = d * |e| + (1 - d) * D,   signal = Q / D

Both start at 0, so the signal is 1 or -1 at the first error that is not zero.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.stream_fc.models.base.updater import is_rounding

# The smoothing d of the signal that every series carries.
SMOOTHING = 0.1

SMOOTHED_ERROR = cython.declare(cython.Py_ssize_t, 0)
SMOOTHED_ABSOLUTE_ERROR = cython.declare(cython.Py_ssize_t, 1)
TRACKING_WIDTH = 2
# The same, for code that is not compiled.
TRACKING_SLOTS = TRACKING_WIDTH


def track(
    row: cython.p_double, error: cython.double, value: cython.double, smoothing: cython.double
) -> cython.double:
    """Take in the error made on `value`, and return the signal."""
    if is_rounding(error, value):
        error = 0
    row[SMOOTHED_ERROR] += smoothing * (error - row[SMOOTHED_ERROR])
    row[SMOOTHED_ABSOLUTE_ERROR] += smoothing * (fabs(error) - row[SMOOTHED_ABSOLUTE_ERROR])
    return signal(row)


def signal(row: cython.p_double) -> cython.double:
    """The signal, which is 0 while every error has been zero."""
    if row[SMOOTHED_ABSOLUTE_ERROR] > 0:
        return row[SMOOTHED_ERROR] / row[SMOOTHED_ABSOLUTE_ERROR]
    return 0


def forget_bias(row: cython.p_double) -> None:
    """Set the signal to 0, for a model whose errors so far were another's."""
    row[SMOOTHED_ERROR] = 0
