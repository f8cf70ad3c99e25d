"""The least change, maintenance windows, excluded spans and severities."""

import numpy as np
import polars as pl
import pytest

from stream_fc import InputError, replay
from tests.support.alerts import changes, every, pages, watch
from tests.support.streams import daily


def steady(periods, level=100):
    return np.random.default_rng(0).normal(level, 0.5, periods)


@pytest.mark.parametrize("minutes", [5, 1440])
@pytest.mark.parametrize("least", [{"min_change": 20}, {"min_relative_change": 0.2}])
def test_a_change_smaller_than_the_least_one_is_not_worth_a_page(minutes, least):
    values = steady(900)
    values[500:503], values[800:803] = 115, 70
    assert pages(every(minutes, values, model="ses(alpha=0.1)")) == [500, 800]
    assert pages(every(minutes, values, model="ses(alpha=0.1)", **least)) == [800]


@pytest.mark.parametrize(
    ("window", "quiet_days"),
    [
        ("2024-01-03T02:00/1h", [2]),
        ("2024-01-03T02:00/2024-01-03T03:00", [2]),
        ("wed 02:00/1h", [2, 9]),
        ("2024-01-03T02:00/1h every 4d", [2, 6]),
        ("02:00/03:00", [2, 6, 9]),
    ],
)
def test_a_maintenance_window_raises_no_alert(window, quiet_days):
    values = steady(10 * 288)
    for day in (2, 6, 9):
        values[day * 288 + 24 : day * 288 + 36] = 0
    found = pages(every(5, values, model="naive", maintenance=window))
    assert found == [day * 288 + 24 for day in (2, 6, 9) if day not in quiet_days]


def test_an_outage_that_outlasts_its_window_pages_when_the_window_ends():
    values = steady(3 * 288)
    values[600:630] = 0
    records = every(5, values, maintenance="2024-01-03T02:00/1h")
    assert changes(records) == [("firing", 612), ("resolved", 635)]


def test_a_window_follows_the_local_clock():
    times = pl.datetime_range(pl.datetime(2024, 3, 25), pl.datetime(2024, 4, 5), "1h", eager=True)
    table = pl.DataFrame({"time": times.dt.replace_time_zone("UTC"), "value": steady(len(times))})
    local = pl.col("time").dt.convert_time_zone("Europe/Berlin")
    table = table.with_columns(
        pl.when(local.dt.hour() == 5).then(0).otherwise("value").alias("value")
    )
    options = {"timezone": "Europe/Berlin", "detector": "threshold(below=50)", "model": "naive"}
    assert replay(table, **options).alerts.height
    assert replay(table, maintenance="05:00/06:00", **options).alerts.is_empty()


def test_rules_give_some_series_their_own_windows_and_severity():
    values = np.r_[steady(100), 0.5]
    table = pl.concat(
        daily(values).with_columns(series=pl.lit(name)) for name in ("db", "web", "x")
    )
    rules = [
        {"match": "db", "maintenance": [str(table["time"][-1])]},
        {"match": "web", "severity": "critical"},
    ]
    alerts = replay(table, key="series", series=rules).alerts.sort("series")
    assert alerts.select("series", "severity").rows() == [("web", "critical"), ("x", "warning")]


def test_a_detectors_own_severity_comes_first():
    detectors = ["threshold(above=110)", "threshold(above=150, severity=page)"]
    alerts = watch(np.r_[steady(20), 200], detectors, severity="info").alerts
    assert alerts["severity"].to_list() == ["info", "page"]


def test_an_excluded_span_is_judged_but_is_a_gap_to_the_model():
    values, gap = steady(200), steady(200)
    values[100:160], gap[100:160] = 300, np.nan
    days = daily(values)["time"]
    found = watch(values, "shewhart", "ses(alpha=0.3)", exclude=f"{days[100]}/{days[159]}")
    assert changes(found) == [("firing", 100), ("resolved", 162)]
    assert found.scores["expected"].equals(watch(gap, "none", "ses(alpha=0.3)").scores["expected"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"maintenance": "tonight"}, "cannot read the span 'tonight'"),
        ({"exclude": "2024-02-01/2024-01-01"}, "ends before it starts"),
        ({"severity": "very bad"}, "severity"),
        ({"min_change": -1}, "min_change"),
        ({"accept_after": "soon"}, "accept_after"),
    ],
)
def test_bad_controls_are_refused_by_name(options, complaint):
    with pytest.raises(InputError, match=complaint):
        watch(steady(20), **options)
