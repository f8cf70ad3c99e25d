"""Turns a detector's statistic into episodes: one alert when it starts and one when it ends."""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import (
    NAN,
    copysign,
    fabs,
    floor,
    fmax,
    fmin,
    fmod,
    isfinite,
    isnan,
)
from cython.cimports.stream_fc.detectors.base.acceptance import (
    ACCEPTANCE_WIDTH,
    accept,
    discount_period,
    has_settled,
    is_accepted_level,
    start_waiting,
)
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.outages import is_nothing, leave_out_outage
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change
from stream_fc.detectors.base.policy import AlertPolicy

# The periods of the open episode so far, or 0 if there is none.
LENGTH = cython.declare(cython.Py_ssize_t, 0)
# Below 0, the periods above the limit still needed to fire; then the calm periods in a row.
STREAK = cython.declare(cython.Py_ssize_t, 1)
EXCESS = cython.declare(cython.Py_ssize_t, 2)
# What was expected when the episode began, and the size of its errors, signed by its side: the
# largest, or a recent mean for a detector that holds a baseline.
BASELINE = cython.declare(cython.Py_ssize_t, 3)
PEAK = cython.declare(cython.Py_ssize_t, 4)
# The values seen, counted downwards once one of them has not been a whole number.
SEEN = cython.declare(cython.Py_ssize_t, 5)
# The share by which past episodes have widened a limit that adapts.
WIDENING = cython.declare(cython.Py_ssize_t, 6)
# The first of a subclass's own slots.
OWN = 7
# The slots after those, from `shared_at` on. First the open episode's latest numbers.
LATEST_OBSERVED = cython.declare(cython.Py_ssize_t, 0)
LATEST_USUAL = cython.declare(cython.Py_ssize_t, 1)
LATEST_SCORE = cython.declare(cython.Py_ssize_t, 2)
# The size of its first error, or NaN; 0 only if it began before a baseline could be held.
FIRST_ERROR = cython.declare(cython.Py_ssize_t, 3)
# The periods of an outage so far, for a detector that only watches for rises.
OUTAGE_LENGTH = cython.declare(cython.Py_ssize_t, 4)
ACCEPTANCE = cython.declare(cython.Py_ssize_t, 5)

NONE = cython.declare(cython.int, Change.NONE)
FIRING = cython.declare(cython.int, Change.FIRING)
REMINDER = cython.declare(cython.int, Change.REMINDER)
RESOLVED = cython.declare(cython.int, Change.RESOLVED)

# A result's details, in the order of `messages.MessageFields`.
OBSERVED = 0
USUAL = 1
TOTAL_EXCESS = cython.declare(cython.Py_ssize_t, 2)
FIRST_USUAL = cython.declare(cython.Py_ssize_t, 3)
SIDE = cython.declare(cython.Py_ssize_t, 4)
SHIFTED = cython.declare(cython.Py_ssize_t, 5)
OWN_DETAIL = 6
# `SHIFTED` is 1 when the model caught up with the values, and this when the time ran out.
ACCEPTED = cython.declare(cython.double, 2)

# The constants below were chosen by judgement, except where they say otherwise.
# Values have not returned while this share of the episode's recent errors remains: the midpoint
# between the two levels.
REMAINING_SHARE = 0.5
ERROR_SMOOTHING = cython.declare(cython.double, 0.3)
# An episode that ends with this share of its peak still in the values was a change of level.
LASTING_SHARE = cython.declare(cython.double, 0.6)
# A limit that adapts moves towards each episode's score, by at most this factor, and drifts back.
# These three were tuned on the real series of the Numenta Anomaly Benchmark.
MAX_WIDENING = cython.declare(cython.double, 1.4)
MIN_WIDENING = cython.declare(cython.double, 1.1)
RELAXATION = cython.declare(cython.double, 0.9997)
# What a closed day counts for: a long weekend does not end an episode, but closing for good does.
CLOSED_CALM = cython.declare(cython.double, 0.125)
MAX_AGE = cython.declare(cython.double, 1e9)
# A spread from fewer errors than this is too uncertain to measure others by.
MIN_OBSERVATIONS = 8
LONGEST_CYCLE = 24


