import json
import random
import resource
import subprocess
import time
from datetime import UTC, date, datetime, timedelta

import polars as pl

from tests.support.alertmanager import active_alerts, alertmanager
from tests.support.broker import free_port
from tests.support.file_feed import FileFeed
from tests.support.receiver import receiving
from tests.support.waiting import wait_for
from tests.support.workers import RESULTS, SETTINGS, Worker, by_series, drain, feed, undisturbed

OVER_50 = {"detectors": ["threshold(above=50)"]}


def days(*values, start=0):
    return [
        {"series": "a", "time": str(date(2024, 1, 1) + timedelta(day)), "value": value}
        for day, value in enumerate(values, start)
    ]


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_kills_and_rotations_leave_the_output_of_one_undisturbed_run(tmp_path):
    rows, rng = feed(days=60), random.Random(4)
    with receiving() as hook:
        sinks = [
            {"type": "file", "path": "out", "format": "jsonl", "rotate_mb": 0.02},
            {"type": "file", "path": "out", "format": "csv"},
            {"type": "file", "path": "out", "format": "parquet"},
            {"type": "webhook", "url": hook.url},
        ]
        live = FileFeed(tmp_path, sinks=sinks, run={"batch": 8, "linger": 0})
        for turn, start in enumerate(range(0, len(rows), 90)):
            live.add(rows[start : start + 90])
            with Worker(live.config) as worker:
                worker.says("reading time")
                goal = start + rng.randrange(10, 60)
                wait_for(lambda goal=goal: lines_in(tmp_path / "out" / "scores.csv") > goal)
                time.sleep(rng.uniform(0, 0.03))
            live.path.rename(tmp_path / f"feed.jsonl.{turn}")
        drain(live.config)

    expected = undisturbed(rows)
    assert {stream: by_series(live.rows(stream)) for stream in RESULTS} == expected
    assert live.rows("rejects") == []
    scores = pl.DataFrame(live.rows("scores")).select("series", "time", "value", "revision")
    for table in (
        pl.read_csv(tmp_path / "out/scores.csv"),
        pl.read_parquet(tmp_path / "out/scores.parquet"),
    ):
        assert table.select(scores.columns).cast(scores.schema).equals(scores)
    once = {json.dumps(body): body for body in hook.accepted()}
    assert by_series(once.values()) == expected["alerts"] != {}


