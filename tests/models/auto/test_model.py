import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc import Auto, Context, InputError
from stream_fc.limits import MAX_SEASON
from tests.support.streams import MONDAY, daily, run

WEEK = [10, 10, 10, 10, 10, 2, 2]


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def wave(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


def learnt(values, **options):
    model = Auto(**options)
    model.learn_many(values)
    return model


def width(model, horizon=1):
    made = model.forecast_intervals(horizon, level=95)
    return made["upper_95"][-1] - made["lower_95"][-1]


def test_forecasts_come_from_the_first_value_and_bounds_from_the_second():
    model = learnt([4.5])
    assert model.forecast(3) == [4.5] * 3
    model.learn_one(5.5)
    assert 1 < width(model) < np.inf
    model.learn_many([5.1, 4.9, 5.2])
    assert model.describe()["needed"] == 0


@pytest.mark.parametrize("value", [0, 7, -3.25, 0.1, 1e-200, 1e100])
def test_a_constant_is_forecast_exactly_and_raises_nothing(value):
    records = run(daily([value] * 100), model="auto")
    assert set(records.scores["expected"][1:]) == set(records.forecasts["forecast"]) == {value}
    assert records.alerts.is_empty()


@pytest.mark.parametrize("slope", [1, -2.5])
def test_a_straight_line_is_continued(slope):
    line = 300 + slope * np.arange(70)
    assert learnt(line[:60]).forecast(10) == pytest.approx(line[60:], abs=0.1)


def test_a_series_falling_to_zero_has_no_negative_forecast_or_bound():
    made = learnt([9, 7, 5, 3, 1, 0, 0]).forecast_intervals(7)
    assert np.min(list(made.values())) >= 0


def test_a_series_that_turns_negative_is_followed_there():
    growth = np.exp(np.linspace(0, 4, 100) + 0.1 * noise(100))
    model = learnt(growth)
    assert model.parameters["transform"] != "none"
    model.learn_many(-50 + noise(8))
    assert model.forecast(3) == pytest.approx([-50] * 3, abs=5)


@pytest.mark.parametrize("factor", [2.0**-40, 2.0**60])
def test_forecasts_scale_with_the_data(factor):
    values = 20 + 5 * wave(150, 12) + noise(150)
    values[0] = 20.1
    scaled = np.array(learnt(values * factor, period=12).forecast(12)) / factor
    assert scaled == pytest.approx(learnt(values, period=12).forecast(12), rel=0.02)


@pytest.mark.parametrize("period", [2, 5, 7, 12, 24, 50])
def test_a_season_is_detected_in_numbered_periods(period):
    shape = 4 * noise(period, seed=period)
    model = learnt(50 + np.resize(shape, 600) + noise(600).cumsum() / 5 + noise(600, 1))
    assert model.parameters["seasons"] == [period]


def test_both_seasons_of_hourly_data_are_detected():
    weekend = np.resize(np.arange(168) >= 120, 900)
    model = learnt(100 + 20 * wave(900, 24) * (1 - 0.7 * weekend) + noise(900))
    assert model.parameters["seasons"] == [24, 168]


@pytest.mark.parametrize("seed", range(5))
def test_no_season_is_found_in_noise_or_a_random_walk(seed):
    assert learnt(noise(400, seed)).parameters["seasons"] == []
    assert learnt(noise(400, seed).cumsum()).parameters["seasons"] == []


def test_the_year_in_weekly_data_is_forecast_a_year_ahead():
    truth = 100 + 30 * wave(360, 52.18)
    model = learnt(truth[:308] + 2 * noise(308), period=52.18)
    assert np.abs(model.forecast(52) - truth[308:]).mean() < 2


def test_five_minute_data_keeps_its_day_and_its_week():
    length = 3 * 2016
    weekend = np.resize(np.arange(2016) >= 1440, length + 2016)
    truth = 100 + 30 * wave(length + 2016, 288) - 20 * weekend
    model = Auto().start(Context(seasons=(288, 2016), period_seconds=300, horizon=288))
    model.learn_many(truth[:length] + 2 * noise(length))
    assert model.parameters["seasons"] == [288, 2016]
    assert np.abs(model.forecast(288) - truth[length : length + 288]).mean() < 3


def test_the_longest_season_has_a_row_of_a_few_cycles():
    assert Auto(period=MAX_SEASON).build(Context()).width < 4 * MAX_SEASON


def test_an_absent_wednesday_leaves_the_dip_on_the_weekend():
    table = daily(WEEK * 8).filter(pl.col("time") != MONDAY + timedelta(days=44))
    assert run(table, model="auto").forecasts["forecast"].to_list() == pytest.approx(WEEK, abs=0.3)


def test_errors_in_proportion_to_the_level_call_for_the_log():
    level = np.exp(3 + 2 * wave(400, 97))
    assert learnt(level * np.exp(0.2 * noise(400)), period=1).parameters["transform"] == "log"
    assert learnt(50 + level + 9 * noise(400), period=1).parameters["transform"] == "none"


@pytest.mark.parametrize("walks", [False, True])
@pytest.mark.parametrize("spike", [[30], [1e9], [-40], [30, 30]])
def test_a_spike_spoils_neither_the_next_forecasts_nor_the_interval(spike, walks):
    values = 100 + (noise(200).cumsum() if walks else noise(200))
    model = learnt(values)
    usual = width(model)
    model.learn_many([*(values[-1] + np.array(spike)), values[-1]])
    assert model.forecast(5) == pytest.approx([values[-1]] * 5, abs=3)
    model.learn_many(values[-1] + noise(12, 1) * (0.7 if walks else 1))
    assert width(model) < 1.6 * usual


@pytest.mark.parametrize("shift", [40, -15, 1e6])
def test_a_level_shift_is_followed_within_days_and_the_season_survives_it(shift):
    truth = 30 + np.resize(WEEK, 221) + shift * (np.arange(221) >= 210)
    model = learnt(truth[:214] + 0.5 * noise(214), period=7)
    assert model.forecast(7) == pytest.approx(truth[214:], abs=2)


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_recovers_from_a_level_shift(seed):
    model = learnt(10 + noise(100, seed))
    model.learn_many(500 + noise(60, seed + 10))
    assert width(model) < 2 * (2 * 1.96)


def test_a_gap_widens_the_interval_until_values_return():
    values = 100 + noise(200).cumsum()
    model = learnt(values)
    usual = width(model)
    model.learn_many([None] * 25)
    assert width(model) > 2.5 * usual
    model.learn_many([None] * 3000)
    assert np.isfinite(list(model.forecast_intervals(5).values())).all()
    model.learn_many(500 + noise(30).cumsum() / 3)
    assert model.forecast(1) == pytest.approx([499], abs=5)
    assert width(model) < 2 * usual


def test_a_regressor_is_used_at_every_horizon():
    price = 5 + noise(310, 1)
    sales = 80 - 6 * price + noise(310).cumsum() / 10
    model = Auto()
    model.learn_many(sales[:300], {"price": price[:300]})
    assert model.parameters["effects"]["price"] == pytest.approx(-6, abs=0.1)
    assert model.forecast(10, {"price": price[300:]}) == pytest.approx(sales[300:], abs=1)


def test_holidays_are_learnt_and_foreseen(tmp_path):
    holidays = [MONDAY + timedelta(days=day) for day in range(14, 410, 35)]
    (tmp_path / "days.csv").write_text("\n".join(map(date.isoformat, holidays)))
    truth = 100.0 * np.resize(WEEK, 404)
    truth[14::35] /= 2
    values = truth * np.exp(0.03 * noise(404))
    records = run(daily(values[:397]), model="auto", holidays=str(tmp_path / "days.csv"))
    assert records.forecasts["forecast"].to_list() == pytest.approx(truth[397:], rel=0.06)


def test_only_whole_numbers_that_vary_as_counts_do_are_treated_as_counts():
    counts = np.random.default_rng(0).poisson(30, 100)
    assert learnt(counts).parameters["counts"]
    assert not learnt([*counts, 2.5]).parameters["counts"]
    assert not learnt([*counts, -1]).parameters["counts"]
    assert not learnt(np.round(1000 + 2 * noise(100))).parameters["counts"]


@pytest.mark.parametrize(("cases", "alarm"), [(1, False), (10, True)])
def test_after_twelve_zeros_one_case_is_quiet_and_ten_alert(cases, alarm):
    assert run(daily([0] * 12 + [cases]), model="auto").scores["alarm"][-1] == alarm


def test_an_outbreak_does_not_teach_the_detectors_that_outbreaks_are_normal():
    means = np.repeat([20, 60, 20, 60], [200, 14, 28, 14])
    records = run(daily(np.random.default_rng(0).poisson(means)), model="auto")
    assert records.scores["alarm"].to_numpy()[means == 60].mean() > 0.9
    # The first outbreak is 14 days of 40 extra cases.
    ended = records.alerts.filter(state="resolved")["message"][-1]
    assert float(re.search(r"excess of (\d+)", ended)[1]) == pytest.approx(560, rel=0.2)


def test_the_description_names_the_members_with_weights_that_add_up():
    description = learnt(np.resize(WEEK, 140) + 0.3 * noise(140)).describe()
    weights = description["state"]["weights"]
    assert {"theta", "seasonal smoothing", "autoregression", "naive"} <= set(weights)
    assert sum(weights.values()) == pytest.approx(1, abs=1e-3)
    assert "repeating every 7 periods" in description["notes"][0]
    assert next(iter(weights)) in description["notes"][0]


@pytest.mark.parametrize("period", [0, 1.5, [4, 12, 52], "week", MAX_SEASON + 1])
def test_a_bad_period_is_refused(period):
    with pytest.raises(InputError, match="period"):
        Auto(period)
