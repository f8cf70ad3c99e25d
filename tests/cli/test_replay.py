import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.support import COMMAND, ROOT
from stream_fc import record_text
from stream_fc.cli.progress import ProgressLine
from stream_fc.records import STREAMS
from tests.support.command import stream_fc
from tests.support.pages import embedded
from tests.support.streams import daily, weekly_counts

SES = ("--model", "ses(alpha=0.5)")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weekly_counts(1).write_csv("counts.csv")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_shipped_counts_give_every_output_and_a_summary_with_no_options(folder):
    said = stream_fc("replay", ROOT / "configs" / "respiratory_counts.csv", "--out", "out").out
    assert set(contents(folder / "out")) == {f"{name}.csv" for name in STREAMS} | {"report.html"}
    assert pl.read_csv("out/scores.csv")["time"].to_list() == list(range(1, 981))
    for heading in ("Read", "Model", "Accuracy", "Next forecasts", "Alerts", "Wrote"):
        assert f"\n{heading}" in f"\n{said}"


def test_the_summary_and_the_report_are_the_same_when_series_are_looked_at_in_pages(monkeypatch):
    def series(number):
        values = [10 + (day * number) % 3 for day in range(1 + 7 * number)] + [
            10 + 9 * (number % 4)
        ]
        return daily(values).with_columns(series=pl.lit(f"s{number}"))

    def outputs():
        said = stream_fc("replay", "many.csv", "--model", "ses", "--out", "out").out
        return said, embedded(Path("out/report.html"))

    pl.concat(map(series, range(12))).write_csv("many.csv")
    monkeypatch.setattr("stream_fc.report.replay.LISTED_SERIES", 3)
    said, page = outputs()
    assert page["totals"]["series"] == 12
    assert page["totals"]["warming"] > 0
    assert page["totals"]["firing"] > 3
    monkeypatch.setattr("stream_fc.report.listing._PAGE_SERIES", 5)
    assert outputs() == (said, page)


def test_every_format_holds_the_same_records():
    for format in ("csv", "jsonl", "parquet"):
        stream_fc("replay", "counts.csv", *SES, "--out", format, "--format", format)
    for stream in ("scores", "forecasts", "alerts"):
        table = pl.read_parquet(f"parquet/{stream}.parquet")
        assert table.height > 0
        assert_frame_equal(pl.read_csv(f"csv/{stream}.csv", schema=table.schema), table)
        assert_frame_equal(pl.read_ndjson(f"jsonl/{stream}.jsonl", schema=table.schema), table)
    assert pl.read_parquet("parquet/rejects.parquet").columns == [
        "source",
        "position",
        "reason",
        "raw",
    ]


def test_a_bad_row_goes_to_rejects_and_the_rest_is_processed(folder):
    (folder / "bad.csv").write_text("time,value\n1,10\n2,abc\n3,14\n4,12\n")
    said = stream_fc("replay", "bad.csv", *SES, "--out", "out").out
    assert pl.read_csv("out/rejects.csv").select("position", "raw").rows() == [(3, "2,abc")]
    assert pl.read_csv("out/scores.csv")["value"].to_list() == [10, None, 14, 12]
    assert "bad.csv:3" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.csv"], "absent.csv"),
        (["counts.csv", "--model", "ses(alpha=5)"], "alpha"),
        (["counts.csv", "--model", "ses(alfa=0.5)"], "did you mean 'alpha'"),
        (["counts.csv", "--detector", "nope"], "unknown detector"),
        (["counts.csv", "--level", "-5"], "level"),
        (["counts.csv", "--horizon", "many"], "horizon"),
        (["counts.csv", "--value", "absent"], "absent"),
        (["counts.csv", "--out", "counts.csv"], "cannot write into"),
        (["counts.csv", "--state", "counts.csv"], "cannot keep state"),
        (["counts.csv", "--config", "counts.csv"], "TOML"),
        (["counts.csv", "--gaps", "guess"], "same_season"),
    ],
)
def test_bad_usage_exits_with_2_and_names_the_cause(words, cause):
    assert cause in stream_fc("replay", *words, expect=2).err


