"""Observations as the compiled loop takes them, and the reasons for refusing some."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc import limits
from stream_fc.engine.output_frames import INPUT_ROW
from stream_fc.errors import InputError
from stream_fc.records import REJECTS, SERIES_CODE, iso_text
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.series_position import Action
from stream_fc.timeline.wall_clock import SKEW

_SKEW = timedelta(microseconds=SKEW)
_WIDEST_ZONE = timedelta(hours=14)
IN_THE_FUTURE = "the time is in the future"

Refusals = list[tuple[NDArray[np.int64], str]]


@dataclass(frozen=True)
class Observations:
    """Period values in order of arrival. `input_rows` are their places in the observations.

    `joined` is 1 for each row that may share the rewind of the row before it. `codes` are the
    column `SERIES_CODE`, if there was one.
    """

    series: pl.Series
    positions: NDArray[np.int64]
    values: NDArray[np.float64]
    regressors: NDArray[np.float64]
    input_rows: NDArray[np.int64]
    joined: NDArray[np.uint8] | None = None
    codes: NDArray[np.uint32] | None = None

    @classmethod
    def of(
        cls, table: pl.DataFrame, positions: pl.Series, regressors: Sequence[str]
    ) -> "Observations":
        inputs = np.empty((table.height, len(regressors)))
        for index, name in enumerate(regressors):
            inputs[:, index] = _numbers(table[name])
        return cls(
            table["series"],
            (positions.fill_null(0) if positions.has_nulls() else positions).to_numpy(),
            _numbers(table["value"]),
            inputs,
            np.arange(table.height),
            codes=table[SERIES_CODE].to_numpy() if SERIES_CODE in table else None,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Observations":
        return Observations(
            self.series[chosen],
            self.positions[chosen],
            self.values[chosen],
            self.regressors[chosen],
            self.input_rows[chosen],
            None if self.joined is None else self.joined[chosen],
            None if self.codes is None else self.codes[chosen],
        )

    def without(self, refusals: Refusals) -> "Observations":
        if not refusals:
            return self
        refused = np.concatenate([input_rows for input_rows, _ in refusals])
        return self[np.flatnonzero(~np.isin(self.input_rows, refused))]


def require_columns(table: pl.DataFrame, numeric: Sequence[str]) -> None:
    if not isinstance(table, pl.DataFrame):
        given = f"{type(table).__module__.partition('.')[0]}.{type(table).__name__}"
        raise InputError(f"the engine takes a polars DataFrame, not {given}")
    for name in ("series", "time", *numeric):
        if name not in table.columns:
            raise InputError(f"the observations have no column {name!r}, only {table.columns}")
        kind = table.schema[name]
        if name not in ("series", "time") and not (kind.is_numeric() or kind == pl.Null):
            raise InputError(f"the column {name!r} must hold numbers, not {kind}")


def screen(
    table: pl.DataFrame, rows: Observations, calendar: Calendar, now: datetime | None
) -> Refusals:
    """The rows that no series could use, each under its first fault."""
    faults: list[tuple[NDArray[Any], str]] = [
        (table[name].is_null().to_numpy(), f"no {name}")
        for name in ("series", "time")
        if table[name].has_nulls()
    ]
    huge = np.abs(rows.values) > limits.MAX_MAGNITUDE
    if rows.regressors.size:
        huge |= (np.abs(rows.regressors) > limits.MAX_MAGNITUDE).any(axis=1)
    faults.append((huge, f"a number is beyond the limit of {limits.MAX_MAGNITUDE:g}"))
    furthest = calendar.furthest_position
    faults.append(((rows.positions > furthest) | (rows.positions < -furthest), "time out of range"))
    if now is not None:
        faults.append((is_future(rows.positions, calendar, now), IN_THE_FUTURE))
    return first_faults(faults, rows.input_rows)


def first_faults(
    faults: Sequence[tuple[NDArray[Any], str]], input_rows: NDArray[np.int64]
) -> Refusals:
    refusals: Refusals = []
    refused = np.zeros(len(input_rows), bool)
    for fault, reason in faults:
        if fault.any():
            refusals.append((input_rows[fault & ~refused], reason))
            refused |= fault
    return refusals


def is_future(
    positions: NDArray[np.int64], calendar: Calendar, now: datetime | None
) -> NDArray[np.bool_]:
    if now is None or calendar.kind == "numbered":
        return np.zeros(len(positions), bool)
    # A label may be its period's end, and a time without a zone may be anywhere's.
    unzoned = calendar.timezone is None or calendar.kind != "clock"
    latest = now.replace(microsecond=0) + _SKEW + _WIDEST_ZONE * unzoned
    return positions > _position(calendar, latest) + calendar.step


@lru_cache(4)
def _position(calendar: Calendar, moment: datetime) -> int:
    return int(calendar.positions(pl.Series([moment]))[0])


def reason_for(action: Action, revise: int) -> str:
    if action is Action.TOO_FAR:
        return f"it would leave a gap longer than the limit of {limits.MAX_GAP:,} periods"
    return f"too late: its period is settled, and only the last {revise:,} can change (see revise)"


def reject_table(table: pl.DataFrame, refusals: Refusals) -> pl.DataFrame:
    """Rejects for rows of the observations. One without its raw text is given as it was read."""
    parts = []
    for input_rows, reason in refusals:
        rows = table[input_rows]
        read = pl.format(
            "{},{},{}",
            pl.col("series").cast(pl.String).fill_null(""),
            pl.lit(iso_text(rows["time"])).fill_null(""),
            pl.col("value").cast(pl.Float64).cast(pl.String).fill_null(""),
        )
        defaults = {"source": pl.lit("observations"), "position": pl.lit(None), "raw": read}
        fields = {
            name: pl.col(name) if name in rows.columns else defaults[name] for name in defaults
        }
        rows = rows.with_columns(**fields, reason=pl.lit(reason)).select(*REJECTS).cast(REJECTS)
        parts.append(rows.with_columns(pl.Series(INPUT_ROW, input_rows, pl.Int64)))
    return pl.concat(parts).sort(INPUT_ROW)


def _numbers(column: pl.Series) -> NDArray[np.float64]:
    return np.ascontiguousarray(column.cast(pl.Float64).to_numpy())
