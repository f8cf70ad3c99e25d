"""Refitting `auto` on a schedule, and also at once after a shock."""

import cython
from cython.cimports.libc.math import fmin, isnan
from cython.cimports.stream_fc.models.auto.updater import Ensemble
from cython.cimports.stream_fc.models.base.refit import Refit
from cython.cimports.stream_fc.models.base.updater import Updater

# The unscheduled refits that can be saved up; two more are earned in each interval.
MAX_SAVED = cython.declare(cython.double, 3)
# While young, an eager series is also refitted whenever it has grown by one part in this many.
EAGER_PARTS = cython.declare(cython.Py_ssize_t, 30)
YOUNG = cython.declare(cython.Py_ssize_t, 240)


@cython.final
@cython.cclass
class EnsembleRefit(Refit):
    ensemble: Ensemble
    eager: cython.bint

    def __init__(
        self, ensemble: Ensemble, history: int, interval: int, growth: float, eager: bool
    ) -> None:
        super().__init__(ensemble, 1, history, interval, growth)
        self.ensemble = ensemble
        self.eager = eager
        self.width += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        spent: cython.p_double = row + self.width - 1
        fits: cython.double = self.fits(row, False)
        Refit.update(self, row, y, x)
        spent[0] -= fmin(spent[0], 2.0 / self.interval)
        if isnan(y) or self.fits(row, False) != fits:
            return
        seen: cython.Py_ssize_t = self.ensemble.observed(row)
        if self.eager and seen < YOUNG and seen % (1 + seen // EAGER_PARTS) == 0:
            self._refit(row)
        elif self.ensemble.disturbed(row) and spent[0] + 1 <= MAX_SAVED:
            spent[0] += 1
            self._refit(row)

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
        """Weights and intervals rest on out-of-sample errors, so even a batch is streamed."""
        return Updater.fit(self, row, y, xs, length)
