"""A text file as UTF-8 with Unix line ends."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.delimited import MAX_ROW_LINES
from stream_fc.parsing.encodings import checked_encoding, guess_encoding, marked_encoding
from stream_fc.reading.formats.input_file import InputFile
from stream_fc.reading.read_summary import FileFacts

_UNDECODED = "\ufffd".encode()


class Block(NamedTuple):
    """`height` whole lines, the first of which has the number `line`."""

    data: bytes
    line: int
    height: int
    done: float


class Text:
    """Bytes that the encoding does not allow come through as invalid UTF-8."""

    def __init__(self, source: InputFile, encoding: str | None) -> None:
        self._source = source
        marked = marked_encoding(source.head())
        self.facts = FileFacts(source.name, "text", source.compression)
        self.facts.encoding = marked or (checked_encoding(encoding) if encoding else None)

    def pieces(self) -> Iterator[tuple[bytes, float]]:
        decoder = None
        held = b""
        for index, (piece, done) in enumerate(self._source.pieces()):
            if self.facts.encoding is None and not piece.isascii():
                self.facts.encoding = guess_encoding(piece)
            if self.facts.encoding not in (None, "utf-8"):
                decoder = decoder or codecs.getincrementaldecoder(self.facts.encoding or "")(
                    "replace"
                )
                try:
                    piece = decoder.decode(piece).encode().replace(_UNDECODED, b"\xff")
                except UnicodeError:
                    raise InputError(f"it is not {self.facts.encoding}; see --encoding") from None
            piece = held + (piece if index else piece.removeprefix(codecs.BOM_UTF8))
            if b"\r" in piece:
                held = b"\r" if piece.endswith(b"\r") else b""
                piece = piece.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield piece, done

    def blocks(self) -> Iterator[Block]:
        """Whole lines, not cut inside quotation marks where that can be helped."""
        line, rest = 1, b""
        for piece, done in self.pieces():
            data = rest + piece
            _check_lines(data, line)
            end = _last_row_end(data)
            data, rest = data[:end], data[end:]
            if data:
                count = occurrences(data, "\n")
                yield Block(data, line, count, done)
                line += count
        if rest:
            data = rest.removesuffix(b"\n") + b"\n"
            yield Block(data, line, data.count(b"\n"), 1)


def lines_of(data: bytes) -> list[str]:
    return data.decode(errors="surrogateescape").split("\n")[:-1]


def occurrences(data: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _check_lines(data: bytes, line: int) -> None:
    start = 0
    while len(data) - start > limits.MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            number = line + data.count(b"\n", 0, start)
            raise InputError(
                f"line {number} is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
            )
        start = end + 1


def _last_row_end(data: bytes) -> int:
    last = end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return last
    quotes = occurrences(data, '"') - data.count(b'"', end)
    for _ in range(MAX_ROW_LINES):
        if quotes % 2 == 0:
            return end or last
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last
