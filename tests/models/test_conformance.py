"""What every registered model must do, as a model of one series."""

import doctest
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stream_fc
from stream_fc import Context, InputError
from stream_fc.conformance.models import CHECKS, learnt, started, table
from stream_fc.conformance.samples import sample
from stream_fc.limits import MAX_LEVELS
from stream_fc.models.registry import MODELS, model_class
from tests.support.streams import daily, run

# A model is tried under its bare name, unless it has other forms here.
FORMS = {
    "arima": ["", "(order=[2,0,2])", "(order=[0,1,1], seasonal_order=[0,1,1], transform=log)"],
    "brown": ["", "(alpha=0.3, order=3, start=regression)"],
    # The SBA factor is meant for series with zeros, and puts any other forecast 5% low.
    "croston": ["(sba=false)"],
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
# The models that must find a weekly cycle. The others have no season to lose.
SEASONAL = ("auto", "theta", "counts", "seasonal_naive", "holt_winters", "river(HoltWinters")
COUNTS_HAVE_A_UNIT = "The variance of a count follows from its size, so counts cannot be rescaled"


def for_specs(**exempt):
    """Every form but those that hold an exempt word. Each exemption gives its reason."""
    specs = [spec for spec in SPECS if not any(word in spec for word in exempt)]
    return pytest.mark.parametrize("spec", specs)


def width(model):
    bounds = model.forecast_intervals(1, level=95)
    return bounds["upper_95"][0] - bounds["lower_95"][0]


@for_specs()
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_the_shipped_checks_pass(spec, check):
    check(spec)


@for_specs()
def test_a_pickled_model_goes_on(spec):
    model = learnt(spec, sample())
    assert pickle.loads(pickle.dumps(model)).to_dict() == model.to_dict()


@for_specs()
def test_the_most_levels_allowed_give_nested_intervals_that_do_not_depend_on_each_other(spec):
    model = learnt(spec, sample())
    levels = np.linspace(1, 99, MAX_LEVELS).round()
    bounds = model.forecast_intervals(3, level=levels)
    lower, upper = ([bounds[f"{side}_{n:g}"] for n in levels] for side in ("lower", "upper"))
    assert (np.diff([*lower[::-1], *upper], axis=0) >= 0).all()
    assert_allclose(upper[-1], model.forecast_intervals(3, level=99)["upper_99"])


@for_specs()
def test_one_missing_value_is_forgotten(spec):
    assert learnt(spec, [1, 2, 3, None, *[3] * 100]).forecast(1)[0] == pytest.approx(3, abs=0.25)


@for_specs()
def test_a_missing_value_advances_time_makes_no_correction_and_widens_the_interval(spec):
    model = learnt(spec, sample()[:68])
    ahead, narrow = model.forecast(10), width(model)
    model.learn_many([None] * 7)
    # `auto` weighs its members anew for each step ahead, so a step's forecast moves a little.
    assert_allclose(model.forecast(3), ahead[7:], rtol=0.02 if spec == "auto" else 1e-9)
    # The mean's errors are independent, so waiting costs it nothing.
    assert width(model) > narrow or (spec == "mean" and width(model) == narrow)


@for_specs(trend_curve="One curve is fitted to all the values, so those before the gap still count")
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
    if spec == "arima" or spec.startswith(SEASONAL) or "seasonal_order" in spec:
        assert max(forecast[5:]) < 4 < 8 < min(forecast[:5])


@for_specs()
def test_zeros_in_a_cycle_give_no_wild_forecast(spec):
    model = learnt(spec, [0, 5, 6, 7] * 3, Context(seasons=(4,)))
    assert all(0 <= value < 100 for value in model.forecast(8))


@for_specs()
def test_a_constant_is_forecast(spec):
    assert_allclose(learnt(spec, [7] * 100).forecast(3), 7, rtol=1e-6)


@for_specs()
def test_a_constant_has_no_tracking_signal_and_raises_no_alarm(spec):
    records = run(daily([7] * 100), model=spec)
    assert records.alerts.is_empty()
    assert records.scores["tracking_signal"][-1] == 0


@for_specs(counts=COUNTS_HAVE_A_UNIT)
def test_forecasts_near_a_million_are_stable_and_scale_with_the_data(spec):
    y = 1e6 + 1000.5 * (np.arange(90) % 3)
    large, small = (np.array(learnt(spec, y * scale).forecast(3)) for scale in (1, 1e-12))
    assert_allclose(large, y.mean(), rtol=0.01)
    assert_allclose(small * 1e12, large, rtol=1e-3)


@for_specs(counts=COUNTS_HAVE_A_UNIT, SNARIMAX="River clips its gradients at 1e12")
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


@for_specs(counts="A negative value is no count, and is treated as missing")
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
