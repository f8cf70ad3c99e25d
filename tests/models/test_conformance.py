"""What every registered model must do, as a model of one series."""

import copy
import doctest
import json
import pickle
import sys
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stream_fc
from stream_fc import Context, InputError, Model
from stream_fc.limits import MAX_LEVELS
from stream_fc.models.registry import MODELS, model_class, parse_model
from tests.support.streams import daily, run

# A model is tried under its bare name, unless it has other forms here.
FORMS = {
    "arima": ["", "(order=[2,0,2])", "(order=[0,1,1], seasonal_order=[0,1,1], transform=log)"],
    "brown": ["", "(alpha=0.3, order=3, start=regression)"],
    "holt": ["", "(damped=true, errors=multiplicative)", "(0.5, 0.2, variance=mad)"],
    "holt_winters": ["", "(seasonal=multiplicative)", "(0.3, 0.1, 0.2)", "(trend=false)"],
    "moving_average": ["", "(window=3)"],
    "river": [
        "(HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=7, multiplicative=true))",
        "(SNARIMAX(p=1, d=1, q=1))",
    ],
    "ses": ["", "(0.3, start=mean)", "(transform=log, bias_correct=true)", "(transform=0.5)"],
}
SPECS = [name + form for name in MODELS for form in FORMS.get(name, [""])]
WEEKLY = Context(seasons=(7,), period_seconds=86_400)


def for_specs(*, without=()):
    specs = [spec for spec in SPECS if not any(word in spec for word in without)]
    return pytest.mark.parametrize("spec", specs)


def started(spec, context=WEEKLY):
    return parse_model(spec).start(context)


def learnt(spec, values, context=WEEKLY):
    model = started(spec, context)
    model.learn_many(values)
    return model


def sample(seed=1, length=120):
    """Counts with a week, a trend, blanks and one long gap."""
    rng = np.random.default_rng(seed)
    time = np.arange(length)
    y = rng.poisson(60 + time / 4 + 15 * np.sin(time * 2 * np.pi / 7)).astype(float)
    y[rng.random(length) < 0.05] = np.nan
    y[70:80] = np.nan
    return y


def table(model, horizon=9):
    return np.array(list(model.forecast_intervals(horizon).values()))


def width(model):
    bounds = model.forecast_intervals(1, level=95)
    return bounds["upper_95"][0] - bounds["lower_95"][0]


@for_specs()
def test_batching_changes_nothing(spec):
    y = sample()
    whole, pieces, single = started(spec), started(spec), started(spec)
    expected = whole.learn_many(y)
    cuts = pairwise([0, 1, 1, 17, 75, len(y)])
    assert_array_equal(np.concatenate([pieces.learn_many(y[a:b]) for a, b in cuts]), expected)
    for value, forecast in zip(y, expected, strict=True):
        assert_array_equal(single.forecast(1), [forecast])
        single.learn_one(None if np.isnan(value) else value)
    assert whole.to_dict() == pieces.to_dict() == single.to_dict()


@for_specs()
def test_restarting_changes_nothing(spec):
    y = sample()
    model = started(spec)
    for start, stop in pairwise([0, 3, 16, 40, 75, len(y)]):
        model = Model.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False)))
        model = pickle.loads(pickle.dumps(copy.deepcopy(model)))
        model.learn_many(y[start:stop])
    assert_array_equal(table(model), table(learnt(spec, y)))


@for_specs()
def test_later_values_change_no_earlier_forecast(spec):
    y = sample()
    changed = np.concatenate([y[:50], 3 * y[50:]])
    assert_array_equal(started(spec).learn_many(y)[:51], started(spec).learn_many(changed)[:51])


@for_specs()
def test_looking_changes_no_state_and_the_bounds_are_in_order(spec):
    model = learnt(spec, sample())
    before = model.to_dict()
    forecast, lower80, upper80, lower95, upper95 = table(model, 100)
    assert (np.diff([lower95, lower80, forecast, upper80, upper95], axis=0) >= 0).all()
    assert_allclose(model.forecast(100), forecast, rtol=1e-9)
    assert_allclose(model.forecast(3), forecast[:3], rtol=1e-9)
    description = model.describe()
    assert isinstance(description["model"], str)
    assert description["needed"] == 0
    json.dumps(description)
    assert model.to_dict() == before


@for_specs()
def test_the_most_levels_allowed_give_nested_intervals_that_do_not_depend_on_each_other(spec):
    model = learnt(spec, sample())
    levels = np.linspace(1, 99, MAX_LEVELS).round()
    bounds = model.forecast_intervals(3, level=levels)
    lower, upper = ([bounds[f"{side}_{n:g}"] for n in levels] for side in ("lower", "upper"))
    assert (np.diff([*lower[::-1], *upper], axis=0) >= 0).all()
    assert_allclose(upper[-1], model.forecast_intervals(3, level=99)["upper_99"])


@for_specs()
def test_a_new_model_is_warming_and_missing_values_do_not_end_that(spec):
    model = learnt(spec, [None] * 50)
    assert model.describe()["needed"] > 0
    assert len(model.forecast(3)) == 3
    model.learn_many(sample())
    assert np.isfinite(table(model)).all()


@for_specs(without=["SNARIMAX"])
def test_one_missing_value_is_forgotten(spec):
    assert learnt(spec, [1, 2, 3, None, *[3] * 100]).forecast(1)[0] == pytest.approx(3, abs=0.25)


