"""Interval levels, and the layout of a forecast with its bounds."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import sqrt

from stream_fc.errors import InputError
from stream_fc.limits import MAX_LEVELS
from stream_fc.parameters import number


class Levels:
    """The levels of the intervals wanted, in percent.

    A forecast is `1 + 2 * count` columns of `horizon` numbers: the point forecasts, then the lower
    and the upper bounds of each level. `tail` is the probability outside either bound, and `z` its
    normal quantile.
    """

    if TYPE_CHECKING:
        tail: cython.p_double
        z: cython.p_double

    def __init__(self, percents: Iterable[float]) -> None:
        self.percents = tuple([number("level", p, 0, 100, strict=True) for p in percents])
        self.count = len(self.percents)
        if not 1 <= self.count <= MAX_LEVELS:
            raise InputError(f"give from 1 to {MAX_LEVELS} interval levels, not {self.count}")
        for index, percent in enumerate(self.percents):
            self.tail[index] = (100 - percent) / 200
            self.z[index] = -NormalDist().inv_cdf(self.tail[index])

    def spread(self, out: cython.p_double, horizon: cython.Py_ssize_t) -> None:
        """Replace the variances in the second column of `out` by normal bounds."""
        step: cython.Py_ssize_t
        level: cython.Py_ssize_t
        for step in range(horizon):
            deviation: cython.double = sqrt(out[horizon + step])
            for level in range(self.count):
                out[(1 + 2 * level) * horizon + step] = out[step] - self.z[level] * deviation
                out[(2 + 2 * level) * horizon + step] = out[step] + self.z[level] * deviation
