"""Records as text: CSV and JSON Lines, with ISO times, and null for what is not a number."""

from io import BytesIO
from typing import IO

import polars as pl

from stream_fc.records import with_iso_times

_FORMULA = r"^(?:[\t\r]|\s*[=+\-@])"
_NUMBER = r"^[+-](?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"


def write_csv(table: pl.DataFrame, file: IO[bytes], *, header: bool = True) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    inert = table.with_columns(_inert(column) for column in table if _is_text(column))
    _plain(inert).write_csv(file, include_header=header)


def write_jsonl(table: pl.DataFrame, file: IO[bytes]) -> None:
    _plain(table).write_ndjson(file)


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
    return jsonl_bytes(table).split(b"\n")[:-1]


def _plain(table: pl.DataFrame) -> pl.DataFrame:
    unwritable = [c.name for c in table if c.dtype.is_float() and not c.is_finite().all()]
    finite = (pl.when(pl.col(name).is_finite()).then(name) for name in unwritable)
    return with_iso_times(table.with_columns(finite) if unwritable else table)


def _is_text(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum)


def _inert(column: pl.Series) -> pl.Series:
    distinct = column if column.dtype == pl.String else column.unique().cast(pl.String)
    if not distinct.str.contains(_FORMULA).any():
        return column
    text = column.cast(pl.String)
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    return ("'" + text).zip_with(runs.fill_null(False), text).alias(column.name)
