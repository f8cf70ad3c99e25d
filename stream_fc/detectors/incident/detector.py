"""The default detector for periods under a day: outages, surges, ramps and new extremes."""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import INFINITY, NAN, copysign, fabs, fmax, fmin, isnan, sqrt
from cython.cimports.libc.string import memset
from cython.cimports.stream_fc.detectors.base.episodes import (
    OBSERVED,
    OWN,
    USUAL,
    EpisodeUpdater,
    count_value,
    episode_side,
    is_open,
    is_whole,
)
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.detectors.incident.baseline import Baseline
from cython.cimports.stream_fc.detectors.incident.charts import Charts
from cython.cimports.stream_fc.detectors.incident.recurrence import (
    CYCLE,
    EXCURSION_WIDTH,
    LENGTH,
    SIZE,
    START,
    Recurrence,
)
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Context
from stream_fc.detectors.base.options import DAY, EpisodeDetector
from stream_fc.errors import InputError

# The values seen so far, and whether any was negative.
VALUES = cython.declare(cython.Py_ssize_t, OWN)
SIGNED = cython.declare(cython.Py_ssize_t, OWN + 1)
# The excursion under way, whether it pages or is routine: its side (0 for none), the sum of its
# errors on the charts' scale, and the periods in a row for which its values have been back.
SIDE = cython.declare(cython.Py_ssize_t, OWN + 2)
ERROR_SUM = cython.declare(cython.Py_ssize_t, OWN + 3)
RETURNED = cython.declare(cython.Py_ssize_t, OWN + 4)
# The same as `Recurrence` keeps it, and then the routine excursion that was due at its start.
EXCURSION = cython.declare(cython.Py_ssize_t, OWN + 5)
PRECEDENT = cython.declare(cython.Py_ssize_t, EXCURSION + EXCURSION_WIDTH)
# Fading counts of episodes, and of gross jumps.
EPISODES = cython.declare(cython.Py_ssize_t, PRECEDENT + EXCURSION_WIDTH)
GROSS_JUMPS = cython.declare(cython.Py_ssize_t, EPISODES + 1)
# The largest jump in this block of periods and in the last, and the periods of this one so far.
BLOCK_JUMP = cython.declare(cython.Py_ssize_t, EPISODES + 2)
BLOCK_LENGTH = cython.declare(cython.Py_ssize_t, EPISODES + 4)
# A ring of the latest values, from which the baseline starts.
LATEST = cython.declare(cython.Py_ssize_t, EPISODES + 5)
WARM_UP = cython.declare(cython.Py_ssize_t, 8)

# TUNED
MIN_ERROR = cython.declare(cython.double, 1.2)
REMAINING_SHARE = cython.declare(cython.double, 0.5)
MAX_LEARNT_ERROR = cython.declare(cython.double, 2.4)
SPIKE_GROWTH = cython.declare(cython.double, 1.9)
LASTING_GROWTH = cython.declare(cython.double, 1.2)
LONGEST_SPIKE = cython.declare(cython.double, 5.5)
EPISODE_MEMORY = cython.declare(cython.double, 620)
FREQUENT = cython.declare(cython.double, 4)
GROSS = cython.declare(cython.double, 26)
BLOCK = cython.declare(cython.double, 80)
GROSS_MEMORY = cython.declare(cython.double, 1000)
FREQUENT_GROSS = cython.declare(cython.double, 2.5)
WHOLE_NOISE = cython.declare(cython.double, 2.5)
SKEW = cython.declare(cython.double, 2)
WEAK = cython.declare(cython.double, 4)
WEAK_SHARE = cython.declare(cython.double, 0.4)
MARK_RANK = cython.declare(cython.double, 2.5)
MIN_SCALE = cython.declare(cython.double, 0.25)
GRADUAL = cython.declare(cython.double, 1)

LEAST_SHARE = cython.declare(cython.double, 1e-3)
NEARLY_ALL = cython.declare(cython.double, 0.75)
ROUTINE_SIZE = cython.declare(cython.double, 1.5)
ROUTINE_LENGTH = cython.declare(cython.double, 2)
MIN_MODEL_Z_SCORE = cython.declare(cython.double, 2.5)
MAX_SCORE = cython.declare(cython.double, 1e6)


