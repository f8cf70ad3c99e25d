import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.runtime.observer import Observer
from stream_fc.state.entries import series_name
from tests.support.receiver import receiving
from tests.support.waiting import wait_for
from tests.support.workers import (
    SETTINGS,
    FileFeed,
    by_series,
    day,
    feed,
    run_here,
    running,
    undisturbed,
)

ROWS = feed(corrections=False)
UNTIMED = {name: value for name, value in SETTINGS["input"].items() if name != "every"}


class Diary(Observer):
    def __init__(self):
        self.commits, self.readiness, self.failures = [], [], []

    def committed(self, commit):
        self.commits.append(commit)

    def ready(self, ready):
        self.readiness.append(ready)

    def failed(self, part):
        self.failures.append(part)

    @property
    def messages(self):
        return sum(commit.messages for commit in self.commits)


def saved_series(files):
    return {series_name(key) for key, _ in files.saved().engine} - {None}


def test_observers_hear_each_commit_and_an_idle_loop_commits_nothing(tmp_path):
    diary = Diary()
    with running(FileFeed(tmp_path, [*ROWS, "{"]).config(), observers=[diary]):
        wait_for(lambda: diary.messages == len(ROWS) + 1)
        commits = len(diary.commits)
        time.sleep(1.2)
    assert len(diary.commits) == commits
    assert diary.readiness == [True, False]
    assert sum(commit.tally.get("used", 0) for commit in diary.commits) == len(ROWS)
    assert sum(commit.tally.get("rejected", 0) for commit in diary.commits) == 1


