"""What operators do to a running daemon, and what it tells them."""

import logging
import re
import shutil
import signal
import subprocess
from datetime import UTC, datetime, timedelta
from urllib.request import urlopen

import pytest

from stream_fc.cli.preview import sections
from stream_fc.config import load_config
from stream_fc.runtime import event_log
from stream_fc.state.sqlite import SQLiteStore
from tests.support.receiver import receiving
from tests.support.waiting import wait_for
from tests.support.workers import (
    SETTINGS,
    FileFeed,
    Worker,
    by_series,
    feed,
    run_here,
    running,
    undisturbed,
)

ROWS = feed(corrections=False)
SCORES = undisturbed(ROWS)["scores"]
HTTP = {"listen": "127.0.0.1:0"}


@pytest.fixture
def metric(caplog):
    caplog.set_level(logging.INFO)

    def value(name):
        url = wait_for(lambda: re.search(r"the live page is at (\S+)", caplog.text))[1]
        with urlopen(f"{url}metrics") as answer:
            found = re.search(rf"^stream_fc_{re.escape(name)} (\S+)", answer.read().decode(), re.M)
        return found and float(found[1])

    return value


def scored(files, count):
    wait_for(lambda: sum(row["value"] is not None for row in files.rows("scores")) >= count)


def values(rows):
    return sum(row["value"] is not None for row in rows)


@pytest.mark.parametrize("pattern", ["", "*", "*.sqlite", "*-wal"])
def test_state_that_is_deleted_is_saved_again_and_a_restart_repeats_nothing(
    tmp_path, caplog, pattern
):
    files = FileFeed(tmp_path, ROWS[:200])
    with running(files.config()):
        scored(files, values(ROWS[:200]))
        if pattern:
            for path in list((tmp_path / "state").glob(pattern)):
                path.unlink(missing_ok=True)
        else:
            shutil.rmtree((tmp_path / "state").rename(tmp_path / "gone"))
        wait_for(lambda: "deleted while in use" in caplog.text)
        files.append(ROWS[200:300])
        scored(files, values(ROWS[:300]))
    files.append(ROWS[300:])
    run_here(files.config())
    assert by_series(files.rows("scores")) == SCORES


def test_state_that_is_replaced_stops_the_daemon_and_is_left_alone(tmp_path):
    with SQLiteStore(tmp_path / "state") as store:
        (tmp_path / "other").write_text("a backup")
        (tmp_path / "other").replace(tmp_path / "state" / "state.sqlite")
        with pytest.raises(OSError, match="replaced while in use"):
            store.verify()
    assert (tmp_path / "state" / "state.sqlite").read_text() == "a backup"


def test_sighup_reloads_a_good_configuration_and_keeps_the_old_one_for_a_bad(tmp_path):
    files = FileFeed(tmp_path, ROWS[:100])
    config = files.config()
    usual = config.read_text()

    def reload(text, answer):
        config.write_text(text)
        worker.process.send_signal(signal.SIGHUP)
        worker.says(answer)

    with Worker(config) as worker:
        worker.says("series ready")
        reload("[forecast\n", "old one is kept: .*not valid TOML")
        reload(usual.replace('"naive"', '"niave"'), "old one is kept: .*did you mean 'naive'")
        files.append(ROWS[100:200])
        scored(files, values(ROWS[:200]))
        reload(usual.replace('"1d"', '"1h"'), "old one is kept: every: the saved state")
        reload(usual.replace('"horizon" = 2', '"horizon" = 3'), "the configuration changed")
        files.append(ROWS[200:])
        scored(files, values(ROWS))
        assert worker.terminate() == 0
    assert by_series(files.rows("scores")) == SCORES
    assert [files.rows("forecasts")[at]["horizon"] for at in (2, -1)] == [1, 3]


def test_sighup_leaves_a_pipe_alone(tmp_path):
    config = FileFeed(tmp_path).config(source={"type": "stdin"})
    with Worker(config, stdin=subprocess.PIPE) as worker:
        worker.says("series ready")
        worker.process.send_signal(signal.SIGHUP)
        worker.says("old one is kept: this source cannot be read again")
        worker.process.stdin.close()
        assert worker.wait() == 0


def test_rejections_are_logged_at_once_and_then_summed_up(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(event_log, "_WARNING_SECONDS", 3_600)
    run_here(FileFeed(tmp_path, [ROWS[0], *["{"] * 999]).config())
    warnings = [line for line in caplog.messages if "rejected" in line]
    assert [line.partition(",")[0] for line in warnings] == [
        "39 rows rejected",
        "960 rows rejected",
    ]
    assert "feed.jsonl:1000: " in warnings[1]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_check_and_the_log_say_how_fast_a_file_sink_grows(tmp_path, caplog, format):
    caplog.set_level(logging.INFO)
    files = FileFeed(tmp_path, feed(days=365, corrections=False))
    sink = {"type": "file", "path": "out", "format": format}
    config = files.config(sinks=[sink], forecast={"model": "ses"}, run={})
    checked = "\n".join(sections(load_config(config), 10))
    run_here(config)
    written = sum(path.stat().st_size for path in tmp_path.glob(f"out/*.{format}"))
    for text in checked, caplog.text:
        said = re.search(r"grows by about (\S+) MB a year for 6 series, and is kept for ever", text)
        assert float(said[1]) * 1e6 == pytest.approx(written, rel=0.15)


def test_a_metric_shows_the_records_that_wait_for_a_dead_sink(tmp_path, metric):
    with receiving() as receiver:
        receiver.usual = 503
        sink = {"type": "webhook", "url": receiver.url, "streams": ["scores"], "batch": 1000}
        with running(FileFeed(tmp_path, ROWS).config(sinks=[sink], http=HTTP)):
            count = sum(map(len, SCORES.values()))
            wait_for(lambda: metric('undelivered_records{sink="webhook"}') == count)
            assert metric('undelivered_age_seconds{sink="webhook"}') > 0
            receiver.usual = 200
            wait_for(lambda: metric('undelivered_records{sink="webhook"}') == 0)
            wait_for(lambda: metric('undelivered_age_seconds{sink="webhook"}') == 0)


def test_metrics_show_the_series_limit_and_the_rows_past_it(tmp_path, metric):
    rows = [ROWS[0] | {"series": f"id {number}"} for number in range(9)]
    with running(FileFeed(tmp_path, rows).config(state={"max_series": 4}, http=HTTP)):
        wait_for(lambda: metric("rows_over_series_limit_total") == 5)
        wait_for(lambda: metric("series_limit") == 4)


def test_a_stall_shows_in_the_log_and_a_metric_until_the_backlog_is_in(tmp_path, caplog, metric):
    start, sent = datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=20), 0
    files = FileFeed(tmp_path)

    def ship():
        nonlocal sent
        due = int((datetime.now(UTC) - start).total_seconds() * 10)
        times = [start + timedelta(seconds=n / 10) for n in range(sent, due)]
        files.append({"series": "a", "time": time.isoformat()} for time in times)
        sent = due

    ship()
    counted = {"time": "time", "key": ["series"], "every": "1s", "aggregate": "count"}
    with running(files.config(input=counted, alerts=SETTINGS["alerts"], http=HTTP)):
        wait_for(lambda: metric('feed_stalled{partition="0"}') == 1)
        wait_for(lambda: "(feed) has stalled" in caplog.text)
        wait_for(lambda: ship() or metric('feed_stalled{partition="0"}') == 0)
    assert {(row["value"], row["revision"]) for row in files.rows("scores")} == {(10, 0)}
    assert [row["state"] for row in files.rows("alerts")] == ["firing", "resolved"]
