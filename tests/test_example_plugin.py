"""The example package, installed from a copy outside the checkout and used from the command."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import polars as pl
import pytest

from benchmarks.support import ROOT
from tests.support.streams import daily, latest

# A steady climb of 2 a day, with a small zigzag, that steepens on the 41st day.
VALUES = [100 + 2 * day + day % 2 + 10 * max(day - 39, 0) for day in range(51)]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    shutil.copytree(ROOT / "examples" / "plugin", folder / "copy")
    install = "pip install --quiet --no-index --no-deps --no-build-isolation --target site ./copy"
    subprocess.run([sys.executable, "-m", *install.split()], cwd=folder, check=True)
    return folder


@pytest.fixture
def python(installed, tmp_path):
    path = [str(installed / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]

    def run(words, status=0):
        done = subprocess.run(
            [sys.executable, "-m", *words.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


def test_its_own_conformance_tests_pass(installed, python):
    assert "2 passed" in python(f"pytest {installed / 'copy' / 'tests'}")


def test_its_model_and_detector_are_replayed_and_backtested(python, tmp_path):
    daily(VALUES).write_csv(tmp_path / "data.csv")
    python("stream_fc replay data.csv --model drift --detector run_rule --horizon 2 --out out")
    slope = (VALUES[-1] - VALUES[0]) / 50
    forecasts = pl.read_csv(tmp_path / "out" / "forecasts.csv")["forecast"]
    assert forecasts.to_list() == pytest.approx([VALUES[-1] + slope, VALUES[-1] + 2 * slope])
    alerts = pl.read_csv(tmp_path / "out" / "alerts.csv")
    assert alerts.select("detector", "state").rows() == [("run_rule", "firing")]
    assert "drift" in python("stream_fc backtest data.csv --model drift --model naive")
    assert "did you mean 'drift'" in python("stream_fc replay data.csv --model drif", 2)


def test_a_daemon_reads_its_source_restarts_revises_and_fills_its_sink(installed, python, tmp_path):
    shutil.copy(installed / "copy" / "daemon.toml", tmp_path)
    rows = daily(VALUES).cast({"time": pl.String}).rows()
    wrong = (*rows[36][:2], 150)
    for arrivals in [*rows[:36], wrong, *rows[37:42]], [rows[36], *rows[42:]]:
        with closing(sqlite3.connect(tmp_path / "readings.sqlite")) as database, database:
            database.execute("CREATE TABLE IF NOT EXISTS readings (series, time, value)")
            database.executemany("INSERT INTO readings VALUES (?, ?, ?)", arrivals)
        python("stream_fc run daemon.toml --until-idle")
    scores = pl.read_csv(tmp_path / "out" / "scores.csv")
    assert scores["revision"].max() == 1
    drifted = [VALUES[n] + (VALUES[n] - VALUES[0]) / n for n in range(1, 40)]
    assert latest(scores)["expected"][2:41].to_list() == pytest.approx(drifted)
    with closing(sqlite3.connect(tmp_path / "alerts.sqlite")) as database:
        [(state, text)] = database.execute("SELECT state, text FROM alerts")
    assert state == "firing"
    assert text.startswith("a is unusually high")
