"""Mending spikes and level shifts in a window, so that they do not distort what is fitted to it."""

import cython
from cython.cimports.libc.math import fabs, fmax, fmin, isnan

# In mean absolute steps from one period to the next.
SPIKE = cython.declare(cython.double, 5.0)
SHIFT = cython.declare(cython.double, 6.0)
LEAST_STEPS = cython.declare(cython.double, 10)


def mend_breaks(
    y: cython.p_double, length: cython.Py_ssize_t, least_step: cython.double
) -> cython.bint:
    """Flatten spikes of one or two periods, and move all before a shift to the level after it.

    The usual step is taken to be at least `least_step`. Returns whether anything changed.
    """
    step: cython.double = fmax(_usual_step(y, length), least_step)
    changed: cython.bint = False
    t: cython.Py_ssize_t
    for t in range(length - 1):
        before: cython.double = y[t - 1] if t else y[min(2, length - 1)]
        after: cython.double = y[t + 1]
        if isnan(before) or isnan(after):
            before = after = fmax(before, after)
        elif t + 2 < length and fabs(y[t + 2] - before) < fabs(after - before):
            after = y[t + 2]
        if fabs(y[t] - _median(before, y[t], after)) > SPIKE * step:
            y[t] = (before + after) / 2
            changed = True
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
                changed = True
    return changed


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _usual_step(y: cython.p_double, length: cython.Py_ssize_t) -> cython.double:
    """The mean absolute step, clipped again and again so that one huge step does not set it."""
    usual: cython.double = 1e300
    t: cython.Py_ssize_t
    _: cython.Py_ssize_t
    for _ in range(3):
        total: cython.double = 0
        count: cython.double = 0
        for t in range(1, length):
            if not isnan(y[t] - y[t - 1]):
                total += min(fabs(y[t] - y[t - 1]), SPIKE * usual)
                count += 1
        if count < LEAST_STEPS:
            break
        usual = total / count
    return usual


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _median(a: cython.double, b: cython.double, c: cython.double) -> cython.double:
    return fmax(fmin(a, b), fmin(fmax(a, b), c))
