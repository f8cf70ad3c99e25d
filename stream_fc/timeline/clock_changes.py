"""When a time zone's clocks change."""

from functools import cache

import polars as pl

from stream_fc.timeline.calendar import HOUR, Calendar
from stream_fc.timeline.steps import Steps

_WEEK = 7 * 24 * HOUR
_YEARS = 130


@cache
def clock_offsets(calendar: Calendar) -> Steps | None:
    """The local clock's lead over UTC from 1970 to 2100, if it changes and periods ignore it."""
    if not calendar.follows_real_time:
        return None

    def offsets(instants: pl.Series) -> pl.Series:
        return calendar.local_times(calendar.labels(instants)).cast(pl.Int64) - instants

    weeks = pl.int_range(0, _YEARS * 53 * _WEEK, _WEEK, eager=True)
    weekly = offsets(weeks)
    changed = weekly != weekly.shift(-1, fill_value=weekly[-1])
    if not changed.any():
        return None
    before, earlier = weeks.filter(changed), weekly.filter(changed)
    after = before + _WEEK
    for _ in range(_WEEK.bit_length()):
        middle = (before + after) // 2
        same = offsets(middle) == earlier
        before, after = middle.zip_with(same, before), after.zip_with(same, middle)
    return Steps(after.to_list(), [weekly[0], *offsets(after)])
