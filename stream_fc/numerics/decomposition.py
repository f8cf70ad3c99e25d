"""Classical decomposition and polynomial trends, for series with missing values."""

import cython
from cython.cimports.libc.math import NAN, isfinite, isnan


def remove(y: cython.double, part: cython.double, multiplicative: cython.bint) -> cython.double:
    return y / part if multiplicative else y - part


def fill_gaps(
    y: cython.p_double, length: cython.Py_ssize_t, period: cython.Py_ssize_t, out: cython.p_double
) -> None:
    """Copy `y`, filling a gap from an earlier cycle, else a later one, else the period before."""
    index: cython.Py_ssize_t
    for index in range(length):
        out[index] = out[index - period] if isnan(y[index]) and index >= period > 0 else y[index]
    for index in range(length - period - 1, -1, -1):
        if isnan(out[index]):
            out[index] = out[index + period]
    for index in range(1, length):
        if isnan(out[index]):
            out[index] = out[index - 1]


def moving_level(
    y: cython.p_double, length: cython.Py_ssize_t, period: cython.Py_ssize_t, out: cython.p_double
) -> None:
    """The centred moving average over one cycle of a series with no gaps; NaN at the two ends."""
    half: cython.Py_ssize_t = period // 2
    total: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(length):
        out[index] = NAN
    for index in range(length):
        total += y[index] - y[0]
        if index >= 2 * half:
            oldest: cython.double = y[index - 2 * half] - y[0]
            ends: cython.double = 0 if period % 2 else (oldest + (y[index] - y[0])) / 2
            out[index - half] = y[0] + (total - ends) / period
            total -= oldest


def seasonal_figure(
    y: cython.p_double,
    level: cython.p_double,
    length: cython.Py_ssize_t,
    period: cython.Py_ssize_t,
    multiplicative: cython.bint,
    out: cython.p_double,
) -> None:
    """Each season's mean departure from the level, normalised; neutral where none is known."""
    neutral: cython.double = 1 if multiplicative else 0
    overall: cython.double = 0
    season: cython.Py_ssize_t
    for season in range(period):
        total: cython.double = 0
        count: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t = season
        while index < length:
            departure: cython.double = remove(y[index], level[index], multiplicative)
            if isfinite(departure):
                total += departure
                count += 1
            index += period
        out[season] = total / count if count else neutral
        overall += out[season]
    for season in range(period):
        out[season] = remove(out[season], overall / period, multiplicative)


def fit_polynomial(
    y: cython.p_double, length: cython.Py_ssize_t, degree: cython.Py_ssize_t, out: cython.p_double
) -> None:
    """Least squares on time, of degree 0 to 2, or lower if the values are too few.

    `out` gets the value, slope and second derivative one period before `y[0]`. The terms are made
    orthogonal over the times present, so each is a simple regression.
    """
    count: cython.double = 0
    centre: cython.double = 0
    mean: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(length):
        if not isnan(y[index]):
            count += 1
            centre += (index + 1 - centre) / count
            mean += (y[index] - mean) / count
    second: cython.double = 0
    third: cython.double = 0
    fourth: cython.double = 0
    linear: cython.double = 0
    quadratic: cython.double = 0
    for index in range(length):
        if not isnan(y[index]):
            time: cython.double = index + 1 - centre
            second += time**2
            third += time**3
            fourth += time**4
            linear += time * (y[index] - mean)
            quadratic += time**2 * (y[index] - mean)
    slope: cython.double = linear / second if degree >= 1 and count >= 2 else 0
    curvature: cython.double = 0
    if degree >= 2 and count >= 3:
        curvature = (quadratic - slope * third) / (fourth - third**2 / second - second**2 / count)
        slope -= curvature * third / second
        mean -= curvature * second / count
    out[0] = mean - slope * centre + curvature * centre**2
    out[1] = slope - 2 * curvature * centre
    out[2] = 2 * curvature
