"""Tests of whether a series should be differenced. Missing values are passed over."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.stream_fc.native.pointers import doubles
from cython.cimports.stream_fc.numerics.decomposition import fill_gaps, moving_level

# The 5% and 1% points of the KPSS statistic for a constant level.
KPSS_LIMIT = cython.declare(cython.double, 0.463)
STRICT_KPSS_LIMIT = cython.declare(cython.double, 0.739)
# A seasonal difference lowers the variance just when the correlation at that lag is above a half.
STRONG_SEASON = cython.declare(cython.double, 0.5)


def kpss(y: Any, lags: int) -> float:
    """The KPSS statistic of an array of floats, against a constant level."""
    return kpss_statistic(doubles(y, len(y)), len(y), lags)


def kpss_statistic(
    y: cython.p_double, length: cython.Py_ssize_t, lags: cython.Py_ssize_t
) -> cython.double:
    """Squared partial sums over the long-run variance, found with a Bartlett window of `lags`."""
    mean: cython.double = 0
    count: cython.double = 0
    index: cython.Py_ssize_t
    lag: cython.Py_ssize_t
    for index in range(length):
        if not isnan(y[index]):
            mean += y[index]
            count += 1
    mean /= count
    running: cython.double = 0
    squares: cython.double = 0
    for index in range(length):
        if not isnan(y[index]):
            running += y[index] - mean
            squares += running * running
    long_run: cython.double = 0
    for lag in range(lags + 1):
        total: cython.double = 0
        for index in range(lag, length):
            product: cython.double = (y[index] - mean) * (y[index - lag] - mean)
            if not isnan(product):
                total += product
        long_run += total * (2 - 2.0 * lag / (lags + 1) if lag else 1)
    return squares / (count * long_run)


def seasonal_strength(
    y: cython.p_double, length: cython.Py_ssize_t, period: cython.Py_ssize_t, work: cython.p_double
) -> cython.double:
    """The share of the variance about a centred moving average that repeats a period later.

    It is the correlation of those deviations at that lag, so the pattern may change slowly.
    `work` has room for 2 * length numbers.
    """
    index: cython.Py_ssize_t
    fill_gaps(y, length, period, work + length)
    moving_level(work + length, length, period, work)
    for index in range(length):
        work[index] = y[index] - work[index]
    return _lagged_correlation(work, length, period)


def difference(
    y: cython.p_double, length: cython.Py_ssize_t, lag: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Difference in place, and return the new length."""
    index: cython.Py_ssize_t
    for index in range(length - lag):
        y[index] = y[index + lag] - y[index]
    return max(length - lag, 0)


def needs_difference(
    y: cython.p_double, length: cython.Py_ssize_t, rounding: cython.double, strict: cython.bint
) -> cython.bint:
    """Whether KPSS rejects a constant level. Changes below `rounding` are none."""
    first: cython.double = NAN
    spread: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(length):
        if isnan(first):
            first = y[index]
        elif fabs(y[index] - first) > spread:
            spread = fabs(y[index] - first)
    lags: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, 3 * sqrt(length) / 13)
    limit: cython.double = STRICT_KPSS_LIMIT if strict else KPSS_LIMIT
    return spread > rounding and kpss_statistic(y, length, lags) > limit


def needs_seasonal_difference(
    y: cython.p_double, length: cython.Py_ssize_t, period: cython.Py_ssize_t, work: cython.p_double
) -> cython.bint:
    return seasonal_strength(y, length, period, work) > STRONG_SEASON


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _lagged_correlation(
    y: cython.p_double, length: cython.Py_ssize_t, lag: cython.Py_ssize_t
) -> cython.double:
    """Taken about the mean of the pairs, and shrunk towards 0 when they are few."""
    pairs: cython.double = 0
    total: cython.double = 0
    products: cython.double = 0
    squares: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(lag, length):
        if not isnan(y[index] + y[index - lag]):
            pairs += 1
            total += (y[index] + y[index - lag]) / 2
            products += y[index] * y[index - lag]
            squares += (y[index] * y[index] + y[index - lag] * y[index - lag]) / 2
    centring: cython.double = total * total / pairs
    if pairs < 4 or not squares - centring > 1e-9 * squares:
        return 0
    return (products - centring) / (squares - centring) - 1 / pairs
