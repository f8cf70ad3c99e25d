"""Delimited text: its separator, and its rows one at a time where polars cannot take them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from stream_fc import limits
from stream_fc.parsing.annotations import is_flag
from stream_fc.parsing.cell_types import TYPED, cell_kind
from stream_fc.parsing.column_names import is_unnamed
from stream_fc.parsing.headings import aligned
from stream_fc.parsing.table_bounds import HEAD_COLUMNS, HEAD_ROWS, Header, find_header, is_comment

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
MAX_ROW_LINES = 200
_HEADER_LINES = 3
_WEIGHTS = {"time": 3.0, "number": 1.0}
_UNDECODED = re.compile("[\udc80-\udcff]")
_BAD_QUOTE = "a quotation mark is out of place"


class Row(NamedTuple):
    """`first` is the index of its first line. A row with a problem may have no cells."""

    first: int
    text: str
    cells: list[str]
    problem: str | None


def find_separator(lines: Sequence[str]) -> str:
    """The separator that gives the most rows of one width, holding the most times and numbers."""
    if hint := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0].strip(" "), re.I):
        return hint[1]

    def preference(separator: str) -> float:
        if not any(separator in line for line in lines):
            return 0
        rows = [row.cells for row in islice(split_rows(lines, separator), HEAD_ROWS)]
        totals: dict[int, float] = {}
        for cells in rows:
            if len(cells) > 1 and not is_comment(cells):
                typed = sum(_WEIGHTS.get(cell_kind(cell), 0) for cell in cells[:HEAD_COLUMNS])
                totals[len(cells)] = totals.get(len(cells), 0) + typed + 0.1
        return max(totals.values(), default=0)

    scores = {separator: preference(separator) for separator in SEPARATORS if separator != " "}
    best = max(scores, key=scores.__getitem__)
    filled = [line for line in lines if line.strip()]
    unpadded = (line for line in filled if "  " not in line.strip())
    whole = sum(_WEIGHTS.get(cell_kind(line.strip('"')), 0) for line in unpadded)
    data = sum(not is_comment([line]) for line in filled)
    if preference(" ") > max(10 * scores[best], 10 * whole, data / 2):
        return " "
    is_common = 4 * sum(best in line for line in filled) > len(filled)
    return best if is_common or scores[best] > whole else ","


def split_rows(lines: Sequence[str], separator: str, width: int | None = None) -> Iterator[Row]:
    """A quote left open spoils its own line only."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
    at = 0
    while at < len(lines):
        text, count = lines[at], 1
        cells = _cells(text, separator)
        if cells is None:
            count = _lines_in_row(lines, at, separator, width)
            text = "\n".join(lines[at : at + count])
            cells = _cells(text, separator)
        yield Row(
            at, text, cells or [], text_problem(text) or (_BAD_QUOTE if cells is None else None)
        )
        at += count


def without_flag(cells: list[str], width: int) -> list[str]:
    """The cells of a row that is longer than `width` only by a flag; otherwise all of them."""
    is_flagged = len(cells) == width + 1 and is_flag(cells[-1])
    return cells[:-1] if is_flagged else cells


def with_blanks(line: str, full: str) -> list[str] | None:
    """A short line's cells, if each ends where a cell of the `full` line above it does."""
    ends = [word.end() for word in re.finditer(r"\S+", full)]
    found = {word.end(): word[0] for word in re.finditer(r"\S+", line)}
    is_aligned = "  " in full and len(found) > 1 and {ends[0], *found} == found.keys() <= {*ends}
    return [found.get(end, "") for end in ends] if is_aligned and '"' not in line + full else None


def spaced_header(rows: Sequence[Row]) -> Header:
    """The header of columns that spaces separate.

    Such a header may be a comment, lack some names or have spaces within them. Its words then
    belong to the columns that they stand above.
    """
    cells = [[f"# {row.text}"] if row.cells[:1] == ["#"] else row.cells for row in rows]
    header = find_header(cells)
    widths = Counter(len(row) - is_flag(row[-1]) for row in cells[header.start :] if row)
    width = max(widths, key=widths.__getitem__, default=0)
    data = [at for at, row in enumerate(cells) if at >= header.start and _is_data(row, width)]
    if width < 2 or not data:
        return header
    if (
        len(header.names) > width
        and not is_unnamed(header.names[-1])
        and len(cells[data[0]]) > width
    ):
        return header  # The flags have a heading of their own.
    lines = [rows[at].text for at in data]
    for at in range(max(data[0] - _HEADER_LINES, 0), data[0]):
        is_comment_line = rows[at].cells[:1] == ["#"]
        text = rows[at].text.replace("#", " ", 1) if is_comment_line else rows[at].text
        found = text.split() if is_comment_line else cells[at]
        if len(found) != width:
            is_padded = len(found) > 1 and bool(re.search(r"\S  +\S", text))
            is_padded = is_padded and (is_comment_line or "  " in lines[0])
            if not is_padded or '"' in text or any(cell_kind(word) in TYPED for word in found):
                continue
            found = aligned(text, lines)[:width]
        # A comment is the header only if no other line is, and then only the last one.
        cells[at] = [f"# {found[0]}", *found[1:]] if is_comment_line else found
    return find_header(
        [without_flag(row, width) if at >= data[0] else row for at, row in enumerate(cells)]
    )


def _is_data(cells: list[str], width: int) -> bool:
    return len(without_flag(cells, width)) == width and any(cell_kind(c) in TYPED for c in cells)


def text_problem(text: str) -> str | None:
    if "\0" in text:
        return "the line holds a NUL character"
    if not text.isascii() and _UNDECODED.search(text):
        return "the line holds bytes that are not text in the file's encoding (--encoding)"
    return None


def printable_bytes(text: str) -> str:
    """With NUL and undecoded bytes spelt out, as in `\\xff`."""
    spelt = _UNDECODED.sub(lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)
    return spelt.replace("\0", "\\x00")


def _cells(text: str, separator: str) -> list[str] | None:
    if '"' not in text:
        return text.split(None if separator == " " else separator)
    rows = csv.reader([text.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(rows)
    except csv.Error:
        return None


def _lines_in_row(lines: Sequence[str], first: int, separator: str, width: int | None) -> int:
    """How many lines a quoted line break joins; 1 if they look more like rows of their own."""
    if lines[first].count('"') % 2 == 0:
        return 1
    for last in range(first + 1, min(first + MAX_ROW_LINES, len(lines))):
        if lines[last].count('"') % 2:
            group = lines[first : last + 1]
            cells = _cells("\n".join(group), separator)
            if cells is None or width not in (None, len(cells)):
                return 1
            if all(line.count(separator) == len(cells) - 1 for line in group):
                return 1
            return len(group)
    return 1
