"""Cuts a growing run of bytes into messages: JSON Lines, or rows under a header."""

import codecs
import re
from typing import Literal

import msgspec
from pydantic import Field

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages, Unreadable
from stream_fc.messages.payloads import is_header, separator_of
from stream_fc.parsing.delimited import MAX_ROW_LINES, split_rows
from stream_fc.parsing.encodings import marked_encoding
from stream_fc.plugins.source import SourceOptions

Format = Literal["csv", "jsonl"]
# What to do with a last line that has no end: wait for the rest, use it, or reject it.
Tail = Literal["wait", "use", "reject"]
# Enough for the longest line in any encoding.
MAX_BYTES = 4 * limits.MAX_LINE_BYTES
_JSON_START = re.compile(rb"\s*(\{|\[\s*[\[{])")
_NOT_LINES = re.compile(rb"\x1f\x8b|PAR1\x15|PK\x03\x04")


class LineOptions(SourceOptions):
    """A source of lines."""

    format: Format | None = Field(
        None, description="csv (any usual separator) or jsonl; by default as the input looks"
    )


class Lines(msgspec.Struct, omit_defaults=True):
    """All that must be remembered between reads, as plain data.

    Attributes:
        header: The header's bytes, spelt as Latin-1. One given at the start is that of an earlier
            file, which stands unless this file has another.
        codec: None until the first bytes are seen.
        begun: Whether the header or a row has come, so that no later line can be a new header.
        skipping: Whether the rest of an over-long line is still to come.
    """

    format: Format | None = None
    header: str | None = None
    codec: Literal["bytes", "utf-16-le", "utf-16-be"] | None = None
    line: int = 0
    begun: bool = False
    skipping: bool = False

    def take(self, source: str, data: bytes, limit: int, tail: Tail) -> tuple[Messages, int]:
        """Up to `limit` messages from the start of `data`, and how many bytes were used."""
        if self.codec is None:
            mark = self._find_codec(source, data, tail)
            if mark or self.codec is None:
                return Messages(source, [], []), mark
        if self.codec == "bytes":
            return self._take(source, data, limit, tail)
        if len(data) == 1 and tail != "wait":
            return self._cut_short(source, data), 1
        whole_units = data[: len(data) // 2 * 2]
        text = whole_units.decode(self.codec, "surrogatepass").encode(errors="surrogatepass")
        messages, used = self._take(source, text, limit, tail)
        taken = text[:used].decode(errors="surrogatepass").encode(self.codec, "surrogatepass")
        return messages, len(taken)

    def ends_whole(self, data: bytes) -> bool:
        """Whether the last line is JSON whose closing bracket shows that no more of it can come."""
        if self.format != "jsonl" or not data.endswith((b"}", b"]")):
            return False
        try:
            msgspec.json.decode(data.rpartition(b"\n")[2], type=msgspec.Raw)
        except (msgspec.DecodeError, RecursionError):
            return False
        return True

    def _cut_short(self, source: str, text: bytes) -> Unreadable:
        """What is left of the line might pass for a whole row."""
        reason = "the file was rotated or removed before this line was ended"
        return Unreadable(source, [self.line + 1], [text], reason=reason)

    def _find_codec(self, source: str, data: bytes, tail: Tail) -> int:
        if len(data) < 4 and tail == "wait" and b"\n" not in data:
            return 0
        if _NOT_LINES.match(data):
            raise InputError(
                f"{source} is compressed, Parquet or a workbook, but a live source reads lines of "
                "text; use it with replay or [prime]"
            )
        marked = marked_encoding(data[:64]) or ""
        if marked == "utf-32":
            raise InputError(f"{source} is in UTF-32, which only replay reads; save it as UTF-8")
        big_endian = marked == "utf-16-be" or data.startswith(codecs.BOM_UTF16_BE)
        wide = marked.startswith("utf-16")
        self.codec = ("utf-16-be" if big_endian else "utf-16-le") if wide else "bytes"
        return {"utf-8": len(codecs.BOM_UTF8), "utf-16": len(codecs.BOM_UTF16)}.get(marked, 0)

    def _take(self, source: str, data: bytes, limit: int, tail: Tail) -> tuple[Messages, int]:
        positions: list[int] = []
        payloads: list[bytes] = []
        header, used = self._header(), 0
        lines, at = _lines(data, tail), 0
        while at < len(lines) and len(payloads) < limit:
            line, count = lines[at], 1
            if header and b'"' in line and line.count(b'"') % 2 and not self.skipping:
                joined = _lines_in_row(lines[at : at + MAX_ROW_LINES], header, tail)
                if joined is None and len(data) - used <= limits.MAX_LINE_BYTES:
                    break
                count = joined or 1
                line = b"".join(lines[at : at + count])
            text = line.rstrip(b"\r\n")
            ended = len(text) < len(line)
            if not ended and tail == "reject":
                if payloads:
                    break
                return self._cut_short(source, text), used + len(line)
            if not (self.skipping or _is_blank(text)):
                if text != header and self._settles(text):
                    if payloads:
                        break
                    header = self._adopt(text)
                if text != header:
                    positions.append(self.line + 1)
                    payloads.append(text[: limits.MAX_LINE_BYTES + 1])
                if header and not self.begun:
                    self.begun = text == header or separator_of(header).encode() in text
            self.skipping = not ended and (self.skipping or len(text) > limits.MAX_LINE_BYTES)
            self.line += count - (not ended)
            used += len(line)
            at += count
        return Messages(source, positions, payloads, header=header), used

    def _header(self) -> bytes | None:
        if self.header is None:
            return b"" if self.format == "csv" else None
        return self.header.encode("latin-1")

    def _settles(self, text: bytes) -> bool:
        """Whether this line shows the format, or is the header."""
        if self.format == "jsonl" or (self.header is not None and self.begun):
            return False
        if self.format is None and _JSON_START.match(text):
            return True
        return len(text) <= limits.MAX_LINE_BYTES and is_header(text)

    def _adopt(self, text: bytes) -> bytes | None:
        if self.format is None and _JSON_START.match(text):
            self.format, self.header = "jsonl", None
        else:
            self.format, self.header = "csv", text.decode("latin-1")
        return self._header()


def _is_blank(text: bytes) -> bool:
    return not text.lstrip(b" \t,;")


def _lines(data: bytes, tail: Tail) -> list[bytes]:
    lines = data.splitlines(keepends=True)
    if lines and tail == "wait" and not data.endswith(b"\n"):
        # A carriage return may be half of a line's end.
        last = lines.pop()
        if len(last) > limits.MAX_LINE_BYTES + 1:
            lines.append(last.rstrip(b"\r"))
    return lines


def _lines_in_row(lines: list[bytes], header: bytes, tail: Tail) -> int | None:
    """How many lines a quoted line break joins, or None if that depends on lines yet to come."""
    separator = separator_of(header)
    texts = [line.rstrip(b"\r\n").decode("latin-1") for line in (header, *lines)]
    width = len(next(split_rows(texts[:1], separator)).cells)
    if next(split_rows(texts[1:2], separator)).cells:
        return 1
    for count, text in enumerate(texts[2:], 2):
        if text.count('"') % 2:
            return count if next(split_rows(texts[1 : count + 1], separator, width)).cells else 1
        # A quote that is never closed must not hold up the rows after it.
        if text.count(separator) == width - 1 > 0:
            return 1
    return None if tail == "wait" and len(lines) < MAX_ROW_LINES else 1
