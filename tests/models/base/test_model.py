"""The one-series object: its arguments, inputs and saved form."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from stream_fc import ARIMA, SES, Holt, InputError, Model, MovingAverage, Naive, step


@pytest.mark.parametrize("y", [3, 3.0, np.int8(3), np.float32(3), Decimal(3)])
def test_any_kind_of_number_is_learnt(y):
    model = Naive()
    model.learn_one(y)
    assert model.forecast(np.int64(1)) == [3]


@pytest.mark.parametrize("y", ["3", {}, np.inf, -1e101, 10**400])
def test_what_is_no_usable_number_is_refused_and_not_learnt(y):
    model = Naive().fit([1])
    with pytest.raises(InputError, match="y must"):
        model.learn_one(y)
    assert model.forecast(1) == [1]


@pytest.mark.parametrize("y", [["a"], [[1, 2]], [1, np.inf], 5])
def test_what_is_no_series_is_refused(y):
    with pytest.raises(InputError, match="y must"):
        Naive().learn_many(y)


@pytest.mark.parametrize("kind", [list, iter, pl.Series, pd.Series])
def test_any_kind_of_sequence_is_learnt(kind):
    assert_allclose(Naive().learn_many(kind([1.0, None, 2.0, 3.0])), [np.nan, 1, 1, 2])


@pytest.mark.parametrize("horizon", [-1, 1.5, "2", True, 10**30])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(InputError, match="horizon must be a whole number"):
        Naive().fit([1]).forecast(horizon)


def test_the_repr_and_attributes_show_the_arguments_given():
    model = Holt(0.5, phi=0.9)
    assert repr(model) == "Holt(alpha=0.5, phi=0.9)"
    assert model.spec == "holt(alpha=0.5, phi=0.9)"
    assert (model.alpha, model.beta) == (0.5, None)
    assert repr(model.clone({"alpha": 1})) == "Holt(alpha=1, phi=0.9)"


def regression():
    rng = np.random.default_rng(0)
    x = rng.normal(size=80)
    return 10 + 3 * x + rng.normal(0, 0.01, 80), x


@pytest.mark.parametrize(
    "form",
    [
        lambda x: [{"price": value} for value in x],
        lambda x: {"price": x},
        lambda x: pl.DataFrame({"price": x}),
        lambda x: pd.DataFrame({"price": x}),
    ],
)
def test_inputs_are_taken_by_name_in_any_form(form):
    y, x = regression()
    model = ARIMA(order=[0, 0, 0]).fit(y, form(x))
    assert_allclose(model.forecast(2, form([1.0, -1.0])), [13, 7], atol=0.01)


def test_a_missing_input_repeats_the_last_one_across_a_restart_too():
    model = ARIMA(order=[0, 0, 0])
    for y, x in zip(*regression(), strict=True):
        model.learn_one(y, {"price": x})
    model.learn_one(16, {"price": 2})
    model = Model.from_dict(model.to_dict())
    assert_allclose(model.forecast(3, [{}, {"price": 1}, None]), [16, 13, 13], atol=0.01)
    with pytest.raises(InputError, match="covers 1 periods; give it for 2"):
        model.forecast(2, [{"price": 1}])


def test_a_numbered_intervention_counts_periods_from_one():
    y = np.where(np.arange(1, 61) >= 31, 8, 5) + np.random.default_rng(0).normal(0, 0.01, 60)
    model = ARIMA(order=[0, 0, 0], inputs=[step(31)]).fit(y)
    assert model.forecast_intervals(1)["upper_95"][0] < 8.05
    assert_allclose(model.forecast(2), 8, atol=0.01)


def test_a_saved_file_loads_as_the_model_it_was(tmp_path):
    model = SES(np.float64(0.5)).fit([1, 2, 3])
    model.save(tmp_path / "model.json")
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]
    assert SES.load(tmp_path / "model.json").forecast(1) == [2.25]
    with pytest.raises(InputError, match="which is no MovingAverage"):
        MovingAverage.load(tmp_path / "model.json")
    with pytest.raises(InputError, match=r"cannot load a model from .*absent"):
        Model.load(tmp_path / "absent")


SAVED = {
    "format": "stream-fc model",
    "version": 1,
    "model": "ses(alpha=0.5)",
    "learnt": {
        "context": {
            "seasons": [],
            "period_seconds": None,
            "regressors": [],
            "holidays": False,
            "horizon": 1,
            "levels": [80.0, 95.0],
        },
        "inputs": {"periods": 0, "last": {}},
        "row": "AAAAAAAACEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAKQAAAAAAA"
        "AABAAAAAAAAABEAAAAAAAAACQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA==",
        "crc32": 216600074,
    },
}


def test_a_model_saved_in_the_first_format_still_loads():
    assert Model.from_dict(SAVED).forecast(1) == [2.25]


def test_only_a_row_in_the_first_format_is_converted(monkeypatch):
    monkeypatch.setattr(SES, "_upgrade", lambda self, row, context: 2 * row)
    model = Model.from_dict(SAVED)
    for each in model, Model.from_dict(model.to_dict()), model.clone(include_attributes=True):
        assert each.forecast(1) == [4.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a saved stream-fc model"),
        ({"version": 3}, "upgrade stream-fc"),
        ({"learnt": {**SAVED["learnt"], "version": 3}}, "upgrade stream-fc"),
        ({"model": "__import__('os').getcwd()"}, "cannot read"),
        ({"model": "mean"}, "is not that of Mean"),
        ({"learnt": []}, "damaged"),
        ({"learnt": {**SAVED["learnt"], "crc32": 1}}, "damaged"),
        ({"learnt": {**SAVED["learnt"], "context": {"colour": 1}}}, "damaged"),
    ],
)
def test_a_damaged_or_newer_saved_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Model.from_dict({**SAVED, **change})
