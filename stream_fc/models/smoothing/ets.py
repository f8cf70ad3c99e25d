"""The recursion of simple smoothing, Holt's method and Holt-Winters, in error-correction form.

With l the level, b the trend, s the seasonal term of this period, and e = y - forecast:

               additive season                  multiplicative season
    forecast = l + phi b + s                    (l + phi b) s
    l'       = l + phi b + alpha e              l + phi b + alpha e / s
    b'       = phi b + alpha beta e             phi b + alpha beta e / s
    s'       = s + gamma (1 - alpha) e          s + gamma (1 - alpha) e / l'

These are the equations in `ses.py`, `holt.py` and `holt_winters.py`, rearranged. With
multiplicative errors the last line divides by l + phi b in place of l', which makes it the ETS
state-space model of Hyndman, Koehler, Ord and Snyder (2008).
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs, fmod, isnan, pow
from cython.cimports.stream_fc.models.base.variance import error_variance, rescale_errors
from cython.cimports.stream_fc.models.smoothing.initial_state import InitialState
from cython.cimports.stream_fc.models.smoothing.slots import (
    ADDITIVE,
    ERRORS,
    GAP,
    GAP_PSI_SQUARES,
    MAX_GAP_PSI_SQUARES,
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

# Dividing by a smaller seasonal ratio would turn an ordinary error into an enormous level. The
# value is a round number, not tuned.
MIN_RATIO = cython.declare(cython.double, 0.01)


@cython.final
@cython.cclass
class EtsUpdater(SmoothingUpdater):
    """The initial state's degree and period say whether there is a trend and a season."""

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
        # The defaults hold only until the first fit. Phi's range is that of R's `ets`.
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
        if row[GAP_PSI_SQUARES] > MAX_GAP_PSI_SQUARES:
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
        self, row: cython.p_double, horizon: cython.Py_ssize_t, mean: cython.p_double
    ) -> cython.void:
        state: cython.p_double = row + STATE
        phi: cython.double = self.rates(row)[PHI]
        phase: cython.Py_ssize_t = bounded(state[PHASE], self.period)
        multiplicative_season: cython.bint = self.multiplicative_season and not row[ADDITIVE]
        level_plus_trend: cython.double = state[LEVEL]
        trend: cython.double = state[TREND]
        step: cython.Py_ssize_t
        for step in range(horizon):
            trend *= phi
            level_plus_trend += trend
            season: cython.double = state[SEASONS + phase] if self.period else 0
            mean[step] = (
                level_plus_trend * season if multiplicative_season else level_plus_trend + season
            )
            phase = phase + 1 if phase + 1 < self.period else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forecast_variances(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        """Add up what each earlier error passes on to a forecast, and that step's own error.

        An error's variance is sigma^2, or if multiplicative sigma^2 times the expected square of
        its own one-step forecast. Under a multiplicative season it enters the level and the trend
        divided by its own season, and reaches the forecast times that of the forecast. This is
        exact for an additive season, and up to one cycle ahead for a multiplicative one.
        """
        if row[ADDITIVE] or not (self.multiplicative_errors or self.multiplicative_season):
            SmoothingUpdater.forecast_variances(self, row, horizon, mean, variance)
            return
        rates: cython.p_double = self.rates(row)
        alpha: cython.double = rates[ALPHA]
        beta: cython.double = rates[BETA]
        phi: cython.double = rates[PHI]
        sigma2: cython.double = error_variance(row + ERRORS, self.variance)
        gap_error_variance: cython.double = sigma2 * self._gap_error_scale(row)
        gap_psi_squares: cython.double = row[GAP_PSI_SQUARES]
        level_variance: cython.double = 0
        trend_variance: cython.double = 0
        covariance: cython.double = 0
        step: cython.Py_ssize_t
        for step in range(horizon):
            trend_variance *= phi**2
            level_variance += 2 * phi * covariance + trend_variance
            covariance = phi * covariance + trend_variance
            if step and row[GAP]:
                gap_psi_squares += self.psi_weight(row, row[GAP] + step) ** 2
                gap_psi_squares -= self.psi_weight(row, step) ** 2
            season: cython.double = 1
            if self.multiplicative_season:
                season = max(self._season(row, step), MIN_RATIO)
            passed_on: cython.double = season**2 * (
                level_variance + max(gap_psi_squares, 0) * gap_error_variance
            ) + self._seasonal_variance(row, step, sigma2, mean, variance)
            own: cython.double = sigma2
            if self.multiplicative_errors:
                own *= mean[step] ** 2 + passed_on
            variance[step] = passed_on + own
            correction_variance: cython.double = (alpha / season) ** 2 * own
            level_variance += correction_variance
            covariance += beta * correction_variance
            trend_variance += beta**2 * correction_variance

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _seasonal_variance(
        self,
        row: cython.p_double,
        step: cython.Py_ssize_t,
        sigma2: cython.double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.double:
        """What the errors whole cycles before `step` add by changing its seasonal term."""
        rates: cython.p_double = self.rates(row)
        total: cython.double = 0
        earlier: cython.Py_ssize_t = step - self.period
        while self.period and earlier >= 0:
            own: cython.double = sigma2
            if self.multiplicative_errors:
                own *= (mean[earlier] ** 2 + variance[earlier]) / (1 + sigma2)
            weight: cython.double = rates[GAMMA] * (1 - rates[ALPHA])
            if self.multiplicative_season and mean[step] > 0 and mean[earlier] > 0:
                weight *= mean[step] / mean[earlier]
            total += weight * (weight + 2 * self._trend_psi_weight(row, step - earlier)) * own
            earlier -= self.period
        return total

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gap_error_scale(self, row: cython.p_double) -> cython.double:
        """The variance of a gap's errors as they entered the level, over sigma^2.

        It is approximated by the mean over the gap's last cycle, at the present level.
        """
        count: cython.Py_ssize_t = max(self.period, 1)
        if row[GAP] < count:
            count = bounded(row[GAP], count)
        total: cython.double = 0
        back: cython.Py_ssize_t
        for back in range(count):
            season: cython.double = self._season(row, self.period - 1 - back)
            if not self.multiplicative_errors:
                total += 1 / max(season, MIN_RATIO) ** 2
            else:
                total += (row[STATE + LEVEL] + (0 if self.multiplicative_season else season)) ** 2
        return total / max(count, 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _season(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        """The seasonal term of the forecast `step + 1` periods ahead."""
        if not self.period:
            return 0
        phase: cython.Py_ssize_t = bounded(row[STATE + PHASE], self.period)
        return row[STATE + SEASONS + (phase + step) % self.period]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        rates: cython.p_double = self.rates(row)
        weight: cython.double = self._trend_psi_weight(row, lag)
        if 0 < self.period <= lag and fmod(lag, self.period) == 0:
            weight += rates[GAMMA] * (1 - rates[ALPHA])
        return weight

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _trend_psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        """The part due to the level and the trend: alpha (1 + beta (phi + ... + phi^lag))."""
        rates: cython.p_double = self.rates(row)
        phi: cython.double = rates[PHI]
        phi_sum: cython.double = lag if phi == 1 else phi * (1 - pow(phi, lag)) / (1 - phi)
        return rates[ALPHA] * (1 + rates[BETA] * phi_sum)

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
