"""The recursion of `auto`: score the forecasts that are due, update the members, forecast again.

`z` is a value on the working scale, without the effects of inputs.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.combination import Combination
from cython.cimports.stream_fc.models.auto.predictive_distribution import PredictiveDistribution
from cython.cimports.stream_fc.models.auto.slots import (
    CLOCK,
    FINGERPRINT,
    GAP,
    LAST,
    NEXT_AVERAGE,
    OBSERVED,
    RECORD,
    RUN,
    RUN_BEFORE,
    TEMPERED,
    periods,
)
from cython.cimports.stream_fc.models.auto.structs import Average
from cython.cimports.stream_fc.models.auto.transform import SCALE_WIDTH, scaled, unscaled
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.member import Member
from stream_fc.models.auto.plan import Plan
from stream_fc.util.time_units import DAY

PARTS = NEXT_AVERAGE + cython.sizeof(Average) // cython.sizeof(cython.double)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# The observations before detectors start.
WARM_UP = cython.declare(cython.Py_ssize_t, 5)
# The surprise of an outlier, and the errors that it takes to tell one.
OUTLIER = cython.declare(cython.double, 3.7)
KNOWS_OUTLIERS = cython.declare(cython.double, 8)
# The counts member is trusted while its errors are within this share of the best member's, and
# whenever so few cases are expected that their being whole numbers matters.
TRUSTED_EXCESS = cython.declare(cython.double, 0.1)
FEW_CASES = cython.declare(cython.double, 5.0)
# A longer constant is not refitted, as every member has by then seen enough. By judgement.
MIN_CONSTANT = cython.declare(cython.Py_ssize_t, 64)


class Ensemble(Updater):
    def __init__(self, plan: Plan, members: Sequence[Member], gives_mean: bool) -> None:
        self.daily = plan.seconds >= DAY
        layout = Layout(PARTS)
        self.combination = Combination(layout, plan, members)
        self.preprocessing, self.members = self.combination.preprocessing, self.combination.members
        self.distribution = PredictiveDistribution(self.combination, gives_mean)
        super().__init__(layout.width, plan.inputs)
        self.history_size = plan.history
        self.seasonal = True
        self.count_mode = "sometimes"

    def reset(self, row: cython.p_double) -> None:
        self.members.reset(row)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        z: cython.double = scaled(self.preprocessing.scale(row), y)
        z -= self.preprocessing.effect(row, x, 0)
        tempered: cython.double = z
        if not isnan(y):
            if self.distribution.gives_mean:
                self.distribution.learn_bias(row, y, x)
            tempered = self._damp_outlier(row, z)
            row[FINGERPRINT] = (
                bounded(row[FINGERPRINT], 1 << 31) * 48271 + 1 + (y > row[LAST])
            ) % 2147483647
            self.combination.learn(row, y, z)
            row[OBSERVED] += 1
            row[RECORD] = fmax(row[RECORD], y)
        self.combination.averaging.update(row, tempered, row[GAP] > 0)
        row[GAP] = row[GAP] + 1 if isnan(y) else 0
        row[CLOCK] += 1
        self.members.update(row, tempered, y, x)
        self.preprocessing.advance(row, y, x)
        self.combination.averaging.refresh(row, periods(row[CLOCK]))
        self.combination.issue(row)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        self.distribution.forecast(row, horizon, xs, None, False, mean)  # type: ignore[arg-type]
        self.distribution.variances(row, horizon, mean, variance)

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self.distribution.forecast(row, horizon, xs, levels, True, out)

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
        return self.combination.surprise(
            row, scaled(self.preprocessing.scale(row), y) - self.preprocessing.effect(row, x, 0)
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
        scale: cython.p_double = self.preprocessing.scale(row)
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
        self.combination.averaging.fit(row, whole, length)
        growths = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        self.members.growths(row, self.combination.pending, adjusted, window, growths)
        free(whole)
        self.combination.refitted(row, former, lowest, highest, growths)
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
        return self.combination.describe(row)

    def observed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return periods(row[OBSERVED])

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
        if unscaled(self.preprocessing.scale(row), self.combination.next_median(row)) < FEW_CASES:
            return True
        counter: cython.Py_ssize_t = self.members.size - 1
        weights: cython.p_double = row + self.combination.weights_at
        return self.combination.weights.excess_loss(weights, counter) < TRUSTED_EXCESS

    def _damp_outlier(self, row: cython.p_double, z: cython.double) -> cython.double:
        """Hold back an outlier from the members, unless it follows another."""
        z_score: cython.double = self.combination.surprise(row, z)
        row[RUN_BEFORE] = row[RUN]
        row[RUN] = row[TEMPERED] = 0
        if not (fabs(z_score) > OUTLIER and row[OBSERVED] > KNOWS_OUTLIERS):
            return z
        sign: cython.double = 1 if z_score > 0 else -1
        row[RUN] = sign + (row[RUN_BEFORE] if row[RUN_BEFORE] * sign > 0 else 0)
        if row[RUN_BEFORE]:
            return z
        median: cython.double = self.combination.next_median(row)
        # The further out it lies, the less likely it is to be news about the level.
        kept: cython.double = median + (z - median) * (OUTLIER / fabs(z_score)) ** 4
        row[TEMPERED] = kept - z
        return kept
