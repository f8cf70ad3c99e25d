import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import ARIMA, InputError
from stream_fc.context import Context
from stream_fc.models.registry import parse_model
from tests.support.arima import dense_forecast, forecast_with_errors, polynomial, simulate
from tests.support.reference import series
from tests.support.streams import daily, run

AIRLINE = {"order": [0, 1, 1], "seasonal_order": [0, 1, 1], "ma": [-0.4], "seasonal_ma": [-0.6]}
MODELS = {
    "arma": {"order": [2, 0, 1], "ar": [0.9, -0.3], "ma": [0.5]},
    "twice differenced": {"order": [1, 2, 1], "ar": [0.4], "ma": [-0.7]},
    "unit root in the moving average": {"order": [0, 1, 1], "ma": [-1.0]},
    "airline": {**AIRLINE, "period": 12},
    "weekly airline": {**AIRLINE, "period": 52},
    "seasonal autoregression": {
        "order": [1, 1, 0],
        "seasonal_order": [1, 1, 1],
        "period": 4,
        "ar": [-0.5],
        "seasonal_ar": [0.3],
        "seasonal_ma": [-0.8],
    },
}
GAPS = {
    "none": lambda n: [],
    "scattered": lambda n: np.random.default_rng(0).choice(n, n // 8),
    "at the start": lambda n: [0, 2, 3, 7],
    "long": lambda n: range(n - 100, n - 20),
    "at the end": lambda n: range(n - 5, n),
}


def assert_exact(model, y):
    streamed = ARIMA(**model, mean=False, nonnegative=False)
    streamed.learn_many(y)
    mean, errors = forecast_with_errors(streamed, 60)
    expected, ratios, squares = dense_forecast(y, 60, **model)
    startup = model["order"][1] + model.get("period", 0)
    variance = squares / (np.count_nonzero(~np.isnan(y)) - startup)
    assert_allclose(mean, expected, atol=1e-5)
    assert_allclose(errors, np.sqrt(ratios * variance), rtol=1e-6)


@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_filter_equals_the_dense_solution(model, gaps):
    y = simulate(1, 120 + 4 * model.get("period", 0), **model)
    y[gaps(len(y))] = np.nan
    assert_exact(model, y)


def test_period_168_is_exact_across_a_gap_longer_than_the_period():
    model = {**AIRLINE, "period": 168}
    y = simulate(2, 700, **model)
    y[350:600] = np.nan
    assert_exact(model, y)


def test_a_series_with_more_gaps_than_values_fits():
    y = np.log(series("liquor_sales_with_gaps"))
    fitted = ARIMA([0, 1, 1], [0, 1, 1], 12).fit(y).parameters
    assert_exact({key: fitted[key] for key in (*AIRLINE, "period")}, y)


def test_a_short_gap_memory_narrows_the_row_and_changes_little():
    model = {**AIRLINE, "period": 52, "nonnegative": False}
    exact, narrow = ARIMA(**model), ARIMA(**model, gap_memory=8)
    assert narrow.build(Context()).width < exact.build(Context()).width / 4
    y = simulate(3, 800, **model)
    y[100::23] = np.nan
    assert np.nanmax(np.abs(exact.learn_many(y) - narrow.learn_many(y))) < 0.2


def test_given_coefficients_stay_and_the_others_are_estimated():
    y = simulate(4, 3000, order=[3, 0, 1], ar=[0.5, 0, 0.3], ma=[0.4])
    found = ARIMA([3, 0, 1], ar=[None, 0, None], ma=[0.4]).fit(y).parameters
    assert (found["ar"][1], found["ma"]) == (0, [0.4])
    assert_allclose(found["ar"], [0.5, 0, 0.3], atol=0.04)


def test_a_given_coefficient_that_is_stationary_only_with_the_others_fits():
    y = simulate(4, 1000, order=[2, 0, 0], ar=[1.4, -0.7])
    assert ARIMA([2, 0, 0], ar=[1.4, None]).fit(y).parameters["ar"][1] == pytest.approx(-0.7, 0.05)


@pytest.mark.parametrize("given", [{}, {"ar": [None, 0.1], "ma": [None, 0.0]}])
@pytest.mark.parametrize("y", [1.1 ** np.arange(60), np.diff(simulate(5, 80, order=[0, 0, 0]), 2)])
def test_estimates_stay_stationary_and_invertible(y, given):
    found = ARIMA([2, 0, 2], **given).fit(y).parameters
    for name, sign in (("ar", -1), ("ma", 1)):
        assert np.abs(np.roots(polynomial(found[name], sign))).max() < 1


@pytest.mark.parametrize("scale", [1, 1e-12, 1e50])
@pytest.mark.parametrize("order", [[2, 0, 2], None])
def test_an_exact_cycle_on_a_large_level_is_forecast_at_any_scale(order, scale):
    cycle = 1e6 + 1000.0 * (np.arange(306) % 3)
    model = ARIMA(order)
    model.learn_many(scale * cycle[:300])
    assert_allclose(np.array(model.forecast(6)) / scale, cycle[300:], atol=10)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_estimates_do_not_depend_on_units(scale, shift):
    y = series("lake_huron")
    plain, moved = ARIMA([1, 0, 1]).fit(y), ARIMA([1, 0, 1]).fit(scale * y + shift)
    assert_allclose((np.array(moved.forecast(5)) - shift) / scale, plain.forecast(5), atol=1e-3)


@pytest.mark.parametrize("order", [[1, 0, 1], [0, 1, 1], None])
def test_a_constant_series_is_forecast_exactly(order):
    model = ARIMA(order)
    model.learn_many([7.0] * 100)
    assert model.forecast(3) == [7.0] * 3
    assert model.describe()["failed_fits"] == 0


def test_a_straight_line_gets_a_drift():
    model = ARIMA()
    model.learn_many(3.0 + 2 * np.arange(50))
    assert_allclose(model.forecast(3), [103, 105, 107])


def test_streamed_refits_approach_the_true_model():
    model = ARIMA([1, 1, 1])
    model.learn_many(simulate(6, 2000, order=[1, 1, 1], ar=[0.7], ma=[0.3]))
    assert_allclose(model.parameters["ar"] + model.parameters["ma"], [0.7, 0.3], atol=0.1)


def test_each_series_gets_its_own_order():
    week = np.tile([9.0, 9, 9, 9, 9, 1, 1], 30) + simulate(7, 210, order=[0, 0, 0]) / 3
    orders = []
    for y in (week, simulate(7, 210, order=[0, 1, 0])):
        model = ARIMA().start(Context(seasons=(7, 365.25)))
        model.learn_many(y)
        found = model.parameters
        orders.append((found["order"][1], found.get("seasonal_order", [0, 0, 0])[1]))
    assert orders == [(0, 1), (1, 0)]


def test_the_parts_of_an_order_that_are_given_are_kept():
    found = ARIMA([None, 0, 0]).fit(simulate(8, 500, order=[2, 0, 0], ar=[0.5, 0.3])).parameters
    assert found["order"] == [2, 0, 0]


def test_a_seasonal_order_takes_the_natural_period_and_says_how_long_it_warms():
    spec = "arima(order=[0,1,1], seasonal_order=[0,1,1])"
    scores = run(daily([10, 10, 10, 10, 10, 2, 2] * 4), model=spec).scores
    assert scores["status"].to_list() == ["warming"] * 16 + ["ok"] * 12
    assert_allclose(scores["expected"][16:], scores["value"][16:])


def test_too_few_values_for_the_order_leave_it_warming():
    described = ARIMA([0, 1, 1], [0, 1, 1], 12).fit(np.arange(12.0)).describe()
    assert (described["fits"], described["needed"]) == (0, 13 + 8 - 12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("order=[1,1]", "three whole numbers"),
        ("order=[1,-1,0]", "number of differences in order"),
        ("order=[1000,0,0]", "from 0 to 60"),
        ("order=[2,0,0], ar=[0.5]", "ar has 1 coefficients, but order asks for 2"),
        ("ar=[1.0]", "not stationary"),
        ("ma=[2]", "not invertible"),
        ("ar=high", "must be a list"),
        ("order=[0,1,0], mean=5", "use drift"),
        ("order=[0,2,0], drift=true", "at most one difference"),
        ("order=[0,0,0], seasonal_order=[0,1,0]", "needs a period"),
        ("order=[0,0,0], seasonal_order=[2,1,0], period=1440", "the limit is 2,000"),
    ],
)
def test_a_bad_specification_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        parse_model(f"arima({arguments})").build(Context())
