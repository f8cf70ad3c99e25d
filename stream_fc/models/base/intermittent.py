"""What the models of intermittent demand share: the size of a demand, and the intervals.

As in Croston (1972), a period has a demand with some probability, and its size is normal about a
level that is smoothed over the periods with a demand. The forecast is probability times size.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, erfc, fmax, fmin, isnan, sqrt
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater, standardise
from cython.cimports.stream_fc.models.base.variance import (
    MSE,
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.negative_binomial import normal_score

SIZE = cython.declare(cython.Py_ssize_t, 0)
DEMANDS = cython.declare(cython.Py_ssize_t, 1)
OBSERVED = cython.declare(cython.Py_ssize_t, 2)
GAP = cython.declare(cython.Py_ssize_t, 3)
ERRORS = cython.declare(cython.Py_ssize_t, 4)

# One demand gives the size, and a second its variance. Until then that is taken to be the size's
# square, as for an exponential distribution, and no period is scored.
WARM_UP = cython.declare(cython.Py_ssize_t, 2)
# A smaller tail probability is near underflow, so the size's own z-score stands for it.
MIN_TAIL = cython.declare(cython.double, 1e-200)


class IntermittentUpdater(Updater):
    """A subclass gives `update_occurrence` and `probability`, over its slots from `own` on."""

    def __init__(self, alpha: float, extra_width: int) -> None:
        self.alpha = alpha
        self.own = ERRORS + VARIANCE_WIDTH
        super().__init__(self.own + extra_width)

    def update_occurrence(self, row: cython.p_double, demanded: cython.bint) -> None:
        """Take in whether a period that was observed had a demand."""

    def probability(self, row: cython.p_double) -> cython.double:
        """The probability of a demand in a period."""
        return NAN

    def size_variance(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        """That of simple smoothing, after as many demands as are expected before this step."""
        demands: cython.double = self.probability(row) * (row[GAP] + step)
        if row[DEMANDS] < WARM_UP:
            return row[SIZE] ** 2 if row[OBSERVED] else NAN
        return error_variance(row + ERRORS, MSE) * (1 + demands * self.alpha**2)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        if isnan(y):
            row[GAP] += 1
            return
        row[GAP] = 0
        row[OBSERVED] = True
        self.update_occurrence(row, y != 0)
        if y == 0:
            return
        if row[DEMANDS]:
            learn_error(row + ERRORS, y - row[SIZE], MSE)
            row[SIZE] += self.alpha * (y - row[SIZE])
        else:
            row[SIZE] = y
        row[DEMANDS] += 1

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        p: cython.double = self.probability(row)
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = p * row[SIZE] if row[OBSERVED] else NAN
            variance[step] = p * self.size_variance(row, step) + p * (1 - p) * row[SIZE] ** 2

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        """The bounds are quantiles, widened where needed to hold the forecast, which is a mean."""
        p: cython.double = self.probability(row)
        step: cython.Py_ssize_t
        level: cython.Py_ssize_t
        self.predict(row, horizon, xs, out, out + horizon)
        for step in range(horizon):
            deviation: cython.double = sqrt(self.size_variance(row, step))
            for level in range(levels.count):
                lower: cython.double = NAN
                upper: cython.double = NAN
                if not isnan(deviation):
                    tail: cython.double = levels.tail[level]
                    lower = fmin(out[step], _quantile(tail, p, row[SIZE], deviation))
                    upper = fmax(out[step], 0 - _quantile(tail, p, -row[SIZE], deviation))
                out[(1 + 2 * level) * horizon + step] = lower
                out[(2 + 2 * level) * horizon + step] = upper

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        """The normal score of the mid-p value, which counts half the probability of a zero."""
        self.forecast(row, 1, x, levels, out)
        p: cython.double = self.probability(row)
        z_score: cython.double = standardise(y - row[SIZE], self.size_variance(row, 0), y)
        if isnan(z_score):
            return NAN
        zeros_below: cython.double = 1 if y > 0 else 0.5 if y == 0 else 0
        below: cython.double = p * _normal_cdf(z_score) + (1 - p) * zeros_below
        above: cython.double = p * _normal_cdf(-z_score) + (1 - p) * (1 - zeros_below)
        if fmin(below, above) < MIN_TAIL:
            return z_score
        return normal_score(below) if below < above else -normal_score(above)

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(WARM_UP - row[DEMANDS], WARM_UP + 1)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {
            "parameters": {"alpha": self.alpha},
            "state": {"size": row[SIZE], "probability": self.probability(row)},
            "variance": error_variance(row + ERRORS, MSE),
        }


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _normal_cdf(z_score: cython.double) -> cython.double:
    return erfc(-z_score / sqrt(2)) / 2


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _quantile(
    share: cython.double, p: cython.double, size: cython.double, deviation: cython.double
) -> cython.double:
    """That of a value which is normal with probability `p`, and otherwise zero."""
    negative: cython.double = p * _normal_cdf(standardise(-size, deviation**2, size))
    if share < negative:
        return size + deviation * normal_score(share / p)
    if share > negative + (1 - p):
        return size + deviation * normal_score((share - (1 - p)) / p)
    return 0
