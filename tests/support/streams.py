"""Simulated observations, and comparisons of the records that they give."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from stream_fc import Engine, Records

MONDAY = date(2024, 1, 1)


def daily(values, series="a", start=MONDAY):
    times = [start + timedelta(days=day) for day in range(len(values))]
    return observations(times, values, series)


def observations(times, values, series="a"):
    table = pl.DataFrame({"time": times, "value": pl.Series(values, dtype=pl.Float64)})
    names = pl.lit(series) if isinstance(series, str) else pl.Series(series)
    return table.select(names.alias("series"), "time", "value")


def weekly_counts(seed, days=90, names=("a", "b")):
    """Daily counts with a weekly cycle, spikes, blanks and absent days, in time order."""
    rng = np.random.default_rng(seed)
    parts = []
    for name in names:
        values = rng.poisson(40 + 12 * np.sin(np.arange(days) * 2 * np.pi / 7)).astype(float)
        values[rng.random(days) < 0.05] *= 4
        values[rng.random(days) < 0.03] = np.nan
        parts.append(daily(values, name).fill_nan(None).filter(rng.random(days) > 0.04))
    return pl.concat(parts).sort("time", maintain_order=True)


def run(table, **options):
    """Everything that a new engine makes of `table`, with its last forecasts if it gave none."""
    engine = Engine(**{"every": "1d", "model": "naive", **options})
    records = Records.concat([engine.process(table), *engine.finish()])
    if records.forecasts.is_empty():
        return Records(records.scores, engine.forecasts(), records.alerts, records.rejects)
    return records


def latest(table):
    """The last revision of each row of scores or forecasts."""
    key = [name for name in ("series", "origin", "time") if name in table.columns]
    return table.sort("revision").unique(key, keep="last").drop("revision").sort(key)


def standing(alerts):
    """Where each episode that was not withdrawn ended up."""
    final = alerts.unique("id", keep="last").filter(pl.col("state") != "withdrawn")
    ended = pl.when(pl.col("state") == "resolved").then("time")
    return final.select("id", "series", "detector", "state", "started", ended).sort("id")


def assert_same(first, second):
    for (_, left), (_, right) in zip(first.items(), second.items(), strict=True):
        assert_frame_equal(left, right, check_exact=True)


def save(engine, store):
    for key, value in engine.changes():
        if value is None:
            store.pop(key, None)
        else:
            store[key] = value
    return store
