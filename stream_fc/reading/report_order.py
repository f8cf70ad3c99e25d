"""Puts rows that have report dates in the order in which they became known."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from stream_fc.parsing.times import Times, on_calendar
from stream_fc.reading.duplicates import Repeats, same_as_next, value_columns
from stream_fc.reading.sorting import in_order
from stream_fc.timeline.calendar import Calendar

# A spool holds no nulls, so this stands for a report time that was written without an offset.
_NO_OFFSET = -(2**31)
# `in_order` sorts by `instant` and `origin`, so other columns take those names in turn.
_REPORT_FIRST = {"instant": "reported", "reported": "instant"}
_RANK_LAST = {"origin": "rank", "rank": "origin"}


def spooled(reported: Times) -> dict[str, pl.Series]:
    offset = reported.offset
    if offset is None:
        offset = pl.Series(dtype=pl.Int32).clear(len(reported.local))
    return {"reported": reported.local, "report offset": offset.fill_null(_NO_OFFSET)}


def report_times(rows: pl.DataFrame, calendar: Calendar) -> pl.Series:
    offsets = rows["report offset"].replace(_NO_OFFSET, None)
    times = Times(rows["reported"], offsets if offsets.count() else None)
    return on_calendar(times, calendar, events=False).alias("reported")


def by_report(blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The rows by report time, then series, then place in the input."""
    for rows in in_order(block.rename(_REPORT_FIRST) for block in blocks):
        yield rows.rename(_REPORT_FIRST)


def changes_by_report(blocks: Iterable[pl.DataFrame], repeats: Repeats) -> Iterator[pl.DataFrame]:
    """As `by_report`, for snapshots: without the rows that repeat what was reported before.

    The newest row of each report stays, so that a report which changes nothing is still seen.
    """
    newest: list[int] = []
    ranked = (rows.rename(_RANK_LAST) for rows in _ranked(by_report(blocks), newest))
    histories = (rows.rename(_RANK_LAST).drop("rank") for rows in in_order(ranked))
    return by_report(_changes(repeats.settled(histories), newest))


def _ranked(blocks: Iterable[pl.DataFrame], newest: list[int]) -> Iterator[pl.DataFrame]:
    done = 0
    for rows in blocks:
        latest = pl.col("origin").sort_by("instant", "origin").last()
        newest.extend(rows.group_by("reported").agg(latest)["origin"])
        yield rows.with_columns(rank=np.arange(done, done + rows.height))
        done += rows.height


def _changes(histories: Iterable[pl.DataFrame], kept: list[int]) -> Iterator[pl.DataFrame]:
    last = None
    for block in histories:
        if block.is_empty():
            continue
        rows = block if last is None else pl.concat([last, block])
        repeated = same_as_next(rows, ["series", "instant", *value_columns(rows)])
        repeated = np.append(False, repeated) if last is None else repeated
        yield block.filter(~repeated | np.isin(block["origin"].to_numpy(), kept))
        last = block.tail(1)
