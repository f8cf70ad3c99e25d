"""Batching, restarting, look-ahead and revision, over every model and detector."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, Records
from stream_fc.conformance.invariants import CHECKS, options
from stream_fc.conformance.samples import disturbed, pieces
from stream_fc.detectors.registry import DETECTORS
from stream_fc.models.registry import MODELS
from tests.support.streams import (
    assert_same,
    latest,
    observations,
    run,
    save,
    weekly_counts,
)

ARGUMENTS = {
    "moving_average": "(window=5)",
    "river": "(HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=7))",
    "threshold": "(above=70)",
}
SETUPS = {
    **{name: {"model": name + ARGUMENTS.get(name, "")} for name in MODELS},
    **{name: {"detector": name + ARGUMENTS.get(name, "")} for name in DETECTORS},
    "cumulative": {"cumulative": True, "gaps": "last"},
    "counter": {"counter": True},
    "same_season": {"gaps": "same_season"},
    "rules": {"series": [{"match": "b*", "model": "naive", "detectors": "shewhart"}]},
    "last forecasts": {"forecasts": "last"},
}


def events(seed):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.uniform(0, 60 * 48, 400))
    times = [datetime(2024, 3, 1) + timedelta(minutes=minute) for minute in minutes]
    final = observations(times, rng.lognormal(0, 3, 400), rng.choice(["a", "b", "c"], 400))
    delays = (rng.random(400) < 0.3) * rng.uniform(0, 60 * 12, 400)
    return final, final[np.argsort(minutes + delays)]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_the_invariants_hold(setup, check):
    check(setup)


def test_revisions_of_a_row_count_up_and_each_differs_from_the_last():
    scores = run(disturbed(weekly_counts(7), 7), live=True).scores
    for _, rows in scores.group_by("series", "time"):
        assert rows["revision"].to_list() == list(range(rows.height))
        assert all(before != after for before, after in pairwise(rows.drop("revision").rows()))


@pytest.mark.parametrize("how", ["sum", "mean", "count", "min", "max", "last"])
def test_late_events_and_restarts_end_in_the_periods_of_the_final_events(how):
    final, arrivals = events(8)
    setup = options({"every": "1h", "aggregate": how, "grace": "20m"})
    store, parts = {}, []
    for piece in pieces(arrivals, 9, 15):
        engine = Engine(saved=True, **setup)
        engine.restore(store.items())
        parts.append(engine.process(piece))
        save(engine, store)
    found = Records.concat([*parts, *engine.finish()])
    assert_same(found, run(arrivals, live=True, **setup))
    assert found.scores["revision"].max() > 0
    assert_frame_equal(latest(found.scores), latest(run(final, **setup).scores), check_exact=True)


def test_threads_and_chunks_change_nothing(monkeypatch):
    table = disturbed(weekly_counts(10, names=[*"acdefgh", "b1", "b2", "b3"]), 10)
    setup = options({"model": "ses", "live": True, **SETUPS["rules"]})
    monkeypatch.setenv("STREAM_FC_THREADS", "1")
    expected = run(table, **setup)
    monkeypatch.setenv("STREAM_FC_THREADS", "3")
    monkeypatch.setattr("stream_fc.engine.threads._MIN_CHEAP_PERIODS", 1)
    monkeypatch.setattr("stream_fc.engine.threads._LONGEST_RUN", 1)
    assert_same(run(table.cast({"series": pl.Categorical}), **setup), expected)
    monkeypatch.setattr("stream_fc.engine.group.CHUNK", 50)
    assert_same(run(table, **setup), expected)
