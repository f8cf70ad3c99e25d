"""A Kalman filter for the slow part of a log mean: level, trend, growth and harmonics.

    log mean = level + sum over harmonics of (a * cos + b * sin)
    level   <- level + trend + growth + noise,   growth <- DAMPING * growth + noise

A row holds the state predicted for the next period. Its `kind` holds the variances of the two
noises, and says how the variance of a count grows with its mean.
"""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import exp, fabs, fmax, fmin, log, sqrt
from cython.cimports.libc.string import memset

LEVEL_DRIFT = 0
GROWTH_DRIFT = 1
STEEP = cython.declare(cython.Py_ssize_t, 2)
KIND_WIDTH = 3

# The discounted log likelihood of the filter's forecasts.
DISCOUNTED_LOG_LIKELIHOOD = 0
# What it has lost in a run of high counts, which may yet prove to be an outbreak.
DEFERRED = 1
DISPERSION = cython.declare(cython.Py_ssize_t, 2)
DISPERSION_WEIGHT = cython.declare(cython.Py_ssize_t, 3)
# The states, then the lower triangle of their covariance, row by row.
STATES = cython.declare(cython.Py_ssize_t, 4)

LEVEL = 0
TREND = 1
GROWTH = 2
WAVES = cython.declare(cython.Py_ssize_t, 3)

# A `prediction` is scratch: the forecast of a count, its variance, the part of that which would
# remain if the mean were known, and the variance of the log mean.
MEAN = 0
VARIANCE = 1
NOISE = 2
LOG_MEAN_VARIANCE = cython.declare(cython.Py_ssize_t, 3)
# The correction to a state, and to a covariance, for each unit of covariance with the log mean.
STEP = 4
SHRINK = 5
# Those covariances.
GAIN = cython.declare(cython.Py_ssize_t, 6)

