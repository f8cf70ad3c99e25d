"""The recursion of `auto`: score the forecasts that are due, update the members, forecast again.

`z` is a value on the working scale, without the effects of inputs.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan, log
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.calibration import Calibration
from cython.cimports.stream_fc.models.auto.members import EnsembleMembers
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.transform import (
    SCALE_WIDTH,
    scale_power,
    scaled,
    unscaled,
)
from cython.cimports.stream_fc.models.auto.weights import Weights
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater, standardise
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Input
from stream_fc.models.auto.description import summarise

CLOCK = cython.declare(cython.Py_ssize_t, 0)
OBSERVED = cython.declare(cython.Py_ssize_t, 1)
# The missing periods since the last observation.
GAP = cython.declare(cython.Py_ssize_t, 2)
# How many outliers in a row there have been, negative if they were low; and before the last value.
RUN = cython.declare(cython.Py_ssize_t, 3)
RUN_BEFORE = cython.declare(cython.Py_ssize_t, 4)
# How far the last value was moved before the members saw it.
TEMPERED = cython.declare(cython.Py_ssize_t, 5)
# The last value, and whether it repeated the one before.
LAST = cython.declare(cython.Py_ssize_t, 6)
RESTED = cython.declare(cython.Py_ssize_t, 7)
# The highest value ever.
RECORD = cython.declare(cython.Py_ssize_t, 8)
PARTS = 9
# A waiting forecast: the combination, the same plus one volatility, then each member's.
POINT = cython.declare(cython.Py_ssize_t, 0)
EDGE = cython.declare(cython.Py_ssize_t, 1)
MEMBERS = cython.declare(cython.Py_ssize_t, 2)

LATEST = cython.declare(cython.Py_ssize_t, 1 << 52)
WARM_UP = cython.declare(cython.Py_ssize_t, 5)
# The surprise of an outlier, and the errors that it takes to tell one.
OUTLIER = cython.declare(cython.double, 3.7)
KNOWS_OUTLIERS = cython.declare(cython.double, 8)
# The most that one period can cost a member, and the combination, in usual errors.
MAX_LOSS = cython.declare(cython.double, 10.0)
DEFAULT_LOSS = cython.declare(cython.double, 4.0)
# In usual steps, after a change of scale.
MAX_VOLATILITY = cython.declare(cython.double, 1.5)
# As a multiple of the record, or of the forecast if that is higher.
UPPER_BOUND_SOFT_CAP = cython.declare(cython.double, 1.3)
DEVIATION_PER_MEAN_ERROR = cython.declare(cython.double, 1.2533)
# The counts member is trusted while its errors are within this share of the best member's, and
# whenever so few cases are expected that their being whole numbers matters.
TRUSTED_EXCESS = cython.declare(cython.double, 0.1)
FEW_CASES = cython.declare(cython.double, 5.0)


class Ensemble(Updater):
    def __init__(
        self,
        ensemble_members: EnsembleMembers,
        horizon: int,
        inputs: tuple[Input, ...],
        daily: bool,
    ) -> None:
        """`daily` says that periods are known to be a day or longer."""
        self.daily = daily
        self.ensemble_members = ensemble_members
        self.preprocessing = ensemble_members.preprocessing
        self.pending = PendingForecasts(horizon, MEMBERS + ensemble_members.size)
        self.weights = Weights(self.pending, [member.prior for member in ensemble_members.members])
        self.calibration = Calibration(self.pending)
        self.committee_at = PARTS
        self.probes_at = self.committee_at + ensemble_members.width
        self.weights_at = self.probes_at + self.pending.width
        self.calibration_at = self.weights_at + self.weights.width
        super().__init__(self.calibration_at + self.calibration.width, inputs)
        self.seasonal = True
        self.count_mode = "sometimes"

    def reset(self, row: cython.p_double) -> None:
        self.ensemble_members.reset(row + self.committee_at)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        z: cython.double = scaled(self._scale(row), y)
        z -= self.preprocessing.effect(row + self.committee_at, x)
        tempered: cython.double = z
        tracked_horizon: cython.Py_ssize_t
        if not isnan(y):
            tempered = self._damp_outlier(row, z)
            for tracked_horizon in range(self.pending.count):
                self._score(row, tracked_horizon, z)
            self._note_rest(row, y, z)
            row[OBSERVED] += 1
            row[RECORD] = fmax(row[RECORD], y)
        row[GAP] = row[GAP] + 1 if isnan(y) else 0
        row[CLOCK] += 1
        self.ensemble_members.update(row + self.committee_at, tempered, y, x)
        self._issue(row)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        self._look(row, horizon, xs, mean)
        calibration: cython.p_double = row + self.calibration_at
        step: cython.Py_ssize_t
        for step in range(horizon):
            size: cython.double = self.calibration.size(calibration, row[GAP] + step + 1)
            size *= self.calibration.volatility(calibration) * DEVIATION_PER_MEAN_ERROR
            edge: cython.double = unscaled(self._scale(row), mean[step] + size)
            mean[step] = unscaled(self._scale(row), mean[step])
            variance[step] = (edge - mean[step]) ** 2

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self._look(row, horizon, xs, out)
        self._bound(row, horizon, levels, out)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        own: cython.p_double = row + self.committee_at
        self.forecast(row, 1, x, levels, out)
        if self._judges_as_counts(row):
            z_score: cython.double = self.ensemble_members.count_surprise(own, y, x)
            if not isnan(z_score):
                return z_score
        return self._surprise(row, scaled(self._scale(row), y) - self.preprocessing.effect(own, x))

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        """Refit the members to the latest periods, keeping the record of errors. Spoils `y`."""
        scale: cython.p_double = self._scale(row)
        former = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        memcpy(former, scale, SCALE_WIDTH * cython.sizeof(cython.double))
        calibration: cython.p_double = row + self.calibration_at
        waiting: cython.p_double = row + self.probes_at
        if length < 1:
            return False
        index: cython.Py_ssize_t
        lowest: cython.double = NAN
        highest: cython.double = NAN
        for index in range(length):
            lowest, highest = fmin(lowest, y[index]), fmax(highest, y[index])
        if row[TEMPERED]:
            y[length - 1] = unscaled(scale, scaled(scale, y[length - 1]) + row[TEMPERED])
        if not self.ensemble_members.fit(row + self.committee_at, y, xs, length):
            return False
        for index in range(self.pending.width):
            # Undoing a logarithm can turn a wide interval into an astronomical one.
            value: cython.double = unscaled(former, waiting[index])
            if value > highest + 2 * (highest - lowest) and scale_power(former) < 1:
                value = highest + 2 * (highest - lowest)
            waiting[index] = scaled(scale, value)
        entry: cython.p_double = self._next(row)
        if entry and entry[EDGE] > entry[POINT]:
            self.calibration.rescale(
                calibration, (entry[EDGE] - entry[POINT]) / self._stretch(row, 1)
            )
        if scale_power(scale) != scale_power(former):
            # On a scale that did not suit, the errors at this level were misjudged.
            step: cython.double = self.preprocessing.usual_step(row + self.committee_at)
            span: cython.double = scaled(scale, highest) - scaled(scale, lowest)
            self.calibration.limit(calibration, MAX_VOLATILITY * step, span)
        growths = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        self.ensemble_members.growths(row + self.committee_at, self.pending, growths)
        for index in range(self.pending.count):
            self.calibration.expect_growth(calibration, index, growths[index])
        self._issue(row)
        return True

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(WARM_UP - row[OBSERVED], WARM_UP + 1)

    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return self.ensemble_members.sees_counts(row + self.committee_at)

    def baseline(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        if not self._judges_as_counts(row):
            return NAN
        return self.ensemble_members.expected_count(row + self.committee_at, x)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        weights = {}
        for tracked_horizon in range(self.pending.count):
            column: cython.p_double = self.weights.at(row + self.weights_at, tracked_horizon)
            weights[self.pending.horizon[tracked_horizon]] = [
                column[i] for i in range(self.ensemble_members.size)
            ]
        return summarise(self.ensemble_members.describe(row + self.committee_at), weights)

    def observed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(row[OBSERVED], LATEST)

    def disturbed(self, row: cython.p_double) -> cython.bint:
        """Whether a run of outliers has reached the members, and a refit could tell what it was."""
        return fabs(row[RUN_BEFORE]) == 2

    def _judges_as_counts(self, row: cython.p_double) -> cython.bint:
        """Whether surprise is the counts member's, which an outbreak does not teach."""
        if not self.treats_as_counts(row):
            return False
        unseasonal: cython.bint = not self.preprocessing.cycles(row + self.committee_at)[0]
        if self.preprocessing.transforms and (self.daily or unseasonal):
            return True
        # Here it may be blind to a regressor or a season, and has to earn its place.
        entry: cython.p_double = self._next(row)
        if entry and unscaled(self._scale(row), entry[POINT]) < FEW_CASES:
            return True
        counter: cython.Py_ssize_t = self.ensemble_members.size - 1
        return self.weights.excess_loss(row + self.weights_at, counter) < TRUSTED_EXCESS

    def _scale(self, row: cython.p_double) -> cython.p_double:
        return self.preprocessing.scale(row + self.committee_at)

    def _next(self, row: cython.p_double) -> cython.p_double:
        """The entry of the next period's forecast, or NULL before the first period."""
        return self.pending.entry(row + self.probes_at, 0, bounded(row[CLOCK], LATEST))

    def _stretch(self, row: cython.p_double, horizon: cython.Py_ssize_t) -> cython.double:
        """How much the present gap widens the errors at a horizon."""
        if not row[GAP]:
            return 1
        calibration: cython.p_double = row + self.calibration_at
        wider: cython.double = self.calibration.size(calibration, row[GAP] + horizon)
        return wider / self.calibration.size(calibration, horizon)

    def _surprise(self, row: cython.p_double, z: cython.double) -> cython.double:
        entry: cython.p_double = self._next(row)
        if not entry:
            return NAN
        error: cython.double = standardise(z - entry[POINT], (entry[EDGE] - entry[POINT]) ** 2, z)
        return self.calibration.z_score(row + self.calibration_at, error)

    def _damp_outlier(self, row: cython.p_double, z: cython.double) -> cython.double:
        """Hold back an outlier from the members, unless it follows another."""
        z_score: cython.double = self._surprise(row, z)
        row[RUN_BEFORE] = row[RUN]
        row[RUN] = row[TEMPERED] = 0
        if not (fabs(z_score) > OUTLIER and row[OBSERVED] > KNOWS_OUTLIERS):
            return z
        sign: cython.double = 1 if z_score > 0 else -1
        row[RUN] = sign + (row[RUN_BEFORE] if row[RUN_BEFORE] * sign > 0 else 0)
        entry: cython.p_double = self._next(row)
        if row[RUN_BEFORE] or not entry:
            return z
        # The further out it lies, the less likely it is to be news about the level.
        kept: cython.double = entry[POINT] + (z - entry[POINT]) * (OUTLIER / fabs(z_score)) ** 4
        row[TEMPERED] = kept - z
        return kept

    def _note_rest(self, row: cython.p_double, y: cython.double, z: cython.double) -> None:
        entry: cython.p_double = self._next(row)
        rests: cython.bint = y == row[LAST] and row[OBSERVED] > 0
        if entry and not isnan(entry[POINT]):
            calibration: cython.p_double = row + self.calibration_at
            self.calibration.learn_rest(calibration, z - entry[POINT], row[RESTED] != 0, rests)
        row[LAST], row[RESTED] = y, rests

    def _score(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, z: cython.double
    ) -> None:
        origin: cython.Py_ssize_t = (
            bounded(row[CLOCK], LATEST) + 1 - self.pending.horizon[tracked_horizon]
        )
        entry: cython.p_double = self.pending.entry(row + self.probes_at, tracked_horizon, origin)
        if not entry or isnan(entry[POINT]):
            return
        calibration: cython.p_double = row + self.calibration_at
        volatility: cython.double = entry[EDGE] - entry[POINT]
        if volatility > 0:
            self.calibration.learn(calibration, tracked_horizon, (z - entry[POINT]) / volatility)
        if tracked_horizon == 0:
            self.calibration.learn_volatility(
                calibration, (z - entry[POINT]) / self._stretch(row, 1)
            )
        # Members are judged in the series' own units, against the error that was to be expected.
        scale: cython.p_double = self._scale(row)
        y: cython.double = unscaled(scale, z)
        point: cython.double = unscaled(scale, entry[POINT])
        volatility *= self.calibration.size(calibration, self.pending.horizon[tracked_horizon])
        usual: cython.double = unscaled(scale, entry[POINT] + volatility) - point
        usual = fmax(fmax(usual, fabs(y - point) / DEFAULT_LOSS), 1e-9 * fabs(y) + 1e-300)
        losses = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        member: cython.Py_ssize_t
        for member in range(self.ensemble_members.size):
            forecast: cython.double = unscaled(scale, entry[MEMBERS + member])
            losses[member] = fmin(
                fabs(y - (point if isnan(forecast) else forecast)) / usual, MAX_LOSS
            )
        self.weights.learn(row + self.weights_at, tracked_horizon, losses)

    def _issue(self, row: cython.p_double) -> None:
        """Put by the forecasts that will be scored from this origin."""
        clock: cython.Py_ssize_t = bounded(row[CLOCK], LATEST)
        horizon: cython.Py_ssize_t = 1
        tracked_horizon: cython.Py_ssize_t
        member: cython.Py_ssize_t
        for tracked_horizon in range(self.pending.count):
            if self.pending.entry(row + self.probes_at, tracked_horizon, clock):
                horizon = self.pending.horizon[tracked_horizon]
        forecasts: cython.p_double = self.ensemble_members.predict(row + self.committee_at, horizon)
        volatility: cython.double = self.calibration.volatility(row + self.calibration_at)
        for tracked_horizon in range(self.pending.count):
            entry: cython.p_double = self.pending.entry(
                row + self.probes_at, tracked_horizon, clock
            )
            if not entry:
                continue
            ahead: cython.Py_ssize_t = self.pending.horizon[tracked_horizon]
            for member in range(self.ensemble_members.size):
                entry[MEMBERS + member] = (
                    forecasts[member * horizon + ahead - 1] if forecasts else NAN
                )
            entry[POINT] = self.weights.combine(
                row + self.weights_at, row[GAP] + ahead, entry + MEMBERS, 1
            )
            entry[EDGE] = entry[POINT] + volatility * self._stretch(row, ahead)
        free(forecasts)

    def _look(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        z: cython.p_double,
    ) -> None:
        """Give the combined forecasts on the working scale, with the effects of the inputs."""
        own: cython.p_double = row + self.committee_at
        entry: cython.p_double = self._next(row)
        forecasts: cython.p_double = (
            self.ensemble_members.predict(own, horizon) if horizon > 1 else cython.NULL
        )
        step: cython.Py_ssize_t
        for step in range(horizon):
            z[step] = entry[POINT] if entry and step == 0 else NAN
            if step and forecasts:
                z[step] = self.weights.combine(
                    row + self.weights_at, row[GAP] + step + 1, forecasts + step, horizon
                )
            z[step] += self.preprocessing.effect(own, xs + step * self.input_count)
        free(forecasts)

    def _bound(
        self, row: cython.p_double, horizon: cython.Py_ssize_t, levels: Levels, out: cython.p_double
    ) -> None:
        """Add bounds to forecasts on the working scale, and return all to the series' units."""
        self.calibration.bound(row + self.calibration_at, row[GAP], horizon, levels, out)
        index: cython.Py_ssize_t
        for index in range(horizon * (1 + 2 * levels.count)):
            out[index] = unscaled(self._scale(row), out[index])
        # Undoing a transform can blow an upper bound up: far past the record, it grows slowly.
        record: cython.double = self.ensemble_members.highest(row + self.committee_at)
        # The window may hold only zeros, or have been moved up with a shift.
        if not 0 < record < row[RECORD]:
            record = row[RECORD]
        for index in range(horizon * (1 + 2 * levels.count) * (scale_power(self._scale(row)) < 1)):
            knee: cython.double = UPPER_BOUND_SOFT_CAP * fmax(record, out[index % horizon])
            if out[index] > knee > 0:
                excess: cython.double = log(out[index] / knee)
                out[index] = knee * (1 + (excess if excess < 1 else 1 + log(excess)))
