"""The binary workbooks of Excel 97 to 2003.

xlrd reads them, because fastexcel can hang on one that is damaged.
"""

import io
from contextlib import suppress
from pathlib import Path
from typing import Literal

import polars as pl
import xlrd
from xlrd.sheet import Cell

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.reading.formats.input_file import check_expansion
from stream_fc.reading.formats.workbook import Workbook, check_extent, damaged


def open_xls(path: Path) -> Workbook:
    size = path.stat().st_size
    check_expansion(size, size, limits.MAX_DOCUMENT_BYTES)
    content = path.read_bytes()
    locked = InputError("the workbook is protected by a password; save it without one")
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise locked
    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
    except Exception as error:  # Damage shows as an error of any type.
        raise (locked if "encrypted" in str(error) else damaged(error)) from None

    def cells(name: str) -> pl.DataFrame:
        try:
            sheet = book.sheet_by_name(name)
            rows = [[_text(cell, book.datemode) for cell in row] for row in sheet.get_rows()]
        except Exception as error:
            raise damaged(error) from None
        check_extent(sheet.nrows, sheet.ncols)
        columns = (
            [row[at] if at < len(row) else None for row in rows] for at in range(sheet.ncols)
        )
        return pl.DataFrame([pl.Series(str(at), c, pl.String) for at, c in enumerate(columns)])

    return Workbook("xls", book.sheet_names(), cells)


def _text(cell: Cell, datemode: Literal[0, 1]) -> str | None:
    """The cell as the reader of xlsx gives it."""
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return str(cell.value).encode(errors="replace").decode() or None
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return "true" if cell.value else "false"
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError, ValueError):
            return str(xlrd.xldate_as_datetime(float(cell.value), datemode))
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return repr(cell.value).removesuffix(".0")
    return None
