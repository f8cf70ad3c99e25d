"""What any detector must do."""

from collections.abc import Callable

import numpy as np

from stream_fc.conformance.invariants import run
from stream_fc.conformance.samples import daily, eventful


def episodes_fire_then_resolve_in_turn_and_are_worded(spec: str) -> None:
    for model in "counts", "ses", "holt_winters", "auto":
        alerts = run(daily(eventful()).fill_nan(None), model=model, detector=spec).alerts
        fired, states = alerts.filter(state="firing"), alerts["state"].to_list()
        assert fired.height, f"under {model}, nothing fired on a twentyfold rise, a gap or a fall"
        assert states == (["firing", "resolved"] * len(states))[: len(states)], f"got {states}"
        episodes = alerts["id"].rle_id().to_list()
        assert episodes == [index // 2 for index in range(len(states))], "the ids do not pair up"
        assert (fired["score"] > fired["threshold"]).all(), "it fired below its limit"
        messages = alerts["message"].str
        assert messages.contains(r"^a .*202[45].*\.$").all(), "a message lacks its series or date"
        assert not messages.contains(r"\b(nan|inf)\b").any(), "a message holds nan or inf"


def extreme_values_give_finite_scores_or_none(spec: str) -> None:
    values = np.random.default_rng(2).choice([0, 1, -5, 1e-300, 1e100, -1e100, np.nan], 200)
    for model in "counts", "ses":
        scores = run(daily(values).fill_nan(None), model=model, detector=spec).scores
        assert scores["score"].drop_nulls().is_finite().all(), "a score is infinite"


CHECKS: list[Callable[[str], None]] = [
    episodes_fire_then_resolve_in_turn_and_are_worded,
    extreme_values_give_finite_scores_or_none,
]
