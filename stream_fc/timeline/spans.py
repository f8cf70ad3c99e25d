"""Spans of time as users write them, for maintenance windows and baselines.

2024-03-01T22:00/2024-03-02T02:00       once
2020-03-01/2021-06-30                   whole days, the last included
2024-03-03T02:00/2h every 2w            a length, and a repeat
02:00/02:30                             every day
sun 22:00/4h                            every week
100/120                                 numbered periods, the last included
"""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from stream_fc.errors import InputError
from stream_fc.timeline.durations import MONTHS, Duration
from stream_fc.util.time_units import DAY, WEEKDAY_NAMES

_FORM = re.compile(r"([^/]+?)(?:\s*/\s*([^/]+?))?(?:\s+every\s+(\S+))?")
_CLOCK_TIME = re.compile(r"(?:([a-z]{3,9})\s+)?(\d\d?):(\d\d)", re.IGNORECASE)
_LENGTH = re.compile(r"\d+\s*[a-z]+")
_A_MONDAY = date(2024, 1, 1)
_EXAMPLES = "2024-03-01T22:00/2h, 2020-03-01/2021-06-30, 02:00/02:30 or 'sun 22:00/4h'"


@dataclass(frozen=True)
class Span:
    """From `start` until just before `stop`, and at each multiple of `repeat` before and after."""

    text: str
    start: datetime | int
    stop: datetime | int
    repeat: Duration | None

    @classmethod
    def parse(cls, text: str) -> "Span":
        try:
            if (match := _FORM.fullmatch(text.strip())) is None:
                raise ValueError
            first, last, every = match.groups()
            if re.fullmatch(r"-?\d{1,15}", first):
                span = cls(text, int(first), int(last or first) + 1, None)
            else:
                start, repeat = _start(first)
                span = cls(text, start, _stop(first, start, last), repeat)
            if every:
                span = cls(text, span.start, span.stop, Duration.parse(every))
            empty = not span.start < span.stop  # type: ignore[operator]
        except (ValueError, OverflowError, TypeError):
            raise InputError(f"cannot read the span {text!r}; write it like {_EXAMPLES}") from None
        if empty:
            raise InputError(f"the span {text!r} ends before it starts")
        return span

    @property
    def cycles(self) -> bool:
        """Whether it repeats at a fixed distance, by the local clock."""
        return self.repeat is not None and self.repeat.unit not in MONTHS


def _start(text: str) -> tuple[datetime, Duration | None]:
    """The first moment, and the repeat that a bare time of day implies."""
    if (clock := _CLOCK_TIME.fullmatch(text)) is None:
        return datetime.fromisoformat(text), None
    weekday, hour, minute = clock.groups()
    days = (
        [name.startswith(weekday.lower()) for name in WEEKDAY_NAMES].index(True) if weekday else 0
    )
    start = datetime.combine(_A_MONDAY + timedelta(days), time(int(hour), int(minute)))
    return start, Duration(1, "w" if weekday else "d")


def _stop(first: str, start: datetime, last: str | None) -> datetime:
    if last is None:
        return datetime.combine(date.fromisoformat(first) + timedelta(1), time())
    if _LENGTH.fullmatch(last):
        length = Duration.parse(last)
        if length.unit not in MONTHS:
            return start + timedelta(seconds=length.seconds)
        years, month = divmod(start.month - 1 + length.count * MONTHS[length.unit], 12)
        year = start.year + years
        return start.replace(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))
    if _CLOCK_TIME.fullmatch(last):
        end, repeat = _start(last)
        ahead = end - start.replace(tzinfo=None)
        return start + ahead % timedelta(seconds=repeat.seconds if repeat else DAY)
    whole_day = timedelta(1) if len(last) <= len("2024-03-01") else timedelta()
    return datetime.fromisoformat(last) + whole_day
