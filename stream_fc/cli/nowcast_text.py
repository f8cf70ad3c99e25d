"""What a replay's summary says of counts that are still being reported."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from stream_fc.cli.terminal import table
from stream_fc.engine.engine import Engine
from stream_fc.records import bound_names, with_iso_times
from stream_fc.replaying.replay import Replay
from stream_fc.util.text import counted

# Revisions run one way if there are this many, and this share of them agree. By chance, 8 in a
# row go the same way once in 128 times.
_MIN_REVISIONS = 8
_ONE_WAY = 0.8
_MOSTLY_KNOWN = 0.9


def nowcast_section(replay: Replay, names: Sequence[str]) -> dict[str, Iterator[str]]:
    engine = replay.engine
    if engine.settings.forecast.nowcast is None:
        return {"Late reports": _advice(replay)}
    return {"Nowcasts": _nowcasts(engine, names)}


def _advice(replay: Replay) -> Iterator[str]:
    tally, read, given = replay.engine.tally, replay.reading, replay.engine.settings.input
    revisions, raised = tally["corrected"] + read.corrections, replay.engine.raised + read.raised
    agreeing = max(raised, revisions - raised)
    if revisions < _MIN_REVISIONS or agreeing < _ONE_WAY * revisions or given.cumulative:
        return
    way, error = ("up", "low") if agreeing == raised else ("down", "high")
    yield (
        f"{agreeing:,} of {revisions:,} revisions went {way}, so the latest values and the "
        f"forecasts are probably too {error}."
    )
    dates = (
        "" if given.reported or replay.is_saved else ", and the report dates as --reported COLUMN"
    )
    yield f"To allow for that, give the longest delay in periods as --nowcast N{dates}."


def _nowcasts(engine: Engine, names: Sequence[str]) -> Iterator[str]:
    latest = with_iso_times(engine.nowcasts(names).unique("series", keep="last"))
    latest = latest.cast({"time": pl.String}).sort(pl.col("series").cast(pl.Enum(names)))
    if latest["nowcast"].null_count() == latest.height:
        yield "None yet: delays are learnt from the second report on"
        return
    level, summed = engine.context.levels[-1], engine.settings.forecast.nowcast_sum or 1
    sums = f", as sums of {summed} periods" if summed > 1 else ""
    yield f"As reported on {latest['reported'][0]}{sums}"
    columns = ["series", "time", "value", "nowcast", *bound_names(engine.context.levels)[-2:]]
    header = [
        "series",
        "time",
        "trend",
        "so far",
        "nowcast",
        f"{level:g}% from",
        "to",
        "90% in after",
    ]
    rows = []
    for name, time, *counts in latest.select(columns).rows():
        reporting = engine.describe(name)["reporting"]
        whole = [None if count is None else f"{count:,.0f}" for count in counts]
        rows.append([name, time, reporting["trend"], *whole, _wait(reporting)])
    yield from table(header, rows, text=3)


def _wait(reporting: dict[str, Any]) -> str | None:
    if reporting["shares"] is None:
        return None
    delay = next(at for at, share in enumerate(reporting["shares"]) if share >= _MOSTLY_KNOWN)
    return counted(delay, "period")
