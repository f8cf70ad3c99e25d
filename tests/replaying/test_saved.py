"""The daily job: `replay --state` on each new export."""

import json
import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc.state.sqlite import SQLiteStore
from tests.support.command import stream_fc
from tests.support.streams import MONDAY, daily, latest, weekly_counts


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def replay(table, *words, out="out", state="state", expect=0):
    table.write_csv("export.csv")
    kept = ["--state", state] if state else []
    outputs = ["--out", out, "--format", "parquet", "--no-report"]
    return stream_fc(
        "replay", "export.csv", "--model", "ses", *outputs, *kept, *words, expect=expect
    )


def read(stream, out="out"):
    return pl.read_parquet(f"{out}/{stream}.parquet")


def assert_ends_as(final, *words):
    replay(final, *words, out="once", state=None)
    assert_frame_equal(latest(read("scores")), latest(read("scores", "once")), check_exact=True)
    assert read("rejects").is_empty()


def until(table, day):
    return table.filter(pl.col("time") < MONDAY + timedelta(days=day))


def raised(table, day):
    chosen = pl.col("time") == MONDAY + timedelta(days=day)
    return table.with_columns(value=pl.col("value") + 50 * chosen)


def line_list(days=40):
    rng = np.random.default_rng(4)
    times = [MONDAY + timedelta(days=int(day)) for day in np.sort(rng.integers(0, days, 200))]
    return pl.DataFrame({"time": times, "ward": rng.choice(["a", "b", "c"], 200)})


def test_tomorrows_export_gives_just_the_new_periods_and_the_corrections():
    final = raised(daily(range(60)), 55)
    replay(daily(range(58)), out="monday")
    said = replay(final, out="tuesday").out
    scores = read("scores", "tuesday")
    assert scores["revision"].to_list() == [1, 1, 1, 0, 0]
    assert scores["value"].to_list() == [105, 56, 57, 58, 59]
    assert read("rejects", "tuesday").is_empty()
    assert "57 rows are as they were" in said


def test_in_the_same_folder_the_files_go_on_and_a_repeated_run_adds_nothing():
    final = raised(weekly_counts(1), 70)
    replay(until(weekly_counts(1), 75))
    replay(final)
    before = read("scores"), read("forecasts")
    replay(final)
    assert read("scores").equals(before[0])
    assert read("forecasts").equals(before[1])
    assert_ends_as(final)


def test_a_file_of_one_new_row_takes_the_saved_period():
    final = daily(range(21)).gather_every(7)
    replay(final[:2])
    replay(final[2:])
    assert_ends_as(final)


def test_a_correction_older_than_the_window_is_rejected_once():
    replay(daily(range(60)))
    replay(raised(daily(range(60)), 3), out="second")
    replay(raised(daily(range(60)), 3), out="third")
    assert read("rejects", "second")["position"].to_list() == [5]
    assert read("rejects", "third").is_empty()


def test_a_line_list_exported_again_is_not_counted_twice_and_cases_can_be_struck_out():
    cases = line_list()
    struck = cases.filter(~((pl.col("ward") == "a") & (pl.col("time") == cases["time"][160])))
    final = struck[:-1].vstack(cases[150:153]).filter(pl.col("time") != cases["time"][165])
    final = final.vstack(cases[170:171].with_columns(ward=pl.lit("new")))
    words = ("--key", "ward", "--every", "1d")
    replay(until(cases, 36), *words)
    assert "a new export" in replay(final, *words).out
    assert read("scores")["revision"].max() > 0
    assert_ends_as(final, *words)


def test_a_file_of_further_events_adds_to_the_periods_already_seen():
    rng = np.random.default_rng(5)
    times = pl.Series("time", np.sort(rng.integers(0, 40 * 86_400, 300)) * 10**6).cast(pl.Datetime)
    events = pl.DataFrame([times, pl.Series("value", rng.random(300))])
    words = ("--every", "1d", "--aggregate", "sum")
    replay(events[:200].drop_nulls()[1::2].vstack(events[:180:2]), *words)
    assert "further" in replay(events[180:200:2].vstack(events[200:]), *words).out
    assert_ends_as(events, *words)


