"""Checks that gathering rows into periods gives what the user will take it for."""

import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.time_formats import DAY_LENGTH
from stream_fc.reading.calendar import Timing
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.input_set import InputSet
from stream_fc.records import iso_text

_UNFILLED_SHARE = 0.2
# Months differ in length, so a next row may come this much later than the shortest lag.
_LAG_SLACK = 1.15


def check_aggregation(
    inputs: InputSet, timing: Timing, spacing: Spacing, last: pl.DataFrame
) -> None:
    """`last` is the latest row of all."""
    options, calendar = inputs.options, timing.calendar
    if options.cumulative and options.aggregate == "sum" and 2 * spacing.shortest <= timing.period:
        raise InputError(
            f"{inputs.names[0]}: --aggregate sum would add up running totals from different times "
            "of one period; give --aggregate last"
        )
    if options.aggregate not in ("sum", "count") or calendar.kind == "numbered":
        return
    lag = (
        _LAG_SLACK * spacing.shortest if spacing.longest else DAY_LENGTH * inputs.ingest.only_dates
    )
    wait = round(max(lag, _UNFILLED_SHARE * timing.period))
    times = timing.times(pl.concat([last, last.with_columns(pl.col("instant") + wait)]))
    if calendar.period_starts(times).n_unique() == 1:
        end = iso_text(times.cast(pl.Date) if inputs.ingest.only_dates else times)[0]
        inputs.reading.notes.append(
            f"The last period may be incomplete, and so seem low: the rows end at {end}"
        )
