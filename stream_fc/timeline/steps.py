"""A step function of position: holidays, interventions and the offset of the local clock."""

from collections.abc import Iterable, Sequence

import cython
import numpy as np
from cython.cimports.stream_fc.native.pointers import integers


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

    def any_within(self, start: cython.longlong, stop: cython.longlong) -> cython.bint:
        """For values that alternate between 0 and 1: whether any is 1 in `range(start, stop)`."""
        if self.cycle:
            stop -= start
            start = (start % self.cycle + self.cycle) % self.cycle
            stop += start
        index: cython.Py_ssize_t = self.passed(start)
        return self.values[index] != 0 or (index < self.count and self.starts[index] < stop)

    def in_periods(self, starts: Iterable[int], length: int) -> list[float]:
        return [float(self.any_within(start, start + length)) for start in starts]
