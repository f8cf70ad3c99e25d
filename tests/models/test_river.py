"""Our models in River, and River's in ours."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from river import base, checks, datasets, evaluate, linear_model, metrics, optim, time_series
from river.preprocessing import StandardScaler

from stream_fc import ARIMA, SES, HoltWinters, InputError, Naive, River
from stream_fc.conformance.samples import sample
from stream_fc.models.registry import MODELS, model_class, parse_model
from tests.support.reference import series


@pytest.mark.parametrize("name", MODELS)
def test_every_model_passes_rivers_estimator_checks(name):
    kind = model_class(name)
    options = next(kind._unit_test_params())
    model = (
        kind(**options, period=4) if name in ("holt_winters", "seasonal_naive") else kind(**options)
    )
    assert isinstance(model, time_series.base.Forecaster)
    assert not isinstance(model, base.Regressor)
    assert "check_forecast" in {check.__name__ for check in checks.yield_checks(model)}
    checks.check_estimator(model)


def test_river_is_imported_only_by_those_who_use_it_and_may_come_second():
    script = (
        "import sys, stream_fc\n"
        "model = stream_fc.SES().fit([1, 2, 3])\n"
        "assert not isinstance(model, dict) and 'river' not in sys.modules\n"
        "from river import base\n"
        "assert isinstance(model, base.Estimator)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_rivers_evaluation_runs_our_models_on_its_dated_data():
    def error(model):
        scores = evaluate.evaluate(datasets.AirlinePassengers(), model, metrics.MAE(), horizon=12)
        return np.mean(scores.get())

    assert error(HoltWinters(period=12, seasonal="multiplicative")) < error(Naive()) < 100
    assert error(ARIMA(order=[0, 1, 1])) < 100


def test_a_pipeline_feeds_a_model_its_transformed_inputs():
    def double(x):
        return {"doubled": 2 * x["price"]}

    pipeline = double | ARIMA(order=[0, 0, 0])
    rng = np.random.default_rng(0)
    for price in rng.normal(size=60):
        pipeline.learn_one(x={"price": price}, y=10 + 3 * price + rng.normal(0, 0.01))
    assert_allclose(pipeline.forecast(2, [{"price": 1}, {"price": -1}]), [13, 7], atol=0.02)

    scaled = StandardScaler() | SES(0.5)
    scaled.learn_one({"price": 1}, 4)
    assert isinstance(scaled, time_series.base.Forecaster)
    assert scaled.forecast(1) == scaled.clone(include_attributes=True).forecast(1) == [4]
    assert np.isnan(scaled.clone().forecast(1)).all()


@pytest.mark.parametrize(
    "theirs",
    [
        time_series.HoltWinters(0.3),
        time_series.HoltWinters(0.3, 0.1, 0.6, seasonality=12, multiplicative=True),
        time_series.SNARIMAX(2, 1, 1, m=12, sp=1, sd=1, sq=1),
    ],
    ids=str,
)
def test_a_hosted_forecaster_gives_rivers_own_forecasts(theirs):
    ours = River(theirs)
    for time, y in enumerate(series("air_passengers")):
        for model in ours, theirs:
            model.learn_one(y, {"month": time % 12})
    xs = [{"month": month} for month in range(12)]
    assert_allclose(River.from_dict(ours.to_dict()).forecast(12, xs), theirs.forecast(12, xs))


def test_the_hosted_regressions_rates_can_be_set():
    rates = {"intercept_init": 110, "intercept_lr": 0.3, "l2": 0.1}
    regressor = StandardScaler() | linear_model.LinearRegression(optim.SGD(0.02), **rates)
    theirs = time_series.SNARIMAX(2, 0, 0, regressor=regressor)
    ours = parse_model(
        "river(SNARIMAX(2, 0, 0, regressor=LinearRegression("
        "SGD(0.02), intercept_init=110, intercept_lr=0.3, l2=0.1)))"
    )
    for y in series("air_passengers"):
        theirs.learn_one(y)
        ours.learn_one(y)
    assert_allclose(ours.forecast(3), theirs.forecast(3))
    with pytest.raises(InputError, match="must be given as text"):
        River(theirs)


def test_hosted_simple_smoothing_gets_the_intervals_of_simple_smoothing():
    bounds = River("HoltWinters(0.4)").fit(series("nile")).forecast_intervals(5)
    widths = np.subtract(bounds["upper_80"], bounds["lower_80"])
    assert_allclose(widths / widths[0], np.sqrt(1 + 0.4**2 * np.arange(5)))


@pytest.mark.parametrize("gap", [300, 3_000])
@pytest.mark.parametrize("orders", ["1, 1, 1", "1, 1, 1, m=7, sd=1, sq=1"])
def test_snarimax_does_not_diverge_after_a_long_gap(orders, gap):
    model = River(f"SNARIMAX({orders})").fit([*sample(3)[:60], *[None] * gap])
    later = sample(2, 250)
    assert model.learn_many(later)[1:].max() < 2 * np.nanmax(later)
    assert np.mean(model.forecast(7)) == pytest.approx(np.nanmean(later[-7:]), rel=0.3)


def test_a_zero_makes_a_hosted_multiplicative_model_additive_and_it_says_so():
    model = River("HoltWinters(0.3, 0.1, 0.2, 4, multiplicative=true)").fit([0, 5, 6, 7] * 30)
    assert_allclose(model.forecast(4), [0, 5, 6, 7], atol=0.2)
    assert "additive instead" in model.describe()["notes"][0]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("river(Popen('true'))", "unknown River forecaster 'Popen'"),
        ("river(os.system('true'))", "cannot read"),
        ("river(SNARIMAX(1, 0, 0, regressor=eval('1')))", "only regressor that can be hosted"),
        ("river(HoltWinters(alpha=0.3, seasonality=7))", "River needs gamma"),
        ("river(HoltWinters(alpha=5))", "alpha must be a number"),
        ("river(3)", "must be River's HoltWinters or SNARIMAX"),
    ],
)
def test_only_the_allowed_forecasters_with_sound_arguments_can_be_named(spec, message):
    with pytest.raises(InputError, match=message):
        parse_model(spec)
