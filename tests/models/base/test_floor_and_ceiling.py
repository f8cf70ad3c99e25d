"""A floor and a ceiling, for every model and from every interface."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_fc import SES, Auto, Engine, Holt, HoltWinters, InputError, Naive
from stream_fc.conformance.models import CHECKS, learnt, table
from stream_fc.models.registry import MODELS
from tests.support.command import stream_fc
from tests.support.streams import daily, run, save

FAULTS = Path(__file__).parents[2] / "data" / "faults"
ARGUMENTS = {"river": "HoltWinters(alpha=0.5, beta=0.3), "}


def limited(name, limits):
    return f"{name}({ARGUMENTS.get(name, '')}{limits})"


def rising(length=80):
    noise = np.random.default_rng(0).normal(0, 6, length)
    return np.clip(np.linspace(25, 105, length) + noise, 20, 100).round()


@pytest.mark.parametrize("name", MODELS)
def test_every_model_keeps_its_forecasts_and_bounds_within_the_limits(name):
    for y, limits in (rising(), "floor=20, ceiling=100"), (120 - rising(), "floor=20"):
        model = learnt(limited(name, limits), y)
        found = table(model, 40)
        assert found.min() >= 20
        assert found.max() <= 100 or "ceiling" not in limits
        assert_allclose(model.forecast(40), found[0], rtol=1e-9)
        assert model.describe()["floor"] == 20


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("spec", ["holt(floor=10, ceiling=200)", "counts(ceiling=90)"])
def test_a_limited_model_passes_the_conformance_checks(spec, check):
    check(spec)


@pytest.mark.parametrize("kind", [Auto, Holt])
@pytest.mark.parametrize("floor", [None, 0])
def test_a_percentage_slows_down_before_it_reaches_the_ceiling(kind, floor):
    y = pl.read_csv(FAULTS / "percentage.csv")[:, 1]
    truth = pl.read_csv(FAULTS / "percentage.truth.csv")["truth"].to_numpy()
    model = kind(floor=floor, ceiling=100)
    model.learn_many(y)
    forecast = np.array(model.forecast(len(truth)))
    # The last slope, merely clipped, would be over 5 too high after 12 days.
    assert np.abs(forecast - truth).max() < 3
    *_, lower, upper = table(model, len(truth))
    assert ((lower <= truth) & (truth <= upper)).all()


def test_a_line_in_the_logits_is_continued_exactly():
    curve = 19.4 + 61.2 / (1 + np.exp(3 - np.arange(30) / 5))
    model = Holt(alpha=1, beta=1, floor=20, ceiling=80).fit(curve[:10])
    assert_allclose(model.forecast(20), curve[10:])


def test_values_at_the_limits_are_ordinary():
    records = run(daily([0, 100, 100, 50, 0, 0, 100] * 12), model="seasonal_naive(ceiling=100)")
    assert_allclose(records.forecasts["forecast"], [0, 100, 100, 50, 0, 0, 100], atol=1e-9)
    assert records.alerts.is_empty()


def test_a_trend_that_stops_at_a_limit_is_no_surprise():
    y = [*(100 - 5 * np.arange(17.0) + np.resize([0.1, -0.1], 17))[:-1], 20, 20, 20]
    options = {"detectors": "shewhart(limit=3)"}
    assert run(daily(y), model="holt(0.5, 0.5, start=[105, -5])", **options).alerts.height
    assert not run(
        daily(y), model="holt(0.5, 0.5, start=[105, -5], floor=20)", **options
    ).alerts.height


def test_a_value_past_a_limit_raises_an_alert_and_is_learnt_as_lying_near_it():
    y = [*np.resize([49.0, 51.0], 40), 9999]
    model = SES(alpha=0.1, floor=0, ceiling=100).fit(y)
    assert 50 < model.forecast(1)[0] < 70
    assert "1 values lay outside the range of 0 to 100" in model.describe()["notes"][0]
    assert run(daily(y), model=model, detectors="shewhart(limit=4)").scores["alarm"][-1]


@pytest.mark.parametrize(
    "model",
    [
        HoltWinters(period=7, seasonal="multiplicative"),
        Holt(transform="log"),
        Holt(0.3, 0.1, start=[25, 1]),
        Holt(nonnegative=False),
    ],
    ids=repr,
)
def test_a_model_that_is_tied_to_the_values_own_scale_is_only_clipped(model):
    free, capped = model.fit(rising()), model.clone({"ceiling": 100}).fit(rising())
    assert_array_equal(table(capped), np.minimum(table(free), 100))


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"floor": 5, "ceiling": 5}, "the floor, 5, must be below the ceiling, 5"),
        ({"ceiling": "high"}, "ceiling must be a number"),
        ({"floor": float("nan")}, "floor must be a number"),
    ],
)
def test_impossible_limits_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        Naive(**limits)


def test_the_flags_give_the_same_forecasts_as_the_models_arguments(tmp_path):
    ways = {
        "flags": ["--floor", "-1", "--ceiling", "100"],
        "model": ["--model=auto(floor=-1, ceiling=100)"],
    }
    for name, words in ways.items():
        stream_fc(
            "replay", FAULTS / "percentage.csv", *words, "--horizon=35", "--out", tmp_path / name
        )
    flags, model = (pl.read_csv(tmp_path / name / "forecasts.csv") for name in ways)
    assert flags.equals(model)
    assert 95 < flags["forecast"].max() <= flags["upper_95"].max() <= 100


def test_a_models_own_limit_comes_before_a_rules_and_that_before_the_general_one(tmp_path):
    pl.concat([daily([1, 2, 3, 4, 5], name) for name in "abc"]).write_csv(tmp_path / "in.csv")
    (tmp_path / "config.toml").write_text("""
        forecast = {model = "holt(alpha=1, beta=1)", ceiling = 8, horizon = 100}
        series = [
            {match = "a", ceiling = 7, model = "holt(alpha=1, beta=1, ceiling=6)"},
            {match = "b", ceiling = 7},
        ]
    """)
    stream_fc(
        "replay",
        tmp_path / "in.csv",
        "--config",
        tmp_path / "config.toml",
        "--out",
        tmp_path / "out",
    )
    last = pl.read_csv(tmp_path / "out" / "forecasts.csv").filter(horizon=100).sort("series")
    assert last["forecast"].to_list() == [6, 7, 8]


def test_a_changed_ceiling_rebuilds_the_model_from_the_values_not_from_their_logits():
    options = {"every": "1d", "model": "ses", "saved": True, "revise": 0}
    before, after = Engine(ceiling=100, **options), Engine(ceiling=1000, **options)
    before.process(daily(np.resize([59, 61], 60)))
    assert "rebuilt from the history" in after.restore(save(before, {}).items())[0]
    assert after.forecasts()["forecast"][0] == pytest.approx(60, abs=1)


def test_options_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="the floor, 5, must be below the ceiling, 1"):
        Engine(every=1, floor=5, ceiling=1)


def test_a_replay_names_the_transform_and_the_limits():
    printed = stream_fc(
        "replay", FAULTS / "percentage.csv", "--model=ses(0.5)", "--ceiling=100"
    ).out
    assert "ses (alpha=0.500, transform=logit from 0 to 100, ceiling=100)" in printed
