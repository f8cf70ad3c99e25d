"""Days and hours in which a series never has a value get no forecast."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, Records
from stream_fc.models.registry import MODELS
from tests.support.command import stream_fc
from tests.support.streams import MONDAY, assert_same, daily, latest, observations, run, save

FILE = Path(__file__).parents[1] / "data" / "faults" / "closed-days-forecast.csv"
DAY, HOUR = pl.col("time").dt.weekday(), pl.col("time").dt.hour()
SATURDAY, SUNDAY = 6, 7


def every_day(weeks):
    return daily(np.random.default_rng(0).poisson(40, 7 * weeks))


def closed_days(table, **options):
    forecasts = run(table, **options).forecasts
    assert forecasts.height == 7
    return sorted(forecasts.filter(pl.col("forecast").is_null()).select(DAY).to_series())


def clock(every, start, days, zone=None):
    end = start + timedelta(days=days)
    times = pl.datetime_range(start, end, every, closed="left", time_zone=zone, eager=True)
    return observations(times, np.random.default_rng(0).normal(50, 2, len(times)))


@pytest.mark.parametrize("name", MODELS)
def test_no_model_forecasts_the_weekend_of_weekday_data(name):
    model = "river(HoltWinters(alpha=0.3))" if name == "river" else name
    forecasts = run(every_day(5).filter(DAY < SATURDAY), model=model).forecasts
    for column in "forecast", "lower_95", "upper_80":
        assert forecasts[column].is_null().to_list() == [True] * 2 + [False] * 5


def test_a_replay_prints_monday_first_and_says_why():
    printed = stream_fc("replay", FILE).out
    assert "No values on Saturdays or Sundays" in printed
    assert "2024-01-29" in printed
    assert "2024-01-27" not in printed


@pytest.mark.parametrize("model", ["ses", "seasonal_naive"])
def test_office_hours_follow_the_local_clock_through_a_change(model):
    # The clocks went forward on 31 March, within the horizon, and back on 27 October, before it.
    is_open = (DAY < SATURDAY) & HOUR.is_between(9, 16)
    for start in datetime(2024, 3, 4), datetime(2024, 10, 14):
        table = clock("1h", start, 26, "Europe/Berlin").filter(is_open)
        options = {"every": "1h", "timezone": "Europe/Berlin", "horizon": 168}
        forecasts = run(table, model=model, **options).forecasts
        assert forecasts.select((is_open == pl.col("forecast").is_not_null()).all()).item()


def test_minutes_are_closed_by_the_half_hour():
    is_open = (HOUR.cast(int) * 60 + pl.col("time").dt.minute()).is_between(570, 959)
    table = clock("5m", datetime(1969, 12, 20), 20).filter(is_open)
    forecasts = run(table, every="5m", horizon=288).forecasts
    assert forecasts.select((is_open == pl.col("forecast").is_not_null()).all()).item()


def test_one_absent_weekend_proves_nothing():
    assert closed_days(every_day(2).filter(DAY < SATURDAY)) == []


@pytest.mark.parametrize("present", [0.1, 0.5, 0.8])
def test_values_missing_at_random_close_nothing(present):
    table = clock("1h", datetime(2024, 1, 1, tzinfo=UTC), 70)
    kept = table.filter(np.random.default_rng(1).random(table.height) < present)
    forecasts = run(kept, every="1h", timezone="UTC", forecasts="all").forecasts
    assert forecasts["forecast"].null_count() == 0


def test_holidays_and_an_outage_do_not_hide_the_weekend():
    lost = pl.col("time").is_between(date(2024, 2, 5), date(2024, 2, 16)) | (
        pl.col("time") == date(2024, 3, 6)
    )
    assert closed_days(every_day(12).filter(DAY < SATURDAY, ~lost)) == [SATURDAY, SUNDAY]


def test_a_day_opens_with_its_first_value_and_closes_again_within_16_weeks():
    table = every_day(22).filter((DAY < SATURDAY) | (pl.col("time") == date(2024, 2, 3)))
    assert closed_days(table.filter(pl.col("time") < MONDAY + timedelta(weeks=5))) == [SUNDAY]
    assert closed_days(table) == [SATURDAY, SUNDAY]


@pytest.mark.parametrize("gaps", ["zero", "last"])
def test_periods_that_are_filled_in_are_forecast(gaps):
    assert closed_days(every_day(5).filter(DAY < SATURDAY), gaps=gaps) == []


def test_a_restart_changes_nothing():
    table = every_day(20).filter(DAY < SATURDAY)
    options = {"every": "1d", "model": "ses(alpha=0.3)", "live": True, "saved": True}
    store, parts = {}, []
    for part in table.iter_slices(13):
        engine = Engine(**options)
        engine.restore(store.items())
        parts.append(engine.process(part))
        save(engine, store)
    assert_same(Records.concat(parts), Engine(**options).process(table))


def test_a_late_value_opens_its_day_as_if_it_had_been_on_time():
    table, late = every_day(5), pl.col("time") == date(2024, 1, 27)
    arrived = pl.concat([table.filter(DAY < SATURDAY), table.filter(late)])
    revised, on_time = (run(each, live=True).forecasts for each in (arrived, arrived.sort("time")))
    assert_frame_equal(latest(revised), latest(on_time))
