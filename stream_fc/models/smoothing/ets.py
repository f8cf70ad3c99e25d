"""The recursion of simple smoothing, Holt's method and Holt-Winters, in error-correction form.

    base     = level + phi * trend
    error    = y - (base + season)                 or  y - base * season
    level    = base + alpha * error                or  base + alpha * error / season
    trend    = phi * trend + beta * (level - base)
    season  += gamma * (1 - alpha) * error         or  gamma * (1 - alpha) * error / level

This is the textbook's recursion rearranged. With multiplicative errors the last line divides by
`level_plus_trend`, which makes it the state-space model of Hyndman, Koehler, Ord and Snyder (2008).
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs, fmod, isnan, pow
from cython.cimports.stream_fc.models.base.variance import rescale_errors
from cython.cimports.stream_fc.models.smoothing.initial_state import InitialState
from cython.cimports.stream_fc.models.smoothing.slots import (
    ADDITIVE,
    ERRORS,
    GAP_SPREAD,
    LOST,
    STATE,
)
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.models.smoothing.updater import SmoothingParameter

ALPHA = cython.declare(cython.Py_ssize_t, 0)
BETA = cython.declare(cython.Py_ssize_t, 1)
GAMMA = cython.declare(cython.Py_ssize_t, 2)
PHI = cython.declare(cython.Py_ssize_t, 3)

LEVEL = cython.declare(cython.Py_ssize_t, 0)
TREND = cython.declare(cython.Py_ssize_t, 1)
PHASE = cython.declare(cython.Py_ssize_t, 2)
SEASONS = cython.declare(cython.Py_ssize_t, 3)

# Dividing by a smaller seasonal ratio would turn an ordinary error into an enormous level.
MIN_RATIO = cython.declare(cython.double, 0.01)


@cython.final
@cython.cclass
class EtsUpdater(SmoothingUpdater):
    """The start's degree and period say whether there is a trend and a season."""

    period: cython.Py_ssize_t

    @cython.annotation_typing(False)
    def __init__(
        self,
        start: InitialState,
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        phi: float | None = 1.0,
        multiplicative_season: bool = False,
        multiplicative_errors: bool = False,
        variance: int = 0,
    ) -> None:
        rates = [
            SmoothingParameter("alpha", alpha, 0.3, 1e-4, cycle=1),
            SmoothingParameter("beta", beta if start.degree else 0.0, 0.03),
            SmoothingParameter("gamma", gamma if start.period else 0.0, 0.1, cycle=start.period),
            SmoothingParameter("phi", phi if start.degree else 1.0, 0.97, 0.8, 0.98),
        ]
        name = "holt_winters" if start.period else "holt" if start.degree else "ses"
        super().__init__(name, rates, start, SEASONS + start.period, variance)
        self.period = start.period
        self.multiplicative_season = multiplicative_season and start.period > 0
        self.multiplicative_errors = multiplicative_errors

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_initial_state(self, row: cython.p_double, values: cython.p_double) -> cython.void:
        state: cython.p_double = row + STATE
        index: cython.Py_ssize_t
        state[LEVEL] = values[LEVEL]
        state[TREND] = values[TREND] if self.start.degree else 0
        for index in range(self.period):
            state[SEASONS + index] = values[self.start.degree + 1 + index]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step(self, row: cython.p_double, y: cython.double) -> cython.double:
        state: cython.p_double = row + STATE
        rates: cython.p_double = self.rates(row)
        phase: cython.Py_ssize_t = bounded(state[PHASE], self.period)
        trend: cython.double = rates[PHI] * state[TREND]
        level_plus_trend: cython.double = state[LEVEL] + trend
        season: cython.double = state[SEASONS + phase] if self.period else 0
        multiplies: cython.bint = (
            self.multiplicative_season or self.multiplicative_errors
        ) and not row[ADDITIVE]
        multiplicative_season: cython.bint = multiplies and self.multiplicative_season
        expected: cython.double = (
            level_plus_trend * season if multiplicative_season else level_plus_trend + season
        )
        if multiplies and (
            y <= 0 or expected <= 0 or (multiplicative_season and season < MIN_RATIO)
        ):
            self._turn_additive(row)
            self.step(row, y)
            return expected
        error: cython.double = 0 if isnan(y) else y - expected
        if row[GAP_SPREAD] > LOST:
            level_plus_trend += error / season if multiplicative_season else error
            error = 0
        correction: cython.double = rates[ALPHA] * (
            error / season if multiplicative_season else error
        )
        state[LEVEL] = level_plus_trend + correction
        state[TREND] = trend + rates[BETA] * correction
        if self.period:
            if multiplicative_season:
                error /= (
                    level_plus_trend
                    if self.multiplicative_errors
                    else level_plus_trend + correction
                )
            state[SEASONS + phase] = season + rates[GAMMA] * (1 - rates[ALPHA]) * error
            state[PHASE] = phase + 1 if phase + 1 < self.period else 0
        return expected

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def point_forecasts(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        mean: cython.p_double,
        spread: cython.p_double,
    ) -> cython.void:
        state: cython.p_double = row + STATE
        phi: cython.double = self.rates(row)[PHI]
        phase: cython.Py_ssize_t = bounded(state[PHASE], self.period)
        multiplicative_season: cython.bint = self.multiplicative_season and not row[ADDITIVE]
        level_plus_trend: cython.double = state[LEVEL]
        trend: cython.double = state[TREND]
        dilution: cython.double = 0
        step: cython.Py_ssize_t
        if multiplicative_season and not self.multiplicative_errors and spread[horizon - 1] > 0:
            # An error enters the level divided by its season, and leaves times another.
            for step in range(self.period):
                dilution += 1 / (self.period * max(state[SEASONS + step], MIN_RATIO) ** 2)
        for step in range(horizon):
            trend *= phi
            level_plus_trend += trend
            season: cython.double = state[SEASONS + phase] if self.period else 0
            mean[step] = (
                level_plus_trend * season if multiplicative_season else level_plus_trend + season
            )
            if dilution:
                spread[step] *= dilution * season**2
            phase = phase + 1 if phase + 1 < self.period else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        rates: cython.p_double = self.rates(row)
        phi: cython.double = rates[PHI]
        reach: cython.double = lag if phi == 1 else phi * (1 - pow(phi, lag)) / (1 - phi)
        psi_weight: cython.double = rates[ALPHA] * (1 + rates[BETA] * reach)
        if 0 < self.period <= lag and fmod(lag, self.period) == 0:
            psi_weight += rates[GAMMA] * (1 - rates[ALPHA])
        return psi_weight

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _turn_additive(self, row: cython.p_double) -> cython.void:
        state: cython.p_double = row + STATE
        index: cython.Py_ssize_t
        row[ADDITIVE] = True
        if self.multiplicative_errors:
            rescale_errors(row + ERRORS, fabs(state[LEVEL]), self.variance)
        if self.multiplicative_season:
            for index in range(self.period):
                state[SEASONS + index] = (state[SEASONS + index] - 1) * state[LEVEL]

    @cython.cfunc
    def states(self, row: cython.p_double) -> dict[str, Any]:
        state: cython.p_double = row + STATE
        phase: cython.Py_ssize_t = bounded(state[PHASE], self.period)
        states: dict[str, Any] = {"level": state[LEVEL]}
        if self.start.degree:
            states["trend"] = state[TREND]
        if self.period:
            seasons = [state[SEASONS + index] for index in range(self.period)]
            states["season"] = seasons[phase:] + seasons[:phase]
        return states

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = SmoothingUpdater.describe(self, row)
        parameters = description["parameters"]
        if not self.start.degree:
            del parameters["beta"]
        if parameters["phi"] == 1:
            del parameters["phi"]
        if self.period:
            additive = not self.multiplicative_season or description["notes"]
            parameters["period"] = self.period
            parameters["seasonal"] = "additive" if additive else "multiplicative"
        else:
            del parameters["gamma"]
        return description
