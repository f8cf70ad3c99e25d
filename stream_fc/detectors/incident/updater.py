"""One period of the `incident` detector: compare it with the baseline, judge it, and learn it."""

from typing import Any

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
from cython.cimports.stream_fc.detectors.base.gross_jumps import LEAST_SHARE, GrossJumps
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.outages import is_nothing
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult
from cython.cimports.stream_fc.detectors.incident.baseline import Baseline
from cython.cimports.stream_fc.detectors.incident.charts import Charts
from cython.cimports.stream_fc.detectors.incident.excursion import Excursion
from cython.cimports.stream_fc.detectors.incident.latest_values import (
    KEPT_VALUES,
    LATEST_VALUES_WIDTH,
    keep,
    median,
    ranked,
    robust_spread,
    values_seen,
)
from cython.cimports.stream_fc.detectors.incident.lowest_value import LowestValue
from cython.cimports.stream_fc.detectors.incident.rare_runs import (
    RARE_RUN_WIDTH,
    learn_share,
    run_score,
)

from stream_fc.context import Context
from stream_fc.util.time_units import DAY

# Whether any value was negative, and a fading count of episodes.
SIGNED = cython.declare(cython.Py_ssize_t, OWN)
EPISODES = cython.declare(cython.Py_ssize_t, OWN + 1)
# The runs at nothing, and those of a constant series away from its value.
AT_NOTHING = cython.declare(cython.Py_ssize_t, OWN + 2)
OFF_CONSTANT = cython.declare(cython.Py_ssize_t, AT_NOTHING + RARE_RUN_WIDTH)
LATEST = cython.declare(cython.Py_ssize_t, OFF_CONSTANT + RARE_RUN_WIDTH)
EXCURSION = cython.declare(cython.Py_ssize_t, LATEST + LATEST_VALUES_WIDTH)

# These are tuned. An alert opens only on an error of so many standard deviations, and the baseline
# learns none as larger than so many.
MIN_ERROR = cython.declare(cython.double, 2.3)
MAX_LEARNT_ERROR = cython.declare(cython.double, 1.55)
# An episode leaves records of at most so many times the limits: more if it was a short spike.
SPIKE_GROWTH = cython.declare(cython.double, 1.63)
LASTING_GROWTH = cython.declare(cython.double, 1.0)
LONGEST_SPIKE = cython.declare(cython.double, 5)
# The cap is lifted by more than so many episodes, in a memory of so many periods of 5 minutes.
FREQUENT = cython.declare(cython.double, 3.8)
EPISODE_MEMORY = cython.declare(cython.double, 200)
# For whole numbers, the step that is only noise, and how much further counts stray upwards.
WHOLE_NOISE = cython.declare(cython.double, 2.5)
WHOLE_SKEW = cython.declare(cython.double, 2)
# The periods in a block of `GrossJumps`.
BLOCK = cython.declare(cython.double, 80)

# The rest are by judgement. The variance follows the baseline down to this share of its mean.
MIN_SCALE = cython.declare(cython.double, 0.25)
# The days for which longer blocks last.
EXTENSION_DAYS = 30
# A fall by this share of the baseline may always count.
NEARLY_ALL = cython.declare(cython.double, 0.75)
# Whole numbers with less spread than this are constant.
CONSTANT_SPREAD = cython.declare(cython.double, 0.2)
# After more than a spike, a value has not returned while it is so many standard deviations out.
MAX_CALM_ERROR = cython.declare(cython.double, 3.5)
# An episode came suddenly if its last step was this share of its first error.
SUDDEN_SHARE = cython.declare(cython.double, 0.8)
# A model with holidays or regressors has explained a value with a smaller z-score than this.
MIN_MODEL_Z_SCORE = cython.declare(cython.double, 2.5)
MAX_SCORE = cython.declare(cython.double, 1e6)


