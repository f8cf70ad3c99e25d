"""Workbooks: which sheet holds the data, and the table in it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind
from stream_fc.parsing.column_names import find_column
from stream_fc.parsing.table_bounds import HEAD_ROWS, find_header
from stream_fc.reading.formats.base import NoRowsError, RawRows, TableReader
from stream_fc.reading.formats.stacked import first_table
from stream_fc.reading.formats.wide import unpivoted
from stream_fc.reading.inference.time_columns import find_time
from stream_fc.reading.read_summary import FileFacts
from stream_fc.spec import unknown

# A sheet with this many times is no cover, and the sheets after it are not opened.
_MIN_DATA_TIMES = 24


class Workbook(NamedTuple):
    """`cells` gives all of a sheet as text, from its first row."""

    format: str
    sheets: Sequence[str]
    cells: Callable[[str], pl.DataFrame]


def workbook_table(workbook: Workbook, name: str, options: InputOptions) -> TableReader:
    """The sheet asked for, else the first that has over half as many times as the longest."""
    sheets = workbook.sheets
    if options.sheet is not None:
        if (found := find_column(options.sheet, sheets)) is None:
            raise InputError(f"--sheet: {unknown('sheet', options.sheet, sheets)}")
        sheets = [found]
    tables: list[tuple[TableReader, float]] = []
    for sheet in sheets:
        facts = FileFacts(name, workbook.format, sheet=sheet)
        facts.other_sheets = tuple(other for other in sheets if other != sheet)
        if table := _sheet_table(workbook.cells(sheet), facts):
            tables.append((table, _length(table, options) if len(sheets) > 1 else 0))
            if tables[-1][1] >= _MIN_DATA_TIMES:
                break
    if not tables:
        raise NoRowsError("there are no rows of data")
    longest = min(max(length for _, length in tables), _MIN_DATA_TIMES)
    return next((table for table, length in tables if 2 * length > longest), tables[0][0])


def check_extent(rows: int, columns: int) -> None:
    """A sheet is held as a full rectangle, so one far-off cell can ask for any amount of memory."""
    if rows * columns > limits.MAX_SHEET_CELLS:
        letters = ""
        while columns:
            columns, letter = divmod(columns - 1, 26)
            letters = chr(ord("A") + letter) + letters
        raise InputError(
            f"a sheet reaches to cell {letters}{rows}, past the limit of "
            f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
        )


def damaged(error: BaseException) -> InputError:
    cause = str(error).partition("\n")[0] or type(error).__name__
    return InputError(f"the workbook is damaged ({cause}); save it again")


def _sheet_table(cells: pl.DataFrame, facts: FileFacts) -> TableReader | None:
    cells = pl.DataFrame([column for column in cells if column.count()])
    if cells.is_empty():
        return None
    filled = cells.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
    positions = np.flatnonzero(filled.fill_null(False).to_numpy()) + 1
    if not len(positions):
        return None
    cells = cells[positions - 1]
    header = find_header(cells.head(HEAD_ROWS).fill_null("").rows())
    facts.title_lines, facts.warnings = header.titles, header.warnings()
    fields = cells.slice(header.start).rename(dict(zip(cells.columns, header.names, strict=True)))

    def chunks() -> Iterator[RawRows]:
        yield RawRows(fields, positions[header.start :], 1)

    return first_table(TableReader(facts, header.names, chunks)) if fields.height else None


def _length(table: TableReader, options: InputOptions) -> float:
    """The number of distinct times. They count for less in a sheet without values."""
    try:
        table = unpivoted(table, options)
        sample = table.sample()
        kinds = {cells.name: column_kind(cells) for cells in sample}
        named = [find_column(name, sample.columns) for name in options.time]
        if not all(named) or not all(find_column(name, sample.columns) for name in options.value):
            return 0
        time = (table.implied or {}).get("time") or tuple(filter(None, named))
        # Several columns of dates need the user's choice, but still mark a sheet of data.
        dated = [name for name, kind in kinds.items() if kind == "time"]
        if not time and len(dated) > 1:
            time = (max(dated, key=lambda name: sample[name].n_unique()),)
        time = time or find_time(sample, kinds, options)
    except InputError:
        return 0
    if not time:
        return 0
    count = sample.select(time).drop_nulls(time[-1]).n_unique()
    dated_rows = sample[time[-1]].count()
    numbers = [name for name, kind in kinds.items() if kind == "number" and name not in time]
    if not all(_numbers_the_rows(sample[name]) for name in numbers):
        return count
    # A list of cases has several on some days. A list of changes or of periods does not.
    return count / 4 if 4 * dated_rows > 5 * count else min(count, 4) / 4


def _numbers_the_rows(cells: pl.Series) -> bool:
    """Whether the cells count up from 1, perhaps starting again for each part of a list."""
    numbers = cells.cast(pl.Int64, strict=False).drop_nulls()
    return len(numbers) > 1 and numbers[0] == 1 and ((numbers.diff() == 1) | (numbers == 1)).all()
