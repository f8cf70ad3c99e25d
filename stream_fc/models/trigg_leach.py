"""Trigg and Leach's adaptive exponential smoothing."""

from typing import Any

import cython
from cython.cimports.libc.math import fabs, isnan
from cython.cimports.stream_fc.models.base.tracking_signal import TRACKING_WIDTH, signal, track
from cython.cimports.stream_fc.models.smoothing.initial_state import InitialState
from cython.cimports.stream_fc.models.smoothing.slots import STATE
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater

from stream_fc.context import Context
from stream_fc.models.base.model import Transform
from stream_fc.models.smoothing.model import SmoothingModel, StartRule
from stream_fc.models.smoothing.updater import SmoothingParameter
from stream_fc.parameters import number

DELTA = cython.declare(cython.Py_ssize_t, 0)

LEVEL = cython.declare(cython.Py_ssize_t, 0)
SMOOTHED_ERROR = cython.declare(cython.Py_ssize_t, 1)
SMOOTHED_ABSOLUTE_ERROR = cython.declare(cython.Py_ssize_t, 2)


@cython.final
@cython.cclass
class TriggLeachUpdater(SmoothingUpdater):
    min_rate: cython.double
    max_rate: cython.double

    def __init__(
        self,
        start: InitialState,
        delta: float | None,
        min_rate: float,
        max_rate: float,
        variance: int,
    ) -> None:
        rates = [SmoothingParameter("delta", delta, 0.2, 0.02, 0.9)]
        super().__init__("trigg_leach", rates, start, SMOOTHED_ERROR + TRACKING_WIDTH, variance)
        self.min_rate = min_rate
        self.max_rate = max_rate

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_initial_state(self, row: cython.p_double, values: cython.p_double) -> cython.void:
        row[STATE + LEVEL] = values[LEVEL]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step(self, row: cython.p_double, y: cython.double) -> cython.double:
        state: cython.p_double = row + STATE
        expected: cython.double = state[LEVEL]
        if not isnan(y):
            track(state + SMOOTHED_ERROR, y - expected, y, self.rates(row)[DELTA])
            state[LEVEL] += self._rate(state) * (y - expected)
        return expected

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def point_forecasts(
        self, row: cython.p_double, horizon: cython.Py_ssize_t, mean: cython.p_double
    ) -> cython.void:
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = row[STATE + LEVEL]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        return self._rate(row + STATE)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _rate(self, state: cython.p_double) -> cython.double:
        # While every error has been zero the ratio is 0 / 0; the next error would make it 1.
        rate: cython.double = (
            fabs(signal(state + SMOOTHED_ERROR)) if state[SMOOTHED_ABSOLUTE_ERROR] else 1
        )
        return min(max(rate, self.min_rate), self.max_rate)

    @cython.cfunc
    def states(self, row: cython.p_double) -> dict[str, Any]:
        state: cython.p_double = row + STATE
        return {
            "level": state[LEVEL],
            "rate": self._rate(state),
            "smoothed_error": state[SMOOTHED_ERROR],
            "smoothed_absolute_error": state[SMOOTHED_ABSOLUTE_ERROR],
        }


class TriggLeach(SmoothingModel):
    """Simple smoothing whose rate rises when the errors run one way, and falls when they cancel.

        Q     = delta * error + (1 - delta) * Q
        D     = delta * |error| + (1 - delta) * D
        rate  = |Q / D|, kept from min_rate to max_rate
        level = level + rate * error

    >>> model = TriggLeach(delta=0.5).fit([10, 14, 12])
    >>> model.rate, model.forecast(1)
    (0.0, [14.0])

    Trigg and Leach (1967); Montgomery, Jennings and Kulahci (2015), chapter 4.
    """

    @cython.annotation_typing(False)
    def __init__(
        self,
        delta: float | None = None,
        *,
        min_rate: float = 0.0,
        max_rate: float = 1.0,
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
        self._delta = None if delta is None else number("delta", delta, 0, 1, strict=True)
        self._min_rate = number("min_rate", min_rate, 0, 1)
        self._max_rate = number("max_rate", max_rate, self._min_rate, 1)
        self._configure(0, start, start_window, variance)

    @property
    def rate(self) -> float:
        """The rate at which the last value was taken in."""
        return float(self.describe()["state"].get("rate", self._max_rate))

    def smoother(self, context: Context) -> SmoothingUpdater:
        bounds = self._min_rate, self._max_rate
        return TriggLeachUpdater(self._start(), self._delta, *bounds, self._variance)
