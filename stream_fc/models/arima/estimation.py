"""The ARIMA updater that can estimate its coefficients and choose its order."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.models.arima.order_search import OrderSearch
from cython.cimports.stream_fc.models.arima.slots import (
    CANDIDATE_WIDTH,
    LocalSample,
    LocalSearch,
)
from cython.cimports.stream_fc.models.arima.updater import ArimaUpdater
from cython.cimports.stream_fc.native.pointers import doubles

from stream_fc.models.arima.specification import ArimaSpec

NUMBER = cython.declare(cython.size_t, cython.sizeof(cython.double))


@cython.final
@cython.cclass
class ArimaEstimator(ArimaUpdater):
    search: OrderSearch

    def __init__(self, arima_spec: ArimaSpec) -> None:
        super().__init__(arima_spec)
        self.search = OrderSearch(ArimaUpdater(arima_spec))
        self.estimates = arima_spec.selects or arima_spec.unknowns(arima_spec.highest) > 0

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
        return self._fit(row, y, xs, length, cython.NULL)

    def analyse(self, y: Any, xs: Any) -> tuple[list[float], list[list[float]]] | None:
        """Fit arrays, and give the coefficients with a table of the orders tried, or None.

        A candidate is an order, its log-likelihood, and its numbers of unknowns and of errors.
        The chosen one is first.
        """
        row = np.zeros(self.width)
        table = np.zeros((self.search.budget + 1, CANDIDATE_WIDTH))
        slots: cython.p_double = doubles(row, self.width)
        self.reset(slots)
        inputs: cython.p_double = doubles(xs, len(y) * self.input_count)
        if not self._fit(slots, doubles(y, len(y)), inputs, len(y), doubles(table, table.size)):
            return None
        return self._values(slots), [line for line in table.tolist() if line[-1]]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
        table: cython.p_double,
    ) -> cython.bint:
        while length > 0 and isnan(y[0]):
            y, xs, length = y + 1, xs + self.input_count, length - 1
        size: cython.Py_ssize_t = (
            self.width + 5 * self.count + 3 * length + self.search.budget * CANDIDATE_WIDTH
        )
        sample = cython.declare(LocalSample)
        search = cython.declare(LocalSearch)
        sample.y, sample.xs, sample.length, sample.used = y, xs, length, 0
        sample.row = cython.cast(cython.p_double, malloc(size * NUMBER))
        if not sample.row:
            return False
        sample.units = sample.row + self.width
        sample.bounds = sample.units + self.count
        sample.errors = sample.bounds + self.count
        search.best = sample.errors + 3 * length
        search.point = search.best + self.count
        search.trial = search.point + self.count
        search.candidates = search.trial + self.count

        found: cython.bint = length > 0 and self.search.find(sample, search, row)
        if found:
            memset(row, 0, self.width * NUMBER)
            memcpy(row, search.chosen, CANDIDATE_WIDTH * NUMBER)
            memcpy(self.coefficients(row), self.coefficients(sample.row), self.count * NUMBER)
            self.start(row)
            index: cython.Py_ssize_t
            for index in range(length):
                self.update(row, y[index], xs + index * self.input_count)
            if self.search.selects:
                self.discount_fit(row)
            if table:
                memcpy(table, search.chosen, CANDIDATE_WIDTH * NUMBER)
                memcpy(
                    table + CANDIDATE_WIDTH,
                    search.candidates,
                    search.tried * CANDIDATE_WIDTH * NUMBER,
                )
        free(sample.row)
        return found
