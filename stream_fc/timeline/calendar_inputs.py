"""Model inputs that follow from the calendar, and so extend themselves into the future."""

import re
from collections.abc import Sequence
from datetime import date, datetime

import polars as pl

from stream_fc.context import Date, Holiday, Intervention, Weekdays
from stream_fc.errors import InputError
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.holidays import NamedHolidays
from stream_fc.timeline.steps import Ordinals, Steps


def calendar_input(
    wanted: Date | Holiday | Intervention | Weekdays, calendar: Calendar, holidays: Sequence[date]
) -> Steps:
    """An input's value at each position."""
    if isinstance(wanted, Date):
        return Ordinals()
    if isinstance(wanted, Intervention):
        start = _position(wanted, calendar)
        return Steps([start], [0, 1]) if wanted.lasting else Steps([start, start + 1], [0, 1, 0])
    if isinstance(wanted, Weekdays):
        if (calendar.kind, calendar.step) != ("days", 1):
            raise InputError("days of the week can be named only for daily periods (every=1d)")
        # Position 0 is a Thursday.
        return Steps(range(7), [0, *((day + 3) % 7 in wanted.days for day in range(7))], cycle=7)
    days = pl.Series(holidays, dtype=pl.Date).cast(pl.Int32)
    if wanted.days_after:
        days = (days + wanted.days_after).filter(~(days + wanted.days_after).is_in(days.implode()))
    starts = calendar.positions(days.cast(pl.Date))
    stops = calendar.positions((days + 1).cast(pl.Date)) if calendar.kind == "clock" else starts + 1
    numbers = [1] * len(days)
    if wanted.numbered and isinstance(holidays, NamedHolidays) and not wanted.days_after:
        numbers = holidays.numbers
    edges: list[int] = []
    values = [0]
    for start, stop, number in zip(starts, stops, numbers, strict=True):
        if edges and edges[-1] == start:
            del edges[-1], values[-1]
        edges += [start, stop]
        values += [number, 0]
    return Steps(edges, values)


def _position(intervention: Intervention, calendar: Calendar) -> int:
    text = str(intervention.time)
    try:
        if calendar.kind == "numbered":
            times = pl.Series([int(text)], dtype=pl.Int64)
        else:
            rest = "-01-01"[len(text) - 4 :] if re.fullmatch(r"\d{4}(-\d\d)?", text) else ""
            times = pl.Series([datetime.fromisoformat(text + rest)])
    except (ValueError, OverflowError, TypeError):
        example = "a period's number" if calendar.kind == "numbered" else 'a date like "2024-03-01"'
        raise InputError(f"cannot read the time of {intervention.name}; give {example}") from None
    position: int = calendar.positions(times)[0]
    return position
