"""Sorting, medians and quantiles of small samples that hold no NaN."""

import cython
from cython.cimports.libc.math import NAN


def sort(values: cython.p_double, count: cython.Py_ssize_t) -> None:
    """Shell's sort with Knuth's gaps. For a handful of values it is an insertion sort."""
    gap: cython.Py_ssize_t = 1
    index: cython.Py_ssize_t
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            value: cython.double = values[index]
            place: cython.Py_ssize_t = index
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3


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
