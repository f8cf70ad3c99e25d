"""The recursion of the `counts` model: a bank of Kalman filters. The likeliest one forecasts.

`kalman.py` says what the constants were tuned on.
"""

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
    DEFERRED_LOSS,
    DISCOUNTED_LOG_LIKELIHOOD,
    GROWTH,
    GROWTH_VARIANCE,
    INNOVATION_PRECISION,
    LEVEL,
    LEVEL_VARIANCE,
    MEAN,
    NOISE_WIDTH,
    OBSERVATION_VARIANCE,
    SCALED_INNOVATION,
    TREND,
    VARIANCE,
    CountFilter,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.negative_binomial import (
    count_quantile,
    log_probability,
    quantile_residual,
)

from stream_fc.context import Input

SEEN = cython.declare(cython.Py_ssize_t, 0)
NOT_COUNTS = cython.declare(cython.Py_ssize_t, 1)
# The periods into the long cycle.
PHASE = cython.declare(cython.Py_ssize_t, 2)
BEST_FILTER = cython.declare(cython.Py_ssize_t, 3)
# The smoothed standardised error, and the periods for which it has been far from 0.
SMOOTHED_RESIDUAL = cython.declare(cython.Py_ssize_t, 4)
RUN_LENGTH = cython.declare(cython.Py_ssize_t, 5)
# Whether the level has been set from a count above zero.
LEVEL_SET = cython.declare(cython.Py_ssize_t, 6)
CALENDAR = cython.declare(cython.Py_ssize_t, 7)

# A week of daily counts. Not tuned.
WARM_UP = cython.declare(cython.Py_ssize_t, 7)
# Errors are clipped at these many standard deviations before they are learnt from. Tuned.
HIGH_CLIP = cython.declare(cython.double, 2.5)
LOW_CLIP = cython.declare(cython.double, 3.5)
# An EWMA chart of the standardised errors decides that an outbreak is under way. Tuned. The limit
# is 2.6 standard deviations of that average, if the errors are independent.
RESIDUAL_SMOOTHING = cython.declare(cython.double, 0.3)
RESIDUAL_LIMIT = cython.declare(cython.double, 1.1)
# The weight in the update of a period that is part of an outbreak. Tuned.
OUTBREAK_WEIGHT = cython.declare(cython.double, 0.05)
# The most log likelihood that a filter can lose to another in one period. Tuned.
MAX_LOSS = cython.declare(cython.double, 5)
# The process noise of a weekday's effect, as a share of the level's. Tuned.
EFFECT_DRIFT = cython.declare(cython.double, 0.1)

# Derived from the room in the scratch arrays.
MAX_FILTERS = 8
MAX_HARMONICS = 6


