"""Finds the table in rows of cells: the titles above it, its header and its first row of data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from stream_fc.parsing.cell_types import TYPED, Kind, cell_kind, commonest, is_annotated_number
from stream_fc.parsing.column_names import (
    names_a_date,
    names_the_time,
    time_part,
    unique_names,
    words,
)
from stream_fc.parsing.headings import dated_cells, periods_under_years, with_levels
from stream_fc.parsing.notes import is_footnote

HEAD_ROWS = 200
HEAD_COLUMNS = 60
# The rows that InfluxDB puts above a header.
_ANNOTATIONS = ("#group", "#datatype", "#default")
# What statistics offices and central banks list under a series' name.
_ATTRIBUTES = {
    "unit",
    "units",
    "einheit",
    "unité",
    "frequency",
    "currency",
    "source",
    "multiplier",
    "type",
}
# A unit or a date, which is no name for a column.
_NO_NAME = re.compile(
    r"m/s|deg ?[CFT]|°.*|hPa|[kM]Wh?|(in )?[(\[]?%[)\]]?|\d{4} ?= ?100|[(\[].*[)\]]"
    r"|\d+[./-]\d+[./-]\d+.*"
)
# A header has at most this many levels above the row that names the columns.
_UPPER_LEVELS = 2
_MIN_TABLE_ROWS = 3


class Header(NamedTuple):
    """`start` is the index of the first row of data, and `width` the usual length of such rows.

    `titles` counts the other rows above the data that are not empty, and `dated_titles` those of
    them that look like data.
    """

    names: list[str]
    start: int
    width: int
    titles: int
    dated_titles: int = 0

    def warnings(self) -> tuple[str, ...]:
        if self.dated_titles < _MIN_TABLE_ROWS:
            return ()
        return (
            f"{self.dated_titles} rows above the header look like another table, and were left "
            "out; to read them, save them as a file of their own",
        )


def is_comment(row: Sequence[str]) -> bool:
    if len(row) == 1 and row[0].strip() == "#":
        return True
    return bool(row) and (row[0].startswith(("# ", "##", "```")) or row[0] in _ANNOTATIONS)


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """Columns without a header are named `column1`, `column2` and so on."""
    head = _Head(rows)
    width, at = head.width, head.dated_header()
    is_dated = at is not None
    if at is None:
        at = head.named_header() if head.has_data else head.fullest()
    if at is None:
        start = head.body[0]
        names = unique_names(head.commented_header(start) or [""] * width)
        return Header(names, start, width, head.filled.index(start))
    start = head.data_start(at, is_dated)
    cells = head.headings(at, start, is_dated)
    below = [rows[index] for index in head.body if index >= start]
    if len(cells) == width - 1 and [row[0] for row in below[:2]] == ["1", "2"] and width > 2:
        cells.insert(0, "")  # R leaves the column of row numbers out of the header.
    elif not any(cell.strip() for row in below for cell in row[len(cells) :]):
        cells += [""] * (width - len(cells))
    titles = sum(index < start for index in head.filled) - 1
    dated = sum(kinds[:1] == ["time"] and "number" in kinds for kinds in head.kinds[:at])
    return Header(unique_names(cells), start, min(width, len(cells)), titles, dated)


def _count(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _names_a_time(cell: str) -> bool:
    return bool(names_the_time(cell) or names_a_date(cell) or time_part(cell))


class _Head:
    """The first rows. `body` lists those that hold times or numbers and have the usual width."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self.rows = rows = list(rows)
        self.filled = [index for index, row in enumerate(rows) if _count(row)]
        for upper, lower in zip(self.filled[:20], self.filled[1:], strict=False):
            if joined := periods_under_years(rows[upper], rows[lower]):
                rows[upper], rows[lower] = [], joined
                break
        self.kinds = [[cell_kind(cell) for cell in row[:HEAD_COLUMNS]] for row in rows]
        typed = [
            index
            for index in self.filled
            if not is_comment(rows[index]) and set(self.kinds[index]) & set(TYPED)
        ]
        typed = [index for index in typed if not is_footnote(rows[index])] or typed
        self.has_data = bool(typed)
        body = typed or self.filled
        self.width = Counter(len(rows[index]) for index in reversed(body)).most_common(1)[0][0]
        self.body = [index for index in body if len(rows[index]) == self.width]
        lower_rows = self.body[len(self.body) // 3 :]
        columns = [Counter(c) for c in zip(*(self.kinds[i] for i in lower_rows), strict=True)]
        # The columns that usually hold times or numbers, and the first row that has them all.
        self.usual = {
            at: kind for at, seen in enumerate(columns) if (kind := commonest(seen)) in TYPED
        }
        full = [at for at, kind in self.usual.items() if 2 * columns[at][kind] > len(lower_rows)]
        self.first = next(
            (
                index
                for index in self.body
                if all(self.kinds[index][at] == self.usual[at] for at in full or self.usual)
            ),
            lower_rows[0],
        )

    def fullest(self) -> int:
        return max(self.filled, key=lambda index: _count(self.rows[index]))

    def dated_header(self) -> int | None:
        """The first row with numbers or times, if it has dates where those below have numbers."""
        rows, body = self.rows, self.body
        first = next((i for i in body if 2 * _count(rows[i]) > len(rows[i])), body[0])
        # Dates that each span several columns leave most of their row empty.
        sparse = (i for i in body if i < first and _count(rows[i]) > 1 and self._is_spanning(i))
        first = next(sparse, first)
        places = dated_cells(rows[first][:HEAD_COLUMNS])
        below = Counter(self._kind(i, at) for i in body if i > first for at in places)
        if commonest(below) != "number" or (self.usual.get(0) == "time" and 0 not in places):
            return None
        # Numbers that look like years are data if there is a header above them.
        headed = any(_count(rows[index]) >= _count(rows[first]) for index in range(first))
        return None if headed and self.kinds[first][places[0]] == "number" else first

    def _is_spanning(self, index: int) -> bool:
        places = dated_cells(self.rows[index][:HEAD_COLUMNS])
        if len(places) < 2 or places[0] == 0:
            return False
        span = places[1] - places[0]
        return span > 1 and places[-1] + span >= min(self.width, HEAD_COLUMNS)

    def _kind(self, index: int, at: int) -> Kind:
        kind = self.kinds[index][at]
        return "number" if kind == "text" and is_annotated_number(self.rows[index][at]) else kind

    def named_header(self) -> int | None:
        """Of the rows above the data, the one with names over most columns of times and numbers."""
        rows = self.rows
        above = [i for i in self.filled if i < self.first and not is_comment(rows[i])]
        if fitting := [index for index in above if len(rows[index]) == self.width]:
            # A header is longer than the rows if remarks stand beside the first of them.
            longer = (i for i in above if i > fitting[-1] and len(rows[i]) > self.width)
            above = fitting + [index for index in longer if self._is_timed(index)]
        if not above:
            return None
        scores = {index: self._header_score(index) for index in above}
        top = max(scores.values())
        equals = [index for index in above if scores[index] == top]
        best = max(equals, key=lambda i: (_count(rows[i]), i))
        if not self._is_timed(best) and above[-1] - equals[-1] > 1:
            # A list of attributes starts with the series' name.
            best = next(i for i in equals if {*range(i, best)} <= {*above})
        is_title = self.width > 1 and len(rows[best]) == 1 and " " in rows[best][0].strip()
        if is_title or top[0] < 0 or (not top[0] and _count(rows[best]) < 2):
            return None
        return None if len(rows[best]) < self.width - 1 and self._is_bare(best) else best

    def _is_bare(self, index: int) -> bool:
        return all(kind == "number" for kind in self.kinds[index])

    def _is_timed(self, index: int) -> bool:
        return any(map(_names_a_time, self.rows[index][:HEAD_COLUMNS]))

    def _header_score(self, index: int) -> tuple[int, bool, int, bool, int]:
        """How well the row would serve as the header. The first number is -1 for data."""
        row, kinds = self.rows[index], self.kinds[index]
        places = [at for at in self.usual if at < len(row)]
        if any(kinds[at] == self.usual[at] == "time" for at in places):
            return -1, False, 0, False, 0
        names = [
            row[at].strip()
            for at in places
            if kinds[at] == "text" or (kinds[at] == "blank" and row[at].isalpha())
        ]
        is_dated = self.usual.get(0) == "time"
        if names and is_dated and not row[0].strip():
            names.append("")  # The column of dates often has no name.
        is_attribute = is_dated and not _ATTRIBUTES.isdisjoint(words(row[0]))
        proper = {name for name in names if not _NO_NAME.fullmatch(name)}
        return len(names), not is_attribute, len(set(names)), self._is_timed(index), len(proper)

    def commented_header(self, start: int) -> list[str] | None:
        """The last comment above the data, if it has a name for each column."""
        comments = [
            row for row in self.rows[:start] if is_comment(row) and "".join(row).strip("#- =")
        ]
        if not comments or len(comments[-1]) != self.width or self.width < 2:
            return None
        names = [comments[-1][0].lstrip("# "), *comments[-1][1:]]
        return None if set(map(cell_kind, names)) & set(TYPED) else names

    def data_start(self, at: int, is_dated: bool) -> int:
        """The first row below the header's units and attributes, if it has any."""
        start = at + 1
        below = [index for index in self.filled if index > at]
        numbers = [place for place, kind in self.usual.items() if kind == "number"]
        dates = [place for place, kind in self.usual.items() if kind == "time"]
        labels = [
            place for place in range(min(self.width, HEAD_COLUMNS)) if place not in self.usual
        ]
        for index in below:
            row, kinds = self.rows[index], dict(enumerate(self.kinds[index]))
            if len(row) != self.width or self.width < 2 or not numbers:
                break
            if is_dated:
                # Under dates, a label with no values may be a series that is all missing.
                is_label = bool(row[0].strip()) and not row[0].strip().endswith("(Labels)")
                if any(self._kind(index, place) == "number" for place in numbers) or (
                    is_label and "text" not in (kinds[place] for place in numbers)
                ):
                    break
            elif index >= self.first or any(kinds[p] in TYPED for p in dates or numbers[:1]):
                break
            elif any(row[p].strip() and self._recurs(index, p) for p in labels):
                break  # It has a key of the rows below, so it is a faulty row.
            if all(kinds[place] != "number" for place in numbers):
                start = index + 1
        return start

    def _recurs(self, index: int, place: int) -> bool:
        cell = self.rows[index][place]
        return any(self.rows[other][place] == cell for other in self.body if other > index)

    def headings(self, at: int, start: int, is_dated: bool) -> list[str]:
        """The names in row `at`, completed from the other levels of the header."""
        rows, top = self.rows, at
        while top > max(at - _UPPER_LEVELS, 0) and not is_dated and self._is_level(top - 1):
            top -= 1
        places = [p for p, kind in self.usual.items() if kind == "number" and p]
        if is_dated and (dated := dated_cells(rows[at])):
            places = list(range(dated[0], len(rows[at])))
        elif self.width > HEAD_COLUMNS:
            places += range(HEAD_COLUMNS, self.width)
        cells = with_levels(rows[top:start], at - top, places)
        if not cells[0].strip():
            below = (row[0] for row in rows[at + 1 : start] if row and names_the_time(row[0]))
            cells[0] = next(below, rows[at - 1][0] if at and self._is_level(at - 1) else "")
        return cells

    def _is_level(self, index: int) -> bool:
        row = self.rows[index]
        return len(row) > 1 and any(row[1:]) and not is_comment(row)
