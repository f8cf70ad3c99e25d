"""A floor at zero for the forecasts of a series that has never been negative."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper

BEEN_NEGATIVE = cython.declare(cython.Py_ssize_t, 0)
WIDTH = 1


@cython.final
@cython.cclass
class Nonnegative(Wrapper):
    """Changes only what is reported: the recursion inside goes on unaltered."""

    def __init__(self, inner: Updater) -> None:
        super().__init__(inner, WIDTH)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        if y < 0:
            row[self.own + BEEN_NEGATIVE] = True
        self.inner.update(row, y, x)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict_and_update(
        self, row: cython.p_double, y: cython.double, x: cython.p_double
    ) -> cython.double:
        expected: cython.double = self.inner.predict_and_update(row, y, x)
        self._floor(row, cython.address(expected), 1)
        if y < 0:
            row[self.own + BEEN_NEGATIVE] = True
        return expected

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
        self._floor(row, mean, horizon)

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
        self._floor(row, out, horizon * (1 + 2 * levels.count))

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
        if out[0] < 0 and y >= 0 and not row[self.own + BEEN_NEGATIVE]:
            # The error is measured from the forecast that was reported.
            z_score *= y / (y + fabs(out[0]))
        self._floor(row, out, 1 + 2 * levels.count)
        return z_score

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
        index: cython.Py_ssize_t
        if not self.inner.fit(row, y, xs, length):
            return False
        row[self.own + BEEN_NEGATIVE] = False
        for index in range(length):
            if y[index] < 0:
                row[self.own + BEEN_NEGATIVE] = True
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _floor(
        self, row: cython.p_double, values: cython.p_double, count: cython.Py_ssize_t
    ) -> cython.void:
        index: cython.Py_ssize_t
        if not row[self.own + BEEN_NEGATIVE]:
            for index in range(count):
                if values[index] < 0:
                    values[index] = 0
