"""The workbooks that are XML in a zip: Excel's xlsx and OpenDocument's ods."""

import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile

import fastexcel
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.reading.formats.input_file import PIECE_BYTES, check_expansion
from stream_fc.reading.formats.workbook import Workbook, check_extent, damaged

_REFERENCE = re.compile(rb"""\br=["']([A-Za-z]{0,3})(\d+)["']""")
_DAMAGE = (
    *(BadZipFile, EOFError, OSError, RuntimeError, zlib.error, expat.ExpatError),
    *(fastexcel.FastExcelError, pl.exceptions.PanicException),
)
_MARKS = {"xl/workbook.xml": "xlsx", "META-INF/manifest.xml": "ods"}


def workbook_format(path: Path) -> str | None:
    try:
        with ZipFile(path) as archive:
            return next((_MARKS[name] for name in archive.namelist() if name in _MARKS), None)
    except (*_DAMAGE, ValueError):
        return None


def open_zipped(path: Path, format: str) -> Workbook:
    try:
        _check_size(path, format)
        reader = fastexcel.read_excel(path.read_bytes())
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise damaged(error) from None

    def cells(sheet: str) -> pl.DataFrame:
        """The reader's own text has nine decimals, so numbers are read apart."""
        try:
            texts = reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            numbers = reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float")
            pairs = list(zip(texts.to_polars(), numbers.to_polars(), strict=True))
        except _DAMAGE as error:
            raise damaged(error) from None
        columns = []
        for text, number in pairs:
            lost = (text.cast(pl.Float64, strict=False) - number).abs()
            columns.append(number.cast(pl.String).zip_with((lost > 0).fill_null(False), text))
        return pl.DataFrame(columns)

    return Workbook(format, reader.sheet_names, cells)


def _check_size(path: Path, format: str) -> None:
    total = 0

    def pieces(archive: ZipFile, member: str) -> Iterator[bytes]:
        nonlocal total
        with archive.open(member) as file:
            while piece := file.read(PIECE_BYTES):
                total += len(piece)
                check_expansion(total, path.stat().st_size, limits.MAX_DOCUMENT_BYTES)
                yield piece

    with ZipFile(path) as archive:
        for member in archive.namelist():
            content = pieces(archive, member)
            if format == "ods" and member == "content.xml":
                _OdsExtent().check(content)
            elif format == "xlsx" and "sheet" in member.lower():
                check_extent(*_xlsx_extent(content))
            for _ in content:
                pass


def _xlsx_extent(pieces: Iterable[bytes]) -> tuple[int, int]:
    letters, rows, tail = b"A", 0, b""
    for piece in pieces:
        cells = [
            (column.upper(), row) for column, row in _REFERENCE.findall(tail + piece) if column
        ]
        tail = piece[-32:]
        letters = max({letters, *(c for c, _ in cells)}, key=lambda c: (len(c), c))
        rows = max([rows, *(int(row[:12]) for _, row in cells)])
    return rows, sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))


class _OdsExtent:
    """Follows the counts by which an ods file repeats its rows and cells.

    All its sheets are held at once, so their rows are counted together.
    """

    def __init__(self) -> None:
        self._row = self._column = self._last_row = self._last_column = 0

    def check(self, pieces: Iterable[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        for piece in pieces:
            parser.Parse(piece)
        parser.Parse(b"", True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self._row = self._last_row
        elif name == "table:table-row":
            self._row += abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._column = 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self._column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._last_row, self._last_column = self._row, max(self._last_column, self._column)
                check_extent(self._last_row, self._last_column)
