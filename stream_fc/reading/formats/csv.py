"""CSV and its relatives. Polars reads each block; one with a flaw is read line by line."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.delimited import (
    find_separator,
    printable_bytes,
    spaced_header,
    split_rows,
    with_blanks,
    without_flag,
)
from stream_fc.parsing.table_bounds import HEAD_ROWS, Header, find_header
from stream_fc.reading.formats.base import Fault, RawRows, TableReader, check_width
from stream_fc.reading.formats.stacked import first_table
from stream_fc.reading.formats.text import Block, Text, lines_of, occurrences

# The header may be among the last comments above the table.
_LAST_COMMENTS = 10


def csv_table(text: Text) -> TableReader:
    first = next((block for block in text.blocks() if block.data.strip()), None)
    if first is None:
        raise InputError("the file is empty")
    body = first.data.lstrip(b"\n")
    line = first.line + len(first.data) - len(body)
    comments = _early_comments(body)
    body, line = body.split(b"\n", comments)[-1], line + comments
    lines = lines_of(b"\n".join(body.split(b"\n", HEAD_ROWS + 1)[:-1]) + b"\n")
    separator = find_separator(lines)
    rows = list(islice(split_rows(lines, separator), HEAD_ROWS))
    if not any(cell.strip() for row in rows for cell in row.cells):
        raise InputError(f"there is no table in it: {rows[0].problem or 'every cell is empty'}")
    rows = [
        row._replace(text=printable_bytes(row.text), cells=list(map(printable_bytes, row.cells)))
        if row.problem
        else row
        for row in rows
    ]
    header = spaced_header(rows) if separator == " " else find_header([row.cells for row in rows])
    check_width(len(header.names))
    line += rows[header.start].first if header.start < len(rows) else len(lines)
    facts = text.facts
    facts.format, facts.separator, facts.title_lines = "CSV", separator, comments + header.titles
    facts.warnings = header.warnings()

    def chunks() -> Iterator[RawRows]:
        for block in text.blocks():
            skipped = min(max(line - block.line, 0), block.height)
            if skipped:
                data = block.data.split(b"\n", skipped)[-1]
                block = Block(data, block.line + skipped, block.height - skipped, block.done)
            if block.data.strip():
                yield _at_once(block, separator, header) or _by_line(block, separator, header)

    return first_table(TableReader(facts, header.names, chunks))


def _early_comments(body: bytes) -> int:
    """How many lines to pass over, so that a long preface leaves room to look at the table."""
    preface = re.match(rb"(?:#[^\n]*\n)*", body)
    return max(preface[0].count(b"\n") - _LAST_COMMENTS, 0) if preface else 0


def _at_once(block: Block, separator: str, header: Header) -> RawRows | None:
    """None unless every line is one well-formed row."""
    data, width = block.data, len(header.names)
    if data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    height = block.height - (len(block.data) - len(data))
    quoted = b'"' in data
    if separator == " " or b"\0" in data or (quoted and f'{separator} "'.encode() in data):
        return None
    try:
        fields = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            quote_char='"' if quoted else None,
            schema=dict.fromkeys(header.names, pl.String),
        )
    except pl.exceptions.PolarsError:
        return None
    if fields.height != height or (quoted and not _quotes_are_regular(data, separator)):
        return None
    positions = np.arange(block.line, block.line + height)
    # Polars pads a short row with nulls, so only then need the separators be counted.
    last = fields[:, -1]
    if last.has_nulls():
        inside = pl.all().str.count_matches(separator, literal=True).sum()
        enclosed = sum(fields.select(inside).row(0)) if quoted else 0
        if occurrences(data, separator) - enclosed != height * (width - 1):
            return None
    filled = None
    if last.has_nulls() or (quoted and (last == "").any()):
        filled = fields.select(
            pl.any_horizontal(pl.all().str.len_bytes().fill_null(0) > 0)
        ).to_series()
        fields, positions = fields.filter(filled), positions[filled.to_numpy()]

    def lines() -> pl.Series:
        every = pl.Series(lines_of(data), dtype=pl.String)
        return every if filled is None else every.filter(filled)

    return RawRows(fields, positions, block.done, (), lines)


def _quotes_are_regular(data: bytes, separator: str) -> bool:
    """Whether each quote opens a cell, closes one or is doubled. Polars drops others silently."""
    octets = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(octets == ord('"'))
    allowed = np.zeros(256, bool)
    allowed[list(f'{separator}\n"'.encode())] = True
    before, after = octets[quotes[::2] - 1], octets[quotes[1::2] + 1]
    return len(quotes) % 2 == 0 and bool(allowed[before].all() and allowed[after].all())


def _by_line(block: Block, separator: str, header: Header) -> RawRows:
    width = len(header.names)
    kept, positions, texts, faults = [], [], [], []
    flagged, full = 0, ""
    for first, text, cells, problem in split_rows(lines_of(block.data), separator, width):
        if not problem and not "".join(cells).strip(" \t\x1a"):
            continue
        count = len(cells)
        if count == width:
            full = text
        elif not problem:
            if count == header.width or (count > width and not "".join(cells[width:]).strip()):
                cells = [*cells[:width], *[""] * (width - count)]
            elif len(cells := without_flag(cells, width)) == width:
                flagged += 1
            elif separator == " " and (placed := with_blanks(text, full)):
                cells = placed
            else:
                problem = f"the row has {count} field{'s' * (count != 1)} and the header {width}"
        if problem:
            faults.append(Fault(block.line + first, problem, printable_bytes(text)))
        else:
            kept.append(cells)
            positions.append(block.line + first)
            texts.append(text)
    schema = dict.fromkeys(header.names, pl.String)
    fields = pl.DataFrame(dict(zip(schema, zip(*kept, strict=True), strict=False)) or None, schema)
    return RawRows(
        fields.select(pl.all().replace("", None)),
        np.array(positions, np.int64),
        block.done,
        faults,
        lambda: pl.Series(texts, dtype=pl.String),
        flagged,
    )
