"""The running mean."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan, sqrt
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
)

from stream_fc.context import Context
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.variance import variance_rule

MEAN = cython.declare(cython.Py_ssize_t, 0)
COUNT = cython.declare(cython.Py_ssize_t, 1)
ERRORS = cython.declare(cython.Py_ssize_t, 2)


@cython.final
@cython.cclass
class MeanUpdater(Updater):
    variance: cython.int

    def __init__(self, variance: int) -> None:
        super().__init__(ERRORS + VARIANCE_WIDTH)
        self.variance = variance

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        if isnan(y):
            return
        error: cython.double = y - row[MEAN]
        if row[COUNT]:
            # Scaled so, the squared errors add up to the sum of squares about the mean.
            learn_error(row + ERRORS, error / sqrt(1 + 1 / row[COUNT]), self.variance)
        row[COUNT] += 1
        row[MEAN] += error / row[COUNT]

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
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = row[MEAN] if row[COUNT] else NAN
            variance[step] = error_variance(row + ERRORS, self.variance) * (1 + 1 / row[COUNT])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return 0 if row[COUNT] else 1

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {
            "model": "mean",
            "parameters": {},
            "state": {"mean": row[MEAN], "count": row[COUNT]},
            "variance": error_variance(row + ERRORS, self.variance),
        }


class Mean(Model):
    """Forecasts the mean of all values so far, with variance `s^2 * (1 + 1 / n)` at any horizon.

    >>> Mean().fit([1, 2, None, 6]).forecast(2)
    [3.0, 3.0]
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
        return self._wrap(MeanUpdater(self._variance))
