"""Batching, restarting, look-ahead and revision, over every model and detector."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, Records
from stream_fc.detectors.registry import DETECTORS
from stream_fc.models.registry import MODELS
from tests.support.streams import (
    assert_same,
    latest,
    observations,
    run,
    save,
    standing,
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
every_setup = pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
seeds = pytest.mark.parametrize("seed", [1, 2])


def options(setup):
    return {"every": "1d", "model": "naive", "forecasts": "all", "horizon": 3, **setup}


def disturbed(final, seed, revise=14):
    """Arrivals that end in `final`: shuffled within the window, some first sent wrong or twice."""
    rng = np.random.default_rng(seed)
    day = final["time"].cast(pl.Int32).to_numpy()
    arrival = day + (rng.random(len(day)) < 0.3) * rng.uniform(0, revise - 1, len(day))
    early = np.flatnonzero(rng.random(len(day)) < 0.2)
    wrong = final[early].with_columns(pl.col("value") * rng.choice([0.2, 1, 5], len(early)))
    order = np.argsort(np.concatenate([day[early] - 0.5, arrival]), kind="stable")
    return pl.concat([wrong, final])[order]


def pieces(table, seed, count):
    cuts = np.sort(np.random.default_rng(seed).integers(0, table.height, count)).tolist()
    return [table[start:stop] for start, stop in pairwise([0, *cuts, table.height])]


def events(seed):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.uniform(0, 60 * 48, 400))
    times = [datetime(2024, 3, 1) + timedelta(minutes=minute) for minute in minutes]
    final = observations(times, rng.lognormal(0, 3, 400), rng.choice(["a", "b", "c"], 400))
    delays = (rng.random(400) < 0.3) * rng.uniform(0, 60 * 12, 400)
    return final, final[np.argsort(minutes + delays)]


@every_setup
def test_batching_and_restarting_change_nothing(setup):
    arrivals = disturbed(weekly_counts(3), 3)
    whole = Engine(saved=True, **options(setup))
    expected = whole.process(arrivals)
    store, parts = {}, []
    for piece in pieces(arrivals, 4, 12):
        engine = Engine(saved=True, **options(setup))
        assert engine.restore(reversed(store.items())) == []
        parts += [engine.process(piece[:1]), engine.process(piece[1:])]
        save(engine, store)
    assert_same(Records.concat(parts), expected)
    for view in (Engine.forecasts, Engine.overview, Engine.firing):
        found, wanted = (view(each).sort(pl.all()) for each in (engine, whole))
        assert_frame_equal(found, wanted, check_exact=True)


@every_setup
def test_cutting_the_end_off_leaves_earlier_rows_as_they_were(setup):
    final = weekly_counts(5)
    whole, cut = run(final, **options(setup)), run(final[:110], **options(setup))
    assert_frame_equal(cut.scores, whole.scores[: cut.scores.height], check_exact=True)
    assert_frame_equal(cut.alerts, whole.alerts[: cut.alerts.height], check_exact=True)


@seeds
@every_setup
def test_any_arrival_order_and_corrections_end_in_the_rows_of_the_final_data(setup, seed):
    final = weekly_counts(seed)
    expected = run(final, **options(setup))
    found = run(disturbed(final, seed), live=True, **options(setup))
    assert found.rejects.is_empty()
    assert found.scores["revision"].max() > 0
    assert_frame_equal(latest(found.scores), latest(expected.scores), check_exact=True)
    kept = (latest(each.forecasts).drop_nulls("forecast") for each in (found, expected))
    assert_frame_equal(*kept, check_exact=True)
    assert_frame_equal(standing(found.alerts), standing(expected.alerts))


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