DAMPING = 0.8
WAVE_VARIANCE = cython.declare(cython.double, 0.15)
# Seasons move: the share of the level's drift that each harmonic has.
WAVE_DRIFT = cython.declare(cython.double, 0.03)
# Past this the level is as good as unknown, and a long gap adds no more doubt.
MAX_VARIANCE = cython.declare(cython.double, 4)
# Doubt without bound would collapse the quantiles of a forecast onto 0.
MAX_DOUBT = cython.declare(cython.double, 2)
# A filter whose level drifts more than this is meant to follow waves, outbreak or not.
SLOW_DRIFT = cython.declare(cython.double, 0.03**2)
MIN_INFLATION = cython.declare(cython.double, 0.7)
# The periods that the first guess at the dispersion counts for.
FIRST_WEIGHT = cython.declare(cython.double, 5)
MIN_LOG_MEAN = cython.declare(cython.double, -40)
MAX_LOG_MEAN = cython.declare(cython.double, 240)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def at(high: cython.Py_ssize_t, low: cython.Py_ssize_t) -> cython.Py_ssize_t:
    return high * (high + 1) // 2 + low


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def inflation(row: cython.p_double, kind: cython.p_double, mean: cython.double) -> cython.double:
    """The variance over the mean: constant, or rising with the mean as in Taylor's power law."""
    return row[DISPERSION] * (sqrt(mean) if kind[STEEP] else 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def most_inflation(mean: cython.double) -> cython.double:
    return 50 + 2 * mean


class CountFilter:
    """`memory` discounts old errors in the estimate of the dispersion."""

    if TYPE_CHECKING:
        size: cython.Py_ssize_t

    def __init__(self, harmonics: int, trend_variance: float, memory: float) -> None:
        self.size = WAVES + 2 * harmonics
        self.width = STATES + self.size + at(self.size, 0)
        self.trend_variance = trend_variance
        self.memory = memory

    def start(
        self,
        row: cython.p_double,
        kind: cython.p_double,
        count: cython.double,
        offset: cython.double,
    ) -> None:
        covariance: cython.p_double = row + STATES + self.size
        memset(row, 0, self.width * cython.sizeof(cython.double))
        row[STATES + LEVEL] = log(count) - offset
        row[DISPERSION] = (1 + count / 100) / (sqrt(count) if kind[STEEP] else 1)
        row[DISPERSION_WEIGHT] = FIRST_WEIGHT
        covariance[at(LEVEL, LEVEL)] = 1
        covariance[at(TREND, TREND)] = self.trend_variance
        covariance[at(GROWTH, GROWTH)] = kind[GROWTH_DRIFT] / (1 - DAMPING**2)
        index: cython.Py_ssize_t
        for index in range(WAVES, self.size):
            harmonic: cython.double = 1 + (index - WAVES) // 2
            covariance[at(index, index)] = WAVE_VARIANCE / harmonic**2

    def fill_waves(
        self, design: cython.p_double, cosine: cython.double, sine: cython.double
    ) -> None:
        """Put the harmonics of an angle into `design`, the weight of each state in the log mean."""
        real: cython.double = 1
        imaginary: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(WAVES, self.size, 2):
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            design[index], design[index + 1] = real, imaginary

    def predict(
        self,
        row: cython.p_double,
        kind: cython.p_double,
        design: cython.p_double,
        offset: cython.double,
        doubt: cython.double,
        prediction: cython.p_double,
    ) -> None:
        """`offset` is the rest of the log mean, and `doubt` the variance of that."""
        covariance: cython.p_double = row + STATES + self.size
        gain: cython.p_double = prediction + GAIN
        high: cython.Py_ssize_t
        low: cython.Py_ssize_t
        for high in range(self.size):
            inner: cython.double = 0
            for low in range(high):
                inner += covariance[low] * design[low]
                gain[low] += covariance[low] * design[high]
            gain[high] = inner + covariance[high] * design[high]
            doubt += design[high] * (inner + gain[high])
            offset += design[high] * row[STATES + high]
            covariance += high + 1
        mean: cython.double = exp(fmax(fmin(offset, MAX_LOG_MEAN), MIN_LOG_MEAN))
        prediction[MEAN] = mean
        prediction[LOG_MEAN_VARIANCE] = fmax(doubt, 1e-24)
        prediction[NOISE] = mean * fmin(fmax(inflation(row, kind, mean), 1), most_inflation(mean))
        prediction[VARIANCE] = prediction[NOISE] + mean**2 * fmin(
            prediction[LOG_MEAN_VARIANCE], MAX_DOUBT
        )

    def correct(
        self,
        row: cython.p_double,
        kind: cython.p_double,
        prediction: cython.p_double,
        count: cython.double,
        weight: cython.double,
    ) -> None:
        """Move the log mean as a count moves a gamma prior; the states follow by covariance."""
        weight += (1 - weight) * kind[LEVEL_DRIFT] / (kind[LEVEL_DRIFT] + SLOW_DRIFT)
        mean: cython.double = prediction[MEAN]
        doubt: cython.double = prediction[LOG_MEAN_VARIANCE]
        worth: cython.double = weight * mean / prediction[NOISE]
        ratio: cython.double = (1 + doubt * worth * count) / (1 + doubt * worth * mean)
        # Near a ratio of 1 the logarithm would be all rounding.
        linear: cython.double = worth * (count - mean) / (1 + doubt * worth * mean)
        prediction[STEP] = linear if fabs(ratio - 1) < 1e-6 else log(ratio) / doubt
        prediction[SHRINK] = 1 / (doubt + 1 / (worth * mean * ratio))
        covariance: cython.p_double = row + STATES + self.size
        gain: cython.p_double = prediction + GAIN
        high: cython.Py_ssize_t
        low: cython.Py_ssize_t
        for high in range(self.size):
            row[STATES + high] += prediction[STEP] * gain[high]
            scaled: cython.double = prediction[SHRINK] * gain[high]
            for low in range(high + 1):
                covariance[low] -= scaled * gain[low]
            covariance += high + 1

    def learn_noise(
        self,
        row: cython.p_double,
        kind: cython.p_double,
        prediction: cython.p_double,
        count: cython.double,
        weight: cython.double,
    ) -> None:
        """A step of Fisher scoring on the dispersion."""
        mean: cython.double = prediction[MEAN]
        variance: cython.double = prediction[VARIANCE]
        factor: cython.double = inflation(row, kind, mean)
        misfit: cython.double = (count - mean) ** 2 / variance - 1
        # Past the bounds that `predict` sets, a step would change nothing but the way back.
        if factor > most_inflation(mean) if misfit > 0 else factor < MIN_INFLATION:
            return
        share: cython.double = fmin(factor * mean / variance, 1)
        # A period that expects next to nothing says little about dispersion.
        weight *= mean / (mean + 0.5)
        total: cython.double = self.memory * row[DISPERSION_WEIGHT] + weight * share**2
        row[DISPERSION_WEIGHT] = fmax(total, FIRST_WEIGHT)
        row[DISPERSION] *= 1 + weight * share * misfit / row[DISPERSION_WEIGHT]

    def loosen(self, row: cython.p_double) -> None:
        """Forget the level, so that the next count sets it."""
        row[STATES + self.size + at(LEVEL, LEVEL)] += MAX_VARIANCE

    def advance(self, row: cython.p_double, kind: cython.p_double) -> None:
        state: cython.p_double = row + STATES
        covariance: cython.p_double = state + self.size
        state[LEVEL] += state[TREND] + state[GROWTH]
        state[GROWTH] *= DAMPING
        if not covariance[at(LEVEL, LEVEL)] < MAX_VARIANCE:
            state[TREND] *= DAMPING
            return
        with_trend: cython.double = covariance[at(TREND, TREND)] + covariance[at(GROWTH, TREND)]
        with_growth: cython.double = covariance[at(GROWTH, TREND)] + covariance[at(GROWTH, GROWTH)]
        with_level: cython.double = covariance[at(TREND, LEVEL)] + covariance[at(GROWTH, LEVEL)]
        covariance[at(LEVEL, LEVEL)] += 2 * with_level + with_trend + with_growth
        covariance[at(LEVEL, LEVEL)] += kind[LEVEL_DRIFT]
        covariance[at(TREND, LEVEL)] += with_trend
        covariance[at(GROWTH, LEVEL)] = DAMPING * (covariance[at(GROWTH, LEVEL)] + with_growth)
        covariance[at(GROWTH, TREND)] *= DAMPING
        covariance[at(GROWTH, GROWTH)] *= DAMPING**2
        covariance[at(GROWTH, GROWTH)] += kind[GROWTH_DRIFT]
        index: cython.Py_ssize_t
        for index in range(WAVES, self.size):
            wave: cython.p_double = covariance + at(index, 0)
            wave[LEVEL] += wave[TREND] + wave[GROWTH]
            wave[GROWTH] *= DAMPING
            if wave[index] < WAVE_VARIANCE:
                wave[index] += WAVE_DRIFT * kind[LEVEL_DRIFT]

    def describe(self, row: cython.p_double, kind: cython.p_double) -> dict[str, Any]:
        return {
            "log_level": row[STATES + LEVEL],
            "log_trend": row[STATES + TREND] + row[STATES + GROWTH],
            "dispersion": row[DISPERSION],
            "variance_power": 1.5 if kind[STEEP] else 1.0,
        }
