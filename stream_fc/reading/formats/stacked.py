"""Ends a table where another one starts below it, so that their values are never mixed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from stream_fc.parsing.cell_types import TYPED, Kind, cell_kind, column_kind, is_annotated_number
from stream_fc.parsing.column_names import is_unnamed, plain, time_part
from stream_fc.parsing.headings import dated_cells
from stream_fc.parsing.table_bounds import HEAD_COLUMNS
from stream_fc.reading.formats.base import Fault, RawRows, TableReader

# A table's header is looked for this many rows after an empty line, and its data as far below.
_REACH = 4
# Rows of one chunk that are examined one by one.
_MAX_EXAMINED = 300


def first_table(table: TableReader) -> TableReader:
    """The table up to the next header. A header that is only repeated becomes a fault."""
    if len(table.columns) < 2:
        return table
    search = _Search(table)

    def chunks() -> Iterator[RawRows]:
        before = None
        for chunk in table.chunks():
            headers, end = search.headers(chunk, before)
            if headers or end is not None:
                rows = np.delete(np.arange(chunk.fields.height if end is None else end), headers)
                lines = zip(
                    chunk.positions[headers], chunk.raw(np.array(headers, int)), strict=True
                )
                faults = [Fault(int(at), "the row repeats the header", raw) for at, raw in lines]
                last = np.inf if end is None else chunk.positions[end - 1] if end else before or 0
                faults += [fault for fault in chunk.faults if fault.position <= last]
                yield chunk.taken(rows, faults)
            else:
                yield chunk
            if end is not None:
                return
            before = chunk.positions[-1] if len(chunk.positions) else before

    return replace(table, chunks=chunks)


class _Search:
    def __init__(self, table: TableReader) -> None:
        self._table = table
        self._names = table.columns[:HEAD_COLUMNS]

    @cached_property
    def _top(self) -> pl.DataFrame:
        return self._table.sample().select(self._names).head(100)

    @cached_property
    def _kinds(self) -> list[Kind]:
        return [column_kind(cells) for cells in self._top]

    @cached_property
    def _typed(self) -> list[int]:
        return [at for at, kind in enumerate(self._kinds) if kind in TYPED]

    @cached_property
    def _is_wide(self) -> bool:
        return bool(dated_cells(self._names))

    def headers(self, chunk: RawRows, before: int | None) -> tuple[list[int], int | None]:
        """The rows that repeat the header, and the first row that belongs to another table."""
        repeats: list[int] = []
        for row in self._candidates(chunk, before):
            cells = self._cells(chunk, row)
            same = [
                plain(cell) == plain(name)
                for cell, name in zip(cells, self._names, strict=True)
                if not is_unnamed(name)
            ]
            is_repeat = bool(same) and all(same)
            if not (is_repeat or self._is_header(cells, any(same))):
                continue
            after = range(row + 1, min(row + 1 + _REACH, chunk.fields.height))
            data = next((at for at in after if self._is_data(self._cells(chunk, at))), None)
            end = row
            while end and row - end < _REACH and self._is_title(self._cells(chunk, end - 1)):
                end -= 1
            previous = chunk.positions[end - 1] if end else before or 0
            has_title = end < row or any(
                previous < fault.position < chunk.positions[row] for fault in chunk.faults
            )
            is_renamed = any(same) and not is_repeat
            if data is None:
                # The header's data may be in the next chunk.
                is_new = is_renamed and len(after) < _REACH
            else:
                may_be_new = has_title or not is_repeat
                is_new = is_renamed or (may_be_new and self._starts_again(chunk, row, data))
            if is_new:
                self._table.facts.next_table = int(chunk.positions[row])
                return repeats, end
            if is_repeat:
                repeats.append(row)
        return repeats, None

    def _candidates(self, chunk: RawRows, before: int | None) -> list[int]:
        """The rows that start as the header does, or come soon after an empty line."""
        fields, positions = chunk.fields, chunk.positions
        if not fields.height:
            return []
        found = [(fields[name] == name).arg_true().to_numpy() for name in self._names[:2]]
        start = positions[0] if before is None else before + 1
        if positions[-1] - start >= fields.height and self._typed:
            gaps = np.flatnonzero(np.diff(positions, prepend=start - 1) > 1)
            near = np.unique((gaps[:, None] + np.arange(_REACH)).clip(max=fields.height - 1))
            if not self._is_wide:
                cells = fields[self._names[self._typed[0]]].gather(near)
                near = near[~cells.str.contains(r"^\s*-?\d").fill_null(False).to_numpy()]
            found.append(near[:_MAX_EXAMINED])
        rows: list[int] = np.unique(np.concatenate(found)).astype(int).tolist()
        return rows[: 2 * _MAX_EXAMINED]

    def _cells(self, chunk: RawRows, row: int) -> list[str]:
        return [(cell or "").strip() for cell in chunk.fields.row(row)[:HEAD_COLUMNS]]

    def _is_header(self, cells: Sequence[str], shares_a_name: bool) -> bool:
        if self._is_wide:
            places = dated_cells(cells)
            return bool(places) and (shares_a_name or cell_kind(cells[places[0]]) == "time")
        named = [cells[at] for at in self._typed if cells[at] or not is_unnamed(self._names[at])]
        return bool(named) and all(
            cell_kind(cell) == "text" and not is_annotated_number(cell) for cell in named
        )

    def _is_data(self, cells: Sequence[str]) -> bool:
        return not self._is_title(cells) and any(
            cell_kind(cells[at]) in TYPED for at in self._typed
        )

    def _is_title(self, cells: Sequence[str]) -> bool:
        return not any(cells[1:]) and cell_kind(cells[0]) == "text"

    def _starts_again(self, chunk: RawRows, header: int, data: int) -> bool:
        """Whether the row's time and labels came above the header, or its time is of a new kind."""
        first, cells = self._top.row(0), chunk.fields.row(data)
        digits = [len((row[0] or "").strip()) for row in (first, cells)]
        if self._kinds[0] == "number" and abs(digits[0] - digits[1]) > 1:
            return True  # Such as years after months.
        labels = {
            name: cells[at]
            for at, name in enumerate(self._names)
            if not at
            or self._kinds[at] == "time"
            or time_part(name)
            or name.lower() == "mm"
            or (self._kinds[at] == "text" and at < max(self._typed))
        }
        matches = pl.all_horizontal(pl.col(name).eq_missing(cell) for name, cell in labels.items())
        return not chunk.fields.head(header).filter(matches).is_empty() or all(
            first[self._names.index(name)] == cell for name, cell in labels.items()
        )
