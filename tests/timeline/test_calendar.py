from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine, InputError
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration
from tests.support.streams import daily, observations, run

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("every", "seasons"),
    [
        ("5m", (288, 2016)),
        ("1h", (24, 168)),
        ("1d", (7, 365.25)),
        ("1w", (52.18,)),
        ("1mo", (12,)),
        ("1q", (4,)),
        ("1y", ()),
        ("1", ()),
    ],
)
def test_each_period_has_its_natural_seasons(every, seasons):
    assert Calendar(Duration.parse(every)).seasons == seasons


@pytest.mark.parametrize("every", ["", "1x", "-1d", "1.5h", "0d", "101y", "1" * 40])
def test_a_bad_period_is_refused_by_name(every):
    with pytest.raises(InputError, match="every"):
        Engine(every=every, model="naive")


@pytest.mark.parametrize(
    ("week", "starts", "counts"),
    [
        ("iso", ["2020-12-14", "2020-12-21", "2020-12-28", "2021-01-04"], [1, 7, 7, 7]),
        ("mmwr", ["2020-12-20", "2020-12-27", "2021-01-03", "2021-01-10"], [7, 7, 7, 1]),
    ],
)
def test_weeks_across_a_year_with_53_of_them(week, starts, counts):
    events = daily([1] * 22, start=date(2020, 12, 20))
    scores = run(events, every="1w", aggregate="count", week=week).scores
    assert scores["time"].cast(pl.String).to_list() == starts
    assert scores["value"].to_list() == counts


def test_month_ends_keep_their_labels_through_gaps_and_forecasts():
    records = run(observations([date(2023, 12, 31), date(2024, 2, 29)], [1, 2]), every="1mo")
    assert records.scores["time"].dt.day().to_list() == [31, 31, 29]
    assert records.forecasts["time"].dt.day().to_list()[:3] == [31, 30, 31]


@pytest.mark.parametrize("phase", [0, 150, 299])
def test_jitter_around_any_phase_makes_neither_gaps_nor_collisions(phase):
    jitter = np.random.default_rng(1).uniform(-40, 40, 200)
    start = datetime(2024, 1, 1)
    times = [start + timedelta(seconds=phase + 300 * n + each) for n, each in enumerate(jitter)]
    records = run(observations(times, range(200)), every="5m")
    assert records.scores["time"].to_list() == times
    assert records.rejects.is_empty()


@pytest.mark.parametrize("start", [datetime(2025, 3, 1), datetime(2025, 9, 27)])
@pytest.mark.parametrize(
    "model", ["seasonal_naive", "holt_winters(alpha=0.2, beta=0.01, gamma=0.2)", "auto"]
)
def test_the_daily_peak_stays_at_nine_across_a_clock_change(start, model):
    times = [(start.replace(tzinfo=UTC) + timedelta(hours=n)) for n in range(24 * 32)]
    hours = np.array([time.astimezone(BERLIN).hour for time in times])
    values = (
        100 + 80 * (hours == 9) + 3 * hours + np.random.default_rng(2).uniform(-1, 1, len(hours))
    )
    settings = {"every": "1h", "timezone": "Europe/Berlin", "forecasts": "all", "model": model}
    records = run(observations(times, values), **settings)
    around = records.scores.tail(24 * 6)
    assert around["time"].dt.base_utc_offset().n_unique() == 1
    assert around["time"].dt.dst_offset().n_unique() == 2
    assert around["status"].unique().to_list() == ["ok"]
    assert not around["alarm"].any()
    assert set(around.filter(pl.col("expected") > 190)["time"].dt.hour()) == {9}
    ahead = records.forecasts.tail(24 * 24 * 6)
    assert set(ahead.filter(pl.col("forecast") > 190)["time"].dt.hour()) == {9}


def test_a_local_day_has_23_or_25_hours_of_events_when_the_clocks_change():
    first = datetime(2025, 10, 24, 22, tzinfo=UTC)
    events = observations([first + timedelta(hours=n) for n in range(73)], [1] * 73)
    scores = run(events, aggregate="count", timezone="Europe/Berlin").scores
    assert scores["value"].to_list() == [24, 25, 24]
