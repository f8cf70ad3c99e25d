"""A step function of position: holidays, interventions and the offset of the local clock."""

from collections.abc import Iterable, Sequence
from datetime import date

import cython
import numpy as np
from cython.cimports.stream_fc.native.pointers import integers

EPOCH = cython.declare(cython.longlong, date(1970, 1, 1).toordinal())


class Steps:
    """`values[i + 1]` holds from `starts[i]` on, and `values[0]` before; a `cycle` repeats."""

    def __init__(self, starts: Sequence[int], values: Sequence[int], cycle: int = 0) -> None:
        self.count, self.cycle = len(starts), cycle
        self.arrays = np.array(starts, np.int64), np.array(values, np.int64)
        self.starts = integers(self.arrays[0], self.count)
        self.values = integers(self.arrays[1], self.count + 1)

    def passed(self, position: cython.longlong) -> cython.Py_ssize_t:
        low: cython.Py_ssize_t = 0
        high: cython.Py_ssize_t = self.count
        while low < high:
            middle: cython.Py_ssize_t = (low + high) // 2
            if self.starts[middle] <= position:
                low = middle + 1
            else:
                high = middle
        return low

    def at(self, position: cython.longlong) -> cython.longlong:
        return self.values[self.passed(position)]

    def any_within(self, start: cython.longlong, stop: cython.longlong) -> cython.longlong:
        """The first value other than 0 in `range(start, stop)`, or 0. Steps of 0 do not adjoin."""
        if self.cycle:
            stop -= start
            start = (start % self.cycle + self.cycle) % self.cycle
            stop += start
        index: cython.Py_ssize_t = self.passed(start)
        index += not self.values[index] and index < self.count and self.starts[index] < stop
        return self.values[index]

    def in_periods(self, starts: Iterable[int], length: int) -> list[float]:
        return [float(self.any_within(start, start + length)) for start in starts]


class Ordinals(Steps):
    """For positions that are days: one step for each, whose value is its `date.toordinal`."""

    def __init__(self) -> None:
        super().__init__([], [0])

    def any_within(self, start: cython.longlong, stop: cython.longlong) -> cython.longlong:
        return start + EPOCH
