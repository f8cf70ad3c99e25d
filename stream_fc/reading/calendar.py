"""Settles the calendar, and turns spooled instants into its times."""

import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.rows import calendar_of
from stream_fc.parsing.times import Times, on_calendar
from stream_fc.reading.inference.period import infer_period
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.input_set import InputSet
from stream_fc.timeline.calendar import HOUR, MICROSECONDS


class Timing:
    """Fills in the period and time zone of `inputs.options`.

    `period` is a period's usual length, in the unit of spooled instants.
    """

    def __init__(self, inputs: InputSet, spacing: Spacing) -> None:
        self._events = inputs.options.aggregate is not None
        if inputs.options.every is None:
            self._infer_period(inputs, spacing)
        offsets, zone = inputs.ingest.offsets, inputs.options.timezone
        in_utc = not zone and offsets != {None} and calendar_of(inputs.options).kind == "clock"
        if in_utc:
            inputs.infer("timezone", "UTC")
            if None in offsets:
                inputs.reading.notes.append(
                    "Times without an offset were taken as UTC (--timezone)"
                )
        self._is_local = in_utc or (not zone and offsets == {None})
        self.calendar = calendar_of(inputs.options)
        seconds = self.calendar.period_seconds
        self.period = self.calendar.step if seconds is None else round(seconds * MICROSECONDS)
        self._shift = HOUR if self._straddles_midnight(inputs) else 0
        if self._shift:
            inputs.reading.notes.append("Times in the hour before midnight count for the next day")

    def times(self, rows: pl.DataFrame) -> pl.Series:
        if self.calendar.follows_real_time:
            return rows["instant"].cast(self.calendar.time_type)
        local = (rows if self._is_local else as_written(rows))["instant"]
        if self._shift:
            local = local + self._shift
        return on_calendar(Times(local), self.calendar, self._events)

    def _infer_period(self, inputs: InputSet, spacing: Spacing) -> None:
        grain = inputs.grain
        if grain in ("day", "clock", "epoch"):
            grain = "day" if inputs.ingest.only_dates else "clock"
        try:
            inputs.infer("every", str(infer_period(spacing, grain, self._events)))
        except InputError as error:
            raise InputError(f"{inputs.names[0]}: {error}") from None
        if not spacing.longest:
            inputs.reading.notes.append("No series has two times: check the period (--every)")

    def _straddles_midnight(self, inputs: InputSet) -> bool:
        """Whether days are stamped at midnight, give or take jitter or a clock change."""
        if self._events or inputs.ingest.only_dates or self.calendar.kind in ("numbered", "clock"):
            return False
        hours: set[int] = set()
        for rows in inputs.ingest.rows:
            hours.update((as_written(rows)["instant"] // HOUR % 24).unique())
        return hours == {0, 23}


def as_written(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with local clock times in place of instants."""
    local = pl.col("instant") + pl.col("offset").cast(pl.Int64) * MICROSECONDS
    return rows.with_columns(instant=local, offset=pl.lit(0, pl.Int32))
