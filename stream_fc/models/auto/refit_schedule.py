"""Refitting `auto` on a schedule, and also at once after a shock."""

import cython
import numpy as np
from cython.cimports.libc.math import floor, fmin, isnan
from cython.cimports.stream_fc.models.auto.updater import Ensemble
from cython.cimports.stream_fc.models.base.refit import Refit
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.pointers import doubles

from stream_fc.models.auto.plan import Plan
from stream_fc.numerics.arrays import Floats
from stream_fc.util.time_units import DAY

# A refit waits for this share of the observations so far, up to this share of the members' window.
# Tuned on the feeds and competitions of the benchmarks, against the cost.
GROWTH = 0.35
INTERVAL = 0.5
INTERVAL_WITHIN_A_DAY = 0.8
# Seasons that have to be detected show themselves only at a refit, so the wait is shorter.
GROWTH_IF_SOUGHT = 0.3
# Series that start together would be refitted together, so each wait is made longer or shorter by
# up to this share, once refits are costly enough to matter. By judgement.
JITTER = cython.declare(cython.double, 0.25)
FIRST_JITTERED = cython.declare(cython.Py_ssize_t, 30)
# The unscheduled refits that can be saved up; two more are earned in each interval. By judgement.
MAX_SAVED = cython.declare(cython.double, 3)
# An outage shocks every series at once, so a refit after a shock waits for up to this share of a
# window's length beyond PROMPT_WINDOW. Derived from the cost: 50,000 series by the minute then
# spend about a tenth of two cores on it.
SHOCK_DELAY = cython.declare(cython.double, 0.01)
PROMPT_WINDOW = cython.declare(cython.Py_ssize_t, 800)
# The latest values of a history that `relearn` scores, which is about the memory of the weights.
RELEARNT = 240
# While young, an eager series is also refitted whenever it has grown by one part in this many.
# Tuned on the M3 and Tourism samples, against the cost.
EAGER_PARTS = cython.declare(cython.Py_ssize_t, 30)
YOUNG = cython.declare(cython.Py_ssize_t, 240)


@cython.final
@cython.cclass
class EnsembleRefit(Refit):
    ensemble = cython.declare(Ensemble, visibility="readonly")
    window: cython.Py_ssize_t
    eager: cython.bint

    def __init__(self, ensemble: Ensemble, plan: Plan) -> None:
        share = INTERVAL_WITHIN_A_DAY if 0 < plan.seconds < DAY else INTERVAL
        growth = GROWTH_IF_SOUGHT if plan.sought else GROWTH
        super().__init__(ensemble, 1, None, round(share * plan.window), growth)
        self.ensemble = ensemble
        self.eager, self.window = plan.slow, plan.window
        self.width += 2

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        spent: cython.p_double = row + self.width - 1
        countdown: cython.p_double = row + self.width - 2
        fits: cython.double = self.fits(row, False)
        Refit.update(self, row, y, x)
        spent[0] -= fmin(spent[0], 2.0 / self.interval)
        if isnan(y) or self.fits(row, False) != fits:
            return
        seen: cython.Py_ssize_t = self.ensemble.observed(row)
        if self.eager and seen < YOUNG and seen % (1 + seen // EAGER_PARTS) == 0:
            self._refit(row)
            return
        if self.ensemble.disturbed(row) and spent[0] + 1 <= MAX_SAVED and not countdown[0] > 0:
            spent[0] += 1
            delay: cython.double = max(min(seen, self.window) - PROMPT_WINDOW, 0) * SHOCK_DELAY
            countdown[0] = 1 + floor(delay * self.ensemble.fingerprint(row))
        if countdown[0] > 0:
            countdown[0] -= 1
            if not countdown[0]:
                self._refit(row)

    def relearn(self, state: Floats, values: Floats, inputs: Floats) -> None:
        """Make a row of zeros that of a series with this history.

        Only the latest periods are forecast and scored, so a long history costs about one refit.
        """
        row: cython.p_double = doubles(state, self.width)
        length: cython.Py_ssize_t = len(values)
        y: cython.p_double = doubles(values, length)
        xs: cython.p_double = doubles(inputs, length * self.input_count)
        present = np.flatnonzero(~np.isnan(values))
        first: cython.Py_ssize_t = present[-RELEARNT] if len(present) > 2 * RELEARNT else 0
        t: cython.Py_ssize_t
        self.reset(row)
        for t in range(first):
            self.ensemble.preprocessing.advance(row, y[t], xs + t * self.input_count)
            self._remember(row + self.own, y[t], xs)
        for t in range(first, length):
            self.update(row, y[t], xs + t * self.input_count)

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

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _wait(self, row: cython.p_double, usual: cython.double) -> cython.double:
        if self.eager or self.ensemble.observed(row) < FIRST_JITTERED:
            return usual
        return usual * (1 + JITTER * (2 * self.ensemble.fingerprint(row) - 1))
