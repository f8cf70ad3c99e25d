"""The recursion of `auto`: score the forecasts that are due, update the members, forecast again.

`z` is a value on the working scale, without the effects of inputs.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan, log
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.calibration import Calibration
from cython.cimports.stream_fc.models.auto.members import EnsembleMembers
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.preprocessing import Preprocessing
from cython.cimports.stream_fc.models.auto.quantile_averaging import (
    QuantileAveraging,
)
from cython.cimports.stream_fc.models.auto.quantile_grid import OUTERMOST, grid_value
from cython.cimports.stream_fc.models.auto.structs import (
    COMBINATION,
    DISTRIBUTIONS,
    GRID,
    MEDIAN,
    Average,
)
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
from cython.cimports.stream_fc.native.packing import pack, unpack

from stream_fc.models.auto.description import summarise
from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.member import Member
from stream_fc.models.auto.plan import DAY, Plan
from stream_fc.models.auto.quantile_averaging import PRIORS
from stream_fc.models.auto.weights import Learning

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
# A hash of the series' rises and falls.
FINGERPRINT = cython.declare(cython.Py_ssize_t, 9)
# The seasons that any fit has found.
SEASONS = cython.declare(cython.Py_ssize_t, 10)
# If the mean is asked for: by how much values have exceeded the mean of normal errors.
BIAS = cython.declare(cython.Py_ssize_t, 11)
# The next period's `Average`.
NEXT_AVERAGE = cython.declare(cython.Py_ssize_t, 12)
PARTS = NEXT_AVERAGE + cython.sizeof(Average) // cython.sizeof(cython.double)
# A pending forecast: its median, and the same plus one volatility. Then, packed as distances from
# the median, three deciles of each distribution and the forecast of each member.
POINT = cython.declare(cython.Py_ssize_t, 0)
EDGE = cython.declare(cython.Py_ssize_t, 1)
PACKED = cython.declare(cython.Py_ssize_t, 2)
MEMBERS = cython.declare(cython.Py_ssize_t, 3 * DISTRIBUTIONS)

LATEST = cython.declare(cython.Py_ssize_t, 1 << 52)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# How the members' weights follow their absolute errors.
LASTING = Learning(power=7, memory=150, half_trust=60)
LATELY = Learning(power=1.2, memory=8, half_trust=4)
# The observations before detectors start.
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
# In logarithms; it keeps a bound below five times the knee.
MAX_EXCESS = cython.declare(cython.double, 10)
# Derived: the standard deviation of a normal variable over its mean absolute value.
DEVIATION_PER_MEAN_ERROR = cython.declare(cython.double, 1.2533)
# The counts member is trusted while its errors are within this share of the best member's, and
# whenever so few cases are expected that their being whole numbers matters.
TRUSTED_EXCESS = cython.declare(cython.double, 0.1)
FEW_CASES = cython.declare(cython.double, 5.0)

# An average errs less than its parts, so their widths are cut to this share. Tuned on the sets that
# docs/benchmarks.md names.
SHARPENING = cython.declare(cython.double, 0.89)
# A longer constant is not refitted, as every member has by then seen enough. By judgement.
MIN_CONSTANT = cython.declare(cython.Py_ssize_t, 64)
# A season that takes more cycles than this to be found is too weak to matter. By judgement.
PROMPT_CYCLES = cython.declare(cython.double, 4)
# The bias is a mean error that starts as if from some errors of 0, and leaves out errors wider than
# the interval at a z-score. All by judgement.
BIAS_PRIOR = cython.declare(cython.double, 10)
BIAS_MEMORY = cython.declare(cython.double, 100)
MAX_BIAS_Z_SCORE = cython.declare(cython.double, 8)


class Ensemble(Updater):
    def __init__(self, plan: Plan, members: Sequence[Member], gives_mean: bool) -> None:
        self.gives_mean = gives_mean
        self.daily = plan.seconds >= DAY
        layout = Layout(PARTS)
        entry_width = PACKED + (MEMBERS + len(members) + 1) // 2
        self.pending = PendingForecasts(plan.context.horizon, entry_width)
        self.weights = Weights(self.pending, [member.prior for member in members], LASTING, LATELY)
        self.calibration = Calibration(self.pending)
        self.pending_at = layout.take(self.pending.width)
        self.weights_at = layout.take(self.weights.width)
        self.calibration_at = layout.take(self.calibration.width)
        self.preprocessing = Preprocessing(layout, plan)
        self.averaging = QuantileAveraging(layout, self.preprocessing, self.pending, plan)
        self.members = EnsembleMembers(layout, self.preprocessing, members, plan.most_counted)
        super().__init__(layout.width, plan.inputs)
        self.history_size = plan.history
        self.seasonal = True
        self.count_mode = "sometimes"

    def reset(self, row: cython.p_double) -> None:
        self.members.reset(row)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        z: cython.double = scaled(self._scale(row), y)
        z -= self.preprocessing.effect(row, x, 0)
        tempered: cython.double = z
        tracked_horizon: cython.Py_ssize_t
        if not isnan(y):
            if self.gives_mean:
                self._learn_bias(row, y, x)
            tempered = self._damp_outlier(row, z)
            for tracked_horizon in range(self.pending.count):
                self._score(row, tracked_horizon, z)
            row[FINGERPRINT] = (
                bounded(row[FINGERPRINT], 1 << 31) * 48271 + 1 + (y > row[LAST])
            ) % 2147483647
            self._note_rest(row, y, z)
            row[OBSERVED] += 1
            row[RECORD] = fmax(row[RECORD], y)
        self.averaging.update(row, tempered, row[GAP] > 0)
        row[GAP] = row[GAP] + 1 if isnan(y) else 0
        row[CLOCK] += 1
        self.members.update(row, tempered, y, x)
        self.preprocessing.advance(row, y, x)
        self.averaging.refresh(row, bounded(row[CLOCK], LATEST))
        self._issue(row)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        self._look(row, horizon, xs, None, False, mean)  # type: ignore[arg-type]
        scale: cython.p_double = self._scale(row)
        step: cython.Py_ssize_t
        for step in range(horizon):
            size: cython.double = self._usual_error(row, step) * DEVIATION_PER_MEAN_ERROR
            variance[step] = (unscaled(scale, scaled(scale, mean[step]) + size) - mean[step]) ** 2

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self._look(row, horizon, xs, levels, True, out)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        self.forecast(row, 1, x, levels, out)
        if self._judges_as_counts(row):
            z_score: cython.double = self.members.count_surprise(row, y, x)
            if not isnan(z_score):
                return z_score
        return self._surprise(
            row, scaled(self._scale(row), y) - self.preprocessing.effect(row, x, 0)
        )

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        """Refit the members to the latest periods, keeping the record of errors. Spoils `y`."""
        if length < 1:
            return False
        whole = cython.cast(cython.p_double, malloc(3 * length * cython.sizeof(cython.double)))
        if not whole:
            return False
        z: cython.p_double = whole + length
        adjusted: cython.p_double = z + length
        scale: cython.p_double = self._scale(row)
        former = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        memcpy(former, scale, SCALE_WIDTH * cython.sizeof(cython.double))
        recent: cython.Py_ssize_t = min(length, self.preprocessing.window)
        lowest: cython.double = NAN
        highest: cython.double = NAN
        index: cython.Py_ssize_t
        for index in range(length - recent, length):
            lowest, highest = fmin(lowest, y[index]), fmax(highest, y[index])
        if lowest == highest and length > MIN_CONSTANT and self.members.is_constant(row):
            free(whole)
            return True
        if row[TEMPERED]:
            y[length - 1] = unscaled(scale, scaled(scale, y[length - 1]) + row[TEMPERED])
        self.members.judge_counts(row, y + length - recent, recent)
        counts: cython.bint = self.members.sees_counts(row)
        window: cython.Py_ssize_t = self.preprocessing.fit(
            row, y, xs, length, counts, whole, z, adjusted
        )
        self.members.fit(row, z, adjusted, window, y)
        self.averaging.fit(row, whole, length)
        self._rescale(row, former, lowest, highest)
        growths = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        self.members.growths(row, self.pending, adjusted, window, growths)
        free(whole)
        self._note_seasons(row)
        for index in range(self.pending.count):
            self.calibration.expect_growth(row + self.calibration_at, index, growths[index])
        self._issue(row)
        return True

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(WARM_UP - row[OBSERVED], WARM_UP + 1)

    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return self.members.sees_counts(row)

    def baseline(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        if not self._judges_as_counts(row):
            return NAN
        return self.members.expected_count(row, x)

    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        return self.preprocessing.recall(row, y, xs)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        shares = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        weights, distributions = {}, {}
        for tracked_horizon in range(self.pending.count):
            horizon = self.pending.horizon[tracked_horizon]
            column: cython.p_double = self.weights.at(row + self.weights_at, tracked_horizon)
            weights[horizon] = [column[i] for i in range(self.members.size)]
            # Asking for one step would write to the row, and two show as well which are ready.
            self.averaging.quantiles(row, 0, max(horizon, 2), quantiles)
            self.averaging.shares(row, horizon, quantiles, shares)
            distributions[horizon] = {name: shares[1 + i] for i, name in enumerate(PRIORS)}
        return summarise(self.members.describe(row), weights, distributions)

    def observed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(row[OBSERVED], LATEST)

    def fingerprint(self, row: cython.p_double) -> cython.double:
        """A number from 0 to 1 that differs between series, whatever their units."""
        return bounded(row[FINGERPRINT], 1 << 31) / 2147483647.0

    def disturbed(self, row: cython.p_double) -> cython.bint:
        """Whether a run of outliers has reached the members, and a refit could tell what it was."""
        return fabs(row[RUN_BEFORE]) == 2

    def _judges_as_counts(self, row: cython.p_double) -> cython.bint:
        """Whether surprise is the counts member's, which an outbreak does not teach."""
        if not self.treats_as_counts(row):
            return False
        unseasonal: cython.bint = not self.preprocessing.cycles(row)[0]
        if not self.preprocessing.needs_more_than_calendar(row) and (self.daily or unseasonal):
            return True
        # Here it may be blind to a regressor or a season, and has to earn its place.
        entry: cython.p_double = self._next(row)
        if entry and unscaled(self._scale(row), entry[POINT]) < FEW_CASES:
            return True
        counter: cython.Py_ssize_t = self.members.size - 1
        return self.weights.excess_loss(row + self.weights_at, counter) < TRUSTED_EXCESS

    def _scale(self, row: cython.p_double) -> cython.p_double:
        return self.preprocessing.scale(row)

    def _next(self, row: cython.p_double) -> cython.p_double:
        """The entry of the next period's forecast, or NULL before the first period."""
        return self.pending.entry(row + self.pending_at, 0, bounded(row[CLOCK], LATEST))

    def _stretch(self, row: cython.p_double, horizon: cython.Py_ssize_t) -> cython.double:
        """How much the present gap widens the errors at a horizon."""
        if not row[GAP]:
            return 1
        calibration: cython.p_double = row + self.calibration_at
        wider: cython.double = self.calibration.size(calibration, row[GAP] + horizon)
        return wider / self.calibration.size(calibration, horizon)

    def _usual_error(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        calibration: cython.p_double = row + self.calibration_at
        size: cython.double = self.calibration.size(calibration, row[GAP] + step + 1)
        return size * self.calibration.volatility(calibration)

    def _note_seasons(self, row: cython.p_double) -> None:
        """The errors of forecasts made before a season was found say little of those to come."""
        found: cython.Py_ssize_t = self.preprocessing.seasons_found(row)
        new: cython.Py_ssize_t = found & ~bounded(row[SEASONS], 4)
        row[SEASONS] += new
        if not new or row[CLOCK] > PROMPT_CYCLES * self.preprocessing.cycles(row)[new > 1]:
            return
        calibration: cython.p_double = row + self.calibration_at
        self.calibration.discount(calibration)
        self.weights.discount(row + self.weights_at)
        self.averaging.weights.discount(row + self.averaging.weights_start)
        lane: cython.Py_ssize_t
        for lane in range(1, self.pending.width // self.pending.entry_width):
            row[self.pending_at + lane * self.pending.entry_width + EDGE] = NAN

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
        entry: cython.p_double = self.pending.entry(row + self.pending_at, tracked_horizon, origin)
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
        if isnan(volatility) and tracked_horizon:
            volatility = self.calibration.volatility(calibration)
        volatility *= self.calibration.size(calibration, self.pending.horizon[tracked_horizon])
        usual: cython.double = unscaled(scale, entry[POINT] + volatility) - point
        usual = fmax(fmax(usual, fabs(y - point) / DEFAULT_LOSS), 1e-9 * fabs(y) + 1e-300)
        losses = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        member: cython.Py_ssize_t
        for member in range(self.members.size):
            forecast: cython.double = unscaled(
                scale, entry[POINT] + unpack(entry + PACKED, MEMBERS + member)
            )
            losses[member] = fmin(
                fabs(y - (point if isnan(forecast) else forecast)) / usual, MAX_LOSS
            )
        self.weights.learn(row + self.weights_at, tracked_horizon, losses)
        for member in range(MEMBERS):
            losses[member] = unscaled(scale, entry[POINT] + unpack(entry + PACKED, member))
        self.averaging.learn(row, tracked_horizon, y, losses)

    def _issue(self, row: cython.p_double) -> None:
        """Put by the forecasts that will be scored from this origin."""
        clock: cython.Py_ssize_t = bounded(row[CLOCK], LATEST)
        horizon: cython.Py_ssize_t = 1
        tracked_horizon: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for tracked_horizon in range(self.pending.count):
            if self.pending.entry(row + self.pending_at, tracked_horizon, clock):
                horizon = self.pending.horizon[tracked_horizon]
        forecasts: cython.p_double = self.members.predict(row, horizon)
        if not forecasts:
            return
        calibration: cython.p_double = row + self.calibration_at
        volatility: cython.double = self.calibration.volatility(calibration)
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        average = cython.declare(Average)
        for tracked_horizon in range(self.pending.count):
            entry: cython.p_double = self.pending.entry(
                row + self.pending_at, tracked_horizon, clock
            )
            if not entry:
                continue
            ahead: cython.Py_ssize_t = self.pending.horizon[tracked_horizon]
            size: cython.double = self._usual_error(row, ahead - 1)
            self._average(
                row, ahead, size, forecasts + ahead - 1, horizon, quantiles, cython.address(average)
            )
            entry[POINT] = average.median
            entry[EDGE] = entry[POINT] + volatility * self._stretch(row, ahead)
            if tracked_horizon == 0:
                memcpy(row + NEXT_AVERAGE, cython.address(average), cython.sizeof(Average))
            quantiles[1] = quantiles[MEDIAN] - size * self.calibration.decile(
                calibration, tracked_horizon, False
            )
            quantiles[GRID - 2] = quantiles[MEDIAN] + size * self.calibration.decile(
                calibration, tracked_horizon, True
            )
            for index in range(MEMBERS):
                grid: cython.p_double = quantiles + index // 3 * GRID
                place: cython.Py_ssize_t = 1 + index % 3 * 4
                decile: cython.double = grid[MEDIAN] + quantiles[place] - quantiles[MEDIAN]
                if index >= 3 and not isnan(grid[MEDIAN] + grid[0]):
                    decile = grid[place]
                pack(entry + PACKED, index, decile - entry[POINT])
            for index in range(self.members.size):
                forecast: cython.double = forecasts[index * horizon + ahead - 1]
                pack(entry + PACKED, MEMBERS + index, forecast - entry[POINT])
        free(forecasts)

    def _average(
        self,
        row: cython.p_double,
        ahead: cython.Py_ssize_t,
        size: cython.double,
        forecasts: cython.p_double,
        stride: cython.Py_ssize_t,
        quantiles: cython.p_double,
        out: cython.pointer[Average],
    ) -> None:
        """Combine the members' `forecasts`, and average that with the other distributions."""
        gap: cython.Py_ssize_t = bounded(row[GAP], LATEST)
        quantiles[COMBINATION * GRID + MEDIAN] = self.weights.combine(
            row + self.weights_at, gap + ahead, forecasts, stride
        )
        self.averaging.quantiles(row, gap, ahead, quantiles)
        self.averaging.average(row, gap + ahead, size, quantiles, out)

    def _look(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        bounds: cython.bint,
        out: cython.p_double,
    ) -> None:
        """Give forecasts, and perhaps `bounds` at `levels`."""
        forecasts: cython.p_double = (
            self.members.predict(row, horizon) if horizon > 1 else cython.NULL
        )
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        average = cython.declare(Average)
        memcpy(cython.address(average), row + NEXT_AVERAGE, cython.sizeof(Average))
        step: cython.Py_ssize_t
        side: cython.Py_ssize_t
        for step in range(horizon):
            size: cython.double = self._usual_error(row, step)
            if not self._next(row) or (step and not forecasts):
                average.median = NAN
            elif step:
                self._average(
                    row,
                    step + 1,
                    size,
                    forecasts + step,
                    horizon,
                    quantiles,
                    cython.address(average),
                )
            effect: cython.double = self.preprocessing.effect(
                row, xs + step * self.input_count, step
            )
            median: cython.double = average.median + effect
            out[step] = unscaled(self._scale(row), median)
            for side in range(2 * levels.count if bounds else 0):
                z: cython.double = levels.z[side // 2] * (1 if side % 2 else -1)
                deviation: cython.double = self._deviation(
                    row, step, cython.address(average), size, z
                )
                out[(1 + side) * horizon + step] = self._capped(row, median + deviation, out[step])
            if self.gives_mean:
                out[step] = self._mean(row, step, cython.address(average), effect)
        free(forecasts)

    def _mean(
        self,
        row: cython.p_double,
        step: cython.Py_ssize_t,
        average: cython.pointer[Average],
        effect: cython.double,
    ) -> cython.double:
        """What normal errors on the working scale add to the median, and then the bias."""
        scale: cython.p_double = self._scale(row)
        centre: cython.double = average[0].median + effect
        deviation: cython.double = self._usual_error(row, step) * DEVIATION_PER_MEAN_ERROR
        median: cython.double = unscaled(scale, centre)
        # Gauss-Hermite quadrature with two nodes.
        total: cython.double = unscaled(scale, centre - deviation)
        total += self._capped(row, centre + deviation, median)
        return median if isnan(total) else total / 2 + row[BIAS]

    def _learn_bias(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        """Errors may be far from normal, as when rare large values make up much of the mean."""
        average = cython.cast(cython.pointer[Average], row + NEXT_AVERAGE)
        effect: cython.double = self.preprocessing.effect(row, x, 0)
        size: cython.double = self._usual_error(row, 0)
        if not self._next(row) or isnan(size):
            return
        error: cython.double = y - self._mean(row, 0, average, effect)
        centre: cython.double = average[0].median + effect
        low: cython.double = centre + self._deviation(row, 0, average, size, -MAX_BIAS_Z_SCORE)
        high: cython.double = centre + self._deviation(row, 0, average, size, MAX_BIAS_Z_SCORE)
        limit: cython.double = unscaled(self._scale(row), high) - unscaled(self._scale(row), low)
        if not isnan(error) and (fabs(error) <= fmax(limit, row[RECORD]) or not limit > 0):
            row[BIAS] += error / min(row[OBSERVED] + BIAS_PRIOR, BIAS_MEMORY)

    def _deviation(
        self,
        row: cython.p_double,
        step: cython.Py_ssize_t,
        average: cython.pointer[Average],
        size: cython.double,
        z: cython.double,
    ) -> cython.double:
        """How far from the median lies the quantile that matches the standard normal's `z`."""
        calibration: cython.p_double = row + self.calibration_at
        horizon: cython.double = row[GAP] + step + 1
        share: cython.double = average[0].calibrated_share
        calibrated: cython.double = size * self.calibration.reach(calibration, horizon, z)
        deviation: cython.double = share * calibrated
        deviation += SHARPENING * grid_value(average[0].deviations, z)
        if fabs(z) > OUTERMOST + 1e-9:
            # Only the calibrated errors say anything of the tails beyond the grid.
            edge: cython.double = OUTERMOST if z > 0 else -OUTERMOST
            calibrated -= size * self.calibration.reach(calibration, horizon, edge)
            deviation += (1 - share) * calibrated
        if fabs(row[RUN]) >= 2 and row[RUN] * z > 0:
            # A run of outliers may be a new level, so the bounds on its side reach it.
            gap: cython.Py_ssize_t = bounded(row[GAP], LATEST)
            shift: cython.double = self.preprocessing.past(row, gap) - average[0].median
            shift += self.preprocessing.season(row, step) - self.preprocessing.season(row, -1 - gap)
            deviation += shift * min(fabs(z), 1) if shift * z > 0 else 0
        return deviation

    def _rescale(
        self,
        row: cython.p_double,
        former: cython.p_double,
        lowest: cython.double,
        highest: cython.double,
    ) -> None:
        """Move the pending forecasts and the volatility from the `former` scale to the new one."""
        scale: cython.p_double = self._scale(row)
        calibration: cython.p_double = row + self.calibration_at
        if scale[0] == former[0] and scale[1] == former[1]:
            return
        # Undoing a logarithm can turn a wide interval into an astronomical one.
        most: cython.double = highest + 2 * (highest - lowest) if scale_power(former) < 1 else NAN
        lane: cython.Py_ssize_t
        index: cython.Py_ssize_t
        entry: cython.p_double
        for lane in range(self.pending.width // self.pending.entry_width):
            entry = row + self.pending_at + lane * self.pending.entry_width
            point: cython.double = _moved(entry[POINT], former, scale, most)
            for index in range(MEMBERS + self.members.size):
                z: cython.double = entry[POINT] + unpack(entry + PACKED, index)
                pack(entry + PACKED, index, _moved(z, former, scale, most) - point)
            entry[POINT], entry[EDGE] = point, _moved(entry[EDGE], former, scale, most)
        entry = self._next(row)
        if entry and entry[EDGE] > entry[POINT]:
            self.calibration.rescale(
                calibration, (entry[EDGE] - entry[POINT]) / self._stretch(row, 1)
            )
        if scale_power(scale) != scale_power(former):
            # On a scale that did not suit, the errors at this level were misjudged.
            step: cython.double = self.preprocessing.usual_step(row)
            span: cython.double = scaled(scale, highest) - scaled(scale, lowest)
            self.calibration.limit(calibration, MAX_VOLATILITY * step, span)

    def _capped(
        self, row: cython.p_double, z: cython.double, median: cython.double
    ) -> cython.double:
        """Undo the transform, which can blow a bound up: far past the record, it grows slowly."""
        y: cython.double = unscaled(self._scale(row), z)
        if scale_power(self._scale(row)) == 1 or not y > UPPER_BOUND_SOFT_CAP * median:
            return y
        record: cython.double = self.members.highest(row)
        # The window may hold only zeros, or have been moved up with a shift.
        if not 0 < record < row[RECORD]:
            record = row[RECORD]
        knee: cython.double = UPPER_BOUND_SOFT_CAP * fmax(record, median)
        if not y > knee > 0:
            return y
        excess: cython.double = min(log(y / knee), MAX_EXCESS)
        return knee * (1 + (excess if excess < 1 else 1 + log(excess)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _moved(
    z: cython.double, former: cython.p_double, scale: cython.p_double, most: cython.double
) -> cython.double:
    y: cython.double = unscaled(former, z)
    return scaled(scale, most if y > most else y)
