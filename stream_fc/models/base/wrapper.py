"""The base class of updaters that add something to another."""

from typing import Any

import cython
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater


class Wrapper(Updater):
    """Forwards everything to `inner`, whose slots come first; its own start at `row + own`."""

    def __init__(self, inner: Updater, extra_width: int) -> None:
        super().__init__(inner.width + extra_width, inner.inputs)
        self.inner = inner
        self.own = inner.width
        self.history_size = inner.history_size
        self.seasonal = inner.seasonal
        self.estimates = inner.estimates
        self.count_mode = inner.count_mode

    def reset(self, row: cython.p_double) -> None:
        self.inner.reset(row)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        self.inner.update(row, y, x)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        self.inner.predict(row, horizon, xs, mean, variance)

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self.inner.forecast(row, horizon, xs, levels, out)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        return self.inner.score(row, y, x, levels, out)

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        return self.inner.fit(row, y, xs, length)

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return self.inner.needed(row)

    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return self.inner.treats_as_counts(row)

    def baseline(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        return self.inner.baseline(row, x)

    def fits(self, row: cython.p_double, failed: cython.bint) -> cython.double:
        return self.inner.fits(row, failed)

    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        return self.inner.history(row, y, xs)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return self.inner.describe(row)
