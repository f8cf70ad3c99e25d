"""A floor and a ceiling for the forecasts and their bounds."""

from typing import Any

import cython
from cython.cimports.libc.math import isfinite
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper


@cython.final
@cython.cclass
class Clipped(Wrapper):
    """Changes only what is reported: the recursion inside goes on unaltered."""

    floor: cython.double
    ceiling: cython.double

    def __init__(self, inner: Updater, floor: float, ceiling: float) -> None:
        super().__init__(inner, 0)
        self.floor = floor
        self.ceiling = ceiling

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        self.inner.predict(row, horizon, xs, mean, variance)
        self._clip(mean, horizon)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.void:
        self.inner.forecast(row, horizon, xs, levels, out)
        self._clip(out, horizon * (1 + 2 * levels.count))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        z_score: cython.double = self.inner.score(row, y, x, levels, out)
        unclipped: cython.double = out[0]
        self._clip(out, 1 + 2 * levels.count)
        if out[0] != unclipped and self.floor <= y <= self.ceiling:
            # The error is measured from the forecast that was reported.
            z_score *= (y - out[0]) / (y - unclipped)
        return z_score

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        limits = {"floor": self.floor, "ceiling": self.ceiling}
        return self.inner.describe(row) | {n: at for n, at in limits.items() if isfinite(at)}

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _clip(self, values: cython.p_double, count: cython.Py_ssize_t) -> cython.void:
        index: cython.Py_ssize_t
        for index in range(count):
            if values[index] < self.floor:
                values[index] = self.floor
            elif values[index] > self.ceiling:
                values[index] = self.ceiling