class IncidentUpdater(EpisodeUpdater):
    def __init__(self, rules: Any, context: Context) -> None:
        day, week = (*context.seasons, 1, 1)[:2]
        if context.period_seconds and context.period_seconds < DAY:
            day = DAY / context.period_seconds
            week = 7 * day
        # Memories that were tuned in periods last no less time than they do by the minute.
        pace = max(day / 1440, 1)
        self.excursion: Excursion = Excursion(day, week)
        self.gross: GrossJumps = GrossJumps(BLOCK * pace, EXTENSION_DAYS * max(day, 24))
        self.lowest: LowestValue = LowestValue(day)
        self.charts: Charts = Charts(day, pace)
        self.baseline: Baseline = Baseline(day, week, pace)
        self.episode_fading = 1 - 1 / (EPISODE_MEMORY * max(day / 288, 1))
        self.share_rate = 1 / max(week, 168)
        self.has_inputs = bool(context.holidays or context.regressors)
        self.gross_at = EXCURSION + self.excursion.width
        self.lowest_at = self.gross_at + self.gross.width
        self.charts_at = self.lowest_at + 1
        self.baseline_at = self.charts_at + self.charts.width
        super().__init__(self.baseline_at + self.baseline.width - OWN, rules, context)
        self.cycle = self.horizon = 0

    def observe(self, row: cython.p_double, period: DetectorInput, result: DetectorResult) -> None:
        charts: cython.p_double = row + self.charts_at
        excursion: cython.p_double = row + EXCURSION
        value: cython.double = NAN if period.muted else period.value
        count_value(row, value)
        row[SIGNED] = row[SIGNED] != 0 or value < 0
        usual: cython.double = NAN
        if values_seen(row + LATEST) >= KEPT_VALUES:
            self.baseline.move_to(row + self.baseline_at, period.local)
            usual = self.baseline.usual(row + self.baseline_at)
            usual = usual if row[SIGNED] else fmax(usual, 0)
        result.details[OBSERVED], result.details[USUAL] = value, usual
        if isnan(value - usual):
            self.judge(row, period, result, NAN)
            if not (isnan(value) or period.excluded):
                keep(row + LATEST, value)
                if values_seen(row + LATEST) == KEPT_VALUES:
                    self.start(row)
            return
        keep(row + LATEST, value)
        error: cython.double = self.chart_error(row, value, usual)
        step: cython.double = error - self.charts.error(charts)
        self.charts.smooth(charts, error, value - self.baseline.mean(row + self.baseline_at))
        if self.excursion.side(excursion) * error < 0 and not is_open(row):
            self.end_excursion(row, usual, 0)
        side: cython.double = episode_side(row) if is_open(row) else copysign(1, error)
        runs: cython.double = self.run_scores(row, period, result)
        if (
            side * error < 0
            and self.side == 0
            and fmax(self.overshoot(row, -side, usual), runs) > self.limit
        ):
            # An overshoot belongs to the open episode, and is no recovery.
            self.end_excursion(row, usual, self.growth(row))
            self.charts.smooth(charts, error, value - self.baseline.mean(row + self.baseline_at))
            side = -side
        score: cython.double = fmax(self.score(row, side, value, usual), runs)
        if not self.excursion.side(excursion) and score > self.limit and self.side * side >= 0:
            self.excursion.begin(excursion, period.local, side)
        if self.excursion.side(excursion):
            self.charts.follow(charts, self.excursion.side(excursion))
            self.excursion.follow(
                excursion,
                value - usual,
                error,
                self.charts.bias(charts),
                self.charts.spread(charts),
            )
            if self.excursion.returned(excursion):
                score = fmax(self.chart_score(row, side, usual, True), runs)
                if self.excursion.length(excursion) > LONGEST_SPIKE:
                    far: cython.double = MAX_CALM_ERROR * self.charts.spread(charts)
                    score = fmax(score, side * error / fmax(far, self.noise(row, side, usual)))
        self.judge(row, period, result, side * fmin(score, MAX_SCORE))
        row[EPISODES] *= self.episode_fading
        rate: cython.double = fmax(self.share_rate, 1 / values_seen(row + LATEST))
        # Steps that keep coming become usual, but outages do not.
        learn_share(row + OFF_CONSTANT, rate)
        if not result.in_episode:
            learn_share(row + AT_NOTHING, rate)
        if result.in_episode or result.change:
            self.learn_episode(row, result, usual)
        else:
            self.learn(row, period, usual, step)

    def chart_error(
        self, row: cython.p_double, value: cython.double, usual: cython.double
    ) -> cython.double:
        """The error, on a scale on which it varies alike by night and by day."""
        usual += self.baseline.explained_nearby(row + self.baseline_at, value - usual)
        error: cython.double = value - usual
        if error < 0 < usual and not row[SIGNED]:
            # Falls are judged on Anscombe's root scale, since they have less room than rises.
            shift: cython.double = 0.375 * is_whole(row)
            error = 2 * sqrt(usual + shift) * (sqrt(value + shift) - sqrt(usual + shift))
        return error / self.scale(row, usual)

    def scale(self, row: cython.p_double, usual: cython.double) -> cython.double:
        """The size of errors at this level of the baseline, as a multiple of that at its mean."""
        mean: cython.double = self.baseline.mean(row + self.baseline_at)
        if row[SIGNED] or not (usual > 0 and mean > 0):
            return 1
        # A baseline that is small beside the errors says little about their size.
        spread: cython.double = self.charts.spread(row + self.charts_at)
        return sqrt(min(max((usual + spread) / (mean + spread), MIN_SCALE), 1 / MIN_SCALE))

    def noise(
        self, row: cython.p_double, side: cython.double, usual: cython.double
    ) -> cython.double:
        """The largest error that says nothing, however quiet the series has been."""
        noise: cython.double = WHOLE_NOISE * self.least_spread(row)
        if side < 0 and isnan(self.min_spread) and usual > NEARLY_ALL:
            # `up` falls by only 1.
            noise = min(noise, NEARLY_ALL * usual)
        return max(noise, LEAST_SHARE * fabs(usual)) / self.scale(row, usual)

    def chart_score(
        self, row: cython.p_double, side: cython.double, usual: cython.double, latest: cython.bint
    ) -> cython.double:
        return self.charts.score(
            row + self.charts_at,
            side,
            LEAST_SHARE * fabs(usual),
            self.noise(row, side, usual),
            WHOLE_SKEW * is_whole(row) * (side > 0) / self.scale(row, usual),
            latest,
        )

    def jump_score(
        self, row: cython.p_double, side: cython.double, usual: cython.double
    ) -> cython.double:
        error: cython.double = self.charts.error(row + self.charts_at)
        jump: cython.double = fmin(
            side * self.charts.jump(row + self.charts_at, error), side * error
        )
        return self.gross.score(row + self.gross_at, jump, self.noise(row, side, usual))

    def run_scores(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        usual: cython.double = result.details[USUAL]
        spread: cython.double = self.charts.spread(row + self.charts_at)
        noise: cython.double = max(self.noise(row, -1, usual), MIN_ERROR * spread)
        noise *= self.scale(row, usual)
        nothing: cython.bint = is_nothing(period, usual) and usual > noise and not row[SIGNED]
        constant: cython.bint = (
            is_whole(row) and isnan(self.min_spread) and spread < CONSTANT_SPREAD
        )
        # The charts judge larger steps.
        step: cython.bint = (
            max(NEARLY_ALL, LEAST_SHARE * fabs(usual)) < fabs(period.value - usual) < WHOLE_NOISE
        )
        score: cython.double = fmax(
            run_score(row + AT_NOTHING, nothing), run_score(row + OFF_CONSTANT, constant and step)
        )
        return score if values_seen(row + LATEST) > 3 * KEPT_VALUES else 0

    def overshoot(
        self, row: cython.p_double, side: cython.double, usual: cython.double
    ) -> cython.double:
        return fmax(self.chart_score(row, side, usual, True), self.jump_score(row, side, usual))

    def score(
        self, row: cython.p_double, side: cython.double, value: cython.double, usual: cython.double
    ) -> cython.double:
        gross: cython.p_double = row + self.gross_at
        error: cython.double = self.charts.error(row + self.charts_at)
        score: cython.double = self.chart_score(row, side, usual, False)
        if not self.excursion.side(row + EXCURSION):
            least: cython.double = MIN_ERROR * self.charts.spread(row + self.charts_at)
            if fabs(error) < least:
                # An alert should not open on a value that is itself as expected.
                score = fmin(score, fabs(error) / least)
            sudden: cython.double = self.jump_score(row, side, usual)
            if sudden > 1:
                if score <= 1:
                    self.gross.double_blocks(gross)
                score = fmax(score, sudden)
        if side < 0 and values_seen(row + LATEST) > 3 * KEPT_VALUES:
            noise: cython.double = self.noise(row, side, usual) * self.scale(row, usual)
            score = fmax(score, self.lowest.score(row + self.lowest_at, value, usual, noise))
        self.gross.add(gross, self.charts.jump(row + self.charts_at, error))
        self.lowest.add(row + self.lowest_at, value, usual)
        return score

    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        if not is_open(row):
            # Only the model knows of holidays and regressors.
            if self.has_inputs and fabs(period.z_score) < MIN_MODEL_Z_SCORE:
                return False
            if not (self.holds(period) and self.excursion.side(row + EXCURSION)):
                return False
            if self.excursion.routine_cycle(row + EXCURSION):
                return False
        return EpisodeUpdater.matters(self, row, period, side)

    def has_returned(
        self,
        row: cython.p_double,
        period: DetectorInput,
        result: DetectorResult,
        statistic: cython.double,
    ) -> cython.bint:
        return self.excursion.returned(row + EXCURSION) > 0

    def learn(
        self, row: cython.p_double, period: DetectorInput, usual: cython.double, step: cython.double
    ) -> None:
        """Take in a period outside any episode. `step` is the change in the error."""
        baseline: cython.p_double = row + self.baseline_at
        charts: cython.p_double = row + self.charts_at
        cycle: cython.double = self.excursion.routine_cycle(row + EXCURSION)
        if cycle:
            if not period.excluded:
                self.baseline.learn(baseline, period.value, cycle)
                if not self.excursion.is_edge(row + EXCURSION, step):
                    self.charts.learn_noise(charts, step)
            if self.excursion.returned(row + EXCURSION) >= self.clear_after:
                self.end_excursion(row, usual, 0)
            return
        self.excursion.forget(row + EXCURSION)
        if period.excluded:
            return
        if self.charts.bias_has_turned(charts):
            self.baseline.mark(baseline)
        # Hours at which next to nothing happens say little about the errors of the others.
        quiet: cython.double = MIN_SCALE * self.baseline.mean(baseline)
        weight: cython.double = usual / quiet if usual < quiet and not row[SIGNED] else 1
        self.charts.learn(charts, weight)
        most: cython.double = MAX_LEARNT_ERROR * self.charts.spread(charts) * self.scale(row, usual)
        self.baseline.learn(baseline, fmin(fmax(period.value, usual - most), usual + most), 0)

    def learn_episode(
        self, row: cython.p_double, result: DetectorResult, usual: cython.double
    ) -> None:
        """Take in a period of an episode, of which only the first and the last teach anything."""
        baseline: cython.p_double = row + self.baseline_at
        charts: cython.p_double = row + self.charts_at
        if result.accepted:
            self.excursion.forget(row + EXCURSION)
            self.start(row)
        elif result.in_episode:
            self.baseline.leave_out(baseline)
            error: cython.double = self.charts.error(charts)
            if result.age == 0 and self.charts.jump(charts, error) / error < SUDDEN_SHARE:
                self.baseline.rewind(baseline)
        else:
            length: cython.double = self.excursion.length(row + EXCURSION)
            left: cython.double = median(row + LATEST) - usual
            beyond: cython.double = fabs(left) - self.charts.spread(charts) * self.scale(row, usual)
            self.baseline.catch_up(baseline, copysign(fmax(beyond, 0), left), length)
            row[EPISODES] += 1
            self.end_excursion(row, usual, self.growth(row))

    def growth(self, row: cython.p_double) -> cython.double:
        """How many times the limits the records of the episode that is ending may be."""
        if row[EPISODES] > FREQUENT:
            return INFINITY
        return (
            SPIKE_GROWTH
            if self.excursion.length(row + EXCURSION) <= LONGEST_SPIKE
            else LASTING_GROWTH
        )

    def end_excursion(
        self, row: cython.p_double, usual: cython.double, growth: cython.double
    ) -> None:
        side: cython.double = self.excursion.side(row + EXCURSION)
        self.charts.settle(row + self.charts_at, growth, self.noise(row, side, usual))
        self.excursion.remember(row + EXCURSION)

    def start(self, row: cython.p_double) -> None:
        """Learn the series afresh from its latest values."""
        size: cython.Py_ssize_t = self.shared_at - self.charts_at
        memset(row + self.charts_at, 0, size * cython.sizeof(cython.double))
        spread: cython.double = robust_spread(row + LATEST)
        self.baseline.start(row + self.baseline_at, median(row + LATEST), KEPT_VALUES)
        self.charts.start(row + self.charts_at, spread, KEPT_VALUES)
        self.gross.start(row + self.gross_at, 2 * spread)
        row[self.lowest_at] = ranked(row + LATEST, 0)
