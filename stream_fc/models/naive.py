"""The naive forecast."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan, sqrt
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
)
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Context
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.variance import variance_rule

LAST = cython.declare(cython.Py_ssize_t, 0)
PHASE = cython.declare(cython.Py_ssize_t, 1)
PERIODS = cython.declare(cython.Py_ssize_t, 2)
ERRORS = cython.declare(cython.Py_ssize_t, 3)
SEASONS = cython.declare(cython.Py_ssize_t, ERRORS + VARIANCE_WIDTH)

# Each season has its last value, and the number of cycles in which it has since been missing.
VALUE = cython.declare(cython.Py_ssize_t, 0)
MISSED = cython.declare(cython.Py_ssize_t, 1)
SEASON_WIDTH = cython.declare(cython.Py_ssize_t, 2)


@cython.final
@cython.cclass
class NaiveUpdater(Updater):
    """The seasonal naive forecast, which with a period of 1 is the naive one."""

    period: cython.Py_ssize_t
    variance: cython.int

    def __init__(self, period: int, variance: int) -> None:
        super().__init__(SEASONS + SEASON_WIDTH * period)
        self.period = period
        self.variance = variance
        self.seasonal = period > 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reset(self, row: cython.p_double) -> cython.void:
        phase: cython.Py_ssize_t
        row[LAST] = NAN
        for phase in range(self.period):
            row[SEASONS + SEASON_WIDTH * phase + VALUE] = NAN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        phase: cython.Py_ssize_t = bounded(row[PHASE], self.period)
        season: cython.p_double = row + SEASONS + SEASON_WIDTH * phase
        if isnan(y):
            season[MISSED] += 1
        else:
            if not isnan(season[VALUE]):
                error: cython.double = (y - season[VALUE]) / sqrt(1 + season[MISSED])
                learn_error(row + ERRORS, error, self.variance)
            row[LAST] = season[VALUE] = y
            season[MISSED] = 0
        row[PHASE] = phase + 1 if phase + 1 < self.period else 0
        if not isnan(row[LAST]):
            row[PERIODS] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        phase: cython.Py_ssize_t = bounded(row[PHASE], self.period)
        one_cycle: cython.double = error_variance(row + ERRORS, self.variance)
        step: cython.Py_ssize_t
        for step in range(horizon):
            season: cython.p_double = row + SEASONS + SEASON_WIDTH * phase
            known: cython.bint = not isnan(season[VALUE])
            mean[step] = season[VALUE] if known else row[LAST]
            if variance:
                cycles: cython.double = 1 + season[MISSED] + step // self.period
                variance[step] = one_cycle * cycles if known else NAN
            phase = phase + 1 if phase + 1 < self.period else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(self.period - row[PERIODS], self.period + 1)

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {
            "model": "seasonal_naive" if self.seasonal else "naive",
            "parameters": {"period": self.period} if self.seasonal else {},
            "state": {"last": row[LAST]},
            "variance": error_variance(row + ERRORS, self.variance),
        }


class Naive(Model):
    """Every forecast is the last value seen. The variance grows as a random walk's does.

    >>> Naive().fit([3, 5]).forecast(2)
    [5.0, 5.0]
    """

    @cython.annotation_typing(False)
    def __init__(
        self,
        *,
        variance: str = "mse",
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(
            transform=transform,
            bias_correct=bias_correct,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        self._variance = variance_rule(variance)

    def build(self, context: Context) -> Updater:
        return self._wrap(NaiveUpdater(1, self._variance))
