"""Removing additive outliers and level shifts from a window, so that they do not distort a fit."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, fmax, fmin, isnan

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# In mean absolute steps from one period to the next.
SPIKE = cython.declare(cython.double, 5.0)
SHIFT = cython.declare(cython.double, 6.0)
RARE = cython.declare(cython.double, 0.03)
MIN_LENGTH = cython.declare(cython.Py_ssize_t, 10)


def mend_breaks(
    y: cython.p_double, length: cython.Py_ssize_t, least_step: cython.double
) -> cython.double:
    """Flatten spikes of one or two periods, and move all before a shift to the level after it.

    The usual step is taken to be at least `least_step`. Returns the largest mend, in such steps.
    """
    if length < MIN_LENGTH:
        return 0
    step: cython.double = fmax(usual_size(y, length, True), least_step)
    largest: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(length - 1):
        before: cython.double = y[t - 1] if t else y[min(2, length - 1)]
        after: cython.double = y[t + 1]
        if isnan(before) or isnan(after):
            before = after = fmax(before, after)
        elif t + 2 < length and fabs(y[t + 2] - before) < fabs(after - before):
            after = y[t + 2]
        if fabs(y[t] - _median(before, y[t], after)) > SPIKE * step:
            largest = fmax(largest, fabs(y[t] - before) / step)
            y[t] = (before + after) / 2
    offset: cython.double = 0
    for t in range(length - 3, 0, -1):
        y[t - 1] += offset
        if t >= 3 and fabs(y[t] - y[t - 1]) > SHIFT * step:
            shift: cython.double = _median(y[t], y[t + 1], y[t + 2]) - _median(
                y[t - 1], y[t - 2] + offset, y[t - 3] + offset
            )
            if fabs(shift) > SHIFT * step:
                # Within a trend, the jump itself is the better measure.
                shift = _median(0, shift, y[t] - y[t - 1])
                y[t - 1] += shift
                offset += shift
                largest = fmax(largest, fabs(shift) / step)
    return largest


def usual_size(
    y: cython.p_double, length: cython.Py_ssize_t, of_steps: cython.bint
) -> cython.double:
    """The mean absolute value or step, with the huge ones clipped as long as they are rare."""
    usual: cython.double = INFINITY
    t: cython.Py_ssize_t
    _: cython.Py_ssize_t
    for _ in range(20):
        total: cython.double = 0
        count: cython.double = 0
        clipped: cython.double = 0
        for t in range(of_steps, length):
            size: cython.double = fabs(y[t] - y[t - 1] if of_steps else y[t])
            if not isnan(size):
                total += min(size, SPIKE * usual)
                clipped += size > SPIKE * usual
                count += 1
        if not count or clipped > min(4, count / 5) + RARE * count:
            break
        settled: cython.bint = total / count > 0.8 * usual
        usual = total / count
        if settled:
            break
    return usual


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _median(a: cython.double, b: cython.double, c: cython.double) -> cython.double:
    return fmax(fmin(a, b), fmin(fmax(a, b), c))
