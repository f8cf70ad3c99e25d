"""What any model must do on one series, however well or badly it forecasts."""

import copy
import json
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

from stream_fc.conformance.samples import sample
from stream_fc.context import Context
from stream_fc.models.base.model import Model
from stream_fc.models.registry import parse_model
from stream_fc.numerics.arrays import Floats

WEEKLY = Context(seasons=(7,), period_seconds=86_400)


def started(spec: str, context: Context = WEEKLY) -> Model:
    model: Model = parse_model(spec)
    model.start(context)
    if context.regressors:
        # A regressor that is not given keeps its last value, so one missing period sets them all.
        model.learn_one(None, dict.fromkeys(context.regressors, 1.0))
    return model


def learnt(spec: str, values: Any, context: Context = WEEKLY) -> Model:
    model = started(spec, context)
    model.learn_many(values)
    return model


def table(model: Model, horizon: int = 9) -> Floats:
    """The forecasts, and the bounds at 80% and 95%, as five rows."""
    return np.array(list(model.forecast_intervals(horizon).values()))


def _same(left: Any, right: Any) -> bool:
    return np.array_equal(left, right, equal_nan=True)


def batching_changes_nothing(spec: str, context: Context = WEEKLY) -> None:
    y = sample()
    whole, pieces, single = started(spec, context), started(spec, context), started(spec, context)
    expected = whole.learn_many(y)
    found = [pieces.learn_many(y[a:b]) for a, b in pairwise([0, 1, 1, 17, 75, len(y)])]
    assert _same(np.concatenate(found), expected), "learning in pieces gave other forecasts"
    for value, forecast in zip(y, expected, strict=True):
        assert _same(single.forecast(1), [forecast]), "learning one by one gave other forecasts"
        single.learn_one(None if np.isnan(value) else value)
    assert whole.to_dict() == pieces.to_dict() == single.to_dict(), "the final states differ"


def restarting_changes_nothing(spec: str, context: Context = WEEKLY) -> None:
    y = sample()
    model = started(spec, context)
    for start, stop in pairwise([0, 3, 16, 40, 75, len(y)]):
        model = Model.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False)))
        model = copy.deepcopy(model)
        model.learn_many(y[start:stop])
    assert _same(table(model), table(learnt(spec, y, context))), (
        "something learnt is not in the state"
    )


def later_values_change_no_earlier_forecast(spec: str, context: Context = WEEKLY) -> None:
    y = sample()
    changed = np.concatenate([y[:50], 3 * y[50:]])
    first, second = (started(spec, context).learn_many(values)[:51] for values in (y, changed))
    assert _same(first, second), "the same 50 values gave different forecasts"


def forecasting_changes_no_state(spec: str, context: Context = WEEKLY) -> None:
    model = learnt(spec, sample(), context)
    before = model.to_dict()
    assert _same(table(model), table(model)), "asking twice gave different forecasts"
    json.dumps(model.describe())
    assert model.to_dict() == before, "forecasting changed the state"


def forecasts_lie_within_their_bounds_whatever_the_horizon(
    spec: str, context: Context = WEEKLY
) -> None:
    model = learnt(spec, sample(), context)
    forecast, lower80, upper80, lower95, upper95 = table(model, 100)
    steps = np.diff([lower95, lower80, forecast, upper80, upper95], axis=0)
    assert (steps >= 0).all(), "the bounds are missing or out of order"
    for horizon in 3, 100:
        assert_allclose(model.forecast(horizon), forecast[:horizon], rtol=1e-9)


def only_values_end_the_warm_up(spec: str, context: Context = WEEKLY) -> None:
    model = learnt(spec, [None] * 50, context)
    assert model.describe()["needed"] > 0, "missing values ended the warm-up"
    assert len(model.forecast(3)) == 3
    model.learn_many(sample())
    assert model.describe()["needed"] == 0, "120 periods did not end the warm-up"
    assert np.isfinite(table(model)).all(), "there is no forecast after the warm-up"


def awkward_series_get_finite_forecasts(spec: str, context: Context = WEEKLY) -> None:
    awkward: dict[str, Any] = {
        "a constant": [7] * 120,
        "zeros in a cycle": [0, 0, 5, 6, 7, 6, 5] * 17,
        "a long gap": [*sample()[:60], *[None] * 1_000, *sample(2)],
        "large values": sample() * 1e12,
    }
    for name, values in awkward.items():
        assert np.isfinite(table(learnt(spec, values, context))).all(), (
            f"no finite forecast for {name}"
        )
    # Zeros alone have no logarithm, so some models can only say that they are still warming up.
    model = learnt(spec, [0] * 120, context)
    assert np.isfinite(table(model)).all() or model.describe()["needed"], "no forecast for zeros"


CHECKS: list[Callable[[str, Context], None]] = [
    batching_changes_nothing,
    restarting_changes_nothing,
    later_values_change_no_earlier_forecast,
    forecasting_changes_no_state,
    forecasts_lie_within_their_bounds_whatever_the_horizon,
    only_values_end_the_warm_up,
    awkward_series_get_finite_forecasts,
]