class EpisodeUpdater(DetectorUpdater):
    """Fires after `duration` periods above the limit; resolves after `clear_after` below `clear`.

    A subclass gives `measure` and keeps its state from slot `OWN` on. A period without a statistic
    neither fires nor clears. A detector that holds a baseline also resolves an episode that has
    lasted `accept_after` periods and has settled.
    """

    if TYPE_CHECKING:
        limit: cython.double
        side: cython.double

    def __init__(self, slots: int, rules: Any, context: Context, horizon: int = 0) -> None:
        cycles = [round(s) for s in context.seasons if s <= LONGEST_CYCLE and rules.judges_errors]
        self.cycle = cycles[0] if cycles else 0
        self.shared_at = OWN + slots
        super().__init__(self.shared_at + ACCEPTANCE + ACCEPTANCE_WIDTH, max(horizon, self.cycle))
        self.compares = rules.compares
        self.limit, self.clear = rules.levels()
        self.side = {"up": 1, "down": -1, "both": 0}[rules.direction]
        self.duration = rules.duration
        self.clear_after = rules.clear_after
        self.remind = rules.remind or 0
        self.min_count = NAN if rules.min_count is None else rules.min_count
        self.min_spread = NAN if rules.min_spread is None else rules.min_spread
        self.adapts = rules.adapts

    def apply(self, policy: AlertPolicy) -> None:
        self.holds_baseline, self.accept_after = policy.holds_baseline, policy.accept_after
        self.shares_episodes = policy.shares_episodes
        if self.compares:
            self.min_change = policy.min_change
            self.min_relative_change = policy.min_relative_change

    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        """The statistic, positive above the usual and negative below, or NaN.

        A detector that does not compare the value with the model's forecast puts what it does
        compare in the result's details `OBSERVED` and `USUAL`.
        """
        return NAN

    def widened(self, row: cython.p_double, factor: cython.double) -> cython.double:
        """The limit, made `factor` times as many standard deviations; never less than it was."""
        return self.limit * factor

    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        """Whether the period is large enough to alert on."""
        return (
            not fmax(period.value, period.expected if side < 0 else period.value) < self.min_count
        )

    def least_spread(self, row: cython.p_double) -> cython.double:
        """The floor on the standard deviation. By default a step of 1 in whole numbers is quiet."""
        if not isnan(self.min_spread):
            return self.min_spread
        return is_whole(row)

    def z_score(self, row: cython.p_double, period: DetectorInput) -> cython.double:
        """The model's z-score, as it would be with the floor on the spread."""
        least: cython.double = self.least_spread(row)
        if least == 0 or isnan(period.z_score):
            return period.z_score
        # A count model already allows for the steps between whole numbers.
        if isnan(self.min_spread) and period.updater.treats_as_counts(period.model_row):
            least /= 2
        most: cython.double = fabs(period.value - period.expected) / least
        return copysign(most, period.z_score) if fabs(period.z_score) > most else period.z_score

    def larger(self, high: cython.double, low: cython.double) -> cython.double:
        """The statistic of a detector that keeps one score for rises and one for falls."""
        return high if self.side > 0 or (self.side == 0 and high >= low) else -low

    def observe(self, row: cython.p_double, period: DetectorInput, result: DetectorResult) -> None:
        count_value(row, period.value)
        result.details[OBSERVED] = period.value
        result.details[USUAL] = period.expected
        statistic: cython.double = self.measure(row, period, result)
        if is_open(row) and self.holds(period) and row[self.shared_at + FIRST_ERROR] == 0:
            statistic = self.without_baseline(row, period, result, statistic)
        self.judge(row, period, result, statistic)

    def without_baseline(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        statistic: cython.double,
    ) -> cython.double:
        """The statistic for an episode from format version 1, which the model has partly learnt.

        What was expected when it began stands in for the baseline, unless the model explains the
        value better. Its end would look like an incident on the other side, which is ignored.
        """
        nearer: cython.bint = fabs(period.value - period.expected) < fabs(
            period.value - row[BASELINE]
        )
        if not (nearer and fabs(statistic) <= self.limit):
            result.details[USUAL] = row[BASELINE]
        return 0 if episode_side(row) * statistic < 0 else statistic

    def judge(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        statistic: cython.double,
    ) -> None:
        """Open, continue or end an episode, given the period's statistic."""
        if period.muted:
            statistic = NAN
        side: cython.double = self.side if self.side != 0 else copysign(1, statistic)
        result.score = side * statistic + 0.0 if isfinite(statistic) else NAN
        result.threshold = self.limit
        if self.adapts:
            row[WIDENING] = row[WIDENING] * RELAXATION if row[WIDENING] > 1e-6 else 0
            if result.score > self.limit or is_open(row):
                result.threshold = self.widened(row, 1 if period.is_gross else 1 + row[WIDENING])
        result.alarm = result.in_episode = result.anomalous = result.accepted = False
        result.change = NONE

        above: cython.bint = (
            result.score > result.threshold
            and self.matters(row, period, side)
            and self.is_large(result)
        )
        shared: cython.p_double = row + self.shared_at
        if not is_open(row):
            if is_accepted_level(shared + ACCEPTANCE, period.value, statistic, self.clear):
                return
            if not above:
                if self.side > 0 and self.holds(period):
                    leave_out_outage(shared + OUTAGE_LENGTH, period, result.details[USUAL], result)
                return
            if self.shares_episodes and period.baseline_is_held:
                result.alarm = result.anomalous = True
                return
            self.begin(row, period, result, side)
        row[LENGTH] += 1
        result.age = floor(row[LENGTH]) - 1
        scored: cython.bint = not isnan(statistic)
        calm: cython.bint = (
            scored and (self.has_returned(row, period, result, statistic) and not above)
        ) or (scored and not self.is_large(result))
        result.change = self.follow(row, period, result, above, calm)
        result.in_episode = is_open(row)
        result.anomalous = scored and not calm and (result.in_episode or result.accepted)
        result.alarm = above and row[STREAK] >= 0
        shared[LATEST_OBSERVED] = result.details[OBSERVED]
        shared[LATEST_USUAL], shared[LATEST_SCORE] = result.details[USUAL], result.score
        self.summarise(row, result)

    def is_large(self, result: DetectorResult) -> cython.bint:
        """Whether the change from the baseline is as large as the user wants to hear of."""
        change: cython.double = fabs(result.details[OBSERVED] - result.details[USUAL])
        least: cython.double = self.min_relative_change * fabs(result.details[USUAL])
        return not (change < self.min_change or change < least)

    def has_returned(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        statistic: cython.double,
    ) -> cython.bint:
        """Whether a period of an open episode is back within the expected range."""
        if not episode_side(row) * statistic <= self.clear:
            return False
        if not self.holds(period):
            return True
        # A held baseline grows uncertain, which lowers the statistic though nothing has changed.
        side: cython.double = episode_side(row)
        if not side * (period.value - result.details[USUAL]) > REMAINING_SHARE * fabs(row[PEAK]):
            return True
        # It may also have followed a trend that the series did not keep to.
        remaining: cython.double = side * (period.value - row[BASELINE])
        first_error: cython.double = row[self.shared_at + FIRST_ERROR]
        return not period.updater.seasonal and remaining < REMAINING_SHARE * first_error

    def begin(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        side: cython.double,
    ) -> None:
        shared: cython.p_double = row + self.shared_at
        row[LENGTH] = row[EXCESS] = shared[OUTAGE_LENGTH] = 0
        error: cython.double = fabs(result.details[OBSERVED] - result.details[USUAL])
        shared[FIRST_ERROR] = (error if error else NAN) if self.holds(period) else 0
        start_waiting(shared + ACCEPTANCE)
        row[STREAK] = -self.duration
        row[BASELINE] = result.details[USUAL]
        row[PEAK] = copysign(0, side)

    def follow(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        above: cython.bint,
        calm: cython.bint,
    ) -> cython.int:
        """Take an open episode one period on, and return its change."""
        holding: cython.bint = self.holds(period)
        error: cython.double = result.details[OBSERVED] - result.details[USUAL]
        if holding and above and self.side == 0 and episode_side(row) * error < 0:
            # The values have crossed the baseline, as when a spike is followed by an outage.
            row[PEAK] = copysign(0, error)
        side: cython.double = episode_side(row)
        if side * error > 0 and not calm:
            row[EXCESS] += error
            if holding:
                row[PEAK] += (ERROR_SMOOTHING if row[PEAK] else 1) * (error - row[PEAK])
            else:
                # A busier weekday's error is brought to the scale of the first period's.
                if self.cycle and period.updater.seasonal and 0 < row[BASELINE] < period.expected:
                    error *= row[BASELINE] / period.expected
                row[PEAK] = side * fmax(side * error, side * row[PEAK])
        result.details[SHIFTED] = 0
        closed: cython.bint = self.cycle > 0 and is_closed(period)

        if row[STREAK] < 0:
            if above:
                row[STREAK] += 1
            elif not (isnan(result.score) or closed):
                row[LENGTH] = 0
            if row[STREAK] < 0:
                return NONE
            if self.adapts:
                step: cython.double = fmax(result.score / result.threshold, MIN_WIDENING)
                row[WIDENING] = (1 + row[WIDENING]) * fmin(step, MAX_WIDENING) - 1
            return FIRING

        nothing: cython.bint = side < 0 and is_nothing(period, result.details[USUAL])
        was_calm: cython.bint = row[STREAK] > 0
        if calm:
            # An outage has not ended just because nothing was expected at this hour either.
            row[STREAK] += 0 if holding and nothing else CLOSED_CALM if closed else 1
        elif not isnan(result.score):
            row[STREAK] = 0
        if calm and not row[STREAK] < self.clear_after:
            result.details[SHIFTED] = not holding and self.has_shifted(row, period, result)
            row[LENGTH] = 0
            return RESOLVED
        acceptance: cython.p_double = row + self.shared_at + ACCEPTANCE
        if nothing or isnan(result.score):
            discount_period(acceptance)
        elif (
            holding
            and not (calm or was_calm or period.excluded)
            and has_settled(
                acceptance,
                result.age,
                fabs(row[PEAK]),
                fabs(result.details[USUAL]),
                self.accept_after,
            )
        ):
            result.details[SHIFTED] = ACCEPTED
            result.accepted = True
            accept(acceptance, result.details[USUAL], row[PEAK])
            row[LENGTH] = 0
            return RESOLVED
        if self.remind > 0 and result.age >= self.duration:
            return REMINDER if fmod(result.age - self.duration + 1, self.remind) == 0 else NONE
        return NONE

    def summarise(self, row: cython.p_double, result: DetectorResult) -> None:
        result.details[TOTAL_EXCESS] = row[EXCESS]
        result.details[FIRST_USUAL] = row[BASELINE]
        result.details[SIDE] = episode_side(row)

    def report(self, row: cython.p_double, result: DetectorResult) -> None:
        shared: cython.p_double = row + self.shared_at
        result.details[OBSERVED] = shared[LATEST_OBSERVED]
        result.details[USUAL] = shared[LATEST_USUAL]
        result.details[SHIFTED], result.details[OWN_DETAIL] = 0, NAN
        result.score, result.threshold = shared[LATEST_SCORE], self.limit
        if self.adapts:
            result.threshold = self.widened(row, 1 + row[WIDENING])
        result.change, result.age = REMINDER, self.firing_age(row)
        self.summarise(row, result)

    def has_shifted(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.bint:
        """Whether the episode ends because its values are now expected, not because they left."""
        now: cython.double = result.details[OBSERVED]
        ahead: cython.Py_ssize_t = 0
        if self.cycle and period.updater.seasonal:
            ahead = bounded(self.cycle - fmod(result.age, self.cycle), self.cycle)
        if ahead:
            # Like is compared with like: the weekday or the hour at which the episode began.
            mean = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
            variance = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
            period.updater.predict(period.model_row, ahead, period.xs, mean, variance)
            scale: cython.double = mean[ahead - 1] / period.expected
            now = mean[ahead - 1] + (now - period.expected) * (scale if 0 < scale < 1 else 1)
        moved: cython.double = episode_side(row) * (now - row[BASELINE])
        if not moved > LASTING_SHARE * fabs(row[PEAK]) > 0:
            return False
        result.details[OBSERVED] = now
        return True

    def firing_age(self, row: cython.p_double) -> cython.double:
        return floor(row[LENGTH]) - 1 if is_open(row) and row[STREAK] >= 0 else NAN


def count_value(row: cython.p_double, value: cython.double) -> None:
    if not isnan(value):
        whole: cython.bint = row[SEEN] >= 0 and value == floor(value)
        row[SEEN] = row[SEEN] + 1 if whole else -fabs(row[SEEN]) - 1


def is_whole(row: cython.p_double) -> cython.bint:
    """Whether every value so far has been a whole number."""
    return row[SEEN] > 0


def episode_side(row: cython.p_double) -> cython.double:
    """1 if the open episode is a rise, and -1 if it is a fall."""
    return copysign(1, row[PEAK])


def is_closed(period: DetectorInput) -> cython.bint:
    """Whether a count model expected nothing at all, and nothing came."""
    return period.value == period.expected == 0 and period.updater.treats_as_counts(
        period.model_row
    )


def is_open(row: cython.p_double) -> cython.bint:
    """Whether an episode is firing, or is waiting out its minimum duration."""
    return 1 <= row[LENGTH] < MAX_AGE


def has_spread(row: cython.p_double) -> cython.bint:
    """Whether there have been enough values for the spread of the errors to mean anything."""
    return observations(row) >= MIN_OBSERVATIONS


def observations(row: cython.p_double) -> cython.double:
    """How many values the series has had, this period's included."""
    return fabs(row[SEEN])
