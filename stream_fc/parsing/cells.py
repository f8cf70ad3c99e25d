"""What the readers of times, numbers and keys share."""

from contextlib import suppress

import polars as pl

# Plain Python is quicker than a chain of polars calls at reading a few cells, or sorting out some.
FEW, SOME = 24, 1_000
_SHOWN = 60
# 0001-01-01 and 9999-12-31, in days from 1970.
_PRINTABLE_DAYS = (-719_162, 2_932_896)


def as_text(cells: pl.Series) -> pl.Series:
    """Typed cells as a person would write them: 7, not 7.0."""
    if cells.dtype == pl.String:
        return cells
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Binary:
        # Impala and older Hive write text so. Other bytes are shown as Python spells them.
        with suppress(pl.exceptions.PolarsError):
            return cells.cast(pl.String)
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in cells.to_list()]
        return pl.Series(cells.name, texts, pl.String)
    return cells.cast(pl.String)


def printable_cells(cells: pl.Series) -> pl.Series:
    """The column with objects and bytes as text, and times within the years that can be printed."""
    if cells.dtype == pl.Date:
        return cells.to_physical().clip(*_PRINTABLE_DAYS).cast(pl.Date)
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_unit != "ns":
        day = 86_400_000 * (1 if cells.dtype.time_unit == "ms" else 1_000)
        return cells.to_physical().clip(*(day * end for end in _PRINTABLE_DAYS)).cast(cells.dtype)
    return as_text(cells) if cells.dtype in (pl.Object, pl.Binary) else cells


def shown(text: str) -> str:
    """A cell, quoted and short enough for a message."""
    return repr(text if len(text) <= _SHOWN else text[:_SHOWN] + "...")


def first_problem(*problems: pl.Series | None) -> pl.Series | None:
    """The first reason given for each row. `None` stands for a column without any."""
    found = [reasons for reasons in problems if reasons is not None]
    if len(found) > 1:
        return pl.select(pl.coalesce(found)).to_series()
    return found[0] if found else None


def problems_at(rows: pl.Series, reasons: pl.Series, length: int) -> pl.Series | None:
    """A column of `length` reasons, null except at `rows`."""
    if reasons.null_count() == len(reasons):
        return None
    return pl.Series(dtype=pl.String).extend_constant(None, length).scatter(rows, reasons)


def distinct(cells: pl.Series) -> tuple[list[str], pl.Series]:
    """The distinct texts, null counting as empty, and each cell's place among them."""
    if len(cells) <= SOME:
        found: dict[str, int] = {}
        places = [found.setdefault(text or "", len(found)) for text in cells.to_list()]
        return list(found), pl.Series(places, dtype=pl.UInt32)
    cells = cells.fill_null("")
    texts = cells.unique(maintain_order=True)
    return texts.to_list(), cells.cast(pl.Enum(texts)).to_physical()
