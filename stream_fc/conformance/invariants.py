"""Batching, restarting, look-ahead and revision, for an engine with the options in a `setup`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import polars as pl
from polars.testing import assert_frame_equal

from stream_fc.conformance.samples import disturbed, pieces, weekly_counts
from stream_fc.engine.engine import Engine
from stream_fc.records import Records

Setup = Mapping[str, Any]


def options(setup: Setup) -> dict[str, Any]:
    return {"every": "1d", "model": "naive", "forecasts": "all", "horizon": 3, **setup}


def final_data(setup: Setup, seed: int) -> pl.DataFrame:
    """Counts, with a positive column for each regressor in `setup`."""
    column = 1 + pl.col("time").dt.day() % 3
    return weekly_counts(seed).with_columns(**dict.fromkeys(setup.get("regressor", ()), column))


def engine(setup: Setup) -> Engine:
    return Engine(saved=True, **options(setup))


def run(table: pl.DataFrame, **options: Any) -> Records:
    """Everything that a new engine makes of `table`, with its last forecasts if it gave none."""
    engine = Engine(**{"every": "1d", "model": "naive", **options})
    records = Records.concat([engine.process(table), *engine.finish()])
    if records.forecasts.is_empty():
        return replace(records, forecasts=engine.forecasts())
    return records


def save(engine: Engine, store: dict[Any, bytes]) -> dict[Any, bytes]:
    for key, value in engine.changes():
        if value is None:
            store.pop(key, None)
        else:
            store[key] = value
    return store


def latest(table: pl.DataFrame) -> pl.DataFrame:
    """The last revision of each row of scores or forecasts."""
    key = [name for name in ("series", "origin", "time") if name in table.columns]
    return table.sort("revision").unique(key, keep="last").drop("revision").sort(key)


def standing(alerts: pl.DataFrame) -> pl.DataFrame:
    """Where each episode that was not withdrawn ended up."""
    final = alerts.unique("id", keep="last").filter(pl.col("state") != "withdrawn")
    ended = pl.when(pl.col("state") == "resolved").then("time")
    return final.select("id", "series", "detector", "state", "started", ended).sort("id")


def assert_same(first: Records, second: Records) -> None:
    for (_, left), (_, right) in zip(first.items(), second.items(), strict=True):
        assert_frame_equal(left, right, check_exact=True)


def batching_and_restarting_change_no_record(setup: Setup) -> None:
    arrivals = disturbed(final_data(setup, 3), 3)
    whole = engine(setup)
    expected = whole.process(arrivals)
    store: dict[Any, bytes] = {}
    parts = []
    for piece in pieces(arrivals, 4, 12):
        restarted = engine(setup)
        notes = restarted.restore(reversed(store.items()))
        assert not notes, f"the state was not restored as it was: {notes}"
        parts += [restarted.process(piece[:1]), restarted.process(piece[1:])]
        save(restarted, store)
    assert_same(Records.concat(parts), expected)
    for view in (Engine.forecasts, Engine.overview, Engine.firing):
        found, wanted = (view(each).sort(pl.all()) for each in (restarted, whole))
        assert_frame_equal(found, wanted, check_exact=True)


def later_rows_change_no_earlier_record(setup: Setup) -> None:
    final = final_data(setup, 5)
    whole, cut = run(final, **options(setup)), run(final[:110], **options(setup))
    assert_frame_equal(cut.scores, whole.scores[: cut.scores.height], check_exact=True)
    assert_frame_equal(cut.alerts, whole.alerts[: cut.alerts.height], check_exact=True)


def late_and_corrected_rows_end_in_the_records_of_the_final_data(setup: Setup) -> None:
    for seed in 1, 2:
        final = final_data(setup, seed)
        expected = run(final, **options(setup))
        found = run(disturbed(final, seed), live=True, **options(setup))
        assert found.rejects.is_empty(), "some rows were rejected"
        assert (found.scores["revision"] > 0).any(), "nothing was revised"
        assert_frame_equal(latest(found.scores), latest(expected.scores), check_exact=True)
        left, right = (latest(each.forecasts).drop_nulls("forecast") for each in (found, expected))
        assert_frame_equal(left, right, check_exact=True)
        assert_frame_equal(standing(found.alerts), standing(expected.alerts))


CHECKS: list[Callable[[Setup], None]] = [
    batching_and_restarting_change_no_record,
    later_rows_change_no_earlier_record,
    late_and_corrected_rows_end_in_the_records_of_the_final_data,
]
