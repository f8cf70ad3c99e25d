"""The naive forecast."""

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.stream_fc.models.updater import Updater

from stream_fc.context import Context
from stream_fc.models.model import Model

LAST = cython.declare(cython.Py_ssize_t, 0)
AGE = cython.declare(cython.Py_ssize_t, 1)
SQUARES = cython.declare(cython.Py_ssize_t, 2)
ERRORS = cython.declare(cython.Py_ssize_t, 3)
WIDTH = 4


@cython.final
@cython.cclass
class NaiveUpdater(Updater):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reset(self, row: cython.p_double) -> cython.void:
        row[LAST] = NAN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        row[AGE] += 1
        if isnan(y):
            return
        if not isnan(row[LAST]):
            row[SQUARES] += (y - row[LAST]) ** 2 / row[AGE]
            row[ERRORS] += 1
        row[LAST] = y
        row[AGE] = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def project(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = row[LAST]
            variance[step] = (row[AGE] + step + 1) * row[SQUARES] / row[ERRORS]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return 1 if isnan(row[LAST]) else 0


class Naive(Model):
    """Every forecast is the last value seen."""

    def build(self, context: Context) -> Updater:
        return self._wrap(NaiveUpdater(WIDTH))
