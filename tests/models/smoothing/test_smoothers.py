"""The smoothers against their definitions, and on awkward input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import (
    SES,
    Brown,
    Context,
    Holt,
    HoltWinters,
    InputError,
    Mean,
    MovingAverage,
    Naive,
    SeasonalNaive,
    TriggLeach,
)
from stream_fc.models.registry import parse_model
from tests.support.reference import series

Z95 = 1.959963984540054


def deviations(model, horizon):
    bounds = model.forecast_intervals(horizon, level=95)
    return np.subtract(bounds["upper_95"], bounds["forecast"]) / Z95


def test_the_means_interval_is_that_of_one_more_draw():
    y = series("nile")
    assert_allclose(deviations(Mean().fit(y), 2), y.std(ddof=1) * np.sqrt(1 + 1 / len(y)))


def test_naive_intervals_grow_as_a_random_walks_through_gaps_too():
    model = Naive().fit([0, 3, None, None, None, 9, None])
    assert_allclose(deviations(model, 2) ** 2, np.array([2, 3]) * (3**2 + 6**2 / 4) / 2)


def test_seasonal_naive_intervals_grow_by_whole_cycles():
    model = SeasonalNaive(2).fit([1, 5, 3, 7, None])
    assert model.forecast(4) == [7, 3, 7, 3]
    assert_allclose(deviations(model, 4) ** 2, [4, 8, 8, 12])


def test_the_moving_average_forgets_a_huge_value_exactly():
    assert MovingAverage(3).fit([1e90, *[0.1, 0.2, 0.3] * 2]).forecast(1) == [pytest.approx(0.2)]


def test_the_estimated_window_is_short_for_a_walk_and_long_for_noise():
    noise = np.random.default_rng(0).normal(size=400)
    assert MovingAverage().fit(noise.cumsum()).parameters == {"window": 1}
    assert MovingAverage().fit(noise).parameters["window"] > 10


def test_third_order_smoothing_is_three_smoothers_in_a_row():
    y, alpha = series("cpi"), 0.3
    first = second = third = y[0]
    for value in y:
        first += alpha * (value - first)
        second += alpha * (first - second)
        third += alpha * (second - third)
    state = Brown(alpha, order=3).fit(y).describe()["state"]
    assert_allclose(state["smoothers"], [first, second, third])
    assert state["level"] == pytest.approx(3 * first - 3 * second + third)


def test_third_order_smoothing_from_a_regression_follows_a_parabola_through_gaps():
    y = 5 + 2 * np.arange(30.0) + 0.3 * np.arange(30.0) ** 2
    seen = np.where(np.isin(np.arange(25), [2, 3, 17]), np.nan, y[:25])
    assert_allclose(Brown(0.2, order=3, start="regression").fit(seen).forecast(5), y[25:])


def test_second_order_smoothing_is_holts_method_with_tied_rates():
    y = series("cpi")
    brown, holt = Brown(0.3).fit(y), Holt(0.3 * 1.7, 0.3 / 1.7).fit(y)
    assert_allclose(brown.forecast(12), holt.forecast(12))
    assert_allclose(deviations(brown, 12), deviations(holt, 12))


def test_the_adaptive_rate_keeps_its_bounds_and_survives_a_flat_start():
    model = TriggLeach(0.2, min_rate=0.1, max_rate=0.6).fit([5] * 10)
    assert model.forecast(1) == [5]
    model.learn_one(15)
    assert (model.rate, model.forecast(1)) == (0.6, [11])
    rates = []
    for value in series("nile"):
        model.learn_one(value)
        rates.append(model.rate)
    assert (min(rates), max(rates)) == (0.1, 0.6)


@pytest.mark.parametrize(
    ("options", "level"),
    [({}, 4), ({"start": "mean", "start_window": 3}, 6), ({"start": 100}, 100)],
)
def test_with_no_smoothing_the_level_stays_where_its_rule_started_it(options, level):
    assert SES(0, **options).fit([4, 6, 8, 50]).forecast(1) == [level]


def test_a_start_that_takes_several_values_says_so_and_then_catches_up():
    model = SES(0.5, start="mean", start_window=3)
    model.learn_many([4, 6])
    assert (model.describe()["needed"], model.forecast(1)) == (1, [6])
    model.learn_one(8)
    assert model.forecast(1) == SES(0.5, start=6).fit([4, 6, 8]).forecast(1)


def test_a_given_start_holds_before_the_first_period_even_if_that_is_missing():
    model = HoltWinters(0.2, gamma=0.2, period=2, trend=False, start=[10, -1, 1])
    assert model.learn_many([None, 11, 9]).tolist() == [9, 11, 9]


def test_mad_gives_a_deviation_of_one_and_a_quarter_smoothed_absolute_errors():
    model = SES(0, start=0, variance="mad").fit([100, -100] * 5 + [2, -2] * 150)
    assert deviations(model, 1)[0] == pytest.approx(2.5)


@pytest.mark.parametrize("rates", [{}, {"alpha": 0.3, "beta": 0.1, "gamma": 0.2}])
@pytest.mark.parametrize("lead", [[], [4, 5, 6, 7] * 6])
def test_zeros_make_a_multiplicative_model_additive_and_it_says_so(rates, lead):
    model = HoltWinters(**rates, period=4, seasonal="multiplicative")
    model.learn_many(lead + [0, 5, 6, 7] * 12)
    assert_allclose(model.forecast(4), [0, 5, 6, 7], atol=1)
    assert "additive instead" in model.describe()["notes"][0]
    assert model.parameters["seasonal"] == "additive"


def test_a_season_of_nearly_nothing_is_not_divided_by():
    model = HoltWinters(0.3, 0.1, 0.2, 4, "multiplicative").fit([1e-9, 5, 6, 7] * 3 + [4])
    assert max(model.forecast(8)) < 20


@pytest.mark.parametrize("rates", [{}, {"alpha": 0.3, "gamma": 0.5}])
def test_the_season_repeats_and_holds_the_last_value(rates):
    def forecast(last):
        model = HoltWinters(**rates, period=3, trend=False)
        model.learn_many([1, 3, 2, 1, 3, last])
        return model.forecast(7)

    assert forecast(5)[:4] == forecast(5)[3:]
    change = np.subtract(forecast(5), forecast(2))
    assert change[2] > change[0] == pytest.approx(change[1])


def test_too_short_a_series_leaves_a_fit_warming_with_the_last_cycle_as_its_forecast():
    y = np.arange(60.0) % 52
    model = HoltWinters(period=52).fit(y)
    assert model.describe()["needed"] == 48
    assert model.forecast(2) == [8, 9]


def test_an_estimated_trend_is_exact_on_a_line():
    expected = Holt().learn_many(np.arange(300.0))
    assert_allclose(expected[9:], np.arange(9, 300), atol=1e-6)


def test_the_floor_at_zero_can_be_switched_off_and_ends_at_the_first_negative_value():
    y = [9, 7, 5, 3, 1]
    assert Holt(1, 1).fit(y).forecast(2) == [0, 0]
    assert Holt(1, 1, nonnegative=False).fit(y).forecast(2) == [-1, -3]
    assert Holt(1, 1).fit([*y, -1]).forecast(2) == [-3, -5]


@pytest.mark.parametrize("model", [Brown(0.2), Holt(0.3, 0.1), HoltWinters(0.3, 0.1, 0.3, 2)])
def test_after_a_very_long_gap_the_level_is_taken_from_the_next_value(model):
    model.fit([*range(50), *[None] * 1_000, 20])
    assert 19 < min(model.forecast(4)) <= max(model.forecast(4)) < 25


def test_unstable_rates_never_give_an_infinite_forecast():
    y = np.random.default_rng(0).normal(size=200_000)
    expected = HoltWinters(0.3, 1, 1, period=12).learn_many(y)
    assert not np.isinf(expected).any()
    assert np.isnan(expected).mean() < 0.01


def test_estimates_on_a_stream_recover_the_true_rate():
    noise = np.random.default_rng(3).normal(size=1_000)
    model = SES()
    model.learn_many(noise + 0.4 * (noise.cumsum() - noise))
    assert model.parameters["alpha"] == pytest.approx(0.4, abs=0.12)
    assert model.describe()["variance"] == pytest.approx(1, abs=0.2)


def test_a_growing_additive_season_is_followed_rather_than_averaged():
    y = series("air_passengers")
    errors = [y - model.learn_many(y) for model in (HoltWinters(period=12), Naive())]
    assert np.abs(errors[0][72:]).mean() < 0.5 * np.abs(errors[1][72:]).mean()


def test_only_the_rates_left_out_are_estimated():
    found = HoltWinters(beta=0.25, period=12, phi=0.9).fit(series("air_passengers")).parameters
    assert (found["beta"], found["phi"]) == (0.25, 0.9)


def test_the_period_comes_from_the_data_or_must_be_given():
    assert HoltWinters().start(Context(seasons=(52.18,))).parameters["period"] == 52
    with pytest.raises(InputError, match="needs a period"):
        HoltWinters().learn_one(1)


def test_given_rates_keep_the_row_narrow():
    updater = HoltWinters(0.3, 0.1, 0.2, period=7).build(Context())
    assert updater.width <= 22
    assert updater.history_size == 0


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ses(alpha=5)", "alpha must be a number at least 0 and at most 1, not 5"),
        ("brown(alpha=1)", "alpha must be a number above 0 and below 1, not 1"),
        ("brown(order=4)", "order must be a whole number from 2 to 3"),
        ("trigg_leach(delta=high)", "delta must be a number"),
        ("trigg_leach(min_rate=0.5, max_rate=0.2)", "max_rate must be a number at least 0.5"),
        ("moving_average(window=2.5)", "window must be a whole number"),
        ("holt(start=[1])", "start must list the level, trend"),
        ("holt(start=classical)", "start must be one of first, mean, regression, estimated"),
        ("ses(start_window=5)", "start_window needs a start of"),
        ("holt_winters(period=1)", "period must be a whole number from 2"),
        ("holt_winters(beta=false)", "trend=false"),
        ("holt_winters(beta=0.1, trend=false)", "describe a trend"),
        ("holt_winters(period=4, start=mean, start_window=5)", "two cycles: at least 8"),
        ("holt_winters(period=2, seasonal=multiplicative, start=[1,0,0,2])", "seasons above 0"),
        ("naive(transform=sqrt)", "transform must be log or a power"),
        ("mean(bias_correct=true)", "bias_correct needs a transform"),
        ("mean(variance=sd)", "variance must be one of mse, mad, sample"),
    ],
)
def test_a_bad_parameter_is_refused_at_load_by_name(spec, message):
    with pytest.raises(InputError, match=message):
        parse_model(spec)
