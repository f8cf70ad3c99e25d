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
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Context
from stream_fc.detectors.base.detector import Change

# The periods of the open episode so far, or 0 if there is none.
LENGTH = cython.declare(cython.Py_ssize_t, 0)
# Below 0, the periods above the limit still needed to fire; then the calm periods in a row.
STREAK = cython.declare(cython.Py_ssize_t, 1)
EXCESS = cython.declare(cython.Py_ssize_t, 2)
# What was expected when the episode began, and its largest error, whose sign is its side.
BASELINE = cython.declare(cython.Py_ssize_t, 3)
PEAK = cython.declare(cython.Py_ssize_t, 4)
# The values seen, counted downwards once one of them has not been a whole number.
SEEN = cython.declare(cython.Py_ssize_t, 5)
# The share by which past episodes have widened a limit that adapts.
WIDENING = cython.declare(cython.Py_ssize_t, 6)
# The first of a subclass's own slots.
OWN = 7

NONE = cython.declare(cython.int, Change.NONE)
FIRING = cython.declare(cython.int, Change.FIRING)
REMINDER = cython.declare(cython.int, Change.REMINDER)
RESOLVED = cython.declare(cython.int, Change.RESOLVED)

# A verdict's details, in the order of `messages.MessageFields`.
OBSERVED = 0
USUAL = 1
TOTAL_EXCESS = cython.declare(cython.Py_ssize_t, 2)
FIRST_USUAL = cython.declare(cython.Py_ssize_t, 3)
SIDE = cython.declare(cython.Py_ssize_t, 4)
SHIFTED = cython.declare(cython.Py_ssize_t, 5)
OWN_DETAIL = 6

# An episode that ends with this share of its peak still in the values was a change of level.
LASTING_SHARE = cython.declare(cython.double, 0.6)
# A limit that adapts moves towards each episode's score, by at most this factor, and drifts back.
MAX_WIDENING = cython.declare(cython.double, 1.4)
MIN_WIDENING = cython.declare(cython.double, 1.1)
RELAXATION = cython.declare(cython.double, 0.9997)
# What a closed day counts for: a long weekend does not end an episode, but closing for good does.
CLOSED_CALM = cython.declare(cython.double, 0.125)
MAX_AGE = cython.declare(cython.double, 1e9)
MIN_OBSERVATIONS = cython.declare(cython.double, 8)
LONGEST_CYCLE = 24


class EpisodeUpdater(DetectorUpdater):
    """Fires after `duration` periods above the limit; resolves after `clear_after` below `clear`.

    A subclass gives `measure` and keeps its state from slot `OWN` on. A period without a statistic
    neither fires nor clears.
    """

    if TYPE_CHECKING:
        limit: cython.double
        side: cython.double

    def __init__(self, slots: int, rules: Any, context: Context, horizon: int = 0) -> None:
        cycles = [round(s) for s in context.seasons if s <= LONGEST_CYCLE and rules.judges_errors]
        self.cycle = cycles[0] if cycles else 0
        super().__init__(OWN + slots, max(horizon, self.cycle))
        self.limit, self.clear = rules.levels()
        self.side = {"up": 1, "down": -1, "both": 0}[rules.direction]
        self.duration = rules.duration
        self.clear_after = rules.clear_after
        self.remind = rules.remind or 0
        self.min_count = NAN if rules.min_count is None else rules.min_count
        self.min_spread = NAN if rules.min_spread is None else rules.min_spread
        self.adapts = rules.adapts

    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        """The statistic, positive above the usual and negative below, or NaN.

        A detector that does not compare the value with the model's forecast puts what it does
        compare in the verdict's details `OBSERVED` and `USUAL`.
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

    def least_spread(self, row: cython.p_double, period: DetectorInput) -> cython.double:
        """The floor on the standard deviation. By default a step of 1 in whole numbers is quiet."""
        if not isnan(self.min_spread):
            return self.min_spread
        return 1 if row[SEEN] > 0 else 0

    def z_score(self, row: cython.p_double, period: DetectorInput) -> cython.double:
        """The model's surprise, as it would be with the floor on the spread."""
        least: cython.double = self.least_spread(row, period)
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
        if not isnan(period.value):
            whole: cython.bint = row[SEEN] >= 0 and period.value == floor(period.value)
            row[SEEN] = row[SEEN] + 1 if whole else -fabs(row[SEEN]) - 1
        result.details[OBSERVED] = period.value
        result.details[USUAL] = period.expected
        statistic: cython.double = self.measure(row, period, result)
        side: cython.double = self.side if self.side != 0 else copysign(1, statistic)
        result.score = side * statistic + 0.0 if isfinite(statistic) else NAN
        result.threshold = self.limit
        if self.adapts:
            row[WIDENING] = row[WIDENING] * RELAXATION if row[WIDENING] > 1e-6 else 0
            if result.score > self.limit or is_open(row):
                result.threshold = self.widened(row, 1 + row[WIDENING])
        result.alarm = False
        result.change = NONE

        above: cython.bint = result.score > result.threshold and self.matters(row, period, side)
        if not is_open(row):
            if not above:
                return
            self.begin(row, result, side)
        row[LENGTH] += 1
        result.age = floor(row[LENGTH]) - 1
        calm: cython.bint = not above and copysign(1, row[PEAK]) * statistic <= self.clear
        result.change = self.follow(row, period, result, above, calm)
        result.alarm = above and row[STREAK] >= 0
        result.details[TOTAL_EXCESS] = row[EXCESS]
        result.details[FIRST_USUAL] = row[BASELINE]
        result.details[SIDE] = copysign(1, row[PEAK])

    def begin(self, row: cython.p_double, result: DetectorResult, side: cython.double) -> None:
        row[LENGTH] = row[EXCESS] = 0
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
        side: cython.double = copysign(1, row[PEAK])
        error: cython.double = result.details[OBSERVED] - result.details[USUAL]
        if side * error > 0 and not calm:
            row[EXCESS] += error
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

        if calm:
            row[STREAK] += CLOSED_CALM if closed else 1
        elif not isnan(result.score):
            row[STREAK] = 0
        if calm and not row[STREAK] < self.clear_after:
            result.details[SHIFTED] = self.has_shifted(row, period, result)
            row[LENGTH] = 0
            return RESOLVED
        if self.remind > 0 and result.age >= self.duration:
            return REMINDER if fmod(result.age - self.duration + 1, self.remind) == 0 else NONE
        return NONE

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
        moved: cython.double = copysign(1, row[PEAK]) * (now - row[BASELINE])
        if not moved > LASTING_SHARE * fabs(row[PEAK]) > 0:
            return False
        result.details[OBSERVED] = now
        return True

    def firing_age(self, row: cython.p_double) -> cython.double:
        return floor(row[LENGTH]) - 1 if is_open(row) and row[STREAK] >= 0 else NAN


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
