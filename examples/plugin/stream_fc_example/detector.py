from dataclasses import dataclass
from typing import Any

from stream_fc import Context, Period, PythonDetector


@dataclass(frozen=True, kw_only=True)
class RunRule(PythonDetector):
    """Fires when more than `limit` errors in a row pass `margin` deviations on the same side."""

    limit: float = 4
    margin: float = 0.5

    def initial_state(self, context: Context) -> dict[str, Any]:
        return {"high": 0, "low": 0}

    def score(self, state: dict[str, Any], period: Period) -> float:
        state["high"] = state["high"] + 1 if period.z_score > self.margin else 0
        state["low"] = state["low"] + 1 if period.z_score < -self.margin else 0
        return state["high"] - state["low"]
