"""Sorting, medians and quantiles of small samples that hold no NaN."""

import cython
from cython.cimports.libc.math import NAN


def sort(values: cython.p_double, count: cython.Py_ssize_t) -> None:
    """Batcher's merge exchange (Knuth's Algorithm 5.2.2M). No branch depends on the values."""
    top: cython.Py_ssize_t = 1
    while 2 * top < count:
        top *= 2
    bit: cython.Py_ssize_t = top
    while bit:
        _exchange(values, count, bit, 0, bit)
        reach: cython.Py_ssize_t = top
        while reach > bit:
            _exchange(values, count, bit, bit, reach - bit)
            reach >>= 1
        bit >>= 1


def median(values: cython.p_double, count: cython.Py_ssize_t) -> cython.double:
    """The median, or NaN of no values. It leaves them sorted."""
    sort(values, count)
    return quantile(values, count, 0.5)


def quantile(
    ordered: cython.p_double, count: cython.Py_ssize_t, probability: cython.double
) -> cython.double:
    """Interpolate between sorted values, of which the ith stands for i / (count + 1).

    That is the chance that a new value falls below it, so these quantiles suit prediction.
    """
    if count < 1:
        return NAN
    position: cython.double = min(max(probability * (count + 1) - 1, 0), count - 1)
    below: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, position)
    if below == position:
        return ordered[below]
    return ordered[below] + (position - below) * (ordered[below + 1] - ordered[below])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _exchange(
    values: cython.p_double,
    count: cython.Py_ssize_t,
    bit: cython.Py_ssize_t,
    wanted: cython.Py_ssize_t,
    distance: cython.Py_ssize_t,
) -> cython.void:
    """Order the pairs that lie `distance` apart, where the first's index has this `bit` wanted."""
    index: cython.Py_ssize_t = wanted
    while index + distance < count:
        first: cython.double = values[index]
        second: cython.double = values[index + distance]
        values[index], values[index + distance] = min(first, second), max(first, second)
        index = ((index | bit) + 1) & ~bit | wanted
