"""Calendars: times as whole-number positions on a line, a fixed step apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import polars as pl

from stream_fc.errors import InputError
from stream_fc.timeline.durations import MONTHS, SECONDS, Duration
from stream_fc.util.time_units import DAY

MICROSECONDS = 1_000_000
HOUR = 3_600 * MICROSECONDS
# A month takes 64 positions, so that any two days of one month lie within half a step.
MONTH = 64
MONTH_END = 31
# Days from 1970-01-01, a Thursday, to the first day of its week.
_WEEK_START = {"iso": -3, "mmwr": -4}
_PLAIN = pl.Datetime("us")


@dataclass(frozen=True)
class Calendar:
    """The grid of periods.

    A position counts microseconds, days, 64ths of a month or, for numbered periods, the numbers
    themselves. Periods that divide an hour follow real time through a clock change; longer ones
    follow the local clock. Without a `timezone`, times are taken as they are written.
    """

    every: Duration
    timezone: str | None = None
    week: Literal["iso", "mmwr"] = "iso"

    @cached_property
    def kind(self) -> Literal["numbered", "clock", "days", "months"]:
        if not self.every.unit:
            return "numbered"
        if self.every.unit in MONTHS:
            return "months"
        return "clock" if self.every.seconds % DAY else "days"

    @cached_property
    def step(self) -> int:
        """Positions from one period to the next."""
        match self.kind:
            case "numbered":
                return self.every.count
            case "clock":
                return round(self.every.seconds * MICROSECONDS)
            case "days":
                return int(self.every.seconds // DAY)
            case "months":
                return self.every.count * MONTHS[self.every.unit] * MONTH

    @property
    def grain(self) -> int:
        """Periods start on multiples of this many positions, wherever their labels lie."""
        return MONTH if self.kind == "months" else 1

    @property
    def furthest_position(self) -> int:
        """How far from 0 a position can be: over 10,000 years, or a number that doubles hold."""
        days = 10_000 * 366
        furthest = {"clock": days * DAY * MICROSECONDS, "days": days, "months": 120_000 * MONTH}
        return furthest.get(self.kind, 2**52)

    @property
    def follows_real_time(self) -> bool:
        return self.kind == "clock" and self.timezone is not None and HOUR % self.step == 0

    @cached_property
    def time_type(self) -> pl.DataType:
        """The type of the times in records."""
        if self.kind == "clock":
            return pl.Datetime("us", self.timezone)
        return pl.Int64() if self.kind == "numbered" else pl.Date()

    @property
    def period_seconds(self) -> float | None:
        return None if self.kind == "numbered" else self.every.seconds

    @cached_property
    def seasons(self) -> tuple[float, ...]:
        """The natural cycles in periods, shortest first."""
        if self.period_seconds is None:
            return ()
        if self.kind == "clock":
            spans = ["d", "w"] if self.period_seconds >= 60 else ["m", "h"]
        else:
            spans = ["w", "y"]
        cycles = [(span, round(SECONDS[span] / self.period_seconds, 2)) for span in spans]
        return tuple(n for span, n in cycles if n >= 2 and (n.is_integer() or span == "y"))

    @property
    def default_horizon(self) -> int:
        if self.kind == "days" and self.step == 7:
            return 4
        if self.seasons and self.seasons[0] <= 24:
            return round(self.seasons[0])
        return 12 if self.kind == "clock" else 6

    def positions(self, times: pl.Series) -> pl.Series:
        """The position of each time."""
        if self.kind == "numbered":
            if not times.dtype.is_integer():
                raise InputError(f"every={self.every} is for numbered periods; give a unit: 1d")
            return times.cast(pl.Int64, strict=False)
        if not isinstance(times.dtype, pl.Date | pl.Datetime):
            raise InputError(f"every={self.every} needs dates or times, not {times.dtype}")
        if self.kind == "days" and times.dtype == pl.Date:
            return times.cast(pl.Int64)
        if self.follows_real_time:
            return self.instants(times)
        local = self.local_times(times)
        if self.kind == "clock":
            return local.cast(pl.Int64)
        dates = local.dt.date()
        if self.kind == "days":
            return dates.cast(pl.Int64)
        months = (dates.dt.year().cast(pl.Int64) - 1970) * 12 + dates.dt.month() - 1
        day = (dates.dt.day() - 1).cast(pl.Int64)
        return months * MONTH + day + (dates == dates.dt.month_end()) * (MONTH_END - day)

    def labels(self, positions: pl.Series) -> pl.Series:
        """The time at each position."""
        if self.kind == "months":
            months = pl.lit(positions // MONTH)
            first = pl.select(pl.date(months // 12 + 1970, months % 12 + 1, 1)).to_series()
            day = first.cast(pl.Int64) + positions % MONTH
            last = first.dt.month_end().cast(pl.Int64)
            return day.zip_with(day < last, last).cast(pl.Date).alias(positions.name)
        if self.kind == "clock" and not self.follows_real_time:
            return self._zoned(positions.cast(pl.Datetime("us")))
        return positions.cast(self.time_type)

    def period_starts(self, times: pl.Series) -> pl.Series:
        """The position of the first moment of the period that holds each time."""
        positions = self.positions(times)
        if self.follows_real_time:
            return positions - self.local_times(times).cast(pl.Int64) % self.step
        first = _WEEK_START[self.week] if self.kind == "days" and self.step % 7 == 0 else 0
        return positions - (positions - first) % self.step

    def local_times(self, times: pl.Series) -> pl.Series:
        """What the local clock showed. Without a zone of ours, days are those of the times' own."""
        if isinstance(times.dtype, pl.Datetime) and times.dtype.time_zone:
            zone = self.timezone or ("UTC" if self.kind == "clock" else times.dtype.time_zone)
            times = times.dt.convert_time_zone(zone).dt.replace_time_zone(None)
        return times.cast(pl.Datetime("us"))

    def instants(self, times: pl.Series) -> pl.Series:
        """Microseconds since 1970 UTC. A repeated local time is taken as its first occurrence."""
        if times.dtype.is_integer():
            return times.cast(pl.Int64, strict=False)
        if isinstance(times.dtype, pl.Date) or getattr(times.dtype, "time_zone", None) is None:
            times = self._zoned(times.cast(pl.Datetime("us")))
        return times.cast(pl.Int64) if times.dtype == _PLAIN else times.dt.epoch("us")

    def _zoned(self, local: pl.Series) -> pl.Series:
        """Local times in the zone; one that a clock change skipped moves an hour on."""
        if self.timezone is None:
            return local

        def place(times: pl.Series) -> pl.Series:
            return times.dt.replace_time_zone(
                self.timezone, ambiguous="earliest", non_existent="null"
            )

        zoned = place(local)
        if zoned.null_count() == local.null_count():
            return zoned
        return zoned.zip_with(zoned.is_not_null(), place(local.dt.offset_by("1h")))
