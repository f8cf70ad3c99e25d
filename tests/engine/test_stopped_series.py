import polars as pl
import pytest

from stream_fc import Engine
from tests.support.live_feeds import COUNTED, moment, play, rows, said
from tests.support.streams import save

HOT = {"aggregate": None, "detector": "threshold(above=90, clear_after=1)"}
STEADY = rows(range(100), "steady", 50.0)
GONE = pl.concat([STEADY, rows(range(20), "db", 50.0), rows(range(20, 25), "db", 99.0)])


@pytest.mark.parametrize("aggregate", [None, "mean"])
def test_the_alert_of_a_host_that_disappears_is_closed_and_says_that_its_data_stopped(aggregate):
    alerts = play(GONE, 60, **HOT | {"aggregate": aggregate}).alerts
    assert alerts["state"].to_list() == ["firing", "resolved"]
    assert alerts["id"].n_unique() == 1
    assert "data stopped after 2024-05-01T12:24:00Z" in alerts["message"][1]
    assert moment(34) <= alerts["time"][1] <= moment(36)


def test_with_the_default_model_and_detectors_too():
    values = [50.0 + (minute * 7 % 11) / 10 for minute in range(60)] + [500.5] * 3
    feed = pl.concat([STEADY, rows(range(63), "db", values)])
    alerts = play(feed, 90, tick=1, aggregate=None, model="auto").alerts.filter(series="db")
    assert set(alerts.unique("id", keep="last")["state"]) == {"resolved"}
    assert "data stopped" in alerts["message"][-1]


@pytest.mark.parametrize(("value", "last_state"), [(99.0, "firing"), (50.0, "resolved")])
def test_the_alert_fires_again_only_if_the_host_comes_back_in_trouble(value, last_state):
    feed = pl.concat([GONE, rows(range(50, 60), "db", value)])
    alerts = play(feed, 60, restart_every=7, **HOT).alerts
    assert alerts["state"].to_list() == ["firing", "resolved", last_state]
    assert alerts["id"].n_unique() == 1


def test_a_feed_that_always_runs_late_stops_nothing():
    feed = rows(range(60), "db", 99.0).with_columns(arrival=pl.col("minute") + 45)
    assert said(play(feed, 100, **HOT)) == [("db", "threshold", "firing")]


def test_a_silence_alert_stays_open():
    records = play(GONE, 60, **HOT | {"detector": [HOT["detector"], "silence"]})
    assert said(records)[1:] == [("db", "silence", "firing"), ("db", "threshold", "resolved")]


def test_a_changed_configuration_does_not_reopen_it():
    settings = COUNTED | HOT | {"live": True, "saved": True}
    engine = Engine(**settings)
    engine.process(GONE.sort("time"), moment(100))
    assert [each.alerts["state"][0] for each in engine.advance(moment(100))] == ["resolved"]
    changed = Engine(**settings | {"model": "naive"})
    changed.restore(save(engine, {}).items())
    assert list(changed.advance(moment(101))) == []
    assert changed.firing().is_empty()
