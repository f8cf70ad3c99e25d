"""Messages from one Kafka topic."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import Literal

from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import SharedStore
from stream_fc.plugins.sink import Sink
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source
from stream_fc.timeline.durations import Duration

from .client import Fetched, Reader, unavailable
from .connect import connect
from .membership import Membership
from .options import KafkaSourceOptions
from .partitioners import partition_of
from .sink import KafkaSink
from .state_topic import StateTopic
from .topics import read_span

__all__ = ["KafkaSource", "KafkaSourceOptions"]

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 1.0
# While there is a backlog, the next fetch is worth waiting for: a commit costs more.
_GATHER_SECONDS = 0.02
_FRESH_SECONDS = 0.01
_SAMPLE_FOR_PRIMING = 50_000


@dataclass
class _Cursor:
    """One partition. `end` is where it ended at the moment `surveyed`."""

    offset: int
    partitions: int
    reported: int | None = None
    after_loss: bool = False
    end: int = 0
    surveyed: datetime | None = None


class KafkaSource(Source):
    """Reads committed messages from the offsets in the checkpoint.

    The group's own offsets are kept up to date for monitoring tools, and never read.
    """

    Options = KafkaSourceOptions

    def __init__(self, options: KafkaSourceOptions) -> None:
        self._options, self._topic = options, options.topic
        self._client = connect(options)
        self._shared = False
        self._membership: Membership | None = None
        self._reader: Reader | None = None
        self._cursors: dict[int, _Cursor] = {}
        self._unmarked: dict[int, int] = {}
        self._count = 0
        self._next_survey = 0.0

    def check_sink(self, sink: Sink) -> None:
        if not isinstance(sink, KafkaSink) or {*sink.options.servers}.isdisjoint(
            self._options.servers
        ):
            return
        if self._topic in sink.topics.values():
            raise InputError(f"sinks: the topic {self._topic} holds the input; name another")

    def share(self, topic: str) -> SharedStore:
        self._shared = True
        if "group" not in self._options.model_fields_set:
            # In one group, two pipelines on a topic would each get only some of its partitions.
            self._options = self._options.model_copy(update={"group": topic})
        return StateTopic(self._client, self._options, topic)

    def assignment(self) -> set[int] | None:
        if time.monotonic() >= self._next_survey:
            self._survey()
        if not self._shared:
            return set(range(self._count))
        if self._membership is None:
            options = self._options
            session_ms = round(1000 * Duration.parse(options.session).seconds)
            self._membership = Membership(
                self._client, options.group, self._topic, options.instance, session_ms
            )
        return self._membership.assignment()

    def seek(self, partition: int, position: Position | None) -> None:
        self._count = self._client.partition_count(self._topic) or self._count
        if position is None:
            edge: Literal["start", "stable"] = (
                "stable" if self._options.start == "latest" else "start"
            )
            offset = self._client.offsets(self._topic, [partition], edge)[partition]
            cursor = _Cursor(offset, self._count)
        elif position.get("topic") != self._topic:
            raise InputError(
                f"the state was made from {position.get('topic', 'another kind of source')}, not "
                f"from the topic {self._topic}; give this feed its own [state]"
            )
        else:
            cursor = _Cursor(position["offset"], position["partitions"], position["offset"])
        self._check_count(cursor)
        self._cursors[partition] = cursor
        self._drop_reader()

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        if not self._cursors:
            time.sleep(timeout)
            return []
        try:
            reader = self._reader or self._open_reader()
            lots = self._gather(reader, timeout, limit)
            reached = reader.positions()
        except UnavailableError:
            self._drop_reader()
            raise
        batches = []
        for partition, cursor in self._cursors.items():
            cursor.offset = reached[partition]
            if cursor.offset != cursor.reported:
                position = {
                    "topic": self._topic,
                    "offset": cursor.offset,
                    "partitions": self._count,
                }
                messages = self._messages(partition, lots.get(partition, []))
                batches.append(Batch(partition, messages, position, cursor.after_loss))
                cursor.reported, cursor.after_loss = cursor.offset, False
        return batches

    def standing(self, partition: int) -> ReadProgress:
        cursor = self._cursors[partition]
        if cursor.surveyed is None:
            return ReadProgress()
        lag = max(0, cursor.end - cursor.offset)
        return ReadProgress(lag, None if lag else cursor.surveyed)

    def committed(self, partition: int, position: Position) -> None:
        if not self._shared:
            self._unmarked[partition] = position["offset"]

    def release(self, partition: int) -> None:
        self._cursors.pop(partition, None)
        self._drop_reader()

    def locate(
        self, series: Sequence[str], named: Callable[[Messages], Iterable[str]]
    ) -> list[int]:
        """Where the topic's latest messages show a series; failing that, where its name hashes."""
        if self._count == 1:
            return [0] * len(series)
        seen: dict[str, int] = {}
        starts = self._client.offsets(self._topic, range(self._count), "start")
        for partition, end in self._client.offsets(self._topic, starts, "stable").items():
            start = max(starts[partition], end - _SAMPLE_FOR_PRIMING)
            lots = list(read_span(self._client, self._topic, partition, start, end))
            seen.update(dict.fromkeys(named(self._messages(partition, lots)), partition))
        hashed = self._options.partitioner
        return [seen.get(name, partition_of(name.encode(), self._count, hashed)) for name in series]

    def close(self) -> None:
        self._drop_reader()
        self._mark()
        if self._membership is not None:
            self._membership.close()
        self._client.close()

    def _survey(self) -> None:
        """Only a broker's answer shows that reading has caught up; silence may be an outage."""
        count = self._client.partition_count(self._topic)
        if not count:
            raise unavailable(self._options, f"the topic {self._topic} does not exist yet")
        self._count = count
        for cursor in self._cursors.values():
            self._check_count(cursor)
        self._find_ends()
        self._mark()
        self._next_survey = time.monotonic() + _SURVEY_SECONDS

    def _find_ends(self) -> None:
        now = datetime.now(UTC)
        ends = self._client.offsets(self._topic, self._cursors, "stable") if self._cursors else {}
        for partition, end in ends.items():
            self._cursors[partition].end, self._cursors[partition].surveyed = end, now

    def _mark(self) -> None:
        offsets, self._unmarked = self._unmarked, {}
        if offsets:
            # The checkpoint has these offsets; the group's copy is a courtesy.
            with suppress(UnavailableError, InputError):
                self._client.mark(self._options.group, self._topic, offsets)

    def _check_count(self, cursor: _Cursor) -> None:
        if cursor.partitions == self._count:
            return
        if self._options.partitions != self._count:
            raise InputError(
                f"the topic {self._topic} has {self._count} partitions, but the state was made "
                f"with {cursor.partitions}: series may now arrive away from their state. Start "
                "again with a new [state] and a [prime] history, or set source.partitions = "
                f"{self._count} to go on and let those that moved warm up afresh"
            )
        cursor.partitions, cursor.reported = self._count, None

    def _open_reader(self) -> Reader:
        starts = self._client.offsets(self._topic, self._cursors, "start")
        ends = self._client.offsets(self._topic, self._cursors, "end")
        for partition, cursor in self._cursors.items():
            if not starts[partition] <= cursor.offset <= ends[partition]:
                self._lost(partition, cursor, starts[partition], ends[partition])
        self._find_ends()
        offsets = {partition: cursor.offset for partition, cursor in self._cursors.items()}
        self._reader = self._client.reader(self._topic, offsets)
        return self._reader

    def _lost(self, partition: int, cursor: _Cursor, start: int, end: int) -> None:
        found = f"now starts at {start}" if cursor.offset < start else f"now ends at {end}"
        loss = f"the checkpoint of {self._topic}[{partition}] is at offset {cursor.offset}"
        if self._options.on_loss == "stop":
            raise InputError(
                f"{loss}, but the partition {found}: messages were deleted. Set source.on_loss = "
                '"skip" to go on with that span missing, or start again with a new [state]'
            )
        log.warning("%s, but the partition %s; the lost span counts as missing", loss, found)
        cursor.offset, cursor.after_loss = min(max(cursor.offset, start), end), True

    def _gather(self, reader: Reader, timeout: float, limit: int) -> dict[int, list[Fetched]]:
        lots: dict[int, list[Fetched]] = {}
        behind = sum(max(0, cursor.end - cursor.offset) for cursor in self._cursors.values())
        taken = 0
        while taken < limit and (found := reader.read(timeout, limit - taken)):
            # The first lot may have been fetched before the last commit; a fresh one is on its way.
            timeout = 0 if taken else _FRESH_SECONDS
            for partition, lot in found.items():
                lots.setdefault(partition, []).append(lot)
                taken += len(lot.offsets)
            if taken < behind:
                timeout = _GATHER_SECONDS
        return lots

    def _messages(self, partition: int, lots: list[Fetched]) -> Messages:
        columns = [list(chain(*parts)) for parts in zip(*lots, strict=True)] or [[], [], [], []]
        offsets, values, keys, timestamps = columns
        return Messages(f"{self._topic}[{partition}]", offsets, values, keys, timestamps)

    def _drop_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()
