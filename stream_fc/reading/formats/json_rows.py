"""Finds the rows in a JSON document, whether it stores them by row, by column or by time."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from stream_fc.errors import InputError
from stream_fc.parsing.cell_types import cell_kind
from stream_fc.parsing.column_names import names_a_date, names_the_time

Rows = list[Any]
# The column that holds the names under which an object keeps its rows.
_INDEX = "index"
_MAX_DEPTH = 8
_EXAMINED = 20


def rows_of(document: dict[str, Any]) -> Rows:
    """The one table in the document. Without any, the document is itself a row."""
    if _holds_rows(document.get("data")) and "schema" in document:
        return list(document["data"])  # The Table Schema has a list of the fields.
    tables = list(islice(_tables(document, 0), 2))
    if len(tables) > 1:
        raise InputError("the JSON holds several lists of rows; save the one to read by itself")
    return tables[0] if tables else [document]


def _tables(value: Any, depth: int) -> Iterator[Rows]:
    if _holds_rows(value):
        yield value
    elif isinstance(value, dict) and depth <= _MAX_DEPTH:
        if rows := _under_header(value) or _by_index(value) or _by_column(value):
            yield rows
        else:
            for item in value.values():
                yield from _tables(item, depth + 1)


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _under_header(table: dict[str, Any]) -> Rows | None:
    """`{"columns": [...], "index": [...], "data": [[...], ...]}`, as pandas writes it."""
    names, index, rows = (table.get(part) for part in ("columns", _INDEX, "data"))
    if not (isinstance(names, list) and isinstance(index, list) and isinstance(rows, list)):
        return None
    if len(index) != len(rows) or any(type(r) is not list or len(r) != len(names) for r in rows):
        return None
    return [
        {_INDEX: label} | dict(zip(map(str, names), row, strict=True))
        for label, row in zip(index, rows, strict=True)
    ]


def _is_index(table: Any) -> bool:
    """Whether this is an object whose names are times or whole numbers."""
    if not isinstance(table, dict) or len(table) < 3:
        return False
    names = islice(table, _EXAMINED)
    return all(re.fullmatch(r"\d+", name) or cell_kind(name) == "time" for name in names)


def _by_index(table: dict[str, Any]) -> Rows | None:
    """`{"2024-01-01": {"open": 1}, ...}` or `{"2024-01-01": 1, ...}`."""
    if not _is_index(table) or any(isinstance(row, list) for row in table.values()):
        return None
    return [
        {_INDEX: label} | (row if isinstance(row, dict) else {"value": row})
        for label, row in table.items()
    ]


def _by_column(table: dict[str, Any]) -> Rows | None:
    """`{"time": [...], "temperature": [...]}`, or columns that are objects with one index."""
    if table and all(map(_is_index, table.values())):
        labels = {label: None for column in table.values() for label in column}
        if any(isinstance(cell, dict | list) for c in table.values() for cell in c.values()):
            return None
        return [
            {_INDEX: label} | {name: column.get(label) for name, column in table.items()}
            for label in labels
        ]
    lists = {
        name: cells
        for name, cells in table.items()
        if isinstance(cells, list) and cells and not _holds_rows(cells)
    }
    times = next((cells for name, cells in lists.items() if _holds_times(name, cells)), [])
    columns = {name: cells for name, cells in lists.items() if len(cells) == len(times)}
    if len(columns) < 2 or any(map(_holds_rows, table.values())):
        return None
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _holds_times(name: str, cells: list[Any]) -> bool:
    return names_the_time(name) or names_a_date(name) or cell_kind(str(cells[0])) == "time"
