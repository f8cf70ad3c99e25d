"""An approximate Kalman filter for the slow part of a log mean: level, trend, growth and harmonics.

    log mean = z'a + offset = level + sum over harmonics of (c * cos + s * sin) + offset
    level   <- level + trend + growth + noise,   growth <- DAMPING * growth + noise

A row holds the state a and its covariance P, both predicted for the next period; z is the `design`.
As in a dynamic generalised linear model, a count first updates the log mean, through a gamma prior
of the same variance. That is expressed as an innovation v of variance F, and the rest is usual:

    measurement update:   a <- a + P z v / F,   P <- P - P z z' P / F
    time update:          a <- T a,             P <- T P T' + Q

A filter's `noise` holds the variances in Q, and says how a count's variance grows with its mean.

The constants of the `counts` model were tuned together on the outbreak benchmark: seeds 11 to 16 of
its simulator, with its three real feeds in view. There is no record of which were searched, or over
what values. So each that shapes ordinary results is marked as tuned, and only safeguards and round
conventions are marked as not tuned. None is taken from a paper.
"""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import exp, fabs, fmax, fmin, log, sqrt
from cython.cimports.libc.string import memset

LEVEL_VARIANCE = 0
GROWTH_VARIANCE = 1
POWER_LAW = cython.declare(cython.Py_ssize_t, 2)
NOISE_WIDTH = 3

# The discounted log likelihood of the filter's forecasts.
DISCOUNTED_LOG_LIKELIHOOD = 0
# The log likelihood lost in a run of high counts, which may yet prove to be an outbreak.
DEFERRED_LOSS = 1
DISPERSION = cython.declare(cython.Py_ssize_t, 2)
DISPERSION_WEIGHT = cython.declare(cython.Py_ssize_t, 3)
# The states, then the lower triangle of their covariance, row by row.
STATES = cython.declare(cython.Py_ssize_t, 4)

LEVEL = 0
TREND = 1
GROWTH = 2
HARMONICS = cython.declare(cython.Py_ssize_t, 3)

# A `prediction` is scratch: the forecast of a count, its variance, the part of that which would
# remain if the mean were known, and the variance of the log mean.
MEAN = 0
VARIANCE = 1
OBSERVATION_VARIANCE = 2
LOG_MEAN_VARIANCE = cython.declare(cython.Py_ssize_t, 3)
# v / F and 1 / F.
SCALED_INNOVATION = 4
INNOVATION_PRECISION = 5
# P z: the covariance of each state with the log mean.
CROSS_COVARIANCE = cython.declare(cython.Py_ssize_t, 6)

