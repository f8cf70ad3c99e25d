"""Finds the rows of an export that are new or changed, compared with those seen before."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stream_fc.engine.report_dates import REPORTED, report_dates
from stream_fc.records import REJECTS
from stream_fc.timeline.calendar import Calendar

PERIOD_KEY = ["series", "time"]


@dataclass(frozen=True)
class NewRows:
    """`periods` are new or changed, and `seen` replaces the rows that they were compared with."""

    periods: pl.DataFrame
    seen: pl.DataFrame
    rejects: pl.DataFrame
    unchanged: int
    note: str | None = None


def new_values(rows: pl.DataFrame, seen: pl.DataFrame) -> NewRows:
    """For rows that are periods' values. A row that the file no longer has is kept."""
    fresh = without(rows, seen, seen.columns)
    now_seen = pl.concat([without(seen, fresh, PERIOD_KEY), fresh.select(seen.columns)])
    return NewRows(fresh, now_seen, REJECTS.to_frame(), rows.height - fresh.height)


def new_reports(
    rows: pl.DataFrame, seen: pl.DataFrame, since: date | int | None, calendar: Calendar
) -> NewRows:
    """For periods' values in order of their report dates. Those up to `since` have been run."""
    old = np.zeros(rows.height, bool)
    if since is not None:
        last = report_dates(pl.Series([since]), calendar)[0]
        old = report_dates(rows[REPORTED], calendar) <= last
    current = pl.concat(
        [rows.filter(old).unique(PERIOD_KEY, keep="last", maintain_order=True), rows.filter(~old)]
    ).with_row_index("row")
    firsts = current.unique(PERIOD_KEY, keep="first")
    repeated = firsts.join(seen, seen.columns, "semi", nulls_equal=True)["row"]
    # One row of each new report stays, so that a report which changes nothing is still run.
    newest = current.tail(int((~old).sum())).sort("time").unique(REPORTED, keep="last")["row"]
    fresh = current.filter(
        ~pl.col("row").is_in(repeated.implode()) | pl.col("row").is_in(newest.implode())
    )
    latest = fresh.unique(PERIOD_KEY, keep="last", maintain_order=True).select(seen.columns)
    now_seen = pl.concat([without(seen, latest, PERIOD_KEY), latest])
    return NewRows(fresh.drop("row"), now_seen, REJECTS.to_frame(), rows.height - fresh.height)


def corrections_first(periods: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
    """Put each series' corrections next to each other, so that they share one rewind."""
    if seen.is_empty():
        return periods
    is_correction = periods["time"] <= seen["time"].max()
    return pl.concat(
        [periods.filter(is_correction).sort(PERIOD_KEY), periods.filter(~is_correction)]
    )


def without(rows: pl.DataFrame, others: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    return rows.join(others, on=on, how="anti", nulls_equal=True, maintain_order="left")
