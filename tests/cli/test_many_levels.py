"""A forecast hub's 23 quantiles are the median and the bounds of 11 intervals."""

import json

import polars as pl
import pytest

from stream_fc import Engine, InputError
from stream_fc.limits import MAX_LEVELS
from stream_fc.report.traces import Traces
from tests.support.command import stream_fc
from tests.support.streams import run, weekly_counts

HUB = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98]
FLAGS = [f"--level={level}" for level in HUB]
QUANTILES = [*(f"lower_{n}" for n in HUB[::-1]), "forecast", *(f"upper_{n}" for n in HUB)]
READERS = {"csv": pl.read_csv, "parquet": pl.read_parquet, "jsonl": pl.read_ndjson}


@pytest.fixture
def counts(tmp_path):
    weekly_counts(1).write_csv(tmp_path / "counts.csv")
    return tmp_path / "counts.csv"


@pytest.mark.parametrize("form", READERS)
def test_one_replay_writes_23_quantiles_in_order(counts, tmp_path, form):
    stream_fc("replay", counts, *FLAGS, "--format", form, "--out", tmp_path / "out")
    quantiles = READERS[form](tmp_path / "out" / f"forecasts.{form}").select(QUANTILES)
    assert quantiles.shape == (14, 23)
    assert all(list(row) == sorted(row) for row in quantiles.rows())
    assert "coverage_98" in (tmp_path / "out" / "report.html").read_text()


def test_a_backtest_measures_every_level_and_prints_the_widest(counts):
    words = ["backtest", counts, "--model=ses", *FLAGS]
    overall = json.loads(stream_fc(*words, "--json").out)["models"][0]["overall"]
    coverage = [overall[f"coverage_{level}"] for level in HUB]
    assert coverage == sorted(coverage)
    printed = stream_fc(*words).out
    assert "98% cover" in printed
    assert "10% cover" not in printed


def test_the_pages_count_the_coverage_of_the_most_levels_allowed():
    levels = range(1, 2 * MAX_LEVELS, 2)
    scores = run(weekly_counts(1, names="a"), level=list(levels)).scores
    traces = Traces(scores.clear(), [], points=1000, max_series=1, longest=1000)
    traces.add(scores)
    scored = scores.filter(status="ok").drop_nulls("lower_1")
    for level in levels:
        held = scored["value"].is_between(scored[f"lower_{level}"], scored[f"upper_{level}"])
        assert traces.summary()[f"coverage_{level}"][0] == pytest.approx(held.mean())


def test_more_levels_than_the_limit_are_refused():
    with pytest.raises(InputError, match=f"level: .*at most {MAX_LEVELS}"):
        Engine(every=1, level=list(range(1, MAX_LEVELS + 2)))
