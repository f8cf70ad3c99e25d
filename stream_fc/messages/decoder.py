"""From a live source's messages to observations and rejects."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.engine.event_ids import EVENT_ID, REMOVAL
from stream_fc.errors import InputError
from stream_fc.messages.avro import registry_for
from stream_fc.messages.batch import Messages, Unreadable
from stream_fc.messages.envelopes import may_be_envelope
from stream_fc.messages.fields import MAX_UNUSED, Layout, check_header, counts_rows, named_paths
from stream_fc.messages.options import MessageOptions
from stream_fc.messages.paths import MESSAGE_KEY, RECORD_TIME
from stream_fc.messages.payloads import (
    DelimitedPayloads,
    Document,
    JsonPayloads,
    Payloads,
    UnreadableError,
    cell_text,
    text_of,
)
from stream_fc.messages.readings import NESTED, Findings, Reading, ReadingFinder
from stream_fc.options import InputOptions
from stream_fc.parsing.column_names import is_pattern
from stream_fc.parsing.encodings import checked_encoding
from stream_fc.parsing.rows import Decoder
from stream_fc.records import REJECTS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Numbers of milliseconds that could be in no other unit.
_PLAIN_MILLISECONDS = range(10**11, 10**13)
_NULL = type(None)
# A reading's place among those of its batch.
_ROW = "$row"


@dataclass(frozen=True)
class Decoded:
    """The readings of some messages. Each is an observation, a reject, or counted in `filtered`.

    Attributes:
        layout: That of the first reading.
        unused: Each observation's `Layout.unused` fields as text, if there are any.
        ambiguity: Why a reading was rejected, if only the configuration can settle it.
    """

    observations: pl.DataFrame
    rejects: pl.DataFrame
    filtered: int = 0
    layout: Layout | None = None
    unused: pl.DataFrame | None = None
    ambiguity: str | None = None


class MessageDecoder:
    """Reads each message by itself, so batching changes nothing. `options` must give `every`.

    Attributes:
        readings: How messages have been read so far, in words.
    """

    def __init__(
        self, options: InputOptions, messages: MessageOptions | None = None, *, quiet: bool = False
    ) -> None:
        messages = messages or MessageOptions.checked({})
        self._options, self._has_ids = options, bool(messages.id)
        if options.encoding is not None:
            checked_encoding(options.encoding)
        self._registry = registry_for(messages)
        self._finder = ReadingFinder(options, messages, quiet=quiet)
        self.readings = self._finder.layouts
        named = options.model_copy(
            update={
                "time": options.time or ("$time",),
                "key": options.key or ("$series",),
                "value": options.value or (() if counts_rows(options) else ("value",)),
                "time_format": None if RECORD_TIME in options.time else options.time_format,
            }
        )
        self._decoder = Decoder(named)
        self._names = list(named_paths(named))
        self._keys = self._finder.keys

    @property
    def has_seen_offsets(self) -> bool:
        """Whether any time so far was an instant: one with an offset, or counted from 1970."""
        return self._decoder.has_seen_offsets

    def decode(self, messages: Messages) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The observations and the rejects, each in the order of the messages."""
        decoded = self.read(messages)
        return decoded.observations, decoded.rejects

    def read(self, messages: Messages) -> Decoded:
        """Raises `InputError` for a header that lacks a column, as none of its rows is usable."""
        problems: dict[int, str] = {}
        if isinstance(messages, Unreadable):
            problems = dict.fromkeys(range(len(messages)), messages.reason)
        elif self._registry is not None:
            messages, problems = self._registry.as_json(messages)
        payloads = self._payloads(messages)
        origins = _origins(messages, payloads.encoding)
        with suppress(UnreadableError, KeyError):
            if not problems and (alike := self._all_alike(messages, payloads)):
                layout, columns = alike
                unused = dict(zip(layout.unused, columns[len(self._names) :], strict=True))
                columns = columns[: len(self._names)]
                observations, rejects = self._observe(columns, origins.with_row_index(_ROW))
                return _decoded(observations, rejects, Findings(layout=layout), unused)
        return self._assemble(self._one_by_one(messages, payloads, problems), origins)

    def _all_alike(
        self, messages: Messages, payloads: Payloads
    ) -> tuple[Layout, list[list[Any]]] | None:
        """The usual batch, whose messages have the same fields, can be taken a column at a time."""
        first = payloads.read(messages.payloads[0]) if messages else None
        if type(first) is not dict or may_be_envelope(first):
            return None
        if self._finder.needs_each_message(first):
            return None
        names = tuple(first)
        first |= _record_fields(b"" if messages.keys else None, 0 if messages.timestamps else None)
        layout = self._finder.layout(tuple(first))
        columns = None
        if layout.fields and not layout.uses_record:
            columns = payloads.columns(messages.payloads, names, [*layout.fields, *layout.unused])
        if columns is None:
            documents: list[Any] = list(map(payloads.read, messages.payloads))
            if set(map(type, documents)) != {dict} or set(map(tuple, documents)) != {names}:
                return None
            if layout.uses_record:
                for document, key, stamp in zip(
                    documents, *_keys_and_stamps(messages), strict=True
                ):
                    document |= _record_fields(key, stamp)
            columns = [list(map(get, documents)) for get in layout.getters]
            columns += [[document[name] for document in documents] for name in layout.unused]
        if not all(NESTED.isdisjoint(map(type, each)) for each in columns[: len(self._names)]):
            return None
        self._finder.warn_of_lists(first)
        return layout, columns

    def _one_by_one(
        self, messages: Messages, payloads: Payloads, problems: dict[int, str]
    ) -> Findings:
        found = Findings()
        records = zip(messages.payloads, *_keys_and_stamps(messages), strict=True)
        for at, (payload, key, stamp) in enumerate(records):
            try:
                if at in problems:
                    raise UnreadableError(problems[at])
                content = None if payload is None and self._has_ids else payloads.read(payload)
            except UnreadableError as error:
                found.readings.append(Reading(at, problem=str(error)))
            else:
                self._finder.add(found, at, content, _record_fields(key, stamp))
        return found

    def _assemble(self, found: Findings, origins: pl.DataFrame) -> Decoded:
        readings = found.readings
        origins = origins[pl.Series([each.message for each in readings], dtype=pl.UInt32)]
        if any(each.part is not None for each in readings):
            parts = pl.Series([_part_text(each.part) for each in readings], dtype=pl.String)
            origins = origins.with_columns(raw=pl.coalesce(parts, "raw"))
        origins = origins.with_row_index(_ROW)
        rows = [each.cells for each in readings if each.cells is not None]
        has_cells = pl.Series([each.cells is not None for each in readings], dtype=pl.Boolean)
        reason = pl.Series("reason", [each.problem for each in readings], pl.String)
        columns = [[row[at] for row in rows] for at in range(len(self._names))]
        observations, rejects = self._observe(columns, origins.filter(has_cells))
        unread = origins.with_columns(reason).drop_nulls("reason").select(REJECTS.names())
        rejects = pl.concat([rejects, unread]).sort("position", maintain_order=True)
        if self._has_ids:
            deletions = origins.filter(~has_cells & reason.is_null())
            observations = pl.concat([observations, deletions], how="diagonal")
            observations = observations.sort(_ROW, maintain_order=True)
            ids = pl.Series(EVENT_ID, [each.id for each in readings], pl.String)
            removals = pl.Series(REMOVAL, [each.removal for each in readings], pl.String)
            rows_kept = observations[_ROW]
            observations = observations.with_columns(ids[rows_kept], removals[rows_kept])
        names = list({name: None for each in readings for name in each.unused or ()})
        unused = {
            name: [each.unused and each.unused.get(name) for each in readings]
            for name in names[:MAX_UNUSED]
        }
        return _decoded(observations, rejects, found, unused)

    def _observe(
        self, columns: list[list[Any]], origins: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        self._finder.warn_of_empty_keys(columns[self._keys])
        return self._decoder.decode(self._fields(columns), origins)

    def _payloads(self, messages: Messages) -> Payloads:
        if messages.header is None:
            return JsonPayloads(self._options.encoding)
        try:
            payloads = DelimitedPayloads(messages.header, self._options.encoding)
            if payloads.names:
                check_header(payloads.names, self._options, self._finder.other_paths)
                self._finder.layout(tuple(payloads.names))
        except UnreadableError as error:
            raise InputError(f"{messages.source}: {error}; mend [input] or the header") from None
        return payloads

    def _fields(self, columns: list[list[Any]]) -> pl.DataFrame:
        fields = {}
        for at, (name, cells) in enumerate(zip(self._names, columns, strict=True)):
            if name not in fields:
                is_label = at < self._keys.stop or name == self._options.reported
                fields[name] = _texts(cells) if is_label else _numbers(cells, self._options.decimal)
        return pl.DataFrame(fields)


def _decoded(
    observations: pl.DataFrame, rejects: pl.DataFrame, found: Findings, unused: dict[str, list[Any]]
) -> Decoded:
    """`unused` has a cell for each reading, of which `observations` are some."""
    columns = {
        name: _texts(cells).gather(observations[_ROW])
        for name, cells in unused.items()
        if observations.height and name and name[0] != "$" and not is_pattern(name)
    }
    table = pl.DataFrame(columns) if columns else None
    return Decoded(
        observations.drop(_ROW), rejects, found.filtered, found.layout, table, found.ambiguity
    )


def _keys_and_stamps(messages: Messages) -> tuple[Sequence[bytes | None], Sequence[int | None]]:
    nothing = [None] * len(messages)
    return messages.keys or nothing, messages.timestamps or nothing


def _record_fields(key: bytes | None, stamp: int | None) -> Document:
    fields: Document = {} if key is None else {MESSAGE_KEY: key.decode(errors="backslashreplace")}
    if stamp is None or not 0 <= stamp < _PLAIN_MILLISECONDS.stop:
        return fields
    if stamp in _PLAIN_MILLISECONDS:
        fields[RECORD_TIME] = stamp
    else:
        fields[RECORD_TIME] = (_EPOCH + timedelta(milliseconds=stamp)).isoformat()
    return fields


def _part_text(part: Any) -> str | None:
    return None if part is None else msgspec.json.encode(part).decode()[: limits.MAX_RAW_LENGTH]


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
        cells = [cell_text(cell, mark) for cell in cells]
    return pl.Series(cells, dtype=pl.String)


def _numbers(cells: list[Any], mark: str | None) -> pl.Series:
    """Typed if all are usable numbers. The rest go as text, to be judged one by one."""
    if set(map(type, cells)) <= {int, float, _NULL}:
        numbers = pl.Series(cells, dtype=pl.Float64, strict=False)
        exact = np.count_nonzero(np.abs(numbers.to_numpy()) < 2**53)
        if exact == len(cells) or exact == len(cells) - cells.count(None):
            return numbers
    return _texts(cells, mark or ".")