def test_a_run_that_dies_before_its_commit_can_be_run_again(monkeypatch):
    final = weekly_counts(2)
    replay(until(final, 60))
    with monkeypatch.context() as patch:
        patch.setattr(SQLiteStore, "commit", lambda *_: (_ for _ in ()).throw(OSError("disk full")))
        replay(final, expect=1)
    replay(final)
    assert read("scores")["revision"].max() == 0
    assert not read("scores").select("series", "time").is_duplicated().any()
    assert_ends_as(final)


def test_a_changed_model_is_announced():
    replay(daily(range(60)))
    assert "the model is now holt" in replay(daily(range(61)), "--model", "holt").out


def test_state_in_use_or_damaged_is_refused(folder):
    replay(daily(range(20)))
    with SQLiteStore(folder / "state"):
        assert "locked" in replay(daily(range(21)), expect=2).err
    shutil.rmtree(folder / "state" / "replays")
    assert "damaged" in replay(daily(range(21)), expect=2).err


def test_a_short_export_is_split_by_the_saved_keys():
    rows = [(MONDAY + timedelta(n), w, sex, 1) for n in range(9) for w in "ab" for sex in "fm"]
    table = pl.DataFrame(rows, ["time", "ward", "sex", "value"], orient="row")
    replay(until(table, 8))
    replay(table.tail(4).filter(sex="f"))
    assert set(read("scores")["series"]) == {"a / f", "a / m", "b / f", "b / m"}


def test_further_cases_with_new_ids_do_not_replace_those_of_their_day():
    times = [MONDAY + timedelta(n // 5) for n in range(55)]
    cases = pl.DataFrame({"case_id": [f"c{n}" for n in range(55)], "time": times})
    replay(cases.head(47))
    replay(cases.tail(8))
    assert_ends_as(cases)


@pytest.mark.parametrize("order", ["time", "arrival"])
def test_a_date_mistyped_into_the_future_makes_no_later_row_late(order):
    weeks = pl.DataFrame({"time": [MONDAY + timedelta(weeks=n) for n in range(12)], "value": 1})
    stray = weeks.head(1).with_columns(pl.col("time") + timedelta(weeks=5_000))
    replay(pl.concat([weeks[:5], stray, weeks[5:10]]), "--order", order)
    replay(weeks[10:], "--order", order)
    assert read("scores")["time"].to_list() == weeks["time"].to_list()
    assert read("rejects").select("position", "reason").rows() == [(7, "the time is in the future")]


def test_data_that_runs_on_into_the_future_is_kept():
    weeks = [MONDAY + timedelta(weeks=n) for n in range(3_000)]
    replay(pl.DataFrame({"time": weeks, "value": 1}))
    assert read("scores").height == 3_000


def test_a_prometheus_series_continues_whatever_else_the_next_answer_holds(folder):
    for start, jobs in ((0, ["api"]), (5, ["api", "web"])):
        values = [[1_700_000_000 + 60 * at, "1"] for at in range(start, start + 5)]
        results = [{"metric": {"__name__": "up", "job": job}, "values": values} for job in jobs]
        answer = {"data": {"resultType": "matrix", "result": results}, "warnings": ["no store"]}
        (folder / "answer.json").write_text(json.dumps(answer))
        words = ["--model", "naive", "--state", "state", "--out", "out", "--no-report"]
        assert "Prometheus reported: 'no store'" in stream_fc("replay", "answer.json", *words).out
    listed = stream_fc("state", "export", "state").out.splitlines()
    assert sorted(json.loads(line)["series"] for line in listed) == [
        'up{job="api"}',
        'up{job="web"}',
    ]
