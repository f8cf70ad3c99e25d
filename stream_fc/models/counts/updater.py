"""The recursion of the `counts` model: filters of several drifts, of which the best forecasts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import M_PI, NAN, cos, fabs, floor, fmax, fmin, sin, sqrt
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.counts.calendar_effects import (
    CLOSED,
    DECLARED_CLOSED,
    LOG_MEAN_VARIANCE,
    OFFSET,
    CountCalendar,
)
from cython.cimports.stream_fc.models.counts.kalman import (
    DAMPING,
    DEFERRED,
    DISCOUNTED_LOG_LIKELIHOOD,
    GROWTH,
    GROWTH_DRIFT,
    KIND_WIDTH,
    LEVEL,
    LEVEL_DRIFT,
    MEAN,
    NOISE,
    SHRINK,
    STEP,
    TREND,
    VARIANCE,
    CountFilter,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.negative_binomial import (
    count_quantile,
    count_surprise,
    log_chance,
)

from stream_fc.context import Input

SEEN = cython.declare(cython.Py_ssize_t, 0)
NOT_COUNTS = cython.declare(cython.Py_ssize_t, 1)
# The periods into the long cycle.
PHASE = cython.declare(cython.Py_ssize_t, 2)
LEADER = cython.declare(cython.Py_ssize_t, 3)
# The smoothed standardised error, and the periods for which it has been far from 0.
SMOOTHED_RESIDUAL = cython.declare(cython.Py_ssize_t, 4)
RUN = cython.declare(cython.Py_ssize_t, 5)
# Whether the level has been set from a count above zero.
ANCHORED = cython.declare(cython.Py_ssize_t, 6)
CALENDAR = cython.declare(cython.Py_ssize_t, 7)

WARM_UP = cython.declare(cython.Py_ssize_t, 7)
# Errors are clipped at these many standard deviations before they are learnt from.
HIGH_CLIP = cython.declare(cython.double, 2.5)
LOW_CLIP = cython.declare(cython.double, 3.5)
PRESSURE_SMOOTHING = cython.declare(cython.double, 0.3)
HIGH_PRESSURE = cython.declare(cython.double, 1.1)
# What a period of an outbreak counts for.
OUTBREAK_WEIGHT = cython.declare(cython.double, 0.05)
# The most log likelihood that a filter can lose to another in one period.
MAX_LOSS = cython.declare(cython.double, 5)
# The share of the level's drift that a weekday's effect has.
EFFECT_DRIFT = cython.declare(cython.double, 0.1)

# The room in the scratch arrays.
MAX_FILTERS = 8
MAX_HARMONICS = 6


class CountsUpdater(Updater):
    """Each of `kinds` is a filter's level drift, growth drift and whether its noise is steep."""

    if TYPE_CHECKING:
        kinds: cython.p_double
        turn: cython.p_double

    def __init__(
        self,
        calendar: CountCalendar,
        inputs: tuple[Input, ...],
        kinds: Sequence[tuple[float, float, bool]],
        parameters: dict[str, Any],
    ) -> None:
        harmonics = parameters["harmonics"]
        if len(kinds) > MAX_FILTERS or harmonics > MAX_HARMONICS:
            raise ValueError("too many filters or harmonics")
        self.calendar = calendar
        self.parameters = parameters
        self.cycle = parameters["cycle"] or 1
        self.turn[0], self.turn[1] = cos(2 * M_PI / self.cycle), sin(2 * M_PI / self.cycle)
        self.accept_after = parameters["accept_after"]
        self.memory = 1 - 1 / max(self.cycle, 200)
        # Before any data, a trend is thought to be within about 10% a cycle.
        self.filter = CountFilter(harmonics, (0.1 / max(self.cycle, 50)) ** 2, self.memory)
        self.filters = len(kinds)
        for index, (level, growth, steep) in enumerate(kinds):
            for slot, value in enumerate((level**2, growth**2, steep)):
                self.kinds[KIND_WIDTH * index + slot] = value
        self.first_filter = CALENDAR + calendar.width
        super().__init__(self.first_filter + self.filters * self.filter.width, inputs)
        self.seasonal = calendar.period > 1 or harmonics > 0
        self.count_mode = "always"

    def reset(self, row: cython.p_double) -> None:
        self.calendar.reset(row + CALENDAR)

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return 0 if row[SEEN] >= WARM_UP else WARM_UP - bounded(row[SEEN], WARM_UP)

    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return True

    def member(self, row: cython.p_double, index: cython.Py_ssize_t) -> cython.p_double:
        return row + self.first_filter + index * self.filter.width

    def kind(self, index: cython.Py_ssize_t) -> cython.p_double:
        return self.kinds + index * KIND_WIDTH

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        day = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        self.calendar.begin(row + CALENDAR, day)
        self.calendar.read(row + CALENDAR, x, day)
        if y < 0 or y > floor(y):
            row[NOT_COUNTS] += 1
        index: cython.Py_ssize_t
        if y >= 0 and not day[DECLARED_CLOSED]:
            if not row[SEEN] > 0 or (y > 0 and not row[ANCHORED] and self.is_new(row)):
                self.anchor(row, y, day)
            self.learn(row, y, day)
            row[SEEN] += 1
        self.calendar.advance(row + CALENDAR, day)
        row[PHASE] += 1 if row[PHASE] + 1 < self.cycle else 1 - self.cycle
        for index in range(self.filters if row[SEEN] > 0 else 0):
            self.filter.advance(self.member(row, index), self.kind(index))

    def is_new(self, row: cython.p_double) -> cython.bint:
        return row[SEEN] < fmax(WARM_UP, self.calendar.period)

    def anchor(self, row: cython.p_double, y: cython.double, day: cython.p_double) -> None:
        """Take the level from this count, so that other weekdays' differences become effects."""
        index: cython.Py_ssize_t
        for index in range(self.filters):
            count: cython.double = y if y > 0 else 0.5
            self.filter.start(self.member(row, index), self.kind(index), count, day[OFFSET])
        row[ANCHORED] = y > 0
        day[LOG_MEAN_VARIANCE] = 0

    def learn(self, row: cython.p_double, y: cython.double, day: cython.p_double) -> None:
        design = cython.declare(cython.double[15])  # type: ignore[misc, valid-type]
        prediction = cython.declare(cython.double[21])  # type: ignore[misc, valid-type]
        fits = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        design[LEVEL], design[TREND], design[GROWTH] = 1, 0, 0
        angle: cython.double = 2 * M_PI * row[PHASE] / self.cycle
        self.filter.fill_waves(design, cos(angle), sin(angle))
        accepts: cython.bint = row[RUN] >= self.accept_after and not day[CLOSED]
        trusts: cython.bint = accepts or self.is_new(row)
        if accepts:
            row[RUN] = row[SMOOTHED_RESIDUAL] = 0
        weight: cython.double = 1
        turn: cython.Py_ssize_t
        # The leader goes first, since it decides whether this is an outbreak.
        for turn in range(self.filters):
            index: cython.Py_ssize_t = (bounded(row[LEADER], self.filters) + turn) % self.filters
            member: cython.p_double = self.member(row, index)
            kind: cython.p_double = self.kind(index)
            if accepts:
                self.filter.loosen(member)
            self.filter.predict(
                member, kind, design, day[OFFSET], day[LOG_MEAN_VARIANCE], prediction
            )
            fits[index] = log_chance(y, prediction[MEAN], prediction[VARIANCE])
            if turn == 0:
                usual: cython.double = prediction[MEAN] ** 2 / prediction[NOISE]
                if self.calendar.stays_closed(row + CALENDAR, day, y, usual):
                    row[RUN] += row[RUN] > 0
                    return
                weight = 1 if trusts else weigh(row, y, prediction)
            count: cython.double = clipped(y, prediction)
            self.filter.correct(member, kind, prediction, y if trusts else count, weight)
            steady: cython.bint = fabs(row[SMOOTHED_RESIDUAL]) <= HIGH_PRESSURE and not trusts
            self.filter.learn_noise(
                member, kind, prediction, count, 1 if steady else OUTBREAK_WEIGHT
            )
            if turn == 0 and day[LOG_MEAN_VARIANCE] > 0:
                drift: cython.double = EFFECT_DRIFT * kind[LEVEL_DRIFT]
                self.calendar.learn(
                    row + CALENDAR, day, prediction[STEP], prediction[SHRINK], drift
                )
        if row[SEEN] >= self.calendar.period:
            self.choose(row, fits, weight < 1, accepts)

    def choose(
        self,
        row: cython.p_double,
        fits: cython.p_double,
        outbreak: cython.bint,
        accepts: cython.bint,
    ) -> None:
        """Score the filters. Following a rise earns credit only if the rise turns out to last."""
        best: cython.double = fits[0]
        index: cython.Py_ssize_t
        for index in range(self.filters):
            best = fmax(best, fits[index])
        leader: cython.Py_ssize_t = 0
        for index in range(self.filters):
            member: cython.p_double = self.member(row, index)
            loss: cython.double = fmin(best - fits[index], MAX_LOSS)
            if outbreak:
                member[DEFERRED] += loss
            else:
                loss += member[DEFERRED] if accepts else 0
                member[DISCOUNTED_LOG_LIKELIHOOD] = (
                    self.memory * member[DISCOUNTED_LOG_LIKELIHOOD] - loss
                )
                member[DEFERRED] = 0
            if (
                member[DISCOUNTED_LOG_LIKELIHOOD]
                > self.member(row, leader)[DISCOUNTED_LOG_LIKELIHOOD]
            ):
                leader = index
        row[LEADER] = leader

    def look(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
        closing: cython.bint,
    ) -> None:
        """Project the leader. Without `closing`, a period learnt to be closed counts as open."""
        if not row[SEEN] > 0:
            Updater.predict(self, row, horizon, xs, mean, variance)
            return
        day = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        design = cython.declare(cython.double[15])  # type: ignore[misc, valid-type]
        prediction = cython.declare(cython.double[21])  # type: ignore[misc, valid-type]
        leader: cython.Py_ssize_t = bounded(row[LEADER], self.filters)
        member: cython.p_double = self.member(row, leader)
        kind: cython.p_double = self.kind(leader)
        angle: cython.double = 2 * M_PI * row[PHASE] / self.cycle
        cosine: cython.double = cos(angle)
        sine: cython.double = sin(angle)
        drifted: cython.double = 0
        design[LEVEL], design[TREND], design[GROWTH] = 1, 0, 0
        self.calendar.begin(row + CALENDAR, day)
        step: cython.Py_ssize_t
        for step in range(horizon):
            self.calendar.read(row + CALENDAR, xs + step * self.input_count, day)
            self.filter.fill_waves(design, cosine, sine)
            self.filter.predict(
                member, kind, design, day[OFFSET], day[LOG_MEAN_VARIANCE] + drifted, prediction
            )
            mean[step], variance[step] = prediction[MEAN], prediction[VARIANCE]
            if day[DECLARED_CLOSED] or (closing and day[CLOSED]):
                mean[step] = variance[step] = 0
            self.calendar.step(day)
            drifted += kind[LEVEL_DRIFT] + kind[GROWTH_DRIFT] * design[GROWTH] ** 2
            design[TREND] += 1
            design[GROWTH] = 1 + DAMPING * design[GROWTH]
            cosine, sine = (
                cosine * self.turn[0] - sine * self.turn[1],
                cosine * self.turn[1] + sine * self.turn[0],
            )

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        self.look(row, horizon, xs, mean, variance, True)

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self.look(row, horizon, xs, out, out + horizon, True)
        step: cython.Py_ssize_t
        for step in range(horizon):
            set_bounds(out + step, horizon, levels)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        self.look(row, 1, x, out, out + 1, True)
        z_score: cython.double = (
            count_surprise(y, out[0], out[1]) if out[0] > 0 else self.z_score(row, y, x)
        )
        set_bounds(out, 1, levels)
        return z_score

    def z_score(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.double:
        """What `score` returns, without the cost of the bounds."""
        mean = cython.declare(cython.double, 0)
        variance = cython.declare(cython.double, 0)
        self.look(row, 1, x, cython.address(mean), cython.address(variance), not y > 0)
        if mean == 0:
            return 0 if y <= 0 else NAN
        return count_surprise(y, mean, variance)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        leader: cython.Py_ssize_t = bounded(row[LEADER], self.filters)
        kind: cython.p_double = self.kind(leader)
        state = self.filter.describe(self.member(row, leader), kind)
        notes = []
        if row[NOT_COUNTS] > 0:
            notes.append(
                f"{row[NOT_COUNTS]:,.0f} values were not counts: fractions were used as they are, "
                "and negative values were treated as missing. Another model may suit better."
            )
        return {
            "model": "counts",
            "parameters": {**self.parameters, "drift": sqrt(kind[LEVEL_DRIFT])},
            "state": state | self.calendar.describe(row + CALENDAR),
            "notes": notes,
        }


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def ceiling(prediction: cython.p_double) -> cython.double:
    """The highest ordinary count, with Cornish and Fisher's allowance for skewness."""
    skew: cython.double = (HIGH_CLIP**2 - 1) / 6 * (2 * prediction[VARIANCE] / prediction[MEAN] - 1)
    return prediction[MEAN] + HIGH_CLIP * sqrt(prediction[VARIANCE]) + skew


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def clipped(y: cython.double, prediction: cython.p_double) -> cython.double:
    if y > prediction[MEAN]:
        return fmin(y, ceiling(prediction))
    return fmax(y, prediction[MEAN] - LOW_CLIP * sqrt(prediction[VARIANCE]))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def weigh(row: cython.p_double, y: cython.double, prediction: cython.p_double) -> cython.double:
    """Follow the run of errors, and return what this period counts for."""
    error: cython.double = clipped(y, prediction) - prediction[MEAN]
    scale: cython.double = (ceiling(prediction) - prediction[MEAN]) / HIGH_CLIP
    error /= scale if error > 0 else sqrt(prediction[VARIANCE])
    row[SMOOTHED_RESIDUAL] += PRESSURE_SMOOTHING * (error - row[SMOOTHED_RESIDUAL])
    row[RUN] = row[RUN] + 1 if fabs(row[SMOOTHED_RESIDUAL]) > HIGH_PRESSURE else 0
    return OUTBREAK_WEIGHT if row[SMOOTHED_RESIDUAL] > HIGH_PRESSURE else 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def set_bounds(out: cython.p_double, stride: cython.Py_ssize_t, levels: Levels) -> cython.void:
    """Replace the variance that follows the mean in `out` by count quantiles."""
    mean: cython.double = out[0]
    variance: cython.double = out[stride]
    level: cython.Py_ssize_t
    for level in range(levels.count):
        tail: cython.double = levels.tail[level]
        out[(1 + 2 * level) * stride] = count_quantile(tail, -levels.z[level], mean, variance)
        out[(2 + 2 * level) * stride] = count_quantile(1 - tail, levels.z[level], mean, variance)
