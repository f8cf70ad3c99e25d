"""Tables with times, or parts of times, as their columns, turned into one row a cell."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import cell_kind, column_kind, is_annotated_number
from stream_fc.parsing.cells import as_text, shown
from stream_fc.parsing.column_names import (
    find_column,
    is_unnamed,
    names_the_time,
    time_part,
    unique_names,
)
from stream_fc.parsing.headings import LEVELS, as_date, dated_cells
from stream_fc.parsing.notes import MAX_NOTES, starts_a_note
from stream_fc.parsing.time_formats import MONTHS
from stream_fc.reading.formats.base import CHUNK_CELLS, Fault, RawRows, TableReader
from stream_fc.reading.inference.time_parts import holds_years, spells_part

_PART_BY_COUNT = {12: "month", 31: "day"}


class _Layout(NamedTuple):
    """`levels` has a row for each of the `headings`: its time, and any level below that."""

    labels: list[str]
    headings: list[str]
    levels: pl.DataFrame
    value: str


def unpivoted(table: TableReader, options: InputOptions) -> TableReader:
    """The table in long form; itself if it is not wide."""
    names = table.columns
    if any(find_column(name, names) for name in options.value):
        return table
    whole, times = _parts_as_columns(table, options)
    measures = {name: name.partition(LEVELS)[2] for name in names}
    if not times:
        times = {names[at]: as_date(names[at]) for at in dated_cells(names)}
    if not times:
        times, measures = _dates_after_words(table)
    if not times or (not whole and any(find_column(name, names) for name in options.time)):
        return table
    headings, labels = list(times), [name for name in names if name not in times]
    sample = table.sample().select(labels)
    has_years = cell_kind(times[headings[0]]) == "number"
    if has_years and "time" in map(column_kind, sample):
        return table
    parts = [name for name in labels if has_years and _divides_the_year(sample[name], options)]
    part = _PART_BY_COUNT.get(len(times), "period")
    added = [part if whole else "date", "measure", "value"]
    time, measure, value = unique_names([*labels, *added])[-3:]
    levels = pl.DataFrame({time: list(times.values())})
    if len({measures[name] for name in headings}) > 1:
        levels = levels.with_columns(pl.Series(measure, [measures[name] for name in headings]))
    layout = _Layout(labels, headings, levels, value)
    grouping = _grouping_labels(sample)
    table.facts.layout = f"{added[0]}s as columns"

    def chunks() -> Iterator[RawRows]:
        length = max(CHUNK_CELLS // 3 // len(headings), 1)
        above = None
        for chunk in table.chunks():
            chunk = _without_notes(chunk, headings)
            if grouping and chunk.fields.height:
                chunk.fields = _filled_down(chunk.fields, grouping, above)
                above = chunk.fields.tail(1)
            for start in range(0, max(chunk.fields.height, 1), length):
                rows = np.arange(start, min(start + length, chunk.fields.height))
                yield _melted(chunk.taken(rows, () if start else chunk.faults), layout)
                chunk.flagged = 0

    implied = {"time": (*whole, time, *parts[:1]), "value": (value,)}
    columns = [*labels, *levels.columns, value]
    return replace(table, columns=columns, chunks=chunks, implied=implied)


def _parts_as_columns(
    table: TableReader, options: InputOptions
) -> tuple[list[str], dict[str, str]]:
    """A column of years with its months or quarters beside it, or of dates with their hours."""
    names = table.columns
    months = {name: name for name in names if name.lower().rstrip(".") in MONTHS}
    quarters = {name: name for name in names if re.fullmatch(r"(?i)(q|qtr ?)[1-4]", name)}
    clocks = {name: name for name in names if re.fullmatch(r"\d\d?:\d\d(:00)?", name)}
    if not options.time:
        months = months or {name: f"M{at:02}" for name, at in _numbered(names, "m?", 12).items()}
        hours = _numbered(names, "h|he|hr|hour", 24)
        clocks = clocks or {name: f"{hour}:00" for name, hour in hours.items()}
        named = {time_part(name): name for name in names}
        if (days := _numbered(names, "d?|day", 31)) and {"year", "month"} <= named.keys():
            return [named["year"], named["month"]], {name: str(at) for name, at in days.items()}
    if len(names) == 13 and all(map(is_unnamed, names)) and not options.time:
        # Climate indices come as a year and its twelve values, with no header.
        sample = table.sample()
        if sample[:, 0].is_unique().all() and all(column_kind(c) == "number" for c in sample):
            months = {name: f"M{number:02}" for number, name in enumerate(names[1:], 1)}
    parts = months if len(months) == 12 else quarters if len(quarters) == 4 else {}
    if not parts and len(clocks) < 24:
        return [], {}
    labels = table.sample().drop(list(parts or clocks))
    if parts:
        whole = [name for name in labels.columns if time_part(name) == "year"]
        whole = whole or [cells.name for cells in labels if holds_years(cells)]
    else:
        whole = [cells.name for cells in labels if column_kind(cells) == "time"]
    if whole and parts is months and MONTHS.get((first := next(iter(months))).lower()[:3], 1) != 1:
        table.facts.warnings += (
            f"the months start with {shown(first)}, but each is read as in its row's year; if a "
            "row runs across a new year, write the table with a date in each row",
        )
    return (whole[:1], parts or clocks) if whole else ([], {})


def _numbered(names: list[str], prefix: str, count: int) -> dict[str, int]:
    """The headings such as `H1` to `H24`, if there are just `count` of them in order."""
    matches = (re.fullmatch(rf"(?i)(?:{prefix})[ _]?(\d\d?)", name) for name in names)
    numbers = {match[0]: int(match[1]) for match in matches if match}
    first = 0 if count == 24 and 0 in numbers.values() else 1
    return numbers if list(numbers.values()) == list(range(first, first + count)) else {}


def _dates_after_words(table: TableReader) -> tuple[dict[str, str], dict[str, str]]:
    """The date and the words of headings such as `Population 2024M01`, if no column has times."""
    split = {name: name.rpartition(" ") for name in table.columns if name[-1].isdigit()}
    names = [name for name, (words, _, _) in split.items() if words]
    dates = list(dict.fromkeys(split[name][2] for name in names))
    if len(dates) < 3 or len(dated_cells(dates)) < len(dates):
        return {}, {}
    for cells in table.sample().drop(names):
        if column_kind(cells) == "time" or time_part(cells.name) or names_the_time(cells.name):
            return {}, {}
    return {name: split[name][2] for name in names}, {name: split[name][0] for name in names}


def _divides_the_year(cells: pl.Series, options: InputOptions) -> bool:
    """Whether the rows under columns of years are their months, quarters or weeks."""
    if any(find_column(name, [cells.name]) for name in options.key):
        return False
    return time_part(cells.name) in ("quarter", "month", "week") or spells_part(cells, "month")


def _grouping_labels(labels: pl.DataFrame) -> list[str]:
    """The leading columns that give a label only in the first row of its group."""
    names = [name for name in labels.columns[:-1] if labels.schema[name] == pl.String]
    names = [name for name in names if _blank(labels[name]).any() and labels[name][0]]
    names = [name for name in names if not is_unnamed(name) or name == labels.columns[0]]
    if names and _filled_down(labels, names, None).n_unique() > labels.n_unique():
        return names
    return []


def _filled_down(
    fields: pl.DataFrame, names: list[str], above: pl.DataFrame | None
) -> pl.DataFrame:
    filled = fields if above is None else pl.concat([above, fields])
    return filled.with_columns(pl.col(names).replace("", None).forward_fill()).tail(fields.height)


def _blank(cells: pl.Series) -> pl.Series:
    return cells.is_null() | (cells == "") if cells.dtype == pl.String else cells.is_null()


def _without_notes(chunk: RawRows, headings: list[str]) -> RawRows:
    """The chunk with its notes as faults. They would otherwise be series with no values."""
    cells = chunk.fields.select(headings)
    if not cells.height or not _blank(cells[:, -1]).any():
        return chunk
    empty = np.flatnonzero(np.all([_blank(column).to_numpy() for column in cells], axis=0))
    notes = {
        int(row)
        for row, text in zip(empty, chunk.raw(empty), strict=True)
        if starts_a_note(text) or text.count(" ") > 12
    }
    # So is all that follows an empty line below the last number.
    last = cells.height - 1
    while last >= max(cells.height - MAX_NOTES, 0) and not _has_numbers(cells.row(last)):
        last -= 1
    if last >= 0 and len(gaps := np.flatnonzero(np.diff(chunk.positions[last:]) > 1)):
        notes.update(range(last + 1 + int(gaps[0]), cells.height))
    rows = np.array(sorted(notes), int)
    lines = zip(chunk.positions[rows], chunk.raw(rows), strict=True)
    faults = [Fault(int(at), "the row has no values", raw) for at, raw in lines]
    return chunk.taken(np.delete(np.arange(cells.height), rows), [*chunk.faults, *faults])


def _has_numbers(cells: tuple[object, ...]) -> bool:
    texts = [str(cell).strip() for cell in cells if cell is not None]
    return any(cell_kind(text) == "number" or is_annotated_number(text) for text in texts)


def _melted(chunk: RawRows, layout: _Layout) -> RawRows:
    fields, width = chunk.fields, len(layout.headings)
    cells = fields.select(layout.headings)
    if len(set(cells.dtypes)) > 1:
        cells = pl.DataFrame(map(as_text, cells))
    values = pl.concat(cells.get_columns(), rechunk=True)
    row, column = (
        np.repeat(np.arange(fields.height), width),
        np.tile(np.arange(width), fields.height),
    )
    long = [
        *(fields[name].gather(row) for name in layout.labels),
        *(level.gather(column) for level in layout.levels),
        values.gather(column * fields.height + row).alias(layout.value),
    ]
    return replace(
        chunk,
        fields=pl.DataFrame(long),
        positions=chunk.positions[row],
        lines=lambda: chunk.raw(row),
    )
