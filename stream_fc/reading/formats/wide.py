"""Tables with dates, years or months as their columns, turned into one row a cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import cell_kind, column_kind
from stream_fc.parsing.cells import as_text
from stream_fc.parsing.column_names import find_column, time_part, unique_names
from stream_fc.parsing.table_bounds import as_date, dated_cells, starts_a_note
from stream_fc.parsing.time_formats import MONTHS
from stream_fc.reading.formats.base import CHUNK_CELLS, Fault, RawRows, TableReader


def lengthened(table: TableReader, options: InputOptions) -> TableReader:
    """The table in long form; itself if it is not wide."""
    names = table.columns
    if any(find_column(name, names) for name in options.value):
        return table
    year = [name for name in names if time_part(name) == "year"][:1]
    headings = [name for name in names if name.lower() in MONTHS]
    if not year or len(headings) != 12:
        year, headings = [], [names[at] for at in dated_cells(names)]
    if not headings or (not year and any(find_column(name, names) for name in options.time)):
        return table
    melted = set(headings)
    labels = [name for name in names if name not in melted]
    may_be_names = cell_kind(as_date(headings[0])) == "number"
    if may_be_names and "time" in map(column_kind, table.sample().select(labels)):
        return table
    time, value = unique_names([*labels, "month" if year else "date", "value"])[-2:]
    table.facts.layout = "months as columns" if year else "dates as columns"

    def chunks() -> Iterator[RawRows]:
        length = max(CHUNK_CELLS // 3 // len(headings), 1)
        for chunk in table.chunks():
            faults = list(chunk.faults)
            for start in range(0, max(chunk.fields.height, 1), length):
                rows = np.arange(start, min(start + length, chunk.fields.height))
                yield _melted(chunk, rows, faults, labels, headings, (time, value))
                faults = []

    implied = {"time": (*year, time), "value": (value,)}
    return replace(table, columns=[*labels, time, value], chunks=chunks, implied=implied)


def _melted(
    chunk: RawRows,
    rows: np.ndarray,
    faults: list[Fault],
    labels: list[str],
    headings: list[str],
    names: tuple[str, str],
) -> RawRows:
    fields = chunk.fields[rows]
    cells = fields.select(headings)
    if len(set(cells.dtypes)) > 1:
        cells = pl.DataFrame(map(as_text, cells))
    values = pl.concat(cells.get_columns(), rechunk=True)
    blank = values.is_null() | (values == "") if values.dtype == pl.String else values.is_null()
    empty = blank.to_numpy().reshape(len(headings), len(rows)).all(axis=0)
    notes = (
        [
            int(row)
            for row, text in zip(np.flatnonzero(empty), chunk.raw(rows[empty]), strict=True)
            if starts_a_note(text) or text.count(" ") > 12
        ]
        if empty.any()
        else []
    )
    if notes:
        lines = zip(chunk.positions[rows[notes]], chunk.raw(rows[notes]), strict=True)
        faults = faults + [Fault(int(at), "the row has no values", raw) for at, raw in lines]
    kept = np.delete(np.arange(len(rows)), notes)
    row, column = np.repeat(kept, len(headings)), np.tile(np.arange(len(headings)), len(kept))
    long = [
        *(fields[name].gather(row) for name in labels),
        pl.Series(names[0], [as_date(name) for name in headings]).gather(column),
        values.gather(column * len(rows) + row).alias(names[1]),
    ]
    positions = chunk.positions[rows[row]]
    return RawRows(
        pl.DataFrame(long), positions, chunk.done, faults, lambda: chunk.raw(rows).gather(row)
    )
