import json

import pytest

from benchmarks.support import ROOT
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes
from tests.support.broker import free_port
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed
from tests.support.logs import logging_restored
from tests.support.workers import feed

EXAMPLES = [*sorted((ROOT / "configs").glob("*.toml")), ROOT / "docker" / "worker.toml"]
ROW = {"series": "a\x1b[2J", "time": "2024-03-01", "value": 7}


@pytest.fixture(autouse=True)
def restore_logging():
    with logging_restored():
        yield


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_is_valid(path):
    assert "is valid" in stream_fc("check", path, "--records", 0).out


def test_the_first_records_and_rejects_are_shown_and_nothing_is_written(tmp_path):
    live = FileFeed(tmp_path)
    live.add([ROW, ROW | {"value": "abc"}, ROW | {"time": "2099-01-01"}])
    before = set(tmp_path.iterdir())
    out = stream_fc("check", live.config).out
    assert "The first 3 messages: 1 series, 2 rejected" in out
    assert ["a\\x1b[2J", "2024-03-01", "7", "1"] in [line.split() for line in out.splitlines()]
    assert "feed.jsonl:2: value: 'abc' is not a number" in out
    assert "feed.jsonl:3: the time is in the future" in out
    assert set(tmp_path.iterdir()) == before


def test_the_period_and_fields_are_found_as_the_daemon_would(tmp_path):
    live = FileFeed(tmp_path, input={})
    live.add(feed(days=10))
    out = stream_fc("check", live.config).out
    assert "The period is 1 day" in out
    assert "time from 'time'; series from 'series'; value from 'value'" in out


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"forecast": {"model": "ses(alpha=5)"}}, "alpha"),
        ({"series": [{"match": "x*", "detectors": ["cusm"]}], "input": {}}, "did you mean 'cusum'"),
        ({"input": {"every": "1d", "value": "count"}}, "none of the first messages"),
        ({"input": {"aggregate": "sum"}}, "input.every"),
        ({"state": {"topic": "state"}}, "needs a kafka source"),
        ({"prime": {"path": "absent.csv"}}, "absent.csv"),
    ],
)
def test_what_would_stop_the_daemon_is_refused(tmp_path, tables, cause):
    live = FileFeed(tmp_path, **tables)
    live.add([ROW])
    assert cause in stream_fc("check", live.config, expect=2).err


def test_saved_state_is_tried_against_a_changed_configuration(tmp_path):
    live = FileFeed(tmp_path)
    live.add(feed(series=2, days=10))
    live.drain()
    assert "2 series in" in stream_fc("check", live.config).out
    live.configure(input={"every": "1w"})
    assert "every" in stream_fc("check", live.config, expect=2).err


def test_an_absent_broker_is_reported_but_is_no_fault_of_the_configuration(tmp_path):
    source = {"type": "kafka", "servers": f"127.0.0.1:{free_port()}", "topic": "t", "timeout": "1s"}
    assert "Not read:" in stream_fc("check", FileFeed(tmp_path, source=source).config).out


def test_the_schema_has_each_connectors_keys():
    kinds = json.loads(stream_fc("check", "--schema").out)["$defs"]["SinkOptions"]["oneOf"]
    keys = {kind["properties"]["type"]["const"]: kind["properties"] for kind in kinds}
    assert "rotate_mb" in keys["file"]
    assert "url" in keys["webhook"]


def test_a_position_that_the_source_cannot_resume_is_refused(tmp_path):
    live = FileFeed(tmp_path)
    live.add([ROW])
    with SQLiteStore(tmp_path / "state") as store:
        store.commit({0: Changes(progress={"source": {"files": 1}})})
    assert "saved position" in stream_fc("check", live.config, expect=2).err
