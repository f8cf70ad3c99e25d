"""Messages from one Kafka topic."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import chain

from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import SharedStore
from stream_fc.plugins.sink import Sink
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source
from stream_fc.timeline.durations import Duration

from .client import Edge, Fetched, Reader, TopicMetadata
from .connect import connect
from .cursor import Cursor
from .deadline import in_background
from .membership import Membership
from .monitor import TopicMonitor, Watermarks
from .options import KafkaSourceOptions
from .partitioners import partition_of
from .replication import ReplicaCheck
from .sink import KafkaSink
from .state_topic import StateTopic
from .topics import read_span, require_topic

__all__ = ["KafkaSource", "KafkaSourceOptions"]

log = logging.getLogger(__name__)

# While there is a backlog, the next fetch is worth waiting for: a commit costs more.
_GATHER_SECONDS = 0.02
_FRESH_SECONDS = 0.01
_GROUP_OFFSETS_SECONDS = 1.0
# The monitor confirms the topic's id more often than this, unless the worker is paused or cut off.
_IDENTITY_LIFETIME = timedelta(seconds=2.5)
_SAMPLE_FOR_PRIMING = 50_000


class KafkaSource(Source):
    """Reads committed messages from the offsets in the checkpoint.

    The group's own offsets are kept up to date for monitoring tools, and never read. They stay out
    of transactions, which then need no group coordinator: librdkafka's producer waits for ever for
    one that has been restarted.
    """

    Options = KafkaSourceOptions

    def __init__(self, options: KafkaSourceOptions) -> None:
        self._options, self._topic = options, options.topic
        self._client = connect(options)
        self._monitor = TopicMonitor(options)
        self._shared = False
        self._membership: Membership | None = None
        self._reader: Reader | None = None
        self._cursors: dict[int, Cursor] = {}
        self._count = 0
        self._identified = datetime.min.replace(tzinfo=UTC)
        self._group_offsets: dict[int, int] = {}
        self._group_update: Future[None] | None = None
        self._next_group_update = 0.0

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
            self._client.close()
            self._client = connect(self._options)
        return StateTopic(self._client, self._options, topic, self._recheck_assignment)

    def assignment(self) -> set[int] | None:
        if not self._count:
            self._identify_topic()
        self._monitor.start()
        if watermarks := self._monitor.take():
            self._observe(watermarks)
        if not self._shared:
            self._update_group()
            return set(range(self._count))
        if self._membership is None:
            options = self._options
            session_ms = round(1000 * Duration.parse(options.session).seconds)
            self._membership = Membership(
                self._client, options.group, self._topic, options.instance, session_ms
            )
        return self._membership.assignment()

    def seek(self, partition: int, position: Position | None) -> None:
        if position is not None and position.get("topic") != self._topic:
            raise InputError(
                f"the state was made from {position.get('topic', 'another kind of source')}, not "
                f"from the topic {self._topic}; give this feed its own [state]"
            )
        metadata = require_topic(self._client, self._topic)
        is_saved = position is not None
        if position is None:
            edge: Edge = "stable" if self._options.start == "latest" else "start"
            offset = self._client.offsets(self._topic, [partition], edge)[partition]
            position = {"offset": offset, "partitions": len(metadata.partitions)}
        self._cursors[partition] = Cursor(self._topic, partition, position, is_saved=is_saved)
        self._drop_reader()
        self._check_topic(metadata)

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        if not self._cursors:
            time.sleep(timeout)
            return []
        try:
            reader = self._reader or self._open_reader()
            fetched = self._gather(reader, timeout, limit)
            reached = reader.positions()
            if fetched and datetime.now(UTC) - self._identified > _IDENTITY_LIFETIME:
                # A reader may go on at its old offsets in a new topic of the same name.
                self._identify_topic()
        except UnavailableError:
            self._drop_reader()
            raise
        if self._reader is None:
            return []
        batches = []
        for partition, cursor in self._cursors.items():
            cursor.advance(reached[partition])
            if (position := cursor.position) != cursor.saved:
                messages = self._messages(partition, fetched.get(partition, []))
                batches.append(Batch(partition, messages, position, cursor.after_loss))
                cursor.saved, cursor.after_loss = position, False
        self._monitor.offsets = self._offsets()
        if sum(len(batch.messages) for batch in batches) < limit:
            self._replace_stuck_reader()
        return batches

    def standing(self, partition: int) -> ReadProgress:
        return self._cursors[partition].progress()

    def committed(self, partition: int, position: Position) -> None:
        if self._membership is None:
            self._group_offsets[partition] = position["offset"]
        else:
            self._membership.commit(partition, position["offset"])

    def release(self, partition: int) -> None:
        self._cursors.pop(partition, None)
        if self._membership is not None:
            self._membership.release(partition)
        self._monitor.offsets = self._offsets()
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
            fetched = list(read_span(self._client, self._topic, partition, start, end))
            seen.update(dict.fromkeys(named(self._messages(partition, fetched)), partition))
        hashed = self._options.partitioner
        return [seen.get(name, partition_of(name.encode(), self._count, hashed)) for name in series]

    def close(self) -> None:
        self._drop_reader()
        self._monitor.close()
        # The first wait is for an update already under way, which may hold older offsets.
        for _ in range(2):
            self._next_group_update = 0.0
            self._update_group()
            if self._group_update is not None:
                wait([self._group_update], self._client.connection.attempt_seconds)
        if self._membership is not None:
            self._membership.close()
        self._client.close()

    def _offsets(self) -> dict[int, int]:
        return {partition: cursor.offset for partition, cursor in self._cursors.items()}

    def _recheck_assignment(self) -> None:
        if self._membership is not None:
            self._membership.recheck()

    def _observe(self, watermarks: Watermarks) -> None:
        """Only a broker's answer shows that reading has caught up; silence may be an outage."""
        metadata = watermarks.metadata
        if len(metadata.partitions) != self._count or any(
            cursor.topic_id != metadata.id for cursor in self._cursors.values()
        ):
            # The measurement may be older than a change that is already known.
            self._identify_topic()
        self._identified = max(self._identified, watermarks.moment)
        for cursor in self._cursors.values():
            if metadata.id in (cursor.topic_id, None):
                cursor.observe(watermarks)

    def _update_group(self) -> None:
        """The checkpoint has the offsets, so the group's copy may be late, or fail."""

        def update(offsets: dict[int, int]) -> None:
            with suppress(UnavailableError, InputError):
                self._client.set_group_offsets(self._options.group, self._topic, offsets)

        is_free = self._group_update is None or self._group_update.done()
        if self._group_offsets and is_free and time.monotonic() >= self._next_group_update:
            offsets, self._group_offsets = self._group_offsets, {}
            self._group_update = in_background(lambda: update(offsets))
            self._next_group_update = time.monotonic() + _GROUP_OFFSETS_SECONDS

    def _identify_topic(self) -> None:
        moment = datetime.now(UTC)
        self._check_topic(require_topic(self._client, self._topic))
        self._identified = moment

    def _check_topic(self, metadata: TopicMetadata) -> None:
        """Whether it is still the topic that the state was made from."""
        self._count = len(metadata.partitions)
        for partition, cursor in self._cursors.items():
            if cursor.partitions != self._count and self._options.partitions != self._count:
                raise InputError(
                    f"the topic {self._topic} has {self._count} partitions, but the state was made "
                    f"with {cursor.partitions}: series may now arrive away from their state. Start "
                    "again with a new [state] and a [prime] history, or set source.partitions = "
                    f"{self._count} to go on and let those that moved warm up afresh"
                )
            cursor.partitions = self._count
            if cursor.topic_id and metadata.id not in (
                None,
                cursor.topic_id,
                self._options.topic_id,
            ):
                change = (
                    "the topic was deleted and created again (if it is a copy with the same "
                    f'offsets, set source.topic_id = "{metadata.id}")'
                )
                start = self._client.offsets(self._topic, [partition], "start")[partition]
                self._skip_loss(cursor, change, start)
            cursor.topic_id = metadata.id or cursor.topic_id

    def _open_reader(self) -> Reader:
        self._identify_topic()
        starts = self._client.offsets(self._topic, self._cursors, "start")
        ends = self._client.offsets(self._topic, self._cursors, "end")
        for partition, cursor in self._cursors.items():
            start, end = starts[partition], ends[partition]
            if cursor.offset < start:
                self._skip_loss(cursor, f"the partition now starts at {start}", start)
            elif cursor.offset > end:
                self._skip_loss(cursor, f"the partition now ends at {end}", end)
            cursor.note_progress()
        self._monitor.offsets = self._offsets()
        self._observe(self._monitor.measure(ReplicaCheck(self._client), self._client))
        self._reader = self._client.reader(self._topic, self._offsets())
        return self._reader

    def _skip_loss(self, cursor: Cursor, change: str, offset: int) -> None:
        loss = f"the checkpoint of {cursor.name} is at offset {cursor.offset}, but {change}"
        if self._options.on_loss == "stop":
            raise InputError(
                f'{loss}: messages were deleted. Set source.on_loss = "skip" to go on with that '
                "span missing, or start again with a new [state]"
            )
        log.warning("%s; going on from offset %d, with the lost span missing", loss, offset)
        cursor.skip_to(offset)
        self._drop_reader()

    def _replace_stuck_reader(self) -> None:
        """A consumer reports no error if, say, every broker has moved to a new address."""
        for cursor in self._cursors.values():
            if self._client.connection.has_stalled(cursor.starved_since):
                log.warning("%s has messages that are not arriving; connecting again", cursor.name)
                self._drop_reader()
                return

    def _gather(self, reader: Reader, timeout: float, limit: int) -> dict[int, list[Fetched]]:
        gathered: dict[int, list[Fetched]] = {}
        behind = sum(cursor.readable for cursor in self._cursors.values())
        taken = 0
        while taken < limit and (found := reader.read(timeout, limit - taken)):
            # The first may have been fetched before the last commit; a fresh one is on its way.
            timeout = 0 if taken else _FRESH_SECONDS
            for partition, fetched in found.items():
                gathered.setdefault(partition, []).append(fetched)
                taken += len(fetched.offsets)
            if taken < behind:
                timeout = _GATHER_SECONDS
        return gathered

    def _messages(self, partition: int, fetched: list[Fetched]) -> Messages:
        columns = [list(chain(*parts)) for parts in zip(*fetched, strict=True)] or [[], [], [], []]
        offsets, values, keys, timestamps = columns
        return Messages(f"{self._topic}[{partition}]", offsets, values, keys, timestamps)

    def _drop_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()