@for_specs(without=["SNARIMAX", "bias_correct"])
def test_a_missing_value_advances_time_makes_no_correction_and_widens_the_interval(spec):
    model = learnt(spec, sample()[:68])
    ahead, narrow = model.forecast(10), width(model)
    model.learn_many([None] * 7)
    assert_allclose(model.forecast(3), ahead[7:], rtol=0.02 if spec in ("counts", "auto") else 1e-9)
    # The mean's errors are independent, so waiting costs it nothing.
    assert width(model) > narrow or (spec == "mean" and width(model) == narrow)


@for_specs(without=["river", "trend_curve"])
def test_a_very_long_gap_is_survived(spec):
    model = learnt(spec, [*sample()[:60], *[None] * 3_000, *sample(2, 250)])
    unbroken = learnt(spec, sample(2, 250))
    assert_allclose(model.forecast(7), unbroken.forecast(7), rtol=0.25)
    assert np.isfinite(table(model)).all()


@for_specs()
def test_an_absent_wednesday_leaves_the_dip_on_the_weekend(spec):
    y = [10, 10, 10, 10, 10, 2, 2] * 8
    y[7 * 5 + 2] = None
    model = learnt(spec, y)
    forecast = model.forecast(7)
    assert np.isfinite(forecast).all()
    if model.build(WEEKLY).seasonal and np.ptp(forecast) > 1:
        assert max(forecast[5:]) < 4 < 8 < min(forecast[:5])


@for_specs()
def test_zeros_in_a_cycle_give_no_wild_forecast(spec):
    model = learnt(spec, [0, 5, 6, 7] * 3, Context(seasons=(4,)))
    assert all(0 <= value < 100 for value in model.forecast(8))


@for_specs()
def test_a_constant_is_forecast(spec):
    assert_allclose(learnt(spec, [7] * 100).forecast(3), 7, rtol=0.02 if spec == "counts" else 1e-6)


@for_specs()
def test_a_constant_has_no_tracking_signal_and_raises_no_alarm(spec):
    records = run(daily([7] * 100), model=spec)
    assert records.alerts.is_empty()
    assert records.scores["tracking_signal"][-1] == 0


@for_specs(without=["counts", "SNARIMAX"])
def test_forecasts_near_a_million_are_stable_and_scale_with_the_data(spec):
    y = 1e6 + 1000.5 * (np.arange(90) % 3)
    large, small = (np.array(learnt(spec, y * scale).forecast(3)) for scale in (1, 1e-12))
    assert_allclose(large, y.mean(), rtol=0.01)
    assert_allclose(small * 1e12, large, rtol=1e-3)


@for_specs(without=["counts", "SNARIMAX"])
@pytest.mark.parametrize("scale", [2.0**-30, 2.0**60])
def test_forecasts_and_bounds_scale_with_the_data(spec, scale):
    y = sample() + 0.123
    assert_allclose(table(learnt(spec, y * scale)) / scale, table(learnt(spec, y)), rtol=0.02)


@for_specs()
def test_barely_one_long_season_gives_forecasts_or_says_what_is_needed(spec):
    y = np.round(50 + 20 * np.sin(np.arange(60) * 2 * np.pi / 52))
    model = learnt(spec, y, Context(seasons=(52,), period_seconds=604_800))
    assert np.isfinite(model.forecast(4)).all() or model.describe()["needed"] > 0


@for_specs()
def test_falling_counts_get_no_negative_forecast_or_bound(spec):
    for y in [9, 7, 5, 3, 1, 0, 0], [*range(60, 0, -2), 0, 0]:
        assert not (table(learnt(spec, y), 7) < 0).any()


@for_specs(without=["counts", "log"])
def test_a_negative_series_gets_negative_forecasts(spec):
    assert max(learnt(spec, -sample()).forecast(3)) < 0


@for_specs()
def test_fit_stands_at_the_end_of_the_series_whatever_came_before(spec):
    y = sample()
    model = learnt(spec, 5 * y).fit(y)
    assert_array_equal(table(model), table(started(spec).fit(y)))
    assert 55 < np.mean(model.forecast(7)) < 130


@for_specs()
@pytest.mark.parametrize("level", [-5, 0, 100, "95"])
def test_an_impossible_level_is_refused_with_its_range(spec, level):
    with pytest.raises(InputError, match="level must be a number above 0 and below 100"):
        started(spec).forecast_intervals(1, level=level)


@for_specs()
def test_any_numbers_in_a_row_neither_crash_nor_hang(spec):
    rng = np.random.default_rng(0)
    nasty = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e18, 2.0**31, -1, 0, 0.5, 1, 3, 1e-320]
    model = learnt(spec, sample()[:40])
    sound = model._state.copy()
    for share in [0.02, 0.1, 0.3, 1] * 5:
        model._state[:] = np.where(
            rng.random(len(sound)) < share, rng.choice(nasty, len(sound)), sound
        )
        assert table(model).shape == (5, 9)
        assert len(model.learn_many([50, None, *[60, 40] * 8])) == 18
        assert model.describe()["needed"] >= 0


@pytest.mark.parametrize("name", MODELS)
def test_each_model_is_exported_and_its_example_runs(name):
    kind = model_class(name)
    assert getattr(stream_fc, kind.__name__) is kind
    names = vars(sys.modules[kind.__module__]).copy()
    example = doctest.DocTestParser().get_doctest(kind.__doc__, names, name, None, 0)
    assert example.examples
    assert not doctest.DocTestRunner().run(example).failed
