"""A message's bytes as a document of named fields: JSON, or a line under a header."""

import codecs
import csv
import json
import re
from typing import Any

import msgspec

from stream_fc import limits
from stream_fc.decode.headings import names_the_time, time_part, unique_names

Document = dict[str, Any]
USUAL_LEGACY_ENCODING = "cp1252"
_SEPARATORS = ",\t;|"
_QUOTED = re.compile(r'"[^"]*"')
_NUMERIC = re.compile(r"[+-]?\.?\d[\d.,:/ TZe+-]*")

_parse_json = msgspec.json.Decoder().decode


class UnreadableError(Exception):
    """Why one message cannot be used."""


def text_of(payload: bytes, encoding: str | None) -> str:
    """UTF-8 where the bytes are that, since other encodings seldom look like it by chance."""
    try:
        return payload.decode()
    except UnicodeDecodeError:
        return payload.decode(encoding or "utf-8")


def _checked(payload: bytes | None) -> bytes:
    if payload is None:
        raise UnreadableError("the payload is null")
    if len(payload) > limits.MAX_LINE_BYTES:
        raise UnreadableError(f"longer than the limit of {limits.MAX_LINE_BYTES:,} bytes")
    return payload


class JsonPayloads:
    """Each payload is an object, or a bare number that stands for `{"value": number}`."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding

    def read(self, payload: bytes | None) -> Document:
        try:
            document = _parse_json(_checked(payload))
        except (ValueError, RecursionError):
            document = self._read_leniently(payload or b"")
        if type(document) is dict:
            return document
        if type(document) in (int, float):
            return {"value": document}
        raise UnreadableError("not a JSON object")

    def _read_leniently(self, payload: bytes) -> Any:
        """Allows a byte-order mark, and the NaN that Python's own encoder writes."""
        if not payload.strip():
            raise UnreadableError("the payload is empty")
        if payload[0] == 0:
            raise UnreadableError("not JSON; Avro and Protobuf are not read")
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


def _finite(text: str) -> float:
    number: float = _parse_json(text)
    return number


class DelimitedPayloads:
    """Each payload is a row. An empty `header` means that none has come yet."""

    def __init__(self, header: bytes, encoding: str | None) -> None:
        self.encoding = encoding or USUAL_LEGACY_ENCODING
        try:
            text = text_of(header, self.encoding)
        except UnicodeError:
            text = header.decode(errors="replace")
        self._separator = separator_of(text)
        self.names = unique_names(_cells(text, self._separator)) if header else []

    def read(self, payload: bytes | None) -> Document:
        try:
            cells = _cells(text_of(_checked(payload), self.encoding), self._separator)
        except UnicodeError:
            raise UnreadableError(f"not {self.encoding} text; set input.encoding") from None
        if len(cells) != len(self.names):
            if not self.names:
                raise UnreadableError("no header line comes before it")
            if len(cells) < len(self.names) or any(cells[len(self.names) :]):
                raise UnreadableError(f"{len(cells)} fields, but the header has {len(self.names)}")
        return dict(zip(self.names, cells, strict=False))


def separator_of(header: str) -> str:
    return max(_SEPARATORS, key=_QUOTED.sub("", header).count)


def is_header(line: bytes) -> bool:
    """Whether a line names columns: one for the time, or several with no number among them."""
    text = line.decode(errors="replace")
    try:
        cells = [name for cell in _cells(text, separator_of(text)) if (name := cell.strip())]
    except UnreadableError:
        return False
    numbers = [cell for cell in cells if _NUMERIC.fullmatch(cell)]
    if not numbers and len(cells) > 1:
        return True
    dated = any(len(cell) >= 8 for cell in numbers)
    return not dated and any(names_the_time(cell) or time_part(cell) for cell in cells[:1])


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise UnreadableError("a quoted field is not closed properly, or is too long") from None
