"""Classical seasonal adjustment around a model that knows nothing of seasons."""

from typing import Any

import cython
from cython.cimports.libc.math import exp, log
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper
from cython.cimports.stream_fc.numerics.seasonal_indices import SeasonalIndices

MULTIPLICATIVE = cython.declare(cython.Py_ssize_t, 0)
INDICES = cython.declare(cython.Py_ssize_t, 1)


@cython.final
@cython.cclass
class Deseasonalised(Wrapper):
    """Each `fit` sets the indices: ratios if all its values are positive, else differences."""

    period: cython.double
    indices: SeasonalIndices

    def __init__(self, inner: Updater, period: float) -> None:
        self.period = period
        self.indices = SeasonalIndices(period)
        super().__init__(inner, INDICES + self.indices.width)
        self.seasonal = self.estimates = True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        own: cython.p_double = row + self.own
        index: cython.double = self.indices.at(own + INDICES, 0)
        self.inner.update(row, y * exp(-index) if own[MULTIPLICATIVE] else y - index, x)
        self.indices.advance(own + INDICES)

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
        own: cython.p_double = row + self.own
        self.inner.predict(row, horizon, xs, mean, variance)
        step: cython.Py_ssize_t
        for step in range(horizon):
            index: cython.double = self.indices.at(own + INDICES, step)
            if own[MULTIPLICATIVE]:
                mean[step] *= exp(index)
                variance[step] *= exp(2 * index)
            else:
                mean[step] += index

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
        Updater.forecast(self, row, horizon, xs, levels, out)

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
        return Updater.score(self, row, y, x, levels, out)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        width: cython.Py_ssize_t = self.width - self.own
        own = cython.cast(cython.p_double, calloc(width + length, cython.sizeof(cython.double)))
        if not own:
            return False
        adjusted: cython.p_double = own + width
        t: cython.Py_ssize_t
        own[MULTIPLICATIVE] = True
        for t in range(length):
            if y[t] <= 0:
                own[MULTIPLICATIVE] = False
        for t in range(length):
            adjusted[t] = log(y[t]) if own[MULTIPLICATIVE] else y[t]
        self.indices.fit(own + INDICES, self.period, adjusted, length)
        for t in range(length if own[MULTIPLICATIVE] else 0):
            adjusted[t] = y[t] * exp(adjusted[t] - log(y[t]))
        fitted: cython.bint = self.inner.fit(row, adjusted, xs, length)
        if fitted:
            memcpy(row + self.own, own, width * cython.sizeof(cython.double))
        free(own)
        return fitted

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self.inner.describe(row)
        kind = "multiplicative" if row[self.own + MULTIPLICATIVE] else "additive"
        found = self.indices.period(row + self.own + INDICES) > 0
        description["parameters"] |= {"period": self.period, "seasonal": kind if found else "none"}
        return description
