"""From a live source's messages to observations and rejects."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages
from stream_fc.messages.fields import (
    MESSAGE_KEY,
    RECORD_TIME,
    Layout,
    check_header,
    counts_rows,
    find_layout,
)
from stream_fc.messages.payloads import (
    CutPayloads,
    DelimitedPayloads,
    Document,
    Fragments,
    JsonPayloads,
    Payloads,
    UnreadableError,
    text_of,
)
from stream_fc.options import InputOptions
from stream_fc.parsing.encodings import checked_encoding
from stream_fc.parsing.rows import Decoder
from stream_fc.records import REJECTS

log = logging.getLogger(__name__)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Numbers of milliseconds that could be in no other unit.
_PLAIN_MILLISECONDS = range(10**11, 10**13)
_LAYOUTS_KEPT = 256
_LAYOUTS_TOLD = 8
_NULL = type(None)
_NESTED = frozenset((dict, list))


class MessageDecoder:
    """Reads each message by itself, so batching changes nothing. `options` must give `every`.

    Attributes:
        readings: How messages have been read so far, in words.
    """

    def __init__(self, options: InputOptions) -> None:
        self.readings: list[str] = []
        self._options = options
        if options.encoding is not None:
            checked_encoding(options.encoding)
        self._layout = lru_cache(_LAYOUTS_KEPT)(self._find_layout)
        named = options.model_copy(
            update={
                "time": options.time or ("$time",),
                "key": options.key or ("$series",),
                "value": options.value or (() if counts_rows(options) else ("value",)),
                "time_format": None if RECORD_TIME in options.time else options.time_format,
            }
        )
        self._decoder = Decoder(named)
        self._names = [*named.time, *named.key, *named.value, *named.regressor]
        self._keys = slice(len(named.time), len(named.time) + len(named.key))

    def decode(self, messages: Messages) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The observations and the rejects, each in the order of the messages.

        Raises `InputError` for a header that lacks a column, since none of its rows could be used.
        """
        payloads = self._payloads(messages)
        origins = _origins(messages, payloads.encoding)
        with suppress(UnreadableError, KeyError):
            if (columns := self._all_alike(messages, payloads)) is not None:
                return self._decoder.decode(self._fields(columns), origins)
        columns, reason = self._one_by_one(messages, payloads)
        observations, rejects = self._decoder.decode(
            self._fields(columns), origins.filter(reason.is_null())
        )
        unread = origins.with_columns(reason).drop_nulls("reason").select(REJECTS.names())
        return observations, pl.concat([rejects, unread]).sort("position", maintain_order=True)

    def _all_alike(self, messages: Messages, payloads: Payloads) -> list[list[Any]] | None:
        """The usual batch, whose messages have the same fields, can be taken a column at a time."""
        if not messages:
            return None
        first = payloads.read(messages.payloads[0])
        names = tuple(first)
        _add_record_fields(
            first, b"" if messages.keys else None, 0 if messages.timestamps else None
        )
        layout = self._layout(tuple(first))
        columns = None
        if layout.fields and not layout.uses_record:
            columns = payloads.columns(messages.payloads, names, layout.fields)
        if columns is None:
            documents = list(map(payloads.read, messages.payloads))
            if set(map(tuple, documents)) != {names}:
                return None
            if layout.uses_record:
                for document, key, stamp in zip(documents, *_record_fields(messages), strict=True):
                    _add_record_fields(document, key, stamp)
            columns = [list(map(get, documents)) for get in layout.getters]
        flat = all(_NESTED.isdisjoint(map(type, column)) for column in columns[self._keys])
        return columns if flat else None

    def _one_by_one(
        self, messages: Messages, payloads: Payloads
    ) -> tuple[list[list[Any]], pl.Series]:
        """The columns of the messages that can be read, and each message's reason if it cannot."""
        rows = []
        reasons: list[str | None] = []
        for payload, key, stamp in zip(messages.payloads, *_record_fields(messages), strict=True):
            try:
                document = payloads.read(payload)
                _add_record_fields(document, key, stamp)
                cells = [get(document) for get in self._layout(tuple(document)).getters]
                if not _NESTED.isdisjoint(map(type, cells[self._keys])):
                    raise UnreadableError("the key is not a single value; give a path into it")
            except UnreadableError as error:
                reasons.append(str(error))
            else:
                rows.append(cells)
                reasons.append(None)
        columns = [[row[at] for row in rows] for at in range(len(self._names))]
        return columns, pl.Series("reason", reasons, pl.String)

    def _payloads(self, messages: Messages) -> Payloads:
        if isinstance(messages, Fragments):
            return CutPayloads(None)
        if messages.header is None:
            return JsonPayloads(self._options.encoding)
        try:
            payloads = DelimitedPayloads(messages.header, self._options.encoding)
            if payloads.names:
                check_header(payloads.names, self._options)
        except UnreadableError as error:
            raise InputError(f"{messages.source}: {error}; mend [input] or the header") from None
        return payloads

    def _find_layout(self, names: tuple[str, ...]) -> Layout:
        layout = find_layout(names, self._options)
        if layout.description not in self.readings and len(self.readings) < _LAYOUTS_TOLD:
            self.readings.append(layout.description)
            log.info("reading %s", layout.description)
        return layout

    def _fields(self, columns: list[list[Any]]) -> pl.DataFrame:
        fields = {}
        for at, (name, cells) in enumerate(zip(self._names, columns, strict=True)):
            if name not in fields:
                is_label = at < self._keys.stop
                fields[name] = _texts(cells) if is_label else _numbers(cells, self._options.decimal)
        return pl.DataFrame(fields)


