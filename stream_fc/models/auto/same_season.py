"""The values at a period's place in the latest MAX_CYCLES cycles."""

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs
from cython.cimports.stream_fc.models.auto.structs import MAX_CYCLES, Season
from cython.cimports.stream_fc.native.bounds import bounded

LONGEST = cython.declare(cython.Py_ssize_t, 1 << 30)


def seasonal_lag(
    cycles: cython.p_double, cycle: cython.Py_ssize_t, count: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """The periods in `count` cycles. Years of days are rounded to weeks, to keep the weekday."""
    short: cython.Py_ssize_t = bounded(cycles[0], LONGEST)
    if cycle and short and short == cycles[0] and cycles[1] != bounded(cycles[1], LONGEST):
        return short * bounded(count * cycles[1] / short + 0.5, LONGEST)
    return bounded(count * cycles[cycle] + 0.5, LONGEST)


def cycles_back(
    cycles: cython.p_double, cycle: cython.Py_ssize_t, horizon: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """The fewest cycles before a forecast's period that lead to the origin or before it."""
    count: cython.Py_ssize_t = max(bounded(horizon / cycles[cycle], LONGEST), 1)
    return count + (seasonal_lag(cycles, cycle, count) < horizon)


def summarise(
    sample: cython.p_double, count: cython.Py_ssize_t, out: cython.pointer[Season]
) -> None:
    """Set the median and the spread, leaving the sample sorted. It has room for MAX_CYCLES."""
    index: cython.Py_ssize_t
    if not count:
        out[0].median = out[0].spread = NAN
        return
    for index in range(count, MAX_CYCLES):
        sample[index] = INFINITY
    _sort_eight(sample)
    out[0].median = (sample[(count - 1) >> 1] + sample[count >> 1]) / 2
    total: cython.double = 0
    for index in range(count):
        total += fabs(sample[index] - out[0].median)
    out[0].spread = total / (count - 1) if count > 1 else NAN


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _sort_eight(v: cython.p_double) -> cython.void:
    """A sorting network, which has no branches to mispredict."""
    _order(v, 0, 2, 1, 3)
    _order(v, 4, 6, 5, 7)
    _order(v, 0, 4, 1, 5)
    _order(v, 2, 6, 3, 7)
    _order(v, 0, 1, 2, 3)
    _order(v, 4, 5, 6, 7)
    _order(v, 2, 4, 3, 5)
    _order(v, 1, 4, 3, 6)
    _order(v, 1, 2, 3, 4)
    _order(v, 5, 6, 5, 6)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _order(
    v: cython.p_double, a: cython.int, b: cython.int, c: cython.int, d: cython.int
) -> cython.void:
    v[a], v[b] = min(v[a], v[b]), max(v[b], v[a])
    v[c], v[d] = min(v[c], v[d]), max(v[d], v[c])