@cython.final
@cython.cclass
class IncidentUpdater(EpisodeUpdater):
    baseline: Baseline
    charts: Charts
    recurrence: Recurrence
    recurrence_at: cython.Py_ssize_t
    charts_at: cython.Py_ssize_t
    baseline_at: cython.Py_ssize_t

    def __init__(self, rules: "Incident", context: Context) -> None:
        day, week = (*context.seasons, 1, 1)[:2]
        if context.period_seconds and context.period_seconds < DAY:
            day = DAY / context.period_seconds
            week = 7 * day
        pace = max(day / 1440, 1)
        self.baseline, self.charts = Baseline(day, week, pace), Charts(day, pace)
        self.recurrence = Recurrence(day, week)
        self.recurrence_at = LATEST + WARM_UP
        self.charts_at = self.recurrence_at + self.recurrence.width
        self.baseline_at = self.charts_at + self.charts.width
        super().__init__(self.baseline_at + self.baseline.width - OWN, rules, context)
        self.cycle = self.horizon = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def observe(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.void:
        value: cython.double = NAN if period.muted else period.value
        count_value(row, value)
        row[SIGNED] = row[SIGNED] != 0 or value < 0
        usual: cython.double = NAN
        if row[VALUES] >= WARM_UP:
            usual = self.baseline.usual(row + self.baseline_at, period.local)
            usual = usual if row[SIGNED] else fmax(usual, 0)
        result.details[OBSERVED], result.details[USUAL] = value, usual
        if isnan(value - usual):
            self.judge(row, period, result, NAN)
            if not (isnan(value) or period.excluded):
                self.keep(row, value)
                if row[VALUES] == WARM_UP:
                    self.start(row)
            return
        self.keep(row, value)
        error: cython.double = self.chart_error(row, period, usual)
        self.charts.smooth(
            row + self.charts_at, error, value - self.baseline.mean(row + self.baseline_at)
        )
        if row[SIDE] * error < 0 and not is_open(row):
            self.end_excursion(row, usual, 0)
        side: cython.double = episode_side(row) if is_open(row) else copysign(1, error)
        score: cython.double = self.score(row, side, error, usual)
        if not row[SIDE] and score > self.limit and self.side * side >= 0:
            self.begin_excursion(row, period, side)
        if row[SIDE]:
            self.follow_excursion(row, value - usual, error)
            if row[RETURNED]:
                score = self.chart_score(row, side, usual, True)
        self.judge(row, period, result, side * score)
        self.learn(row, period, result, usual)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def chart_error(
        self, row: cython.p_double, period: DetectorInput, usual: cython.double
    ) -> cython.double:
        """The error, on a scale on which it varies alike by night and by day."""
        value: cython.double = period.value
        usual += self.baseline.explained_nearby(row + self.baseline_at, period.local, value - usual)
        if row[SIGNED] or not usual > 0:
            return value - usual
        error: cython.double = value - usual
        if error < 0:
            # Falls are judged on Anscombe's root scale, since they have less room than rises.
            shift: cython.double = 0.375 * is_whole(row)
            error = 2 * sqrt(usual + shift) * (sqrt(value + shift) - sqrt(usual + shift))
        return error / self.scale(row, usual)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def scale(self, row: cython.p_double, usual: cython.double) -> cython.double:
        mean: cython.double = self.baseline.mean(row + self.baseline_at)
        if row[SIGNED] or not (usual > 0 and mean > 0):
            return 1
        return sqrt(fmin(fmax(usual / mean, MIN_SCALE), 1 / MIN_SCALE))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def noise(
        self, row: cython.p_double, side: cython.double, usual: cython.double
    ) -> cython.double:
        """The largest error that says nothing, however quiet the series has been."""
        noise: cython.double = WHOLE_NOISE * self.least_spread(row, None)
        if side < 0 and isnan(self.min_spread) and usual > NEARLY_ALL:
            # `up` falls by only 1.
            noise = fmin(noise, NEARLY_ALL * usual)
        return fmax(noise, LEAST_SHARE * fabs(usual)) / self.scale(row, usual)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def chart_score(
        self, row: cython.p_double, side: cython.double, usual: cython.double, latest: cython.bint
    ) -> cython.double:
        score: cython.double = self.charts.score(
            row + self.charts_at,
            side,
            LEAST_SHARE * fabs(usual),
            self.noise(row, side, usual),
            SKEW * is_whole(row) * (side > 0) / self.scale(row, usual),
            latest,
        )
        return fmin(score, MAX_SCORE)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def score(
        self, row: cython.p_double, side: cython.double, error: cython.double, usual: cython.double
    ) -> cython.double:
        score: cython.double = self.chart_score(row, side, usual, False)
        spread: cython.double = self.charts.spread(row + self.charts_at)
        if not row[SIDE] and fabs(error) < MIN_ERROR * spread:
            # An alert should not open on a value that is itself as expected.
            score = fmin(score, fabs(error) / (MIN_ERROR * spread))
        # However wide past spikes have made the limits, a gross jump after a calm stretch counts.
        jump: cython.double = self.charts.jump(row + self.charts_at, error)
        calm: cython.double = GROSS * fmax(row[BLOCK_JUMP], row[BLOCK_JUMP + 1])
        gross: cython.double = fmin(side * jump, side * error) / fmax(
            calm, self.noise(row, side, usual)
        )
        row[GROSS_JUMPS] *= 1 - 1 / GROSS_MEMORY
        if gross > 1 and not row[SIDE]:
            if row[GROSS_JUMPS] < FREQUENT_GROSS:
                score = fmax(score, fmin(gross, MAX_SCORE))
            row[GROSS_JUMPS] += 1
        row[BLOCK_LENGTH] += 1
        if row[BLOCK_LENGTH] >= BLOCK:
            row[BLOCK_JUMP + 1] = row[BLOCK_JUMP]
            row[BLOCK_JUMP] = row[BLOCK_LENGTH] = 0
        row[BLOCK_JUMP] = fmax(row[BLOCK_JUMP], fabs(jump))
        return score

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def begin_excursion(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.void:
        row[SIDE], row[EXCURSION + START] = side, period.local
        self.recurrence.precedent(row + self.recurrence_at, period.local, side, row + PRECEDENT)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def follow_excursion(
        self, row: cython.p_double, difference: cython.double, error: cython.double
    ) -> cython.void:
        self.charts.follow(row + self.charts_at, row[SIDE])
        mean: cython.double = row[ERROR_SUM] / row[EXCURSION + LENGTH]
        if row[SIDE] * error < REMAINING_SHARE * mean:
            # Single values cannot tell whether a shift that is small beside the noise has ended.
            weak: cython.bint = mean < WEAK * self.charts.spread(row + self.charts_at)
            lately: cython.double = row[SIDE] * self.charts.smoothed_error(row + self.charts_at, 2)
            row[RETURNED] = 0 if weak and lately > WEAK_SHARE * mean else row[RETURNED] + 1
            return
        row[RETURNED] = 0
        row[EXCURSION + LENGTH] += 1
        row[ERROR_SUM] += row[SIDE] * error
        row[EXCURSION + SIZE] = fmax(row[EXCURSION + SIZE], row[SIDE] * difference)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def end_excursion(
        self, row: cython.p_double, usual: cython.double, growth: cython.double
    ) -> cython.void:
        self.charts.settle(row + self.charts_at, growth, self.noise(row, row[SIDE], usual))
        if self.is_routine(row):
            row[EXCURSION + CYCLE] = row[PRECEDENT + CYCLE]
        row[EXCURSION + SIZE] *= row[SIDE]
        self.recurrence.add(row + self.recurrence_at, row + EXCURSION)
        memset(row + SIDE, 0, (EPISODES - SIDE) * cython.sizeof(cython.double))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_routine(self, row: cython.p_double) -> cython.bint:
        return (
            row[EXCURSION + SIZE] <= ROUTINE_SIZE * row[PRECEDENT + SIZE]
            and row[EXCURSION + LENGTH] <= ROUTINE_LENGTH * row[PRECEDENT + LENGTH] + 1
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        if not is_open(row):
            # Only the model knows of holidays and regressors.
            explained: cython.bint = (
                period.updater.input_count > 0 and fabs(period.z_score) < MIN_MODEL_Z_SCORE
            )
            if explained or not period.may_hold or not row[SIDE] or self.is_routine(row):
                return False
        return EpisodeUpdater.matters(self, row, period, side)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def has_returned(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        statistic: cython.double,
    ) -> cython.bint:
        return row[RETURNED] > 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def learn(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        usual: cython.double,
    ) -> cython.void:
        baseline: cython.p_double = row + self.baseline_at
        row[EPISODES] *= 1 - 1 / EPISODE_MEMORY
        if result.accepted:
            row[EXCURSION + LENGTH] = INFINITY
            self.end_excursion(row, usual, 0)
            self.start(row)
        elif result.in_episode:
            if result.age == 0:
                self.baseline.rewind(baseline)
        elif result.change:
            row[EPISODES] += 1
            growth: cython.double = (
                SPIKE_GROWTH if row[EXCURSION + LENGTH] < LONGEST_SPIKE else LASTING_GROWTH
            )
            self.end_excursion(row, usual, 1e100 if row[EPISODES] > FREQUENT else growth)
        elif row[SIDE] and self.is_routine(row):
            if not period.excluded:
                self.baseline.learn(baseline, period.local, period.value, row[PRECEDENT + CYCLE])
            if row[RETURNED] >= self.clear_after:
                self.end_excursion(row, usual, 0)
        else:
            memset(row + SIDE, 0, (EPISODES - SIDE) * cython.sizeof(cython.double))
            if period.excluded:
                return
            familiar: cython.bint = self.baseline.is_familiar(baseline, period.local)
            if GRADUAL < 0.5:
                familiar = self.baseline.has_seen_a_day(baseline)
            if self.charts.has_turned(
                row + self.charts_at, cython.cast(cython.Py_ssize_t, MARK_RANK)
            ):
                self.baseline.mark(baseline)
            self.charts.learn(row + self.charts_at, not familiar)
            most: cython.double = (
                MAX_LEARNT_ERROR * self.charts.spread(row + self.charts_at) * self.scale(row, usual)
            )
            value: cython.double = fmin(fmax(period.value, usual - most), usual + most)
            self.baseline.learn(baseline, period.local, value, 0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def keep(self, row: cython.p_double, value: cython.double) -> cython.void:
        row[LATEST + bounded(row[VALUES], 1 << 52) % WARM_UP] = value
        row[VALUES] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def start(self, row: cython.p_double) -> cython.void:
        """Learn the series afresh from its latest values, of which one at each end may be wild."""
        ordered = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        index: cython.Py_ssize_t
        for index in range(WARM_UP):
            at: cython.Py_ssize_t = index
            while at and ordered[at - 1] > row[LATEST + index]:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = row[LATEST + index]
        size: cython.Py_ssize_t = self.latest_at - self.charts_at
        memset(row + self.charts_at, 0, size * cython.sizeof(cython.double))
        self.baseline.start(row + self.baseline_at, (ordered[3] + ordered[4]) / 2, WARM_UP)
        # The second of eight normal values lies 0.85 standard deviations from their mean.
        spread: cython.double = (ordered[6] - ordered[1]) / 1.7
        self.charts.start(row + self.charts_at, spread, WARM_UP)
        row[BLOCK_JUMP] = row[BLOCK_JUMP + 1] = 2 * spread


@dataclass(frozen=True, kw_only=True)
class Incident(EpisodeDetector):
    """Fires when a metric leaves what is usual for this time of the day and the week.

    It keeps a slow baseline of its own, so it works alike with any model. The score is the share of
    its limit that the most alarming of several control charts has reached; the limits follow the
    series' spread and its past extremes. An excursion that has come at the same time on two recent
    days, or weeks, is routine until it is half as large again or twice as long.
    """

    clear_after: int = 6

    hold: bool | None = True

    learns_history = True

    def check(self) -> None:
        if not self.hold:
            raise InputError("it always holds its baseline")

    def default_limit(self) -> float:
        return 1.0

    def build(self, context: Context) -> DetectorUpdater:
        return IncidentUpdater(self, context)
