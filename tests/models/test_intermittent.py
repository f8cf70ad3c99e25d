"""Croston's method and TSB."""

import json
from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from stream_fc import TSB, Croston, InputError
from stream_fc.models.registry import parse_model
from tests.support.reference import FOLDER
from tests.support.streams import daily, run

REFERENCE = json.loads((FOLDER / "intermittent_demand.json").read_text())
BOTH = pytest.mark.parametrize("name", ["croston", "tsb"])


def demand(seed, length, probability=0.1):
    rng = np.random.default_rng(seed)
    return (rng.random(length) < probability) * (1.0 + rng.poisson(4, length))


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda c: f"{c['model']}-{c['series']}")
def test_the_forecasts_are_those_of_statsforecast(case):
    y = REFERENCE["series"][case["series"]]
    for length, wanted in zip(case["n"], case["forecast"], strict=True):
        found = parse_model(case["model"]).fit(y[:length]).forecast(2)
        assert found == pytest.approx([wanted] * 2, rel=1e-12)


def test_sba_removes_the_upward_bias_of_crostons_ratio():
    y = demand(0, 200_000)
    models = Croston(0.2, sba=False), Croston(0.2), TSB()
    plain, corrected, tsb = (model.learn_many(y)[100:].mean() / y.mean() for model in models)
    # The bias is about alpha / (2 - alpha) * (1 - p): Syntetos and Boylan (2005).
    assert plain == pytest.approx(1.1, abs=0.02)
    assert [corrected, tsb] == pytest.approx([1, 1], abs=0.02)


@BOTH
def test_demand_on_one_day_in_ten_is_forecast_by_its_mean_not_by_its_median(name):
    y = pl.read_csv(Path(__file__).parents[1] / "data" / "faults" / "intermittent.csv")["value"]
    assert parse_model(name).fit(y).forecast(1)[0] == pytest.approx(0.5, abs=0.2)


def test_only_tsb_sees_that_demand_has_stopped():
    for model, share in (Croston(), 1), (TSB(), 0.95**50):
        before = model.fit(demand(1, 200)).forecast(1)[0]
        model.learn_many([0] * 50)
        assert model.forecast(1)[0] == pytest.approx(share * before)


@BOTH
def test_a_missing_period_is_not_a_period_without_demand(name):
    broken, whole = (parse_model(name).fit(y) for y in ([0, 3, None, None, 0, 5], [0, 3, 0, 5]))
    assert broken.forecast(1) == whole.forecast(1)


@BOTH
def test_a_series_with_no_demand_yet_is_forecast_as_zero(name):
    bounds = parse_model(name).fit([0] * 30).forecast_intervals(1, level=95)
    assert bounds == {"forecast": [0], "lower_95": [0], "upper_95": [0]}


def test_the_bounds_are_the_quantiles_of_a_zero_or_a_normal_size():
    # The size stays 10, its errors are 2 and -2, and every fourth period has a demand.
    model = Croston(alpha=0, sba=False).fit([0, 0, 0, 10, 0, 0, 0, 12, 0, 0, 0, 8])
    bounds = model.forecast_intervals(1, level=(20, 95))
    assert bounds["upper_95"][0] == pytest.approx(NormalDist(10, 2).inv_cdf(1 - 0.025 / 0.25))
    assert bounds["lower_95"] == [0]
    assert bounds["upper_20"] == bounds["forecast"] == [2.5]


@BOTH
def test_once_their_spread_is_known_only_a_huge_demand_raises_an_alert(name):
    y = demand(2, 400)
    y[350] = 40
    scores = run(daily(y), model=name, detectors="shewhart(limit=3.5)").scores
    assert scores[100:].filter("alarm")["value"].to_list() == [40]


@pytest.mark.parametrize("spec", ["croston(alpha=2)", "tsb(beta=-1)", "croston(sba=1)"])
def test_an_impossible_parameter_is_refused(spec):
    with pytest.raises(InputError, match="must be"):
        parse_model(spec)
