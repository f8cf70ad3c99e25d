"""Brown's higher-order exponential smoothing."""

from typing import Any

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.models.smoothing.initial_state import InitialState
from cython.cimports.stream_fc.models.smoothing.slots import (
    GAP_PSI_SQUARES,
    MAX_GAP_PSI_SQUARES,
    STATE,
)
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater

from stream_fc.context import Context
from stream_fc.models.base.model import Transform
from stream_fc.models.smoothing.model import SmoothingModel, StartRule
from stream_fc.models.smoothing.updater import SmoothingParameter
from stream_fc.parameters import number, whole

ALPHA = cython.declare(cython.Py_ssize_t, 0)

LEVEL = cython.declare(cython.Py_ssize_t, 0)
TREND = cython.declare(cython.Py_ssize_t, 1)
CURVATURE = cython.declare(cython.Py_ssize_t, 2)
WIDTH = 3


@cython.final
@cython.cclass
class BrownUpdater(SmoothingUpdater):
    """Brown's method in error-correction form: each error times a gain corrects the polynomial.

    It gives the same forecasts as the repeated smoothers, without subtracting nearly equal numbers.
    """

    def __init__(self, start: InitialState, alpha: float | None, variance: int) -> None:
        rates = [SmoothingParameter("alpha", alpha, 0.2, 0.01, 0.99, cycle=1)]
        super().__init__("brown", rates, start, WIDTH, variance)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_initial_state(self, row: cython.p_double, values: cython.p_double) -> cython.void:
        index: cython.Py_ssize_t
        for index in range(self.start.size):
            row[STATE + index] = values[index]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step(self, row: cython.p_double, y: cython.double) -> cython.double:
        state: cython.p_double = row + STATE
        expected: cython.double = _ahead(state, 1)
        error: cython.double = 0 if isnan(y) else y - expected
        if row[GAP_PSI_SQUARES] > MAX_GAP_PSI_SQUARES and not isnan(y):
            state[LEVEL], state[TREND], state[CURVATURE] = y, 0, 0
            return expected
        gains = cython.declare(cython.double[3])  # type: ignore[misc, valid-type]
        self._gains(row, gains)
        state[LEVEL] = expected + gains[LEVEL] * error
        state[TREND] += state[CURVATURE] + gains[TREND] * error
        state[CURVATURE] += gains[CURVATURE] * error
        return expected

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def point_forecasts(
        self, row: cython.p_double, horizon: cython.Py_ssize_t, mean: cython.p_double
    ) -> cython.void:
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = _ahead(row + STATE, step + 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        gains = cython.declare(cython.double[3])  # type: ignore[misc, valid-type]
        self._gains(row, gains)
        return _ahead(gains, lag)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gains(self, row: cython.p_double, gains: cython.p_double) -> cython.void:
        alpha: cython.double = self.rates(row)[ALPHA]
        if self.start.degree == 1:
            gains[LEVEL] = 1 - (1 - alpha) ** 2
            gains[TREND] = alpha**2
            gains[CURVATURE] = 0
        else:
            gains[LEVEL] = 1 - (1 - alpha) ** 2 * (1 - alpha)
            gains[TREND] = 1.5 * alpha**2 * (2 - alpha)
            gains[CURVATURE] = alpha**2 * alpha

    @cython.cfunc
    def states(self, row: cython.p_double) -> dict[str, Any]:
        level, trend, curvature = row[STATE + LEVEL], row[STATE + TREND], row[STATE + CURVATURE]
        alpha = self.rates(row)[ALPHA]
        lag = (1 - alpha) / alpha
        states: dict[str, Any] = {"level": level, "trend": trend}
        if self.start.degree == 2:
            states["curvature"] = curvature
        states["smoothers"] = [
            level - k * lag * trend + k * lag * (k * lag + 1 / alpha) * curvature / 2
            for k in range(1, self.start.size + 1)
        ]
        return states

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = SmoothingUpdater.describe(self, row)
        description["parameters"]["order"] = self.start.size
        return description


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _ahead(polynomial: cython.p_double, steps: cython.double) -> cython.double:
    return polynomial[LEVEL] + steps * (polynomial[TREND] + steps * polynomial[CURVATURE] / 2)


class Brown(SmoothingModel):
    """Smooths the series, then smooths that, to follow a line (order 2) or a parabola (order 3).

        s1 = alpha * y + (1 - alpha) * s1,   s2 = alpha * s1 + (1 - alpha) * s2,   s3 likewise
        level = 2 * s1 - s2                  or  3 * s1 - 3 * s2 + s3

    Order 2 is Holt's method with rates `alpha * (2 - alpha)` and `alpha / (2 - alpha)`.

    >>> Brown(alpha=0.5).fit([10, 14]).forecast(2)
    [14.0, 15.0]

    Brown (1963); Montgomery, Jennings and Kulahci (2015), chapter 4.
    """

    @cython.annotation_typing(False)
    def __init__(
        self,
        alpha: float | None = None,
        order: int = 2,
        *,
        start: StartRule = None,
        start_window: int | None = None,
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
        self._alpha = None if alpha is None else number("alpha", alpha, 0, 1, strict=True)
        self._configure(whole("order", order, 2, 3) - 1, start, start_window, variance)

    def smoother(self, context: Context) -> SmoothingUpdater:
        return BrownUpdater(self._start(), self._alpha, self._variance)
