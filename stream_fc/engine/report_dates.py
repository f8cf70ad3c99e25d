"""Report dates, as positions: days, or the starts of periods that are shorter than a day."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.observations import Observations, Refusals, first_faults, is_future
from stream_fc.timeline.calendar import Calendar

REPORTED = "reported"
REPORTED_IN_THE_FUTURE = "the report date is in the future"
_NO_DATE = np.iinfo(np.int64).min


def report_dates(times: pl.Series, calendar: Calendar) -> NDArray[np.int64]:
    if times.dtype == pl.Null:
        times = times.cast(calendar.time_type)
    dates = calendar.period_starts(times) if calendar.kind == "clock" else calendar.positions(times)
    return dates.fill_null(0).to_numpy()


def screen_dates(
    table: pl.DataFrame, rows: Observations, calendar: Calendar, now: datetime | None, events: bool
) -> Refusals:
    """The rows whose report dates cannot be used."""
    times = table[REPORTED].gather(rows.input_rows)
    dates = report_dates(times, calendar)
    # A label may be its period's end.
    starts = rows.positions - calendar.step
    if events and len(rows):
        starts = calendar.period_starts(table["time"].gather(rows.input_rows)).to_numpy()
    faults = [
        *_faults(times, dates, calendar, now),
        (starts > dates, "the time is after its report date"),
    ]
    return first_faults(faults, rows.input_rows)


def stretches(
    times: pl.Series, calendar: Calendar, now: datetime | None = None
) -> Iterator[tuple[int | None, slice]]:
    """The runs of one report date. A row out of order, or without one, counts for the latest."""
    dates = report_dates(times, calendar)
    faulty = np.logical_or.reduce([fault for fault, _ in _faults(times, dates, calendar, now)])
    latest = np.maximum.accumulate(np.where(faulty, _NO_DATE, dates))
    edges = [0, *(np.flatnonzero(latest[1:] != latest[:-1]) + 1).tolist(), len(dates)]
    for start, stop in pairwise(edges if len(dates) else ()):
        yield None if latest[start] == _NO_DATE else int(latest[start]), slice(start, stop)


def _faults(
    times: pl.Series, dates: NDArray[np.int64], calendar: Calendar, now: datetime | None
) -> list[tuple[NDArray[np.bool_], str]]:
    furthest = calendar.furthest_position
    return [
        (times.is_null().to_numpy(), "no report date"),
        ((dates > furthest) | (dates < -furthest), "report date out of range"),
        (is_future(dates, calendar, now), REPORTED_IN_THE_FUTURE),
    ]
