"""Checks that the period suits the rows, so that no value is lost without a word."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.column_names import listed
from stream_fc.reading.calendar import Timing
from stream_fc.reading.inference.lags import NONE, lags
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.input_set import InputSet
from stream_fc.util.text import counted


def check_period_fits(
    inputs: InputSet, timing: Timing, spacing: Spacing, ordered: Iterable[pl.DataFrame]
) -> bool:
    """Whether two times of one series may fall in one period. If many do, an `InputError`."""
    calendar, names = timing.calendar, list(inputs.ingest.codes)
    period = calendar.every.in_words()
    if spacing.longest >= 1.9 * timing.period:
        sparse = spacing.usual_lags().filter(pl.col("lag") >= 1.9 * timing.period)["series"]
        if len(sparse):
            inputs.reading.notes.append(
                f"Rows are usually more than {period} apart in "
                f"{listed([names[code] for code in sparse], 3)}; the periods between are gaps "
                "(--every, --aggregate)"
            )
    even = calendar.kind != "months" and (not calendar.timezone or calendar.follows_real_time)
    if even and spacing.shortest >= timing.period and len(inputs.ingest.offsets) == 1:
        return False
    total = close = shared = 0
    latest = np.full(len(names), NONE)
    for rows in ordered:
        positions = calendar.positions(timing.times(rows)).to_numpy()
        lag = lags(rows["series"].to_numpy(), positions, latest)
        lag = lag[lag != NONE]
        total += rows.height
        close += int(np.count_nonzero(lag < calendar.step))
        shared += int(np.count_nonzero(2 * lag < calendar.step))
    is_usual = shared >= max(total / 4, 3) or 1.5 * spacing.densest < timing.period
    if is_usual and "every" not in inputs.reading.inferred:
        ways = "last" if inputs.options.cumulative else "(such as sum, mean or last)"
        raise InputError(
            f"{inputs.names[0]}: several rows fall in each period of {period}; say how to combine "
            f"them with --aggregate {ways}, or give a shorter --every"
        )
    if shared:
        inputs.reading.notes.append(
            f"{counted(shared, 'row')} came within half a period of the one before; where two "
            "share a period the later counts (--aggregate)"
        )
    return close > 0
