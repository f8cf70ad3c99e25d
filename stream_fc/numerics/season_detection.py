"""Finding the seasons of a series whose calendar implies none.

The series is detrended and whitened, folded at each candidate period, and the means of the folds
are compared by a likelihood-ratio test. A multiple of the true period explains as much with more
parameters, so it scores lower.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan, log, pow, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.numerics.running_regression import LINE_WIDTH, add_point, line_at

# The critical z-value of the test. It is high because every period is tried at every refit.
CRITICAL_Z = cython.declare(cython.double, 3.8)
# Residuals are clipped at this many times their mean absolute value.
CLIP = cython.declare(cython.double, 5.0)


def detect_seasons(
    y: cython.p_double,
    length: cython.Py_ssize_t,
    longest: cython.Py_ssize_t,
    found: cython.p_double,
) -> None:
    """Put a season in `found[0]`, and a multiple of it in `found[1]`; 0 stands for none."""
    found[0] = found[1] = 0
    longest = min(longest, length * 2 // 5)
    whitened = cython.cast(
        cython.p_double, malloc((3 * length + 3 * longest + 3) * cython.sizeof(cython.double))
    )
    if not whitened:
        return
    pairs: cython.p_double = whitened + length
    residual: cython.p_double = pairs + 2 * length
    period: cython.Py_ssize_t
    count: cython.double = _whiten(y, length, whitened)
    total: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(length):
        present: cython.bint = not isnan(whitened[t])
        pairs[2 * t], pairs[2 * t + 1] = whitened[t] if present else 0, present
        total += pairs[2 * t] * pairs[2 * t]
    for period in range(1, longest + 1):
        residual[period] = _residual_squares(pairs, length, total, period, residual + longest + 1)
    short: cython.Py_ssize_t = _best_multiple(residual, count, 1, longest, 0)
    if short:
        long: cython.Py_ssize_t = _best_multiple(residual, count, short, longest, 0)
        if not long:
            long = short
            short = _best_multiple(residual, count, 1, long - 1, long)
        elif period := _best_multiple(residual, count, long, longest, 0):
            short, long = long, period
        # A short period that fits few times into the long one is taken as a harmonic of it.
        if short and long >= 5 * short and short > 4:
            found[0], found[1] = short, long
        else:
            found[0] = long
    free(whitened)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _whiten(
    y: cython.p_double, length: cython.Py_ssize_t, whitened: cython.p_double
) -> cython.double:
    """Remove the trend and the lag-one correlation, clip spikes, and count what is left."""
    line = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
    t: cython.Py_ssize_t
    for t in range(LINE_WIDTH):
        line[t] = 0
    for t in range(length):
        add_point(line, t, y[t])
    squares: cython.double = 0
    products: cython.double = 0
    size: cython.double = 0
    for t in range(length):
        whitened[t] = y[t] - line_at(line, t)
        if t and not isnan(whitened[t] + whitened[t - 1]):
            squares += whitened[t - 1] * whitened[t - 1]
            products += whitened[t] * whitened[t - 1]
            size += y[t] * y[t]
    if squares <= 1e-20 * size:
        return 0
    correlation: cython.double = fmin(fmax(products / squares, 0), 1)
    count: cython.double = 0
    size = 0
    for t in range(length - 1, 0, -1):
        whitened[t] -= correlation * whitened[t - 1]
        if not isnan(whitened[t]):
            size += fabs(whitened[t])
            count += 1
    whitened[0] = NAN
    for t in range(length):
        if fabs(whitened[t]) > CLIP * size / count:
            whitened[t] *= CLIP * size / count / fabs(whitened[t])
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _residual_squares(
    pairs: cython.p_double,
    length: cython.Py_ssize_t,
    total: cython.double,
    period: cython.Py_ssize_t,
    sums: cython.p_double,
) -> cython.double:
    """What the mean of each place in the cycle leaves of the `total` sum of squares.

    Each of the `pairs` is a value and its count, which are both 0 where it is missing.
    """
    place: cython.Py_ssize_t
    cycle: cython.Py_ssize_t
    for place in range(2 * period):
        sums[place] = 0
    for cycle in range((length + period - 1) // period):
        own: cython.p_double = pairs + 2 * cycle * period
        for place in range(0, 2 * min(period, length - cycle * period), 2):
            sums[place], sums[place + 1] = (
                sums[place] + own[place],
                sums[place + 1] + own[place + 1],
            )
    left: cython.double = total
    for place in range(0, 2 * period, 2):
        if sums[place + 1]:
            left -= sums[place] * sums[place] / sums[place + 1]
    return fmax(left, 1e-9 * total)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _best_multiple(
    residual: cython.p_double,
    count: cython.double,
    base: cython.Py_ssize_t,
    longest: cython.Py_ssize_t,
    dividing: cython.Py_ssize_t,
) -> cython.Py_ssize_t:
    """The multiple of `base` that adds most to it, or 0 if none adds significantly."""
    best: cython.Py_ssize_t = 0
    best_score: cython.double = 0
    period: cython.Py_ssize_t = 2 * base
    while period <= longest and 2 * period < count:
        degrees_of_freedom: cython.double = period - base
        ratio: cython.double = (count - (period + base) / 2.0 - 1) * log(
            residual[base] / residual[period]
        )
        # Wilson and Hilferty's normal approximation to chi-squared.
        spread: cython.double = 2 / (9 * degrees_of_freedom)
        z_value: cython.double = (pow(ratio / degrees_of_freedom, 1 / 3.0) - 1 + spread) / sqrt(
            spread
        )
        score: cython.double = (ratio - degrees_of_freedom) / sqrt(degrees_of_freedom)
        if dividing % period == 0 and z_value > CRITICAL_Z and score > best_score:
            best, best_score = period, score
        period += base
    return best