def _record_fields(messages: Messages) -> tuple[Sequence[bytes | None], Sequence[int | None]]:
    nothing = [None] * len(messages)
    return messages.keys or nothing, messages.timestamps or nothing


def _add_record_fields(document: Document, key: bytes | None, stamp: int | None) -> None:
    if key is not None:
        document[MESSAGE_KEY] = key.decode(errors="backslashreplace")
    if stamp is None or not 0 <= stamp < _PLAIN_MILLISECONDS.stop:
        return
    if stamp in _PLAIN_MILLISECONDS:
        document[RECORD_TIME] = stamp
    else:
        document[RECORD_TIME] = (_EPOCH + timedelta(milliseconds=stamp)).isoformat()


def _origins(messages: Messages, encoding: str | None) -> pl.DataFrame:
    try:
        raw = pl.Series(messages.payloads, dtype=pl.Binary).cast(pl.String)
    except pl.exceptions.PolarsError:
        raw = pl.Series(
            [_shown(payload, encoding) for payload in messages.payloads], dtype=pl.String
        )
    # A byte that is not text is spelt with four characters.
    if max(map(len, filter(None, messages.payloads)), default=0) > limits.MAX_RAW_LENGTH // 4:
        raw = raw.str.head(limits.MAX_RAW_LENGTH)
    return pl.DataFrame(
        {
            "source": pl.Series([messages.source]).new_from_index(0, len(messages)),
            "position": pl.Series(messages.positions, dtype=pl.Int64),
            "raw": raw,
        }
    )


def _shown(payload: bytes | None, encoding: str | None) -> str | None:
    if payload is None:
        return None
    try:
        return text_of(payload, encoding)
    except UnicodeError:
        return payload.decode(errors="backslashreplace")


def _texts(cells: list[Any], mark: str = ".") -> pl.Series:
    kinds = set(map(type, cells))
    if kinds == {int}:
        cells = list(map(str, cells))
    elif not kinds <= {str, _NULL}:
        cells = [_text(cell, mark) for cell in cells]
    return pl.Series(cells, dtype=pl.String)


def _text(cell: Any, mark: str) -> str | None:
    if cell is None or type(cell) is str:
        return cell
    if type(cell) is float:
        return repr(cell).removesuffix(".0").replace(".", mark)
    return msgspec.json.encode(cell).decode()


def _numbers(cells: list[Any], mark: str | None) -> pl.Series:
    """Typed if all are usable numbers. The rest go as text, to be judged one by one."""
    if set(map(type, cells)) <= {int, float, _NULL}:
        numbers = pl.Series(cells, dtype=pl.Float64, strict=False)
        exact = np.count_nonzero(np.abs(numbers.to_numpy()) < 2**53)
        if exact == len(cells) or exact == len(cells) - cells.count(None):
            return numbers
    return _texts(cells, mark or ".")
