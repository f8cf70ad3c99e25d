"""JSON Lines, JSON arrays and Prometheus answers. Nested fields are named `outer.inner`."""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.column_names import is_pattern
from stream_fc.parsing.delimited import printable_bytes, text_problem
from stream_fc.reading.formats.base import Fault, RawRows, TableReader, check_width
from stream_fc.reading.formats.json_rows import rows_of
from stream_fc.reading.formats.prometheus import LABEL_SET, is_prometheus, samples, warnings_of
from stream_fc.reading.formats.text import Block, Text, lines_of, occurrences

# Numbers stay as written, to be read like those of any other format.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_PREAMBLE = r"(?:\s*(?://|```)[^\n]*\n)*\s*"
_BETWEEN = re.compile(r"\s*,?\s*")
_ITEMS = 50_000
_EXAMINED = 2_000


class _Item(NamedTuple):
    position: int
    value: Any
    raw: str
    done: float
    problem: str | None = None


def json_table(text: Text, head: bytes) -> TableReader | None:
    """The table, or None if the text that starts with `head` is not JSON."""
    start = re.sub(f"^{_PREAMBLE}", "", head.decode(errors="replace"))
    lines = [line.strip() for line in start.split("\n", 20)[:20]]
    lines = [line for line in lines if line and line != "```"]
    whole = sum(line[0] == "{" and line[-1] == "}" for line in lines)
    if re.match(r"\[\s*[\[{\]]", start):
        text.facts.format = "JSON array"
        return _table(text, lambda: _array_items(text))
    if len(lines) > 1 and 2 * whole >= len(lines):
        return _lines_table(text)
    if not start.startswith("{"):
        return None
    document = _document(text)
    if is_prometheus(document):
        text.facts.format, rows = "Prometheus answer", samples(document)
        text.facts.stable_key, text.facts.warnings = (LABEL_SET,), warnings_of(document)
    else:
        text.facts.format, rows = "JSON", rows_of(document)
    return _table(
        text, lambda: (_Item(at, row, "", at / len(rows)) for at, row in enumerate(rows, 1))
    )


def _document(text: Text) -> Any:
    data = bytearray()
    for piece, _ in text.pieces():
        data += piece
        if len(data) > limits.MAX_DOCUMENT_BYTES:
            raise InputError(
                f"a JSON document is limited to {limits.MAX_DOCUMENT_BYTES >> 20} MiB; use JSON "
                "Lines or an array"
            )
    try:
        content = data.decode(errors="surrogateescape")
        return _JSON.decode(re.sub(f"^{_PREAMBLE}", "", content).rstrip().removesuffix("```"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def _leaves(value: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(value, list):
        return {f"column{at}": item for at, item in enumerate(value, 1)}
    leaves = {}
    for name, item in value.items():
        if isinstance(item, dict) and prefix.count(".") < 8:
            leaves.update(_leaves(item, f"{prefix}{name}."))
        else:
            leaves[prefix + name] = item
    return leaves


def _columns(items: Iterable[_Item]) -> list[str]:
    rows = (item.value for item in islice(items, _EXAMINED))
    names = {name: None for row in rows if isinstance(row, dict | list) for name in _leaves(row)}
    check_width(len(names))
    return [name for name in names if name and name.isprintable() and not is_pattern(name)] or [
        "value"
    ]


def _table(text: Text, items: Callable[[], Iterator[_Item]]) -> TableReader:
    columns = _columns(items())

    def chunks() -> Iterator[RawRows]:
        remaining = items()
        while some := list(islice(remaining, _ITEMS)):
            yield _chunk(some, columns)

    return TableReader(text.facts, columns, chunks)


def _cell(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _chunk(items: list[_Item], columns: list[str]) -> RawRows:
    kept, rows, faults = [], [], []
    for item in items:
        problem = item.problem
        if not problem and not isinstance(item.value, dict | list):
            problem = "the row is not a JSON object"
        if not problem:
            leaves = _leaves(item.value)
            try:
                row = [_cell(leaves.get(name)) for name in columns]
                "".join(filter(None, row)).encode()
            except (UnicodeError, RecursionError):
                problem = "the row holds text that is not Unicode, or is nested too deeply"
        if problem:
            faults.append(Fault(item.position, problem, printable_bytes(item.raw)))
        else:
            kept.append(item)
            rows.append(row)
    return RawRows(
        pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row"),
        np.array([item.position for item in kept], np.int64),
        items[-1].done,
        faults,
        (lambda: pl.Series([printable_bytes(item.raw) for item in kept])) if items[0].raw else None,
    )


def _array_items(text: Text) -> Iterator[_Item]:
    """The items of a top-level array, numbered from 1, without holding it all."""
    decode = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode
    content, number, opened = "", 0, False
    for piece, done in text.pieces():
        content, at = content + decode(piece), 0
        if not opened:
            content, opened = re.sub(rf"^{_PREAMBLE}\[", "", content), True
        while True:
            between = _BETWEEN.match(content, at)
            start = between.end() if between else at
            if content[start : start + 1] == "]":
                if content[start + 1 :].strip("` \n\t"):
                    raise InputError("more follows the JSON array; put each array in its own file")
                return
            try:
                value, end = _JSON.raw_decode(content, start)
            except (ValueError, RecursionError):
                break
            if end == len(content):
                break
            number, at = number + 1, end
            yield _Item(number, value, content[start:end], done)
        content = content[at:]
        if len(content) > limits.MAX_LINE_BYTES:
            break
    raise InputError(
        f"item {number + 1} of the JSON array is not valid, is cut short, or is longer than the "
        f"limit of {limits.MAX_LINE_BYTES:,} bytes"
    )


def _line_items(block: Block) -> Iterator[_Item]:
    for position, line in enumerate(lines_of(block.data), block.line):
        if line.strip() and not line.startswith(("//", "```")):
            try:
                yield _Item(position, _JSON.decode(line), line, block.done, text_problem(line))
            except (ValueError, RecursionError):
                yield _Item(position, None, line, block.done, "the line is not valid JSON")


def _lines_table(text: Text) -> TableReader:
    text.facts.format = "JSON Lines"
    columns = _columns(item for block in text.blocks() for item in _line_items(block))

    def chunks() -> Iterator[RawRows]:
        for block in text.blocks():
            if chunk := _flat_lines(block, columns):
                yield chunk
            elif items := list(_line_items(block)):
                yield _chunk(items, columns)

    return TableReader(text.facts, columns, chunks)


def _flat_lines(block: Block, columns: list[str]) -> RawRows | None:
    """Read by polars, if every line is one object with nothing nested in it."""
    data = block.data
    if b"[" in data or b"\\ud" in data or b"\\uD" in data or occurrences(data, "{") != block.height:
        return None
    try:
        fields = pl.read_ndjson(data, schema=dict.fromkeys(columns, pl.String))
    except pl.exceptions.PolarsError:
        return None
    if fields.height != block.height:
        return None
    positions = np.arange(block.line, block.line + block.height)
    return RawRows(
        fields, positions, block.done, (), lambda: pl.Series(map(printable_bytes, lines_of(data)))
    )
