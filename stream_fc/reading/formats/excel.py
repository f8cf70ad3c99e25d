"""Excel workbooks."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import fastexcel
import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.cell_types import column_kind
from stream_fc.parsing.column_names import find_column, names_the_time, time_part
from stream_fc.parsing.table_bounds import HEAD_ROWS, dated_cells, find_header
from stream_fc.reading.formats.base import NoRowsError, RawRows, TableReader
from stream_fc.reading.formats.input_file import PIECE_BYTES, check_expansion
from stream_fc.reading.read_summary import FileFacts
from stream_fc.spec import unknown

_REFERENCE = re.compile(rb"""\br=["']([A-Za-z]{0,3})(\d+)["']""")
_DAMAGE = (BadZipFile, EOFError, OSError, RuntimeError, zlib.error, fastexcel.FastExcelError)


def is_workbook(path: Path) -> bool:
    try:
        with ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (*_DAMAGE, ValueError):
        return False


def workbook_table(path: Path, name: str, sheet: str | None) -> TableReader:
    """The sheet asked for, else the first that holds a table with times."""
    try:
        _check_size(path)
        workbook = fastexcel.read_excel(path.read_bytes())
        sheets = workbook.sheet_names
        if sheet is not None:
            if (found := find_column(sheet, sheets)) is None:
                raise InputError(f"--sheet: {unknown('sheet', sheet, sheets)}")
            sheets = [found]
        first = None
        for each in sheets:
            table = _sheet_table(_cells(workbook, each), FileFacts(name, "xlsx", sheet=each))
            if table and _has_times(table):
                return table
            first = first or table
    except (*_DAMAGE, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the workbook is damaged ({cause}); save it again") from None
    if first is None:
        raise NoRowsError("there are no rows of data")
    return first


def _check_size(path: Path) -> None:
    """A sheet is held as a full rectangle, so one far-off cell can ask for any amount of memory."""
    total = 0
    with ZipFile(path) as archive:
        for member in archive.namelist():
            letters, rows, tail = b"A", 0, b""
            with archive.open(member) as file:
                while piece := file.read(PIECE_BYTES):
                    total += len(piece)
                    check_expansion(total, path.stat().st_size, limits.MAX_DOCUMENT_BYTES)
                    found = _REFERENCE.findall(tail + piece) if "sheet" in member.lower() else []
                    tail = piece[-32:]
                    cells = [(column.upper(), row) for column, row in found if column]
                    letters = max({letters, *(c for c, _ in cells)}, key=lambda c: (len(c), c))
                    rows = max([rows, *(int(row[:12]) for _, row in cells)])
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))
            if rows * columns > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"a sheet reaches to cell {letters.decode()}{rows}, past the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
                )


def _cells(workbook: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    """Every cell as text. The reader's own text has nine decimals, so numbers are read apart."""
    texts = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
    numbers = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        error = (text.cast(pl.Float64, strict=False) - number).abs()
        columns.append(number.cast(pl.String).zip_with((error > 0).fill_null(False), text))
    return pl.DataFrame([column for column in columns if column.count()])


def _sheet_table(cells: pl.DataFrame, facts: FileFacts) -> TableReader | None:
    if cells.is_empty():
        return None
    filled = cells.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
    positions = np.flatnonzero(filled.fill_null(False).to_numpy()) + 1
    if not len(positions):
        return None
    cells = cells[positions - 1]
    header = find_header(cells.head(HEAD_ROWS).fill_null("").rows())
    facts.title_lines = header.titles
    fields = cells.slice(header.start).rename(dict(zip(cells.columns, header.names, strict=True)))

    def chunks() -> Iterator[RawRows]:
        yield RawRows(fields, positions[header.start :], 1)

    return TableReader(facts, header.names, chunks) if fields.height else None


def _has_times(table: TableReader) -> bool:
    sample = table.sample()
    if sample.height < 2 and not dated_cells(table.columns):
        return False
    return bool(dated_cells(table.columns)) or any(
        names_the_time(cells.name) or time_part(cells.name) or column_kind(cells) == "time"
        for cells in sample
    )
