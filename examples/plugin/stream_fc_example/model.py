from collections.abc import Sequence
from typing import Any

from stream_fc import Context, InputError, PythonModel


class RandomWalkWithDrift(PythonModel):
    """The last value, plus the mean change so far for each step, which `damping` shrinks."""

    def __init__(self, damping: float = 1.0) -> None:
        if not 0 <= damping <= 1:
            raise InputError(f"damping must be from 0 to 1, not {damping!r}")
        self.damping = damping

    def warm_up(self, context: Context) -> int:
        return 2

    def initial_state(self, context: Context) -> dict[str, Any]:
        return {"first": 0.0, "last": 0.0, "count": 0}

    def update(self, state: dict[str, Any], y: float, x: dict[str, float]) -> None:
        if state["count"] == 0:
            state["first"] = y
        state["last"] = y
        state["count"] += 1

    def predict(
        self, state: dict[str, Any], horizon: int, xs: Sequence[dict[str, float]]
    ) -> list[float]:
        slope = self.damping * (state["last"] - state["first"]) / (state["count"] - 1)
        return [state["last"] + slope * step for step in range(1, horizon + 1)]
