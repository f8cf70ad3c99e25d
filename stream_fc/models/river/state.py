"""Moves a River forecaster's state between its Python object and a row of plain numbers."""

import math
import threading
from collections.abc import Sequence
from typing import Any

from stream_fc.models.base.impulse_response import variances_from_response
from stream_fc.models.river.adapters import RiverAdapter

LAST = 0
RESTARTS = 1
ADDITIVE = 2
FORECASTER = 3

# A forecast of this size has diverged, and its square would soon overflow.
DIVERGED = 1e120
# What a forecaster raises on a zero, an overflow, or the numbers of a damaged row.
FAULTS = (ArithmeticError, IndexError, TypeError, ValueError)

Inputs = dict[str, float]


class RiverState:
    """Loads the row into a forecaster for each call, so rewinds and restarts need nothing more.

    River's forecasters know neither missing values nor intervals. A missing value is replaced by
    its forecast. The variance ahead follows from the forecasts' response to a typical error.
    """

    def __init__(self, adapter: RiverAdapter) -> None:
        self.adapter = adapter
        self.width = FORECASTER + adapter.width
        self.warm_up = adapter.warm_up
        self.seasonal = adapter.seasonal
        self._scratch = threading.local()

    def update(self, row: Any, y: float, x: Inputs, gap: float) -> float:
        """Learn a value that follows `gap` missing ones, and return its forecast."""
        last, restarts, additive, *state = row[:]
        if y <= 0 and self.adapter.multiplies and not additive:
            additive, state = True, [0.0] * len(state)
        try:
            forecaster = self._load(state, additive)
            expected = self._forecast(forecaster, [x])[0]
            if math.isnan(y):
                self.adapter.skip(forecaster, last if math.isnan(expected) else expected, x)
            else:
                self.adapter.end_gap(forecaster, gap)
                forecaster.learn_one(y, x)
            state = self.adapter.dump(forecaster)
        except FAULTS:
            expected, restarts, state = math.nan, restarts + 1, [0.0] * len(state)
        row[:] = [last if math.isnan(y) else y, restarts, additive, *state]
        return expected

    def predict(
        self, row: Any, xs: list[Inputs], variance: float, gap: float
    ) -> tuple[Sequence[float], Sequence[float]]:
        """The forecasts and their variances; the last value until there are any."""
        try:
            forecaster = self._load(row[FORECASTER:], row[ADDITIVE])
            spread = len(xs) > 1 or gap > 0
            ahead = [*xs, xs[-1]] if spread else xs
            means = self._forecast(forecaster, ahead)
            if math.isnan(means[0]):
                return [row[LAST]] * len(xs), means
            if not (spread and variance > 0):
                return means, [variance] * len(xs)
            forecaster.learn_one(means[0] + math.sqrt(variance), xs[0])
            shocked = self._forecast(forecaster, ahead[1:])
            return means, variances_from_response(means, shocked, variance, gap)
        except FAULTS:
            return [row[LAST]] * len(xs), [math.nan] * len(xs)

    def describe(self, row: Any) -> dict[str, Any]:
        notes = []
        if row[ADDITIVE]:
            notes.append("additive instead of multiplicative: a value was zero or negative")
        if row[RESTARTS]:
            notes.append(
                f"River's {self.adapter.name} overflowed or divided by zero, and was started again "
                f"({row[RESTARTS]:,.0f} in all); try smaller rates or a transform"
            )
        name = f"river({self.adapter.name})"
        return {"model": name, "parameters": self.adapter.parameters, "state": {}, "notes": notes}

    def _load(self, state: Sequence[float], additive: float) -> Any:
        kind = "additive" if additive else "given"
        if not hasattr(self._scratch, kind):
            setattr(self._scratch, kind, self.adapter.make(bool(additive)))
        forecaster = getattr(self._scratch, kind)
        self.adapter.load(forecaster, iter(state))
        return forecaster

    def _forecast(self, forecaster: Any, xs: list[Inputs]) -> list[float]:
        if not self.adapter.ready(forecaster):
            return [math.nan] * len(xs)
        means: list[float] = forecaster.forecast(len(xs), xs)
        if not all(abs(mean) < DIVERGED for mean in means):
            raise OverflowError
        return means
