"""From a live source's messages to observations and rejects."""

import logging
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import msgspec
import polars as pl

from stream_fc import limits
from stream_fc.decode.decoder import Decoder
from stream_fc.decode.encodings import checked_encoding
from stream_fc.decode.fields import (
    MESSAGE_KEY,
    RECORD_TIME,
    Layout,
    check_header,
    chooses_key,
    counts_rows,
    find_layout,
)
from stream_fc.decode.payloads import (
    CutPayloads,
    DelimitedPayloads,
    Document,
    Fragments,
    JsonPayloads,
    UnreadableError,
    text_of,
)
from stream_fc.decode.raw import Messages
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.records import REJECTS

log = logging.getLogger(__name__)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Numbers of milliseconds that could be in no other unit.
_PLAIN_MILLISECONDS = range(10**11, 10**13)
_LAYOUTS_KEPT = 256
_LAYOUTS_TOLD = 8
_NULL = type(None)
_NESTED = (dict, list)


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
        self._wants_key = MESSAGE_KEY in options.key or chooses_key(options)
        self._wants_time = RECORD_TIME in options.time or not options.time
        self._columns = options.model_copy(
            update={
                "time": options.time or ("$time",),
                "key": options.key or ("$series",),
                "value": options.value or (() if counts_rows(options) else ("value",)),
                "time_format": None if RECORD_TIME in options.time else options.time_format,
            }
        )
        self._decoder = Decoder(self._columns)
        first_key = len(self._columns.time)
        self._key_places = range(first_key, first_key + len(self._columns.key))

    def decode(self, messages: Messages) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The observations and the rejects, each in the order of the messages.

        Raises `InputError` for a header that lacks a column, since none of its rows could be used.
        """
        payloads = self._payloads(messages)
        read, layout = payloads.read, self._layout
        rows, reasons = [], {}
        for index, (payload, key, stamp) in enumerate(self._with_record_fields(messages)):
            try:
                document = read(payload)
                if key is not None or stamp is not None:
                    _add_record_fields(document, key, stamp)
                cells = layout(tuple(document)).cells(document)
                for at in self._key_places:
                    if type(cells[at]) in _NESTED:
                        raise UnreadableError("the key is not a single value; give a path into it")
                rows.append(cells)
            except UnreadableError as error:
                reasons[index] = str(error)

        origins = _origins(messages, payloads.encoding)
        if not reasons:
            return self._decoder.decode(self._fields(rows), origins)
        reason = pl.Series("reason", map(reasons.get, range(len(messages))), pl.String)
        observations, rejects = self._decoder.decode(
            self._fields(rows), origins.filter(reason.is_null())
        )
        unread = origins.with_columns(reason).drop_nulls("reason").select(REJECTS.names())
        return observations, pl.concat([rejects, unread]).sort("position", maintain_order=True)

    def _payloads(self, messages: Messages) -> JsonPayloads | DelimitedPayloads | CutPayloads:
        if isinstance(messages, Fragments):
            return CutPayloads()
        if messages.header is None:
            return JsonPayloads(self._options.encoding)
        try:
            payloads = DelimitedPayloads(messages.header, self._options.encoding)
            if payloads.names:
                check_header(payloads.names, self._options)
        except UnreadableError as error:
            raise InputError(f"{messages.source}: {error}; mend [input] or the header") from None
        return payloads

    def _with_record_fields(
        self, messages: Messages
    ) -> Iterator[tuple[bytes | None, bytes | None, int | None]]:
        nothing = [None] * len(messages)
        keys = messages.keys if self._wants_key else None
        stamps = messages.timestamps if self._wants_time else None
        return zip(messages.payloads, keys or nothing, stamps or nothing, strict=True)

    def _find_layout(self, names: tuple[str, ...]) -> Layout:
        layout = find_layout(names, self._options)
        if layout.description not in self.readings and len(self.readings) < _LAYOUTS_TOLD:
            self.readings.append(layout.description)
            log.info("reading %s", layout.description)
        return layout

    def _fields(self, rows: list[Sequence[Any]]) -> pl.DataFrame:
        options = self._columns
        labels = [*options.time, *options.key]
        fields = {}
        for at, name in enumerate([*labels, *options.value, *options.regressor]):
            cells = [row[at] for row in rows]
            if name not in fields:
                is_label = at < len(labels)
                fields[name] = _texts(cells) if is_label else _numbers(cells, options.decimal)
        return pl.DataFrame(fields)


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
    return pl.DataFrame(
        {
            "source": pl.Series([messages.source]).new_from_index(0, len(messages)),
            "position": pl.Series(messages.positions, dtype=pl.Int64),
            "raw": raw.str.head(limits.MAX_RAW_LENGTH),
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
        largest = max(map(abs, filter(None, cells)), default=0)
        if largest < 2**53:
            return pl.Series(cells, dtype=pl.Float64)
    return _texts(cells, mark or ".")
