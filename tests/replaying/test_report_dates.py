"""Files with report dates, through `replay`, `backtest` and the daemon."""

import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import stream_fc as package
from tests.support.command import stream_fc
from tests.support.file_feed import FileFeed
from tests.support.late_reports import as_known, day, line_list, snapshots
from tests.support.streams import latest

CASES = pl.concat([line_list([40] * 24), line_list([20] * 24, "b", seed=2)]).sort("reported")
REPORTS = snapshots(CASES)
DATED = ("--reported", "reported")
COUNTED = ("--aggregate", "count", "--every", "1d")
OPTIONS = {"model": "counts", "reported": "reported", "nowcast": 5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(table, *words, out="out", expect=0):
    table.write_csv("export.csv")
    outputs = ["--out", out, "--format", "parquet", "--no-report"]
    return stream_fc("replay", "export.csv", "--model", "counts", *outputs, *words, expect=expect)


def read(stream, out="out"):
    return pl.read_parquet(f"{out}/{stream}.parquet")


def until(table, number):
    return table.filter(pl.col("reported") <= day(number))


@pytest.mark.parametrize(("table", "aggregate"), [(REPORTS, None), (CASES, "count")])
def test_the_order_of_the_rows_is_no_matter(table, aggregate):
    ordered, shuffled = (
        package.replay(rows, aggregate=aggregate, every="1d", forecasts="all", **OPTIONS)
        for rows in (table, table.sample(fraction=1, shuffle=True, seed=1))
    )
    assert ordered.nowcasts["reported"].n_unique() == 24
    for (_, one), (_, other) in zip(ordered.items(), shuffled.items(), strict=True):
        assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize(
    ("time", "reported"),
    [("%d/%m/%Y", "%d/%m/%Y"), ("%F", "%d %b %Y"), ("%F", "%FT09:30:00+01:00"), ("%F", "%Y%m%d")],
)
def test_report_dates_are_read_as_they_are_spelt(time, reported):
    table = until(REPORTS, 14)
    spelt = pl.col("time").dt.strftime(time), pl.col("reported").dt.strftime(reported)
    replay(table.with_columns(*spelt), *DATED, "--nowcast", 5)
    assert_frame_equal(read("nowcasts"), package.replay(table, **OPTIONS).nowcasts)


@pytest.mark.parametrize(
    ("first", "step", "delay"),
    [
        (datetime(2024, 3, 30, 20, tzinfo=ZoneInfo("Europe/Berlin")), "{}h", "20m"),
        (date(2023, 1, 1), "{}mo", "20d"),
        (date(2023, 1, 31), "{}mo", "3d"),
        (date(2024, 1, 7), "{}w", "4d"),
    ],
    ids=["hours", "months", "months' ends", "weeks' ends"],
)
def test_any_period_has_the_nowcasts_of_numbered_ones(first, step, delay):
    numbers = (pl.col("time", "reported") - day(0)).dt.total_days()
    numbered = until(REPORTS, 12).with_columns(numbers)
    dated = numbered.with_columns(
        pl.lit(first).dt.offset_by(pl.format(step, name)).alias(name)
        for name in ("time", "reported")
    ).with_columns(pl.col("reported").dt.offset_by(delay))
    found, wanted = (
        package.replay(rows, time="time", season=100, **OPTIONS).nowcasts.drop("time", "reported")
        for rows in (dated, numbered)
    )
    assert_frame_equal(found, wanted)


def test_whole_snapshots_give_the_results_of_their_changes():
    whole = pl.concat(as_known(REPORTS, day(n)).with_columns(reported=day(n)) for n in range(24))
    found, wanted = (package.replay(rows, **OPTIONS) for rows in (whole, REPORTS))
    assert found.rejects.is_empty()
    assert set(found.nowcasts["reported"]) == set(found.forecasts["reported"]) == {day(23)}
    assert_frame_equal(found.nowcasts, wanted.nowcasts)


def test_a_report_that_changes_nothing_still_has_its_nowcasts():
    again = as_known(REPORTS, day(23)).with_columns(reported=day(24))
    found = package.replay(pl.concat([REPORTS, again], how="diagonal"), **OPTIONS)
    assert set(found.nowcasts["reported"]) == {day(24)}


def test_a_correction_long_after_the_delays_is_taken_and_a_mistyped_report_date_is_not():
    rows = [("a", day(1), day(23), 7.0), ("a", day(23), day(23).replace(year=2920), 7.0)]
    table = pl.concat([REPORTS, pl.DataFrame(rows, REPORTS.schema, orient="row")])
    found = package.replay(table, **OPTIONS)
    assert latest(found.scores).filter(series="a", time=day(1))["value"].to_list() == [7]
    assert found.rejects["reason"].to_list() == ["the report date is in the future"]


def test_a_weekly_line_list_with_daily_reports_nowcasts_the_unfinished_week():
    cases = line_list([60] * 143)
    found = package.replay(cases, aggregate="count", every="1w", **OPTIONS | {"nowcast": 2})
    week = found.nowcasts.row(-1, named=True)
    assert (week["time"], week["reported"]) == (day(140), day(142))
    assert week["value"] < 150
    assert week["nowcast"] == pytest.approx(420, rel=0.15)


@pytest.mark.parametrize(
    ("export", "words"),
    [
        (lambda n: as_known(REPORTS, day(n)), ()),
        (lambda n: until(CASES, n).drop("reported"), COUNTED),
        (lambda n: until(REPORTS, n), DATED),
        (lambda n: until(CASES, n), DATED + COUNTED),
        (lambda n: as_known(REPORTS, day(n)).with_columns(reported=day(n)), DATED),
    ],
    ids=["exports", "line lists", "growing file", "dated line list", "dated exports"],
)
def test_a_daily_job_learns_the_delays_as_a_replay_of_the_report_dates_does(export, words):
    for number in (*range(9), 8):
        columns = ("--time", "time", "--key", "series", "--every", "1d")
        replay(export(number), "--state", "state", "--nowcast", 5, *columns, *words)
    wanted = package.replay(until(REPORTS, 8), forecasts="all", **OPTIONS)
    assert read("rejects").is_empty()
    assert_frame_equal(read("nowcasts"), wanted.nowcasts, check_row_order=False)
    assert_frame_equal(latest(read("scores")), latest(wanted.scores))


def test_the_summary_points_to_nowcasts_when_revisions_run_one_way():
    replay(as_known(REPORTS, day(20)), "--state", "state")
    said = replay(as_known(REPORTS, day(23)), "--state", "state").out
    assert "probably too low" in said
    assert "--nowcast N." in said
    said = replay(as_known(REPORTS, day(23)), "--state", "state", "--nowcast", 5).out
    assert "too low" not in said


def test_the_summary_says_nothing_of_revisions_both_ways():
    before = as_known(REPORTS, day(23))
    replay(before, "--state", "state")
    change = (pl.col("time") > day(12)) * (pl.int_range(pl.len()) % 2 * 2 - 1)
    said = replay(before.with_columns(pl.col("value") + change), "--state", "state").out
    assert "22 corrected" in said
    assert "--nowcast" not in said


def test_a_nowcast_without_report_dates_says_what_it_needs():
    assert "--reported" in replay(as_known(REPORTS, day(23)), "--nowcast", 5, expect=2).err


def test_a_backtest_judges_what_was_known_against_the_final_counts():
    REPORTS.write_csv("reports.csv")

    def bias(*words):
        options = ("--model", "naive", "--horizon", 1, "--json", *DATED, *words)
        result = json.loads(stream_fc("backtest", "reports.csv", *options).out)
        return result["models"][0]["overall"]["bias"]

    first = REPORTS.filter(pl.col("time") == pl.col("reported"), pl.col("time") >= day(11))
    final = as_known(REPORTS, day(23)).filter(pl.col("time") > day(11))
    wanted = final["value"].mean() - first.filter(pl.col("time") < day(23))["value"].mean()
    assert bias() == pytest.approx(wanted)
    assert abs(bias("--nowcast", 5)) < wanted / 3


def test_a_diagnosis_is_of_the_latest_counts():
    def diagnosis(table, *words):
        table.write_csv("export.csv")
        said = stream_fc("diagnose", "export.csv", "--model", "ses", "--json", *words).out
        return json.loads(said)["series"]

    assert diagnosis(REPORTS, *DATED) == diagnosis(as_known(REPORTS, day(23)))


def test_the_daemon_writes_the_nowcasts_of_a_replay(tmp_path):
    feed = FileFeed(
        tmp_path,
        input={"every": "1d", "reported": "reported"},
        forecast={"model": "counts", "nowcast": 5},
    )
    rows = REPORTS.cast({pl.Date: pl.String})
    for part in (until(REPORTS, 11).height, rows.height):
        feed.add(rows.head(part).to_dicts())
        feed.drain()
        rows = rows[part:]
    assert "reported" in stream_fc("check", feed.config).out
    written = pl.DataFrame(feed.rows("nowcasts"), infer_schema_length=None)
    wanted = package.replay(REPORTS, forecasts="all", **OPTIONS).nowcasts
    assert_frame_equal(written, wanted.cast({pl.Date: pl.String}), check_dtypes=False)