# The share of growth that is left after a period. Tuned.
DAMPING = 0.8
# The prior variance of the first harmonic's coefficients; the kth has 1 / k^2 of it. Tuned.
HARMONIC_VARIANCE = cython.declare(cython.double, 0.15)
# Seasons move: each harmonic's process noise, as a share of the level's. Tuned.
HARMONIC_DRIFT_SHARE = cython.declare(cython.double, 0.03)
# Past this the level is as good as unknown, so a long gap adds no more variance. Not tuned: one
# standard deviation is then a factor of 7.
MAX_LEVEL_VARIANCE = cython.declare(cython.double, 4)
# Without this cap, the quantiles of a very uncertain forecast would collapse onto 0. Not tuned.
MAX_LOG_MEAN_VARIANCE = cython.declare(cython.double, 2)
# A filter whose level drifts more than this is meant to follow waves, outbreak or not. Tuned.
SLOW_LEVEL_VARIANCE = cython.declare(cython.double, 0.03**2)
# How far the estimated variance over the mean may fall. Forecasts never use less than Poisson's 1,
# so this only limits how far it has to climb back. Not tuned.
MIN_INFLATION = cython.declare(cython.double, 0.7)
# The periods that the first guess at the dispersion counts for. Tuned.
PRIOR_WEIGHT = cython.declare(cython.double, 5)
# Derived from the range of doubles: means from 4e-18 to 2e104 cover every value that is allowed,
# and their squares are finite.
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
def inflation(row: cython.p_double, noise: cython.p_double, mean: cython.double) -> cython.double:
    """The variance over the mean: constant, or rising with the mean as in Taylor's power law."""
    return row[DISPERSION] * (sqrt(mean) if noise[POWER_LAW] else 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def max_inflation(mean: cython.double) -> cython.double:
    """A cap that keeps wild counts from making every later one ordinary. Not tuned."""
    return 50 + 2 * mean


class CountFilter:
    """`memory` discounts old errors in the estimate of the dispersion."""

    if TYPE_CHECKING:
        size: cython.Py_ssize_t

    def __init__(self, harmonics: int, trend_variance: float, memory: float) -> None:
        self.size = HARMONICS + 2 * harmonics
        self.width = STATES + self.size + at(self.size, 0)
        self.trend_variance = trend_variance
        self.memory = memory

    def start(
        self,
        row: cython.p_double,
        noise: cython.p_double,
        count: cython.double,
        offset: cython.double,
    ) -> None:
        covariance: cython.p_double = row + STATES + self.size
        memset(row, 0, self.width * cython.sizeof(cython.double))
        row[STATES + LEVEL] = log(count) - offset
        # The first guess is Poisson's variance plus that of a 10% variation in the mean. Not tuned.
        row[DISPERSION] = (1 + count / 100) / (sqrt(count) if noise[POWER_LAW] else 1)
        row[DISPERSION_WEIGHT] = PRIOR_WEIGHT
        covariance[at(LEVEL, LEVEL)] = 1
        covariance[at(TREND, TREND)] = self.trend_variance
        covariance[at(GROWTH, GROWTH)] = noise[GROWTH_VARIANCE] / (1 - DAMPING**2)
        index: cython.Py_ssize_t
        for index in range(HARMONICS, self.size):
            harmonic: cython.double = 1 + (index - HARMONICS) // 2
            covariance[at(index, index)] = HARMONIC_VARIANCE / harmonic**2

    def fill_harmonics(
        self, design: cython.p_double, cosine: cython.double, sine: cython.double
    ) -> None:
        """Put the harmonics of an angle into `design`, the weight of each state in the log mean."""
        real: cython.double = 1
        imaginary: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(HARMONICS, self.size, 2):
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            design[index], design[index + 1] = real, imaginary

    def mean(
        self, row: cython.p_double, design: cython.p_double, offset: cython.double
    ) -> cython.double:
        index: cython.Py_ssize_t
        for index in range(self.size):
            offset += design[index] * row[STATES + index]
        return exp(max(offset, MIN_LOG_MEAN) if offset < MAX_LOG_MEAN else MAX_LOG_MEAN)

    def predict(
        self,
        row: cython.p_double,
        noise: cython.p_double,
        design: cython.p_double,
        offset: cython.double,
        log_variance: cython.double,
        prediction: cython.p_double,
    ) -> None:
        """`offset` is the rest of the log mean, and `log_variance` the variance of that."""
        covariance: cython.p_double = row + STATES + self.size
        cross: cython.p_double = prediction + CROSS_COVARIANCE
        high: cython.Py_ssize_t
        low: cython.Py_ssize_t
        for high in range(self.size):
            inner: cython.double = 0
            for low in range(high):
                inner += covariance[low] * design[low]
                cross[low] += covariance[low] * design[high]
            cross[high] = inner + covariance[high] * design[high]
            log_variance += design[high] * (inner + cross[high])
            covariance += high + 1
        mean: cython.double = CountFilter.mean(self, row, design, offset)
        prediction[MEAN] = mean
        prediction[LOG_MEAN_VARIANCE] = fmax(log_variance, 1e-24)
        prediction[OBSERVATION_VARIANCE] = mean * fmin(
            fmax(inflation(row, noise, mean), 1), max_inflation(mean)
        )
        prediction[VARIANCE] = prediction[OBSERVATION_VARIANCE] + mean**2 * fmin(
            prediction[LOG_MEAN_VARIANCE], MAX_LOG_MEAN_VARIANCE
        )

    def measurement_update(
        self,
        row: cython.p_double,
        noise: cython.p_double,
        prediction: cython.p_double,
        count: cython.double,
        weight: cython.double,
    ) -> None:
        """Update the log mean through its gamma prior, and then a and P. `weight` is 0 to 1."""
        weight += (
            (1 - weight) * noise[LEVEL_VARIANCE] / (noise[LEVEL_VARIANCE] + SLOW_LEVEL_VARIANCE)
        )
        mean: cython.double = prediction[MEAN]
        log_variance: cython.double = prediction[LOG_MEAN_VARIANCE]
        precision: cython.double = weight * mean / prediction[OBSERVATION_VARIANCE]
        ratio: cython.double = (1 + log_variance * precision * count) / (
            1 + log_variance * precision * mean
        )
        # Near a ratio of 1 the logarithm would be all rounding.
        linear: cython.double = precision * (count - mean) / (1 + log_variance * precision * mean)
        prediction[SCALED_INNOVATION] = (
            linear if fabs(ratio - 1) < 1e-6 else log(ratio) / log_variance
        )
        prediction[INNOVATION_PRECISION] = 1 / (log_variance + 1 / (precision * mean * ratio))
        covariance: cython.p_double = row + STATES + self.size
        cross: cython.p_double = prediction + CROSS_COVARIANCE
        high: cython.Py_ssize_t
        low: cython.Py_ssize_t
        for high in range(self.size):
            row[STATES + high] += prediction[SCALED_INNOVATION] * cross[high]
            scaled: cython.double = prediction[INNOVATION_PRECISION] * cross[high]
            for low in range(high + 1):
                covariance[low] -= scaled * cross[low]
            covariance += high + 1

    def update_dispersion(
        self,
        row: cython.p_double,
        noise: cython.p_double,
        prediction: cython.p_double,
        count: cython.double,
        weight: cython.double,
    ) -> None:
        """A step of Fisher scoring on the dispersion."""
        mean: cython.double = prediction[MEAN]
        variance: cython.double = prediction[VARIANCE]
        factor: cython.double = inflation(row, noise, mean)
        excess: cython.double = (count - mean) ** 2 / variance - 1
        # Past the bounds that `predict` sets, a step would change nothing but the way back.
        if factor > max_inflation(mean) if excess > 0 else factor < MIN_INFLATION:
            return
        share: cython.double = fmin(factor * mean / variance, 1)
        # A period that expects next to nothing says little about dispersion. Not tuned.
        weight *= mean / (mean + 0.5)
        total: cython.double = self.memory * row[DISPERSION_WEIGHT] + weight * share**2
        row[DISPERSION_WEIGHT] = fmax(total, PRIOR_WEIGHT)
        row[DISPERSION] *= 1 + weight * share * excess / row[DISPERSION_WEIGHT]

    def forget_level(self, row: cython.p_double) -> None:
        """Make the level diffuse, so that the next count sets it."""
        row[STATES + self.size + at(LEVEL, LEVEL)] += MAX_LEVEL_VARIANCE

    def time_update(self, row: cython.p_double, noise: cython.p_double) -> None:
        state: cython.p_double = row + STATES
        covariance: cython.p_double = state + self.size
        state[LEVEL] += state[TREND] + state[GROWTH]
        state[GROWTH] *= DAMPING
        if not covariance[at(LEVEL, LEVEL)] < MAX_LEVEL_VARIANCE:
            state[TREND] *= DAMPING
            return
        with_trend: cython.double = covariance[at(TREND, TREND)] + covariance[at(GROWTH, TREND)]
        with_growth: cython.double = covariance[at(GROWTH, TREND)] + covariance[at(GROWTH, GROWTH)]
        with_level: cython.double = covariance[at(TREND, LEVEL)] + covariance[at(GROWTH, LEVEL)]
        covariance[at(LEVEL, LEVEL)] += 2 * with_level + with_trend + with_growth
        covariance[at(LEVEL, LEVEL)] += noise[LEVEL_VARIANCE]
        covariance[at(TREND, LEVEL)] += with_trend
        covariance[at(GROWTH, LEVEL)] = DAMPING * (covariance[at(GROWTH, LEVEL)] + with_growth)
        covariance[at(GROWTH, TREND)] *= DAMPING
        covariance[at(GROWTH, GROWTH)] *= DAMPING**2
        covariance[at(GROWTH, GROWTH)] += noise[GROWTH_VARIANCE]
        index: cython.Py_ssize_t
        for index in range(HARMONICS, self.size):
            with_harmonic: cython.p_double = covariance + at(index, 0)
            with_harmonic[LEVEL] += with_harmonic[TREND] + with_harmonic[GROWTH]
            with_harmonic[GROWTH] *= DAMPING
            if with_harmonic[index] < HARMONIC_VARIANCE:
                with_harmonic[index] += HARMONIC_DRIFT_SHARE * noise[LEVEL_VARIANCE]

    def describe(self, row: cython.p_double, noise: cython.p_double) -> dict[str, Any]:
        return {
            "log_level": row[STATES + LEVEL],
            "log_trend": row[STATES + TREND] + row[STATES + GROWTH],
            "dispersion": row[DISPERSION],
            "variance_power": 1.5 if noise[POWER_LAW] else 1.0,
        }
