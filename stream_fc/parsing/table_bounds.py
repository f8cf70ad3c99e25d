"""Finds the table in rows of cells: the titles above it, its header and the notes below."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stream_fc.parsing.cell_types import TYPED, Kind, cell_kind, commonest
from stream_fc.parsing.column_names import names_a_date, names_the_time, time_part, unique_names

HEAD_ROWS = 200
HEAD_COLUMNS = 60
# A year, or a spreadsheet's serial date.
_YEAR = re.compile(r"((1[5-9]|2[01])\d\d|[34]\d{4})(\.0)?")
_NOTE_START = re.compile(
    r"""["']?(#|\*|```|©|(data )?sources?\b|(foot)?notes?\b|quelle\b|copyright\b)""", re.I
)
# The rows that InfluxDB puts above a header.
_ANNOTATIONS = ("#group", "#datatype", "#default")
_DATA_LIKE = re.compile(r"\d{4}[-/]\d|\d[-/.]\d\d?[-/.]\d|[,;\t|]\"?-?[\d.]+\"?([,;\t|]|$)|\\x")


class Header(NamedTuple):
    """`start` is the index of the first row below it, `width` the usual length of those rows."""

    names: list[str]
    start: int
    width: int
    titles: int


def is_comment(row: Sequence[str]) -> bool:
    return bool(row) and (row[0].startswith(("# ", "##", "```")) or row[0] in _ANNOTATIONS)


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """Columns without a header are named `column1`, `column2` and so on."""
    kinds = [[cell_kind(cell) for cell in row[:HEAD_COLUMNS]] for row in rows]
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    typed = [i for i in filled if not is_comment(rows[i]) and set(kinds[i]) & set(TYPED)]
    body = typed or filled
    width = Counter(len(rows[index]) for index in reversed(body)).most_common(1)[0][0]
    body = [index for index in body if len(rows[index]) == width]
    at = _dated_header(rows, kinds, body)
    if at is None:
        at = _named_header(rows, kinds, body, filled) if typed else _fullest(rows, filled)
    if at is None:
        return Header(unique_names([""] * width), body[0], width, filled.index(body[0]))
    cells = list(rows[at])
    if at and len(rows[at - 1]) > 1 and not cells[0].strip() and any(rows[at - 1][1:]):
        cells[0] = rows[at - 1][0]
    below = [rows[index] for index in body if index > at]
    if len(cells) == width - 1 and [row[0] for row in below[:2]] == ["1", "2"] and width > 2:
        cells.insert(0, "")  # R leaves the column of row numbers out of the header.
    elif not any(cell.strip() for row in below for cell in row[len(cells) :]):
        cells += [""] * (width - len(cells))
    return Header(unique_names(cells), at + 1, min(width, len(cells)), filled.index(at))


def _count(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _fullest(rows: Sequence[Sequence[str]], filled: list[int]) -> int:
    return max(filled, key=lambda index: _count(rows[index]))


def dated_cells(cells: Sequence[str]) -> list[int]:
    """The places of the headings that are dates, or years in order, if there are several."""
    dates = [at for at, cell in enumerate(cells) if cell_kind(as_date(cell)) == "time"]
    if dates:
        return dates if len(dates) > 1 else []
    years = {
        at: float(cell.strip()) for at, cell in enumerate(cells) if _YEAR.fullmatch(cell.strip())
    }
    steps = [after - before for before, after in pairwise(years.values())]
    in_order = all(0 < step <= 31 for step in steps) or all(-31 <= step < 0 for step in steps)
    return list(years) if steps and in_order else []


def as_date(heading: str) -> str:
    """Without the X that R puts before a heading that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", heading)


def _dated_header(
    rows: Sequence[Sequence[str]], kinds: list[list[Kind]], body: list[int]
) -> int | None:
    """The first row with numbers or times, if it has dates where those below have numbers."""
    first = next((i for i in body if 2 * _count(rows[i]) > len(rows[i])), body[0])
    places = dated_cells(rows[first][:HEAD_COLUMNS])
    below = Counter(kinds[index][at] for index in body if index > first for at in places)
    if commonest(below) != "number":
        return None
    # Numbers that look like years are data if there is a header above them.
    headed = any(_count(rows[index]) >= _count(rows[first]) for index in range(first))
    return None if headed and kinds[first][places[0]] == "number" else first


def _named_header(
    rows: Sequence[Sequence[str]], kinds: list[list[Kind]], body: list[int], filled: list[int]
) -> int | None:
    """Of the rows above the data, the one with words over most columns of times and numbers."""
    lower = body[len(body) // 3 :]
    columns = [Counter(column) for column in zip(*(kinds[index] for index in lower), strict=True)]
    usual = {at: kind for at, seen in enumerate(columns) if (kind := commonest(seen)) in TYPED}
    full = {at: kind for at, kind in usual.items() if 2 * columns[at][kind] > len(lower)} or usual
    first = next((i for i in body if all(kinds[i][at] == full[at] for at in full)), lower[0])
    width = len(rows[first])

    def merit(index: int) -> tuple[int, int, bool, int]:
        row = rows[index][:HEAD_COLUMNS]
        over = [(kinds[index][at], usual[at], row[at]) for at in usual if at < len(row)]
        worded = sum(
            kind == "text" or (kind == "blank" and cell.isalpha()) for kind, _, cell in over
        )
        is_data = any(kind == wanted == "time" for kind, wanted, _ in over)
        timed = any(names_the_time(cell) or names_a_date(cell) or time_part(cell) for cell in row)
        return (-1 if is_data else worded), _count(row), timed, index

    above = [index for index in filled if index < first and not is_comment(rows[index])]
    above = [i for i in above if len(rows[i]) == width] or above
    if not above:
        return None
    best = max(above, key=merit)
    is_title = width > 1 and len(rows[best]) == 1 and " " in rows[best][0].strip()
    worded, count, *_ = merit(best)
    return None if is_title or worded < 0 or (not worded and count < 2) else best


def starts_a_note(text: str) -> bool:
    return _NOTE_START.match(text) is not None


def is_note(line: str, set_apart: bool) -> bool:
    """Whether an unreadable line below the table is prose. `set_apart`: after an empty row."""
    if starts_a_note(line):
        return True
    prose = re.search(r"[^\W\d]\W* \W*\w+\W* \W*\w", line) is not None
    if set_apart and prose and not re.search(r"[,;\t|]\"?-?[\d.]+\"?[,;\t|]*$", line):
        return True
    return (set_apart or prose) and not _DATA_LIKE.search(line)