class CountsUpdater(Updater):
    """Each of `noises` describes one filter, as an item of `model.DRIFTS` does."""

    if TYPE_CHECKING:
        noises: cython.p_double
        turn: cython.p_double

    def __init__(
        self,
        calendar: CountCalendar,
        inputs: tuple[Input, ...],
        noises: Sequence[tuple[float, float, bool]],
        parameters: dict[str, Any],
    ) -> None:
        harmonics = parameters["harmonics"]
        if len(noises) > MAX_FILTERS or harmonics > MAX_HARMONICS:
            raise ValueError("too many filters or harmonics")
        self.calendar = calendar
        self.parameters = parameters
        self.cycle = parameters["cycle"] or 1
        self.turn[0], self.turn[1] = cos(2 * M_PI / self.cycle), sin(2 * M_PI / self.cycle)
        self.accept_after = parameters["accept_after"]
        # Old evidence fades over a long cycle, or over 200 periods if that is more. Tuned.
        self.memory = 1 - 1 / max(self.cycle, 200)
        # Before any data, a trend is thought to be within about 10% a cycle. Tuned.
        self.filter = CountFilter(harmonics, (0.1 / max(self.cycle, 50)) ** 2, self.memory)
        self.filters = len(noises)
        for index, (level, growth, power_law) in enumerate(noises):
            for slot, value in enumerate((level**2, growth**2, power_law)):
                self.noises[NOISE_WIDTH * index + slot] = value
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

    def noise(self, index: cython.Py_ssize_t) -> cython.p_double:
        return self.noises + index * NOISE_WIDTH

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        day = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        self.calendar.begin(row + CALENDAR, day)
        self.calendar.read(row + CALENDAR, x, day)
        if y < 0 or y > floor(y):
            row[NOT_COUNTS] += 1
        index: cython.Py_ssize_t
        if y >= 0 and not day[DECLARED_CLOSED]:
            if not row[SEEN] > 0 or (y > 0 and not row[LEVEL_SET] and self.is_new(row)):
                self.initialise_level(row, y, day)
            self.learn(row, y, day)
            row[SEEN] += 1
        self.calendar.advance(row + CALENDAR, day)
        row[PHASE] += 1 if row[PHASE] + 1 < self.cycle else 1 - self.cycle
        for index in range(self.filters if row[SEEN] > 0 else 0):
            self.filter.time_update(self.member(row, index), self.noise(index))

    def is_new(self, row: cython.p_double) -> cython.bint:
        return row[SEEN] < fmax(WARM_UP, self.calendar.period)

    def initialise_level(
        self, row: cython.p_double, y: cython.double, day: cython.p_double
    ) -> None:
        """Take the level from this count, so that other weekdays' differences become effects."""
        index: cython.Py_ssize_t
        for index in range(self.filters):
            # Zero has no logarithm, so it takes the usual continuity correction.
            count: cython.double = y if y > 0 else 0.5
            self.filter.start(self.member(row, index), self.noise(index), count, day[OFFSET])
        row[LEVEL_SET] = y > 0
        day[LOG_MEAN_VARIANCE] = 0

    def learn(self, row: cython.p_double, y: cython.double, day: cython.p_double) -> None:
        design = cython.declare(cython.double[15])  # type: ignore[misc, valid-type]
        prediction = cython.declare(cython.double[21])  # type: ignore[misc, valid-type]
        log_likelihoods = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        design[LEVEL], design[TREND], design[GROWTH] = 1, 0, 0
        angle: cython.double = 2 * M_PI * row[PHASE] / self.cycle
        self.filter.fill_harmonics(design, cos(angle), sin(angle))
        accepts: cython.bint = row[RUN_LENGTH] >= self.accept_after and not day[CLOSED]
        unclipped: cython.bint = accepts or self.is_new(row)
        if accepts:
            row[RUN_LENGTH] = row[SMOOTHED_RESIDUAL] = 0
        weight: cython.double = 1
        turn: cython.Py_ssize_t
        # The best filter goes first, since it decides whether this is an outbreak.
        for turn in range(self.filters):
            index: cython.Py_ssize_t = (
                bounded(row[BEST_FILTER], self.filters) + turn
            ) % self.filters
            member: cython.p_double = self.member(row, index)
            noise: cython.p_double = self.noise(index)
            if accepts:
                self.filter.forget_level(member)
            self.filter.predict(
                member, noise, design, day[OFFSET], day[LOG_MEAN_VARIANCE], prediction
            )
            log_likelihoods[index] = log_probability(y, prediction[MEAN], prediction[VARIANCE])
            if turn == 0:
                scaled_mean: cython.double = (
                    prediction[MEAN] ** 2 / prediction[OBSERVATION_VARIANCE]
                )
                if self.calendar.stays_closed(row + CALENDAR, day, y, scaled_mean):
                    row[RUN_LENGTH] += row[RUN_LENGTH] > 0
                    return
                weight = 1 if unclipped else observation_weight(row, y, prediction)
            count: cython.double = clipped(y, prediction)
            self.filter.measurement_update(
                member, noise, prediction, y if unclipped else count, weight
            )
            steady: cython.bint = fabs(row[SMOOTHED_RESIDUAL]) <= RESIDUAL_LIMIT and not unclipped
            self.filter.update_dispersion(
                member, noise, prediction, count, 1 if steady else OUTBREAK_WEIGHT
            )
            if turn == 0 and day[LOG_MEAN_VARIANCE] > 0:
                drift: cython.double = EFFECT_DRIFT * noise[LEVEL_VARIANCE]
                self.calendar.learn(
                    row + CALENDAR,
                    day,
                    prediction[SCALED_INNOVATION],
                    prediction[INNOVATION_PRECISION],
                    drift,
                )
        if row[SEEN] >= self.calendar.period:
            self.select_filter(row, log_likelihoods, weight < 1, accepts)

    def select_filter(
        self,
        row: cython.p_double,
        log_likelihoods: cython.p_double,
        outbreak: cython.bint,
        accepts: cython.bint,
    ) -> None:
        """Update each filter's likelihood. That of an outbreak counts only if the rise lasts."""
        best: cython.double = log_likelihoods[0]
        index: cython.Py_ssize_t
        for index in range(self.filters):
            best = fmax(best, log_likelihoods[index])
        best_filter: cython.Py_ssize_t = 0
        for index in range(self.filters):
            member: cython.p_double = self.member(row, index)
            loss: cython.double = fmin(best - log_likelihoods[index], MAX_LOSS)
            if outbreak:
                member[DEFERRED_LOSS] += loss
            else:
                loss += member[DEFERRED_LOSS] if accepts else 0
                member[DISCOUNTED_LOG_LIKELIHOOD] = (
                    self.memory * member[DISCOUNTED_LOG_LIKELIHOOD] - loss
                )
                member[DEFERRED_LOSS] = 0
            if (
                member[DISCOUNTED_LOG_LIKELIHOOD]
                > self.member(row, best_filter)[DISCOUNTED_LOG_LIKELIHOOD]
            ):
                best_filter = index
        row[BEST_FILTER] = best_filter

    def predict_moments(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
        closing: cython.bint,
    ) -> None:
        """The best filter's means and variances. With `closing`, learnt closures give zero."""
        if not row[SEEN] > 0:
            Updater.predict(self, row, horizon, xs, mean, variance)
            return
        day = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        design = cython.declare(cython.double[15])  # type: ignore[misc, valid-type]
        prediction = cython.declare(cython.double[21])  # type: ignore[misc, valid-type]
        best_filter: cython.Py_ssize_t = bounded(row[BEST_FILTER], self.filters)
        member: cython.p_double = self.member(row, best_filter)
        noise: cython.p_double = self.noise(best_filter)
        angle: cython.double = 2 * M_PI * row[PHASE] / self.cycle
        cosine: cython.double = cos(angle)
        sine: cython.double = sin(angle)
        process_variance: cython.double = 0
        design[LEVEL], design[TREND], design[GROWTH] = 1, 0, 0
        self.calendar.begin(row + CALENDAR, day)
        step: cython.Py_ssize_t
        for step in range(horizon):
            self.calendar.read(row + CALENDAR, xs + step * self.input_count, day)
            self.filter.fill_harmonics(design, cosine, sine)
            closed: cython.bint = day[DECLARED_CLOSED] != 0 or (closing and day[CLOSED] != 0)
            if variance:
                log_variance: cython.double = day[LOG_MEAN_VARIANCE] + process_variance
                self.filter.predict(member, noise, design, day[OFFSET], log_variance, prediction)
                variance[step] = 0 if closed else prediction[VARIANCE]
            else:
                prediction[MEAN] = self.filter.mean(member, design, day[OFFSET])
            mean[step] = 0 if closed else prediction[MEAN]
            self.calendar.step(day)
            process_variance += noise[LEVEL_VARIANCE] + noise[GROWTH_VARIANCE] * design[GROWTH] ** 2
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
        self.predict_moments(row, horizon, xs, mean, variance, True)

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self.predict_moments(row, horizon, xs, out, out + horizon, True)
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
        self.predict_moments(row, 1, x, out, out + 1, True)
        z_score: cython.double = (
            quantile_residual(y, out[0], out[1]) if out[0] > 0 else self.z_score(row, y, x)
        )
        set_bounds(out, 1, levels)
        return z_score

    def z_score(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.double:
        """What `score` returns, without the cost of the bounds."""
        mean = cython.declare(cython.double, 0)
        variance = cython.declare(cython.double, 0)
        self.predict_moments(row, 1, x, cython.address(mean), cython.address(variance), not y > 0)
        if mean == 0:
            return 0 if y <= 0 else NAN
        return quantile_residual(y, mean, variance)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        best_filter: cython.Py_ssize_t = bounded(row[BEST_FILTER], self.filters)
        noise: cython.p_double = self.noise(best_filter)
        state = self.filter.describe(self.member(row, best_filter), noise)
        notes = []
        if row[NOT_COUNTS] > 0:
            notes.append(
                f"{row[NOT_COUNTS]:,.0f} values were not counts: fractions were used as they are, "
                "and negative values were treated as missing. Another model may suit better."
            )
        return {
            "model": "counts",
            "parameters": {**self.parameters, "drift": sqrt(noise[LEVEL_VARIANCE])},
            "state": state | self.calendar.describe(row + CALENDAR),
            "notes": notes,
        }


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def upper_clip(prediction: cython.p_double) -> cython.double:
    """The highest ordinary count, with Cornish and Fisher's allowance for skewness."""
    skew: cython.double = (HIGH_CLIP**2 - 1) / 6 * (2 * prediction[VARIANCE] / prediction[MEAN] - 1)
    return prediction[MEAN] + HIGH_CLIP * sqrt(prediction[VARIANCE]) + skew


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def clipped(y: cython.double, prediction: cython.p_double) -> cython.double:
    if y > prediction[MEAN]:
        return fmin(y, upper_clip(prediction))
    return fmax(y, prediction[MEAN] - LOW_CLIP * sqrt(prediction[VARIANCE]))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def observation_weight(
    row: cython.p_double, y: cython.double, prediction: cython.p_double
) -> cython.double:
    """Follow the run of errors, and return this period's weight in the update."""
    error: cython.double = clipped(y, prediction) - prediction[MEAN]
    scale: cython.double = (upper_clip(prediction) - prediction[MEAN]) / HIGH_CLIP
    error /= scale if error > 0 else sqrt(prediction[VARIANCE])
    row[SMOOTHED_RESIDUAL] += RESIDUAL_SMOOTHING * (error - row[SMOOTHED_RESIDUAL])
    row[RUN_LENGTH] = row[RUN_LENGTH] + 1 if fabs(row[SMOOTHED_RESIDUAL]) > RESIDUAL_LIMIT else 0
    return OUTBREAK_WEIGHT if row[SMOOTHED_RESIDUAL] > RESIDUAL_LIMIT else 1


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