def test_a_full_disk_stops_the_daemon_and_a_later_run_completes_the_output(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    rows = feed(days=40)
    live = FileFeed(tmp_path, forecast={"model": "naive", "horizon": 20}, run={"batch": 100})
    live.add(rows)
    log = drain(live.config, status=1, preexec_fn=limit_files)
    assert f"cannot write to {tmp_path / 'out'}: File too large" in log
    live.drain()
    assert {s: by_series(live.rows(s)) for s in RESULTS} == undisturbed(rows, horizon=20)


def test_a_pipe_is_read_to_its_end_and_records_are_printed_with_their_stream(tmp_path):
    sinks = [{"type": "stdout", "streams": ["scores", "rejects"]}]
    live = FileFeed(tmp_path, source={"type": "stdin"}, sinks=sinks)
    with Worker(live.config, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        pipe = worker.process
        pipe.stdin.write(b"time;series;value\n2024-01-01;a;1\n2024-01-02;a;1")
        pipe.stdin.flush()
        printed = [pipe.stdout.readline()]
        printed += pipe.communicate(b"2\nnonsense\n2024-01-03;a;3")[0].splitlines()
        assert worker.wait() == 0
    records = [json.loads(line) for line in printed]
    assert [row["value"] for row in records if row["stream"] == "scores"] == [1, 12, 3]
    assert [row["position"] for row in records if row["stream"] == "rejects"] == [4]


def test_bad_lines_and_a_row_dated_2099_are_rejected_and_the_feed_goes_on(tmp_path):
    live = FileFeed(tmp_path, input=SETTINGS["input"] | {"aggregate": "sum"})
    first, second, third = days(1, 2, 3)
    live.add(
        [first, b"\xff\xfe", first | {"value": "abc"}, b"null", first | {"time": "2099-01-01"}]
    )
    live.drain()
    live.add([first, second, third])
    live.drain()
    assert [(row["position"], row["reason"]) for row in live.rows("rejects")] == [
        (2, "not UTF-8 text"),
        (3, "value: 'abc' is not a number"),
        (4, "not a JSON object"),
        (5, "the time is in the future"),
    ]
    # The first run closed the first day as it left, and the second revises it.
    scores = [(row["value"], row["revision"]) for row in live.rows("scores")]
    assert scores == [(1, 0), (2, 1), (2, 0), (3, 0)]


def test_a_file_that_is_not_followed_is_read_to_its_last_byte(tmp_path):
    (tmp_path / "in.csv").write_text("time,series,value\n2024-01-01,a,1\n2024-01-02,a,2")
    once = FileFeed(tmp_path, source={"type": "file", "path": "in.csv"})
    once.drain()
    assert [row["value"] for row in once.rows("scores")] == [1, 2]


def test_output_in_the_followed_folder_is_not_taken_as_input(tmp_path):
    live = FileFeed(tmp_path, source={"type": "file", "path": "out", "follow": True})
    live.path = tmp_path / "out" / "feed.jsonl"
    live.path.parent.mkdir()
    live.add(days(1, 2))
    live.drain()
    live.drain()
    assert ([row["value"] for row in live.rows("scores")], live.rows("rejects")) == ([1, 2], [])


def test_a_backlog_raises_no_alert_but_a_live_feed_that_stops_does(tmp_path):
    live = FileFeed(
        tmp_path,
        input={"every": "1s", "aggregate": "count", "timezone": "UTC", "grace": "1s"},
        alerts={"detectors": ["silence(duration=2)"]},
        run={"batch": 50},
    )
    end = datetime.now(UTC).replace(microsecond=0)
    moments = [end - timedelta(seconds=age / 10) for age in range(600, 0, -1)]
    live.add({"time": moment.isoformat()} for moment in moments)
    with live.running():
        (alert,) = wait_for(lambda: live.rows("alerts"))
    assert (alert["detector"], alert["state"]) == ("stalled_feed", "firing")
    assert datetime.fromisoformat(alert["started"]) == end - timedelta(seconds=1)
    assert [row["value"] for row in live.rows("scores")] == [10] * 60


def test_a_dead_webhook_stops_no_forecast_and_hears_everything_after_a_restart(tmp_path):
    file = {"type": "file", "path": "out", "format": "jsonl"}
    dead = {"type": "webhook", "url": f"http://127.0.0.1:{free_port()}"}
    live = FileFeed(tmp_path, alerts=OVER_50, sinks=[file, dead])
    with live.running():
        live.add(days(1, 99))
        wait_for(lambda: live.rows("alerts"))
        live.add(days(*[1] * 10, start=2))
        wait_for(lambda: len(live.rows("scores")) == 12)
    with receiving() as hook:
        live.configure(alerts=OVER_50, sinks=[file, dead | {"url": hook.url}])
        live.drain()
        live.drain()
    assert [body["state"] for body in hook.accepted()] == ["firing", "resolved"]
    assert hook.accepted() == live.rows("alerts")


def test_a_new_alertmanager_hears_of_an_open_episode_after_a_restart_and_of_its_end(tmp_path):
    live = FileFeed(tmp_path)
    live.add(days(1, 99))
    for restarted in (False, True):
        with alertmanager(tmp_path) as url:
            live.configure(alerts=OVER_50, sinks=[{"type": "alertmanager", "url": url}])
            live.drain()
            assert [alert["labels"]["series"] for alert in active_alerts(url).values()] == ["a"]
            if restarted:
                live.add(days(1, start=1))
                live.drain()
                assert active_alerts(url) == {}


def test_an_open_episode_is_sent_to_alertmanager_again_while_the_feed_is_idle(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("stream_fc.runtime.loop._REMIND_SECONDS", 0.1)
    with receiving() as manager:
        live = FileFeed(
            tmp_path, alerts=OVER_50, sinks=[{"type": "alertmanager", "url": manager.url}]
        )
        live.add(days(1, 99))
        with live.running():
            wait_for(lambda: len(manager.accepted()) >= 3)
    (first,), _, (third,) = manager.accepted()[:3]
    assert first["labels"] == third["labels"]
    assert first["endsAt"] < third["endsAt"]


def test_alertmanager_is_told_how_an_open_episode_stands_now(tmp_path, monkeypatch):
    monkeypatch.setattr("stream_fc.runtime.loop._REMIND_SECONDS", 0.1)
    with alertmanager(tmp_path) as url:
        live = FileFeed(tmp_path, alerts=OVER_50, sinks=[{"type": "alertmanager", "url": url}])
        live.add(days(1, 99))
        with live.running():
            (first,) = wait_for(lambda: active_alerts(url)).values()
            live.add(days(120, 345, start=2))
            wait_for(lambda: "345" in str([a["annotations"] for a in active_alerts(url).values()]))
            (now,) = active_alerts(url).values()
    assert now["labels"] == first["labels"]
    told = [now["annotations"][name] for name in ("started", "time", "value")]
    assert told == ["2024-01-02", "2024-01-04", "345.0"]
    assert "345" in now["annotations"]["summary"]


def test_csv_on_stdout_has_one_header_however_many_batches(tmp_path, capfd):
    sinks = [{"type": "stdout", "format": "csv", "streams": ["scores"]}]
    live = FileFeed(tmp_path, sinks=sinks, run={"batch": 1})
    live.add(days(1, 2, 3))
    live.drain()
    assert pl.read_csv(capfd.readouterr().out.encode())["value"].to_list() == [1, 2, 3]
