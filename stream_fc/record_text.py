"""Records as text: CSV and JSON Lines, with ISO times, and null for what is not a number."""

import math
from io import BytesIO
from typing import IO

import polars as pl

from stream_fc.records import with_iso_times

# How text starts that a spreadsheet would run.
FORMULA_START = r"(?:[\t\r]|\s*[=+\-@])"
_NUMBER = r"^[+-](?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"


def write_csv(table: pl.DataFrame, file: IO[bytes], *, header: bool = True) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    mended = [column for column in map(_mended, table) if column is not None]
    table = table.with_columns(mended) if mended else table
    with_iso_times(table).write_csv(file, include_header=header)


def write_jsonl(table: pl.DataFrame, file: IO[bytes]) -> None:
    with_iso_times(table).write_ndjson(file)


def csv_bytes(table: pl.DataFrame, *, header: bool = True) -> bytes:
    buffer = BytesIO()
    write_csv(table, buffer, header=header)
    return buffer.getvalue()


def jsonl_bytes(table: pl.DataFrame) -> bytes:
    buffer = BytesIO()
    write_jsonl(table, buffer)
    return buffer.getvalue()


def json_rows(table: pl.DataFrame) -> list[bytes]:
    """A JSON object for each row."""
    return with_iso_times(table).to_struct().struct.json_encode().cast(pl.Binary).to_list()


def _mended(column: pl.Series) -> pl.Series | None:
    """The column as CSV must carry it, or None if it can go as it is."""
    if column.dtype.is_float() and not math.isfinite(column.sum()):
        return column.set(~column.is_finite().fill_null(False), None)
    if not isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum):
        return None
    distinct = column if column.dtype == pl.String else column.unique().cast(pl.String)
    if not distinct.str.contains("^" + FORMULA_START).any():
        return None
    text = column.cast(pl.String)
    runs = text.str.contains("^" + FORMULA_START) & ~text.str.contains(_NUMBER)
    return ("'" + text).zip_with(runs.fill_null(False), text).alias(column.name)
