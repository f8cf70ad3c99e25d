"""A ring of the latest values, from which a baseline can start."""

import cython
from cython.cimports.stream_fc.native.bounds import bounded

COUNT = cython.declare(cython.Py_ssize_t, 0)
RING = cython.declare(cython.Py_ssize_t, 1)
KEPT_VALUES = 8
LATEST_VALUES_WIDTH = RING + KEPT_VALUES


def keep(row: cython.p_double, value: cython.double) -> None:
    row[RING + bounded(row[COUNT], 1 << 52) % KEPT_VALUES] = value
    row[COUNT] += 1


def values_seen(row: cython.p_double) -> cython.double:
    return row[COUNT]


def ranked(row: cython.p_double, rank: cython.Py_ssize_t) -> cython.double:
    """The value that would stand at this place, counted from 0, if the ring were sorted."""
    at: cython.Py_ssize_t
    other: cython.Py_ssize_t
    for at in range(RING, RING + KEPT_VALUES):
        before: cython.Py_ssize_t = 0
        for other in range(RING, RING + KEPT_VALUES):
            before += row[other] < row[at] or (row[other] == row[at] and other < at)
        if before == rank:
            return row[at]
    return 0


def median(row: cython.p_double) -> cython.double:
    return (ranked(row, 3) + ranked(row, 4)) / 2


def robust_spread(row: cython.p_double) -> cython.double:
    """The standard deviation, allowing for one wild value at each end."""
    # The second of eight normal values lies 0.85 standard deviations from their mean.
    return (ranked(row, 6) - ranked(row, 1)) / 1.7