def test_a_failed_run_leaves_the_earlier_output_whole(folder, monkeypatch):
    stream_fc("replay", "counts.csv", *SES, "--out", "out")
    before = contents(folder / "out")

    def full_disk(table, file, *, header=True):
        if not header:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(record_text, "write_csv", full_disk)
    failed = stream_fc("replay", "counts.csv", "--model", "naive", "--out", "out", expect=1)
    assert "No space left" in failed.err
    assert contents(folder / "out") == before


def test_too_many_series_for_the_model_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("stream_fc.engine.group.MAX_STATE_BYTES", 500)
    assert "split the file" in stream_fc("replay", "counts.csv", *SES, expect=2).err


def test_the_input_is_never_replaced_by_the_output(folder):
    (folder / "counts.csv").rename("scores.csv")
    assert (
        "would replace the input" in stream_fc("replay", "scores.csv", "--out", ".", expect=2).err
    )


def test_series_names_stay_text_in_the_terminal_and_in_a_spreadsheet():
    pl.concat([daily([1, 2], "=1+1"), daily([1, 2], "\x1b[2Jwiped")]).write_csv("names.csv")
    said = stream_fc("replay", "names.csv", *SES, "--out", "out").out
    assert "\x1b" not in said
    assert "'=1+1" in pl.read_csv("out/scores.csv")["series"]


def test_flags_override_a_configuration(folder):
    (folder / "job.toml").write_text(
        '[forecast]\nmodel = "naive"\nhorizon = 9\n[output]\nout = "out"\nformat = "jsonl"\n'
    )
    stream_fc("replay", "counts.csv", "--config", "job.toml", "--horizon", 2, "--no-report")
    rows = [json.loads(line) for line in (folder / "out/forecasts.jsonl").read_text().splitlines()]
    assert [row["horizon"] for row in rows] == [1, 2, 1, 2]
    assert not (folder / "out/report.html").exists()


def test_a_series_that_is_warming_says_how_many_points_it_needs():
    daily([1, 2, 3]).write_csv("short.csv")
    said = stream_fc("replay", "short.csv", "--model", "seasonal_naive").out
    assert "4 more points needed" in said


def test_rows_after_the_last_value_supply_the_regressors_of_the_forecasts(folder):
    prices = [number % 5 for number in range(60)]
    lines = [f"{n},{100 + 10 * price + n % 2 / 100},{price}" for n, price in enumerate(prices)]
    (folder / "sales.csv").write_text("\n".join(["time,value,price", *lines, "60,,9", "61,,1"]))
    model = ("--model", "arima(order=[0,0,0])", "--regressor", "price")
    stream_fc("replay", "sales.csv", *model, "--horizon", 3, "--out", "out")
    forecasts = pl.read_csv("out/forecasts.csv")
    assert forecasts["origin"].to_list() == [59] * 3
    assert forecasts["forecast"].to_list() == pytest.approx([190, 110, 110], abs=0.1)


def test_stdin_is_read_by_the_installed_command():
    command = [*COMMAND, "replay", "-", *SES]
    done = subprocess.run(command, input="time,value\n1,10\n2,14\n", text=True, capture_output=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "\n  3 " in done.stdout


@pytest.mark.parametrize("words", [["--help"], ["replay", "--help"]])
def test_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "stream_fc", *words]
    done = subprocess.run(command, text=True, capture_output=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "polars", "scipy", "river", "kafka"}


def test_progress_appears_only_once_a_job_has_proved_long(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("stream_fc.cli.progress.time.monotonic", lambda: now[0])
    progress = ProgressLine()
    progress("Reading", 0.1)
    now[0] = 2
    progress("Reading", 0.5)
    assert capsys.readouterr().err == "Reading 50%\n"


@pytest.mark.parametrize("order", ["time", "arrival"])
def test_the_summary_counts_repeats_and_corrections(tmp_path, order):
    rows = [f"2024-01-{day:02},5" for day in (*range(1, 21), 19, 20)]
    (tmp_path / "twice.csv").write_text("\n".join(["date,n", *rows, "2024-01-18,6"]))
    said = stream_fc("replay", tmp_path / "twice.csv", "--model", "naive", "--order", order).out
    assert "2 repeats ignored, 1 corrected" in said
