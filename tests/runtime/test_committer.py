"""Files in and out, with SQLite state: every fault ends in one undisturbed run's bytes."""

import random
import resource
import signal
import time

import pytest

from tests.support.waiting import wait_for
from tests.support.workers import (
    RESULTS,
    FileFeed,
    Worker,
    by_series,
    drain,
    feed,
    run_here,
    undisturbed,
)

ROWS = feed()
LINES = [*ROWS[:100], "not json", ROWS[0] | {"value": 1}, *ROWS[100:]]
STEPS = [
    ("stream_fc.connectors.files.sink:FileSink.rewind", "after", 1),
    ("stream_fc.connectors.files.sink:FileSink.write", "after", 4),
    ("stream_fc.connectors.files.sink:FileSink.flush", "after", 3),
    ("stream_fc.state.sqlite:SQLiteStore._apply", "after", 5),
    ("stream_fc.state.sqlite:SQLiteStore.commit", "after", 3),
]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    files = FileFeed(tmp_path_factory.mktemp("undisturbed"), LINES)
    run_here(files.config(run={}))
    assert {stream: by_series(files.rows(stream)) for stream in RESULTS} == undisturbed(ROWS)
    assert [row["position"] for row in files.rows("rejects")] == [101, 102]
    return files.output()


def test_a_kill_or_failure_at_each_commit_step_changes_nothing(tmp_path, expected):
    files = FileFeed(tmp_path, LINES)
    for target, moment, call in STEPS:
        drain(files.config(), -signal.SIGKILL, fault=(target, moment, "kill", call))
    drain(files.config(), status=1, fault=(STEPS[1][0], "before", "unavailable", 2))
    run_here(files.config())
    assert files.output() == expected


def test_kills_at_random_moments_change_nothing(tmp_path, expected):
    rng, files = random.Random(8), FileFeed(tmp_path)
    for start in range(0, len(LINES), 100):
        files.append(LINES[start : start + 100])
        with Worker(files.config(run={"batch": 3, "linger": 0})) as worker:
            worker.says("reading partition")
            time.sleep(rng.uniform(0, 0.3))
    run_here(files.config())
    assert files.output() == expected


@pytest.mark.parametrize(("limit", "batch", "full"), [(70_000, 3, "state"), (150_000, 500, "out")])
def test_a_full_disk_stops_clearly_and_loses_nothing(tmp_path, expected, limit, batch, full):
    files = FileFeed(tmp_path, LINES)
    log = drain(
        files.config(run={"batch": batch}),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert str(tmp_path / full) in log.splitlines()[-1]
    assert "Traceback" not in log
    run_here(files.config())
    assert files.output() == expected


def test_sigterm_commits_and_exits_0_and_a_second_process_is_locked_out(tmp_path, expected):
    files = FileFeed(tmp_path, LINES)
    with Worker(files.config(run={"batch": 2, "linger": 0})) as worker:
        wait_for(lambda: files.output().get("scores.jsonl"))
        assert "is locked" in drain(files.config(), status=2)
        assert worker.terminate() == 0
    left = files.output()
    assert all(expected[name].startswith(text) for name, text in left.items())
    assert files.saved().progress["sinks"]
    run_here(files.config())
    assert files.output() == expected
