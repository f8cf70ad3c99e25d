"""Checkpoints in a compacted topic, whose partition N holds the state of input partition N."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import polars as pl

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import ClaimLostError, SharedStore
from stream_fc.plugins.sink import Sink
from stream_fc.state.store import Changes, Checkpoint

from .client import Client, Edge, Writer, unavailable
from .deadline import in_background
from .options import KafkaSourceOptions
from .partitioners import partition_of
from .sink import KafkaSink
from .state_messages import StateMessages
from .topics import ensure_topic, read_span

# A broker never compacts the segment being written, so small segments keep a restore short.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 << 20),
    "segment.ms": str(3_600_000),
}
_SEND_AT_ONCE = 10_000


@dataclass(frozen=True)
class _Claim:
    writer: Writer
    messages: StateMessages


class StateTopic(SharedStore):
    """A partition's outputs, state and input offset are one transaction.

    Each partition has its own transactional id, whichever worker holds it. Claiming it settles the
    previous owner's transaction and fences that owner, on any broker.
    """

    def __init__(self, client: Client, source: KafkaSourceOptions, topic: str) -> None:
        if topic == source.topic:
            raise InputError(f"state.topic: {topic} is the input; name a topic for the state alone")
        self._client, self._source, self._topic = client, source, topic
        # Lists the series that are not on the partition that their name hashes to. Of any series
        # on two partitions one copy is such a stray, and a well-keyed feed has none.
        self._strays_topic = f"{topic}-strays"
        self._strays: dict[str, set[int]] = {}
        self._strays_read = 0
        self._sinks: list[KafkaSink] = []
        self._claims: dict[int, _Claim] = {}
        self._count = 0
        self._preparing = threading.Lock()

    def partitions(self) -> list[int]:
        return list(range(self._client.partition_count(self._topic)))

    def load(self, partition: int = 0) -> Checkpoint:
        return self._read(partition, "stable", StateMessages(self._where(partition)))

    def claim(self, partition: int) -> Checkpoint:
        with self._preparing:
            if partition >= self._count:
                self._prepare()
        self.release(partition)
        writer = self._client.writer(f"stream-fc.{self._topic}.{partition}")
        claim = self._claims[partition] = _Claim(writer, StateMessages(self._where(partition)))
        return self._read(partition, "end", claim.messages)

    def can_carry(self, sink: Sink) -> bool:
        if not isinstance(sink, KafkaSink) or {*sink.options.servers} != {*self._source.servers}:
            return False
        for topic in {self._topic, self._strays_topic} & {*sink.topics.values()}:
            raise InputError(f"sinks: the topic {topic} holds the state; name another")
        self._sinks.append(sink)
        return True

    def carry(self, partition: int, sink: Sink, stream: str, rows: pl.DataFrame) -> None:
        assert isinstance(sink, KafkaSink)
        with self._writing(partition) as claim:
            sink.send(claim.writer, stream, rows)

    def announce(self, partition: int, series: Iterable[str], *, held: bool) -> None:
        keys = [
            b"%d %s" % (partition, name)
            for name in map(str.encode, series if self._count > 1 else ())
            if partition_of(name, self._count, self._source.partitioner) != partition
        ]
        if keys:
            with self._writing(partition) as claim:
                claim.writer.send(self._strays_topic, keys, [b"1" if held else None] * len(keys), 0)

    def announced(self) -> Mapping[str, set[int]]:
        if self._count > 1:
            topic, client = self._strays_topic, self._client
            end = client.offsets(topic, [0], "stable")[0]
            start = max(self._strays_read, client.offsets(topic, [0], "start")[0]) if end else 0
            for lot in read_span(client, topic, 0, start, end):
                for key, value in zip(lot.keys, lot.values, strict=True):
                    self._note_stray(key or b"", held=value is not None)
            self._strays_read = end
        return self._strays

    def commit(self, changes: Mapping[int, Changes]) -> None:
        """The partitions' transactions end side by side, since each is mostly waiting."""
        lost: dict[int, Exception] = {}
        commits = {}
        for partition, change in changes.items():
            try:
                commits[partition] = in_background(self._sent(partition, change))
            except ClaimLostError as error:
                lost[partition] = error
        for partition, commit in commits.items():
            try:
                commit.result()
            except UnavailableError as error:
                lost[partition] = error
        if lost:
            raise ClaimLostError(str(next(iter(lost.values()))), lost)

    def release(self, partition: int) -> None:
        if claim := self._claims.pop(partition, None):
            claim.writer.close()

    def close(self) -> None:
        for partition in list(self._claims):
            self.release(partition)

    def _sent(self, partition: int, change: Changes) -> "partial[None]":
        """Send a partition's changes, and give the call that commits them."""
        with self._writing(partition) as claim:
            messages = claim.messages.encode(change)
            while lot := list(islice(messages, _SEND_AT_ONCE)):
                keys, values = zip(*lot, strict=True)
                claim.writer.send(self._topic, keys, values, partition)
        position = (change.progress or {}).get("source")
        offsets = {partition: position["offset"]} if position else {}
        return partial(claim.writer.commit, self._source.group, self._source.topic, offsets)

    def _prepare(self) -> None:
        count = self._client.partition_count(self._source.topic)
        if not count:
            raise unavailable(self._source, f"the topic {self._source.topic} does not exist yet")
        ensure_topic(self._client, self._topic, count, _COMPACTED)
        if (policy := self._client.cleanup_policy(self._topic)) != "compact":
            raise InputError(
                f"state.topic: {self._topic} has cleanup.policy={policy}, so the broker would "
                "delete state; set it to compact, or name a new topic and let stream-fc create it"
            )
        if count > 1:
            ensure_topic(self._client, self._strays_topic, 1, _COMPACTED)
        for sink in self._sinks:
            sink.create_topics(self._client)
        self._count = count

    def _read(self, partition: int, edge: Edge, messages: StateMessages) -> Checkpoint:
        start = self._client.offsets(self._topic, [partition], "start")[partition]
        end = self._client.offsets(self._topic, [partition], edge)[partition]
        lots = read_span(self._client, self._topic, partition, start, end)
        return messages.decode(
            chain.from_iterable(zip(lot.keys, lot.values, strict=True) for lot in lots)
        )

    def _note_stray(self, key: bytes, *, held: bool) -> None:
        number, _, name = key.decode(errors="replace").partition(" ")
        places = self._strays.setdefault(name, set())
        with suppress(ValueError):
            (places.add if held else places.discard)(int(number))
        if not places:
            del self._strays[name]

    def _where(self, partition: int) -> str:
        return f"partition {partition} of the topic {self._topic}"

    @contextmanager
    def _writing(self, partition: int) -> Iterator[_Claim]:
        try:
            yield self._claims[partition]
        except UnavailableError as error:
            raise ClaimLostError(str(error), [partition]) from None