def test_until_idle_closes_the_last_period_of_old_events_and_adds_no_empty_ones(tmp_path):
    files = FileFeed(
        tmp_path, [{"series": "a", "time": day(n // 20), "value": 1} for n in range(99)]
    )
    run_here(files.config(input=SETTINGS["input"] | {"aggregate": "count"}))
    assert [row["value"] for row in files.rows("scores")] == [20] * 4 + [19]


def test_until_idle_closes_recent_empty_periods_and_leaves_the_current_one_open(tmp_path):
    today = datetime.now(UTC).date()
    times = [str(today - timedelta(days=back)) for back in (5, 4)]
    files = FileFeed(tmp_path, [{"series": "a", "time": time, "value": 1} for time in times])
    run_here(files.config(input=SETTINGS["input"] | {"aggregate": "count"}))
    days = (datetime.now(UTC).date() - today).days
    assert [row["value"] for row in files.rows("scores")][: 5 + (not days)] == [1, 1, 0, 0, 0]


def test_a_dead_sink_holds_back_the_source_and_then_gets_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OUTBOX_BYTES", 1)
    diary = Diary()
    with receiving() as receiver:
        receiver.usual = 503
        sink = {"type": "webhook", "url": receiver.url, "streams": ["scores"], "batch": 1000}
        with running(FileFeed(tmp_path, ROWS).config(sinks=[sink]), observers=[diary]):
            wait_for(lambda: len(diary.failures) >= 2)
            assert diary.messages == 40
            receiver.usual = 200
            expected = undisturbed(ROWS)["scores"]
            wait_for(lambda: by_series(r for body in receiver.accepted() for r in body) == expected)


def test_until_idle_gives_up_on_a_dead_sink_and_keeps_its_records(tmp_path):
    files = FileFeed(tmp_path, ROWS)
    with receiving() as receiver:
        receiver.usual = 503
        config = files.config(sinks=[{"type": "webhook", "url": receiver.url}], run={"stall": "1s"})
        with pytest.raises(OSError, match="a sink has taken nothing for 1 second"):
            run_here(config)
        receiver.usual = 200
        run_here(config)
        assert by_series(receiver.accepted()) == undisturbed(ROWS)["alerts"]
    assert files.saved().outbox == []


def test_an_idle_series_expires_by_event_time_and_its_alert_is_resolved(tmp_path):
    gone = [{"series": "gone", "time": day(n), "value": 9 if n == 4 else 1} for n in range(5)]
    stays = [{"series": "stays", "time": day(n), "value": 1} for n in range(20)]
    files = FileFeed(tmp_path, [*gone, *stays[:12]])
    config = files.config(state={"expire": "10d"}, alerts={"detectors": ["threshold(above=5)"]})
    run_here(config)
    assert saved_series(files) == {"gone", "stays"}
    files.append(stays[12:])
    run_here(config)
    assert saved_series(files) == {"stays"}
    assert [row["state"] for row in files.rows("alerts")] == ["firing", "resolved"]


def test_the_wall_clock_expires_series_when_the_whole_feed_is_silent(tmp_path):
    files = FileFeed(tmp_path, [{"series": "a", "time": "2024-01-01T00:00:00", "value": 1}])
    config = files.config(input=SETTINGS["input"] | {"every": "100ms"}, state={"expire": "1s"})
    with running(config):
        wait_for(lambda: files.rows("scores"))
        wait_for(lambda: files.saved().progress["source"] and not saved_series(files))


def test_the_period_is_inferred_and_then_saved(tmp_path):
    files = FileFeed(tmp_path, ROWS[:-1])
    run_here(files.config(input=UNTIMED))
    files.append(ROWS[-1:])
    run_here(files.config(input=UNTIMED))
    assert by_series(files.rows("scores")) == undisturbed(ROWS)["scores"]


@pytest.mark.parametrize(
    ("times", "following"),
    [([3, 6, 9], 12), ([f"2024-01-01T00:{m}0:00" for m in range(3)], "2024-01-01T00:30:00")],
)
def test_numbered_and_clock_periods_are_inferred(tmp_path, times, following):
    files = FileFeed(tmp_path, [{"series": "a", "time": time, "value": 1} for time in times])
    run_here(files.config(input=UNTIMED))
    assert files.rows("forecasts")[-2]["time"] == following


@pytest.mark.parametrize("extra", [{}, {"aggregate": "sum"}])
def test_a_period_that_cannot_be_inferred_is_asked_for_and_nothing_is_consumed(tmp_path, extra):
    files = FileFeed(tmp_path, ROWS[:3])
    with pytest.raises(InputError, match=r"set input\.every"):
        run_here(files.config(input=UNTIMED | extra))
    run_here(files.config())
    assert len(files.rows("scores")) == 3


def test_a_changed_configuration_keeps_what_applies_and_says_so(tmp_path, caplog):
    files = FileFeed(tmp_path, ROWS[:300])
    run_here(files.config())
    files.append(ROWS[300:])
    run_here(files.config(alerts={"detectors": ["shewhart"]}))
    assert any("partition 0:" in line for line in caplog.messages)

    def forecasts(scores):
        return {series: [row["expected"] for row in rows] for series, rows in scores.items()}

    assert forecasts(by_series(files.rows("scores"))) == forecasts(undisturbed(ROWS)["scores"])


@pytest.mark.parametrize("emit", [False, True])
def test_priming_warms_series_up_once_and_is_silent_unless_asked(tmp_path, emit):
    (tmp_path / "history.jsonl").write_text("\n".join(map(json.dumps, ROWS[:400])))
    files = FileFeed(tmp_path)
    config = files.config(input=UNTIMED, prime={"path": "history.jsonl", "emit": emit})
    run_here(config)
    (tmp_path / "history.jsonl").unlink()
    files.append(ROWS[400:])
    run_here(config)
    whole, primed = undisturbed(ROWS), undisturbed(ROWS[:400])
    assert primed["alerts"]
    for stream in ("scores", "alerts"):
        skipped = {} if emit else primed[stream]
        later = {s: rows[len(skipped.get(s, ())) :] for s, rows in whole[stream].items()}
        assert by_series(files.rows(stream)) == {s: rows for s, rows in later.items() if rows}


def test_an_episode_from_primed_history_reaches_alertmanager_only_once_it_is_live(tmp_path):
    (tmp_path / "history.csv").write_text(f"series,time,value\na,{day(0)},9\nb,{day(0)},9\n")
    files = FileFeed(tmp_path)
    with receiving() as receiver:
        config = files.config(
            prime={"path": "history.csv"},
            alerts={"detectors": ["threshold(above=5)"]},
            sinks=[{"type": "alertmanager", "url": receiver.url}],
        )
        files.append([{"series": "a", "time": day(1), "value": 9}])
        run_here(config)
        with running(config):
            (body, *_) = wait_for(receiver.accepted)
    assert [alert["labels"]["series"] for alert in body] == ["a"]


def test_the_span_after_an_old_history_is_left_for_the_feed_to_fill(tmp_path):
    today = datetime.now(UTC).date()
    rows = [
        {"series": "a", "time": str(today - timedelta(n)), "value": 5} for n in range(40, 0, -1)
    ]
    (tmp_path / "history.jsonl").write_text("\n".join(map(json.dumps, rows[:10])))
    files = FileFeed(tmp_path)
    summed = SETTINGS["input"] | {"aggregate": "sum"}
    config = files.config(input=summed, prime={"path": "history.jsonl"})
    with running(config):
        wait_for(lambda: files.rows("scores"))
    with running(config):
        time.sleep(1)
        files.append(rows[10:])
        wait_for(lambda: any(row["time"] == rows[-1]["time"] for row in files.rows("scores")))
    assert {row["value"] for row in files.rows("scores")} == {5}
    assert files.rows("rejects") == []
