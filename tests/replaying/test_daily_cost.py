"""A resumed replay touches only what its export concerns, and ends as if it had read everything."""

import os
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc.state.sqlite import SQLiteStore
from tests.support.command import stream_fc
from tests.support.pages import embedded
from tests.support.streams import MONDAY, latest, weekly_counts

HISTORY = weekly_counts(1).with_columns(
    pl.col("value") + 200 * (pl.col("time") == MONDAY + timedelta(45))
)
MODEL = ("--model", "ses(alpha=0.3)", "--detector", "shewhart")
COUNTED = ("--every", "1d", "--aggregate", "count", "--key", "series", "--no-report")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def days(first, end, table=HISTORY):
    since = pl.col("time") - MONDAY
    return table.filter(since.is_between(timedelta(first), timedelta(end), closed="left"))


def replay(table, *words, expect=0):
    table.write_csv("export.csv")
    places = ["--state", "state", "--out", "out"]
    return stream_fc("replay", "export.csv", *MODEL, *places, *words, expect=expect)


def assert_scores_are_those_of(table, *words):
    table.write_csv("whole.csv")
    stream_fc("replay", "whole.csv", *MODEL, "--out", "once", "--no-report", *words)
    found, wanted = (latest(pl.read_csv(f"{out}/scores.csv")) for out in ("out", "once"))
    assert_frame_equal(found, wanted, check_exact=True)


def files():
    return {path.name: path.read_bytes() for path in Path("out").glob("*s.*")}


def test_a_day_of_new_rows_reads_nothing_of_the_earlier_runs():
    replay(days(0, 50))
    replay(days(50, 55))
    shutil.rmtree("state/replays/0")
    for path in Path("state/replays/1").glob("*.parquet"):
        path.unlink()
    replay(days(55, 60))
    assert_scores_are_those_of(days(0, 60))


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_appended_files_and_the_saved_report_equal_those_gathered_from_every_run(format):
    corrected = HISTORY.with_columns(pl.col("value") + (pl.col("time") == MONDAY + timedelta(48)))
    replay(days(0, 50), "--format", format)
    replay(days(40, 55, corrected), "--format", format, "--no-report")
    for _ in range(2):
        replay(days(55, 60), "--format", format)
    appended, report = files(), embedded(Path("out/report.html"))
    assert report["totals"]["episodes"]
    shutil.rmtree("out")
    (history,) = Path("state").rglob("report.npz")
    history.write_bytes(history.read_bytes()[:-100])
    replay(days(55, 60), "--format", format)
    assert files() == appended
    assert embedded(Path("out/report.html")) == report


@pytest.mark.parametrize(
    "edit", [lambda text: text[:-9], lambda text: text.replace(",", ";"), lambda text: text + "x"]
)
def test_an_output_file_that_was_edited_is_put_right(edit):
    replay(days(0, 50), "--no-report")
    scores = Path("out/scores.csv")
    scores.write_text(edit(scores.read_text()))
    replay(days(50, 60), "--no-report")
    assert_scores_are_those_of(days(0, 60))


def test_a_hard_linked_backup_does_not_change():
    replay(days(0, 50), "--no-report")
    os.link("out/scores.csv", "backup.csv")
    before = Path("backup.csv").read_bytes()
    replay(days(50, 60), "--no-report")
    assert Path("backup.csv").read_bytes() == before


def test_other_columns_and_a_run_without_output_are_caught_up_with():
    replay(days(0, 50))
    days(50, 55).write_csv("export.csv")
    stream_fc("replay", "export.csv", *MODEL, "--state", "state")
    replay(days(55, 58))
    assert_scores_are_those_of(days(0, 58))
    replay(days(58, 60), "--level", "50")
    scores = pl.read_csv("out/scores.csv")
    assert "lower_50" in scores.columns
    assert embedded(Path("out/report.html"))["totals"]["scores"] == scores.height


def test_rows_appended_by_a_run_that_died_are_not_repeated(monkeypatch):
    replay(days(0, 50))
    with monkeypatch.context() as patch:
        patch.setattr(SQLiteStore, "commit", lambda *_: (_ for _ in ()).throw(OSError("disk full")))
        replay(days(50, 60), expect=1)
    replay(days(50, 60))
    assert not pl.read_csv("out/scores.csv").is_duplicated().any()
    assert_scores_are_those_of(days(0, 60))


def test_after_moving_windows_the_whole_history_has_nothing_new():
    for first, end in (0, 30), (20, 40), (40, 45), (35, 50):
        replay(days(first, end), "--no-report")
    before = files()
    assert f"{days(0, 50).height} rows are as they were" in replay(days(0, 50), "--no-report").out
    assert files() == before
    assert len(list(Path("state").rglob("ledger*"))) == 1


def test_a_week_of_corrections_writes_each_period_once_and_raises_no_passing_alert():
    low = pl.col("time") >= MONDAY + timedelta(53)
    full = HISTORY.drop_nulls("value")
    replay(days(0, 60, full.with_columns(pl.col("value") + 1000 * low)), "--no-report")
    replay(days(0, 61, full), "--no-report", "--out", "next")
    assert pl.read_csv("next/scores.csv")["revision"].max() == 1
    assert not pl.read_csv("next/alerts.csv")["id"].is_duplicated().any()
    days(0, 61, full).write_csv("whole.csv")
    stream_fc("replay", "whole.csv", *MODEL, "--out", "once", "--no-report")
    found, wanted = (latest(pl.read_csv(f"{out}/scores.csv")) for out in ("next", "once"))
    assert_frame_equal(found, wanted.filter(pl.col("time") >= str(MONDAY + timedelta(53))))


def cases():
    rng = np.random.default_rng(4)
    times = [MONDAY + timedelta(int(day)) for day in np.sort(rng.integers(0, 40, 300))]
    table = pl.DataFrame({"time": times, "series": rng.choice(["a", "b", "rare"], 300)})
    return table.filter((pl.col("series") != "rare") | (pl.col("time") < MONDAY + timedelta(9)))


def test_a_series_without_events_in_the_latest_exports_still_gets_its_zeros():
    for first, end in (0, 20), (20, 30), (25, 35), (35, 40):
        replay(days(first, end, cases()), *COUNTED)
    assert_scores_are_those_of(cases(), *COUNTED)


def test_a_series_that_was_reset_is_rebuilt_from_all_its_events():
    replay(days(0, 20, cases()), *COUNTED)
    replay(days(20, 30, cases()), *COUNTED)
    stream_fc("state", "reset", "state", "--series", "a")
    replay(days(30, 40, cases()), *COUNTED)
    assert_scores_are_those_of(cases(), *COUNTED)
