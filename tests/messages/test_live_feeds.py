"""Whole feeds through the daemon, `check` and a replay."""

import re

import pytest

import stream_fc as library
from stream_fc.errors import InputError
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed
from tests.support.logs import logging_restored
from tests.support.workers import day

CSV = {"type": "file", "path": "feed.csv", "follow": True}


@pytest.fixture(autouse=True)
def restore_logging():
    with logging_restored():
        yield


def csv_feed(folder, header, rows, **options):
    live = FileFeed(folder, source=CSV, input={"every": "1d"} | options)
    live.path = folder / CSV["path"]
    live.add([header.encode(), *(",".join(map(str, row)).encode() for row in rows)])
    return live


def scored(live, *fields):
    live.drain()
    return [tuple(row[name] for name in fields) for row in live.rows("scores")]


def assert_stops(live, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        live.drain()
    assert cause in stream_fc("check", live.config, expect=2).err
    assert live.rows("scores") == []


TURBINES = [(day(at), name, at) for at in range(12) for name in ("t1", "t2")]


@pytest.mark.parametrize("rows", [TURBINES, sorted(TURBINES, key=lambda row: row[1])])
def test_series_that_only_the_values_tell_apart_stop_the_feed_until_the_key_is_set(tmp_path, rows):
    live = csv_feed(tmp_path, "date,turbine,value", rows)
    assert_stops(live, 'input.key = ["turbine"]')
    live.configure(source=CSV, input={"every": "1d", "key": "turbine"})
    replayed = library.replay(live.path, model="naive").scores.select("series", "value").rows()
    assert sorted(scored(live, "series", "value")) == sorted(replayed)


def test_a_second_series_that_comes_later_stops_the_feed_before_it_replaces_a_value(tmp_path):
    live = csv_feed(tmp_path, "date,turbine,value", [(day(at), "t1", 1) for at in range(30)])
    live.drain()
    live.add(f"{day(30)},{name},2".encode() for name in ("t1", "t2"))
    with pytest.raises(InputError, match="turbine"):
        live.drain()
    assert len(live.rows("scores")) == 30


@pytest.mark.parametrize(
    ("header", "row", "options", "cause"),
    [
        ("date,count,heat", lambda at: (day(at), at, 2.5), {}, "set input.value"),
        ("date,hour,value", lambda at: (day(0), at, 1), {"every": "1h"}, "input.time"),
        ("date,unit,value", lambda at: TURBINES[at], {"aggregate": "sum"}, "input.key"),
    ],
)
def test_other_differences_from_a_replay_stop_a_new_feed(tmp_path, header, row, options, cause):
    assert_stops(csv_feed(tmp_path, header, map(row, range(24)), **options), cause)


def test_messages_with_two_possible_keys_stop_a_new_feed(tmp_path):
    live = FileFeed(tmp_path, input={"every": "1d"})
    live.add([{"date": day(0), "region": "n", "disease": "flu", "value": 2}])
    assert_stops(live, "set input.key")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,series,count,y", lambda at: (day(at), "a", 1, at)),
        ("ds,unique_id,y", lambda at: (day(at // 2), at % 2, at)),
        ("date,unit,status,value", lambda at: (day(at), "kW", "ab"[at % 2], at)),
        ("date,trace,value", lambda at: (day(at), f"x{at}", at)),
    ],
)
def test_the_daemon_and_a_replay_model_the_same_series(tmp_path, header, row):
    live = csv_feed(tmp_path, header, map(row, range(30)))
    replayed = library.replay(live.path, model="naive").scores.select("series", "value").rows()
    assert sorted(scored(live, "series", "value")) == sorted(replayed)


def test_a_counter_that_restarts_gives_no_negative_amount(tmp_path):
    live = FileFeed(tmp_path, input={"every": "1d", "counter": True})
    live.add({"time": day(at), "value": total} for at, total in enumerate([100, 160, 40, 95]))
    assert scored(live, "value") == [(100,), (60,), (40,), (55,)]


@pytest.mark.parametrize("options", [{"every": "1m"}, {}])
@pytest.mark.parametrize(("offset", "shown"), [("+02:00", "14:{}:00Z"), ("", "16:{}:00")])
def test_an_instant_stays_an_instant_also_after_a_restart(tmp_path, options, offset, shown):
    live = FileFeed(tmp_path, input=options)
    live.add([])
    for minutes in ([], [19, 20, 21], [22]):
        live.add([{"time": f"2024-03-01T16:{at}{offset}", "value": 1}] for at in minutes)
        live.drain()
    times = [row["time"] for row in live.rows("scores")]
    assert times == ["2024-03-01T" + shown.format(at) for at in range(19, 23)]


def test_check_counts_what_the_filter_leaves_out_and_a_replay_refuses_the_filter(tmp_path):
    live = FileFeed(tmp_path, messages={"exclude": {"series": "b"}})
    live.add({"time": day(0), "series": name, "value": 1} for name in "abb")
    assert "leaves out 2 readings" in stream_fc("check", live.config).out
    assert "[messages]" in stream_fc("replay", live.path, "--config", live.config, expect=2).err
