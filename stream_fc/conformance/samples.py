"""Seeded, simulated observations for the checks."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from stream_fc.numerics.arrays import Floats
from stream_fc.options import LIVE_REVISE

MONDAY = date(2024, 1, 1)


def observations(times: Any, values: Any, series: Any = "a") -> pl.DataFrame:
    table = pl.DataFrame({"time": times, "value": pl.Series(values, dtype=pl.Float64)})
    names = pl.lit(series) if isinstance(series, str) else pl.Series(series)
    return table.select(names.alias("series"), "time", "value")


def daily(values: Any, series: str = "a", start: date = MONDAY) -> pl.DataFrame:
    times = [start + timedelta(days=day) for day in range(len(values))]
    return observations(times, values, series)


def sample(seed: int = 1, length: int = 120) -> Floats:
    """Counts with a weekly cycle, a trend, blanks and one long gap."""
    rng = np.random.default_rng(seed)
    time = np.arange(length)
    y: Floats = rng.poisson(60 + time / 4 + 15 * np.sin(time * 2 * np.pi / 7)).astype(float)
    y[rng.random(length) < 0.05] = np.nan
    y[70:80] = np.nan
    return y


def eventful() -> Floats:
    """A quiet year of counts, then a rise, a gap and a fall."""
    mean = np.concatenate([[10] * 420, np.geomspace(10, 200, 30), [10] * 30, [2] * 40, [10] * 30])
    values = np.random.default_rng(1).poisson(mean).astype(float)
    values[465:470] = np.nan
    return values


def weekly_counts(seed: int, days: int = 90, names: Sequence[str] = ("a", "b")) -> pl.DataFrame:
    """Daily counts with a weekly cycle, spikes, blanks and absent days, in time order."""
    rng = np.random.default_rng(seed)
    parts = []
    for name in names:
        values = rng.poisson(40 + 12 * np.sin(np.arange(days) * 2 * np.pi / 7)).astype(float)
        values[rng.random(days) < 0.05] *= 4
        values[rng.random(days) < 0.03] = np.nan
        parts.append(daily(values, name).fill_nan(None).filter(rng.random(days) > 0.04))
    return pl.concat(parts).sort("time", maintain_order=True)


def disturbed(final: pl.DataFrame, seed: int, revise: int = LIVE_REVISE) -> pl.DataFrame:
    """Arrivals that end in `final`: shuffled within the window, some first sent wrong or twice."""
    rng = np.random.default_rng(seed)
    day = final["time"].cast(pl.Int32).to_numpy()
    arrival = day + (rng.random(len(day)) < 0.3) * rng.uniform(0, revise - 1, len(day))
    early = np.flatnonzero(rng.random(len(day)) < 0.2)
    wrong = final[early].with_columns(pl.col("value") * rng.choice([0.2, 1, 5], len(early)))
    order = np.argsort(np.concatenate([day[early] - 0.5, arrival]), kind="stable")
    return pl.concat([wrong, final])[order]


def pieces(table: pl.DataFrame, seed: int, count: int) -> list[pl.DataFrame]:
    cuts = np.sort(np.random.default_rng(seed).integers(0, table.height, count)).tolist()
    return [table[start:stop] for start, stop in pairwise([0, *cuts, table.height])]
