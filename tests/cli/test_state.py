import json
import sqlite3
from contextlib import closing

import pytest

from stream_fc.state.sqlite import SQLiteStore
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed

NAMES = ["icu [adults]", "ward\x1b[2J"]


@pytest.fixture
def live(tmp_path):
    made = FileFeed(tmp_path, alerts={"detectors": ["threshold(above=50)"]})
    for day, value in enumerate([10, 20, 60], 1):
        made.add({"series": name, "time": f"2024-03-0{day}", "value": value} for name in NAMES)
    made.drain()
    return made


def exported(place, *words):
    lines = stream_fc("state", "export", place, *words).out.splitlines()
    return {record["series"]: record for record in map(json.loads, lines)}


def test_list_gives_the_position_and_a_line_for_each_series(live):
    out = stream_fc("state", "list", live.config).out
    assert "feed.jsonl is read up to line 6" in out
    assert out.count("firing  2024-03-03") == 2
    assert "ward\\x1b[2J" in out


def test_show_gives_the_model_forecasts_and_open_alerts_or_the_nearest_name(live):
    out = stream_fc("state", "show", live.folder / "state", NAMES[0]).out
    assert "model: naive" in out
    assert ["2024-03-05", "2", "60"] in [line.split()[:3] for line in out.splitlines()]
    assert live.rows("alerts")[0]["message"] in out
    refusal = stream_fc("state", "show", live.config, "icu adults", expect=2).err
    assert "did you mean 'icu [adults]'" in refusal


def test_export_agrees_with_what_the_daemon_wrote(live):
    (record,) = exported(live.config, "--series", "* [adults]").values()
    for stream, count in (("scores", 3), ("forecasts", 2), ("alerts", 1)):
        written = [row for row in live.rows(stream) if row["series"] == NAMES[0]]
        assert record[stream] == written[-count:]


def test_resetting_a_series_keeps_the_others_and_the_position(live):
    before = exported(live.config)
    assert "Forgot 1 series" in stream_fc("state", "reset", live.config, "--series", "icu*").out
    live.drain()
    assert exported(live.config) == {NAMES[1]: before[NAMES[1]]}
    stream_fc("state", "reset", live.config, "--series", "icu*", expect=2)
    stream_fc("state", "reset", live.config, expect=2)


def test_damaged_state_is_refused_until_all_is_reset_and_the_feed_is_then_read_again(live):
    before = exported(live.config)
    with closing(sqlite3.connect(live.folder / "state" / "state.sqlite")) as database, database:
        database.execute("UPDATE engine SET value = x'00' WHERE length(key) > 1")
    assert "damaged" in stream_fc("state", "list", live.config, expect=2).err
    stream_fc("state", "reset", live.config, "--all")
    assert exported(live.config) == {}
    live.drain()
    assert exported(live.config) == before


def test_state_in_use_can_be_read_but_not_reset(live):
    with SQLiteStore(live.folder / "state"):
        assert "locked" in stream_fc("state", "reset", live.config, "--all", expect=2).err
        assert list(exported(live.config)) == NAMES


def test_a_folder_without_state_is_refused_and_not_created(tmp_path):
    assert "no saved state" in stream_fc("state", "reset", tmp_path / "x", "--all", expect=2).err
    assert list(tmp_path.iterdir()) == []
