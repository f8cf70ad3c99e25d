"""Made-up series with one pattern each. A `.truth.csv` is the continuation without noise."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from stream_fc import Auto, Engine

FOLDER = Path(__file__).parents[2] / "data" / "faults"


def read(name):
    table = pl.read_csv(FOLDER / f"{name}.csv", try_parse_dates=True, infer_schema_length=None)
    table = table.rename(dict(zip(table.columns, ["time", "value"], strict=False)))
    return table.with_columns(series=pl.lit("y"))


def continued(name, every="1d", **options):
    """The forecasts, with the truth as `value`, their `error` and the 95% interval's `width`."""
    table, truth = read(name), read(f"{name}.truth")
    engine = Engine(every=every, horizon=truth.height, **options)
    engine.process(table.drop_nulls("value"))
    ahead = table.filter(pl.col("value").is_null()) if "regressor" in options else None
    return engine.forecasts(ahead=ahead).with_columns(
        truth["value"],
        error=(pl.col("forecast") - truth["value"]).abs(),
        width=pl.col("upper_95") - pl.col("lower_95"),
    )


def covered(made):
    return made["value"].is_between(made["lower_95"], made["upper_95"]).all()


def test_the_usual_wave_is_forecast_after_an_outage():
    assert continued("outage", "1h")["error"].max() < 5


@pytest.mark.parametrize("name", ["step", "growth", "percentage"])
def test_the_bounds_allow_for_a_new_level_steady_growth_and_a_slowdown(name):
    made = continued(name)
    assert covered(made)
    assert (made["upper_95"] < 3 * made["value"]).all()


def test_a_cycle_that_is_not_the_calendars_is_found():
    assert continued("cron_15min", "1m")["error"].max() < 3


def test_a_peak_in_the_same_week_of_two_years_is_expected_in_the_third():
    assert continued("annual_peak", "1w")["error"].max() < 10


def test_one_holiday_has_an_effect_of_its_own():
    assert continued("one_holiday", holidays="US")["error"].max() < 10


def test_a_promotion_multiplies_growing_sales():
    made = continued("promotion", regressor=["promo"])
    assert made["forecast"].to_list() == pytest.approx(made["value"].to_list(), rel=0.04)


def test_a_wave_is_forecast_from_a_cycle_and_a_half():
    # The seasonal naive forecast's error is about 3, and one that misses the wave has about 15.
    made = continued("short_monthly", "1mo")
    assert made["error"].mean() < 3
    assert covered(made)
    assert made["width"].max() < 40


def test_a_yearly_season_is_seldom_found_in_a_random_walk():
    found = 0
    for steps in np.random.default_rng(0).normal(size=(20, 1100)):
        model = Auto([7, 365.25])
        model.learn_many(1000 + steps.cumsum())
        found += 365.25 in model.parameters["seasons"]
    assert found <= 6


def test_the_fourth_thursday_is_not_taken_for_the_last():
    # They were the same day in each November of the history, and are a week apart in 2023.
    days = pl.date_range(date(2020, 1, 1), date(2023, 11, 20), eager=True)
    dips = days.is_in([date(2020, 11, 26), date(2021, 11, 25), date(2022, 11, 24)]).to_numpy()
    values = np.random.default_rng(0).normal(100, 2, len(days)) - 60 * dips
    engine = Engine(every="1d", horizon=10)
    engine.process(pl.DataFrame({"series": "y", "time": days, "value": values}))
    made = dict(engine.forecasts().select(pl.col("time").dt.day(), "forecast").iter_rows())
    assert (made[23], made[30]) == pytest.approx((40, 100), abs=6)


def test_the_interval_of_a_steady_wave_stays_narrow_a_year_ahead():
    # With noise of 5 and the wave known exactly, the width would be 19.6.
    made = continued("wide_intervals")
    assert covered(made)
    assert made["width"].max() < 2 * 19.6


def test_a_peak_on_the_first_of_each_month_is_learnt():
    engine = Engine(every="1d")
    alerts = engine.process(read("first-of-month")).alerts
    monthly = alerts.filter(pl.col("time").dt.day() == 1, state="firing")
    assert (monthly["time"] < date(2022, 6, 1)).all()
    made = engine.forecasts()["forecast"]
    assert made.to_list() == pytest.approx([100, 100, 100, 250, 100, 100, 100], rel=0.1)


def test_intermittent_demand_has_a_median_near_zero_and_a_mean_on_request():
    assert continued("intermittent")["forecast"].median() < 0.1
    mean = continued("intermittent", model="auto(bias_correct=true)")["forecast"].mean()
    assert mean == pytest.approx(0.5, abs=0.15)


def test_the_mean_of_lognormal_values_is_forecast_on_request():
    values = 100 * np.exp(np.random.default_rng(0).normal(0, 0.8, 1500))
    median, mean = (Auto(1, bias_correct=asked).learn_many(values) for asked in (False, True))
    assert median[300:].mean() == pytest.approx(100, rel=0.1)
    assert mean[300:].mean() == pytest.approx(100 * np.exp(0.8**2 / 2), rel=0.1)
