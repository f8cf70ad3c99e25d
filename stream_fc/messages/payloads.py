"""A message's bytes as a document of named fields: JSON, or a line under a header."""

import codecs
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.cell_types import cell_kind
from stream_fc.parsing.column_names import names_the_time, time_part, unique_names
from stream_fc.parsing.delimited import SEPARATORS, split_rows
from stream_fc.parsing.encodings import guess_encoding
from stream_fc.parsing.table_bounds import is_comment

Document = dict[str, Any]
WIRE_PREFIX_BYTES = 5
PROTOBUF = "Protobuf is not read; send JSON or Avro"
# A first field of text or a nested message, whose length follows.
_LOOKS_LIKE_PROTOBUF = re.compile(rb"\n.*[\x00-\x08\x10-\x1f]|[\x08\x10\x11\x12]", re.DOTALL)
_WESTERN = "cp1252"
# Rare marks in Western text, but common letters in Central European code pages.
_LETTERS_ELSEWHERE = re.compile(rb"[\xa5\xaf\xb9\xbe\x9f]|[\xa3\xb3][a-z\xe0-\xff]")
_QUOTED = re.compile(r'"[^"]*"')

_JSON = msgspec.json.Decoder()
_parse_json = _JSON.decode


class UnreadableError(Exception):
    """Why one message cannot be used."""


def text_of(payload: bytes, encoding: str | None) -> str:
    """UTF-8 where the bytes are that, since other encodings seldom look like it by chance."""
    try:
        return payload.decode()
    except UnicodeDecodeError:
        return payload.decode(encoding or "utf-8")


def cell_text(cell: Any, mark: str = ".") -> str | None:
    """A field as a file would spell it, with the decimal `mark`."""
    if cell is None or type(cell) is str:
        return cell
    if type(cell) is float:
        return repr(cell).removesuffix(".0").replace(".", mark)
    return msgspec.json.encode(cell).decode()


def _checked(payload: bytes | None) -> bytes:
    if payload is None:
        raise UnreadableError("the payload is null")
    if len(payload) > limits.MAX_LINE_BYTES:
        raise UnreadableError(f"longer than the limit of {limits.MAX_LINE_BYTES:,} bytes")
    return payload


class Payloads:
    """Reads payloads of one format. `encoding` is for text that is not UTF-8."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding

    def read(self, payload: bytes | None) -> Document | list[Any]:
        raise NotImplementedError

    def columns(
        self, payloads: Sequence[Any], names: tuple[str, ...], wanted: Sequence[str]
    ) -> list[list[Any]] | None:
        """A shortcut to the `wanted` fields, if there is one and all payloads have just `names`."""
        return None


class JsonPayloads(Payloads):
    """Each payload is an object, a list, or a bare number that stands for `{"value": number}`."""

    def columns(
        self, payloads: Sequence[Any], names: tuple[str, ...], wanted: Sequence[str]
    ) -> list[list[Any]] | None:
        with suppress(ValueError, TypeError, RecursionError):
            if max(map(len, payloads)) <= limits.MAX_LINE_BYTES:
                rows = list(map(_parser_of(names), payloads))
                return [list(map(attrgetter(f"f{names.index(name)}"), rows)) for name in wanted]
        return None

    def read(self, payload: bytes | None) -> Document | list[Any]:
        try:
            document = _parse_json(_checked(payload))
        except (ValueError, RecursionError):
            document = self._read_leniently(payload or b"")
        if type(document) is dict or type(document) is list:
            return document
        if type(document) in (int, float):
            return {"value": document}
        raise UnreadableError("not a JSON object")

    def _read_leniently(self, payload: bytes) -> Any:
        """Allows a byte-order mark, JSON Lines, and the NaN that Python's own encoder writes."""
        if not payload.strip():
            raise UnreadableError("the payload is empty")
        if payload[0] == 0:
            raise UnreadableError(f"not JSON; Avro needs messages.schema_registry. {PROTOBUF}")
        if _LOOKS_LIKE_PROTOBUF.match(payload):
            raise UnreadableError(f"binary, and not JSON; {PROTOBUF}")
        if payload.lstrip().startswith(b"{") and b"\n" in payload:
            with suppress(ValueError, RecursionError):
                return _JSON.decode_lines(payload)
        try:
            text = text_of(payload.removeprefix(codecs.BOM_UTF8), self.encoding)
            return _parse_json(
                msgspec.json.encode(json.loads(text, parse_constant=str, parse_float=_finite))
            )
        except UnicodeError:
            raise UnreadableError(f"not {self.encoding or 'UTF-8'} text") from None
        except json.JSONDecodeError as error:
            raise UnreadableError(f"not JSON: {error.msg} (character {error.pos + 1})") from None
        except (ValueError, RecursionError):
            raise UnreadableError("the JSON is too deep, or a number in it too large") from None


@lru_cache(16)
def _parser_of(names: tuple[str, ...]) -> Callable[[bytes], Any]:
    """Objects with known fields are parsed twice as fast as any object."""
    slots = {f"f{at}": name for at, name in enumerate(names)}
    row = msgspec.defstruct("Row", slots, rename=slots, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(row).decode


def _finite(text: str) -> float:
    number: float = _parse_json(text)
    return number


class DelimitedPayloads(Payloads):
    """Each payload is a row. An empty `header` means that none has come yet."""

    def __init__(self, header: bytes, encoding: str | None) -> None:
        super().__init__(encoding)
        self._separator = separator_of(header)
        self.names = unique_names(self._cells(header)) if header else []

    def read(self, payload: bytes | None) -> Document:
        if not self.names:
            raise UnreadableError("no header line comes before it")
        cells = self._cells(_checked(payload))
        if len(cells) < len(self.names) or any(cells[len(self.names) :]):
            raise UnreadableError(f"{len(cells)} fields, but the header has {len(self.names)}")
        return dict(zip(self.names, cells, strict=False))

    def _cells(self, line: bytes) -> list[str]:
        try:
            text = text_of(line, self.encoding)
        except UnicodeError:
            if self.encoding or not _looks_western(line):
                raise UnreadableError(
                    f"not {self.encoding or 'UTF-8'} text; see input.encoding"
                ) from None
            text = line.decode(_WESTERN, "replace")
        if '"' not in text:
            return text.split(self._separator)
        row = next(split_rows([text], self._separator))
        if row.problem:
            raise UnreadableError(row.problem)
        return row.cells


def _looks_western(line: bytes) -> bool:
    """Judged as one line among plain ones, which is too little to tell any other code page."""
    if _LETTERS_ELSEWHERE.search(line):
        return False
    try:
        return guess_encoding(b"\n%s\n" % line) == _WESTERN
    except InputError:
        return False


def separator_of(header: bytes) -> str:
    bare = _QUOTED.sub("", header.decode("latin-1"))
    return max((mark for mark in SEPARATORS if mark != " "), key=bare.count)


def is_header(line: bytes) -> bool:
    """Whether a line names columns: several with no number among them, or first of all a time."""
    row = next(split_rows([line.decode(errors="replace")], separator_of(line)))
    cells = [cell for cell in row.cells if cell.strip()]
    kinds = set(map(cell_kind, cells))
    if not cells or "time" in kinds or is_comment(cells):
        return False
    named = names_the_time(cells[0]) or time_part(cells[0]) is not None
    return named or (len(cells) > 1 and "number" not in kinds)
