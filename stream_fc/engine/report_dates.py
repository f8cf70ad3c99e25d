"""Report dates, as positions: days, or the starts of periods that are shorter than a day."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.observations import Observations, Refusals, is_future
from stream_fc.timeline.calendar import Calendar

REPORTED = "reported"


def report_dates(times: pl.Series, calendar: Calendar) -> NDArray[np.int64]:
    if times.dtype == pl.Null:
        times = times.cast(calendar.time_type)
    dates = calendar.period_starts(times) if calendar.kind == "clock" else calendar.positions(times)
    return dates.fill_null(0).to_numpy()


def report_date(now: datetime, calendar: Calendar) -> int:
    return int(report_dates(pl.Series([now]), calendar)[0])


def screen_dates(
    times: pl.Series, rows: Observations, calendar: Calendar, now: datetime | None, events: bool
) -> Refusals:
    """The rows whose report dates cannot be used. `times` has one for each of the rows."""
    dates = report_dates(times, calendar)
    faults = {
        "no report date": times.is_null().to_numpy(),
        "report date out of range": abs(dates) > calendar.furthest_position,
        "the report date is in the future": is_future(dates, calendar, now),
        # An early event can wait for its period. A label may be its period's end.
        "it is dated after its report date": (rows.positions > dates + calendar.step) & ~np.bool(events),
    }
    refusals: Refusals = []
    refused = np.zeros(len(rows), bool)
    for reason, fault in faults.items():
        if (fault := fault & ~refused).any():
            refusals.append((rows.causes[fault], reason))
            refused |= fault
    return refusals


def stretches(dates: NDArray[np.int64]) -> Iterator[tuple[int, slice]]:
    """The runs of one report date. A row that comes out of order counts for the latest date."""
    latest = np.maximum.accumulate(dates)
    edges = [0, *(np.flatnonzero(np.diff(latest)) + 1).tolist(), len(dates)]
    for start, stop in zip(edges, edges[1:] if len(dates) else (), strict=False):
        yield int(latest[start]), slice(start, stop)
