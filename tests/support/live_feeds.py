"""Simulated live feeds, played to an engine as the daemon would, on a simulated clock."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from stream_fc import Engine, Records
from tests.support.streams import latest, save

START = datetime(2024, 5, 1, 12, tzinfo=UTC)
COUNTED = {"every": "1m", "timezone": "UTC", "aggregate": "count", "model": "mean"}


def moment(minutes):
    return START + timedelta(minutes=minutes)


def rows(minutes, series="a", value=1.0):
    """Rows that arrive on time. `minute` and `arrival` are minutes since `START`."""
    table = pl.DataFrame({"minute": np.asarray(minutes, float)})
    since = pl.duration(microseconds=(pl.col("minute") * 60e6).round().cast(pl.Int64))
    return table.with_columns(
        series=pl.lit(series),
        time=pl.lit(START) + since,
        value=pl.Series(np.broadcast_to(value, table.height), dtype=pl.Float64),
        arrival="minute",
    )


def events(rate, minutes, series="a", seed=0):
    """A Poisson stream of `rate` events a minute."""
    rng = np.random.default_rng(seed)
    return rows(np.sort(rng.uniform(0, minutes, rng.poisson(rate * minutes))), series)


def held_up(feed, start, stop, catching_up=0.0):
    """What is dated in a span arrives in order from its end on, within `catching_up` minutes."""
    minute = pl.col("minute")
    share = (minute - start) / (stop + catching_up - start)
    late = minute.is_between(start, stop + catching_up)
    return feed.with_columns(
        arrival=pl.when(late).then(stop + share * catching_up).otherwise("arrival")
    )


def play(feed, until, tick=0.5, clock=None, restart_every=None, **options):
    """All the records. `clock` maps a true minute to a wrong reading of it."""
    feed = feed.sort("arrival", "minute")
    settings = {"live": True, "saved": True, "forecasts": "last"} | COUNTED | options
    engine, store, done = Engine(**settings), {}, 0
    parts = [engine.empty]
    for number, minute in enumerate(np.arange(tick, until + tick / 2, tick).tolist()):
        now, come = moment((clock or {}).get(minute, minute)), feed["arrival"].search_sorted(minute)
        parts += engine.stream(feed[done:come].select("series", "time", "value"), now)
        parts += engine.advance(now)
        done = come
        if restart_every and number % restart_every == 0:
            save(engine, store)
            engine = Engine(**settings)
            engine.restore(store.items())
    return Records.concat(parts)


def final_values(records, series="a"):
    return latest(records.scores).filter(series=series)["value"].to_list()


def counts(feed, periods, series="a"):
    minutes = feed.filter(series=series)["minute"].to_numpy().astype(int)
    return np.bincount(minutes, minlength=periods)[:periods].tolist()


def said(records):
    return records.alerts.select("series", "detector", "state").rows()
