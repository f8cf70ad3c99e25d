"""A producer puts a request id into the key."""

import resource
import sys
from datetime import datetime, timedelta

import polars as pl
import pytest

from stream_fc.errors import InputError
from stream_fc.state.entries import series_name
from tests.support.workers import SETTINGS, FileFeed, drain, run_here, write_config


def row(series, minute):
    time = datetime(2024, 5, 1) + timedelta(minutes=minute)
    return {"series": series, "time": time.isoformat(), "value": 5 + minute % 3}


def steady(minutes, names=("good",)):
    return [row(name, minute) for minute in minutes for name in names]


def flood(minute, count):
    return [row(f"request {minute}-{number}", minute) for number in range(count)]


def limited(files, aggregate=None, **tables):
    given = SETTINGS["input"] | {"every": "1m"} | ({"aggregate": aggregate} if aggregate else {})
    return files.config(input=given, state={"max_series": 20}, **tables)


def kept(files):
    return {series_name(key) for key, _ in files.saved().engine} - {None}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_300000_one_off_keys_under_6_gb_leave_the_established_series_scored(tmp_path):
    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9, 6 * 10**9))

    files = FileFeed(tmp_path, steady(range(30)))
    for minute in range(30, 40):
        files.append([*flood(minute, 30_000), row("good", minute)])
    source, sink = {"type": "file", "path": "feed.jsonl"}, {"type": "file", "path": "out"}
    config = write_config(tmp_path, {"source": source, "sinks": [sink]})
    log = drain(config, preexec_fn=capped)
    assert "ulimit -v" in log
    assert "state.max_series" in log
    files.append(steady(range(40, 60)))
    drain(config, preexec_fn=capped)

    scores, rejects = (pl.read_csv(tmp_path / f"out/{name}.csv") for name in ("scores", "rejects"))
    assert scores.filter(series="good").height == 60
    named = rejects["reason"].str.extract("no room for the new series '(.*)'")
    assert len(set(named) | set(scores["series"])) == 300_001
    assert rejects.height + scores.height == 300_060
    assert kept(files) == {"good"}


@pytest.mark.parametrize("aggregate", [None, "count"])
def test_one_off_keys_give_their_room_back_but_a_quiet_series_does_not(tmp_path, aggregate):
    files = FileFeed(tmp_path, [*steady([0, 1], ["good", "quiet"]), *flood(2, 30)])
    run_here(limited(files, aggregate))
    assert len(kept(files)) == 20
    assert len(files.rows("rejects")) == 12
    files.append(steady(range(2, 25)))
    run_here(limited(files, aggregate))
    assert kept(files) == {"good", "quiet"}


def test_one_off_keys_stay_while_there_is_plenty_of_room(tmp_path):
    files = FileFeed(tmp_path, [*flood(0, 5), *steady(range(40))])
    run_here(limited(files))
    assert len(kept(files)) == 6


def test_a_new_series_that_keeps_coming_gets_in_during_a_flood(tmp_path):
    files = FileFeed(tmp_path)
    for minute in range(8):
        files.append([row("good", minute), *flood(minute, 38), row("new", minute)])
    run_here(limited(files))
    assert sum(each["series"] == "new" for each in files.rows("scores")) >= 4


def test_saved_series_are_kept_when_the_limit_is_lowered(tmp_path):
    names = [f"host {number}" for number in range(30)]
    files = FileFeed(tmp_path, steady([0, 1], names))
    run_here(files.config(input=SETTINGS["input"] | {"every": "1m"}))
    files.append(steady([2], [*names, "one more"]))
    run_here(limited(files))
    assert len(files.rows("scores")) == 90
    assert ["'one more'" in each["reason"] for each in files.rows("rejects")] == [True]


def test_a_history_with_too_many_series_is_refused_with_what_to_set(tmp_path):
    pl.DataFrame(flood(0, 21)).write_csv(tmp_path / "history.csv")
    with pytest.raises(InputError, match=r"21 series, but there is room for 20.*state.max_series"):
        run_here(limited(FileFeed(tmp_path), prime={"path": "history.csv"}))
