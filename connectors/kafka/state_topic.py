"""Checkpoints in a compacted topic, whose partition N holds the state of input partition N."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial

import polars as pl

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import ClaimLostError, SharedStore
from stream_fc.plugins.sink import Sink
from stream_fc.state.store import Changes, Checkpoint

from .claim import Capacity, Claim
from .client import Client, TopicMetadata
from .deadline import in_background
from .options import KafkaSourceOptions
from .replication import ReplicaCheck
from .sink import KafkaSink
from .state_messages import MESSAGE_OVERHEAD_BYTES, StateMessages, encoded_size
from .strays import StrayTopic
from .topics import DURABLE_REPLICAS, ensure_compacted_topic, read_span, require_topic

log = logging.getLogger(__name__)

# A step with more output than this starts sending before its work is done.
_MAX_HELD_BYTES = 256 << 20
_QUICK_PASS_SECONDS = 1.0
_IDENTITY_CHECK_SECONDS = 10.0
_MAX_PASSES = 10

_Message = tuple[bytes | None, bytes | None]


class StateTopic(SharedStore):
    """A partition's outputs and its state, which holds the input offset, are one transaction.

    Each partition has its own transactional id, whichever worker holds it. `on_failure` is called
    when a claim or a commit fails, since the cause may be that the partition has moved.
    """

    def __init__(
        self, client: Client, source: KafkaSourceOptions, topic: str, on_failure: Callable[[], None]
    ) -> None:
        if topic == source.topic:
            raise InputError(f"state.topic: {topic} is the input; name a topic for the state alone")
        self._client, self._source, self._topic = client, source, topic
        self._on_failure = on_failure
        self._strays = StrayTopic(source, f"{topic}-strays")
        self._replicas = ReplicaCheck(client)
        self._capacity = Capacity()
        self._sinks: list[KafkaSink] = []
        self._claims: dict[int, Claim] = {}
        self._messages: dict[int, StateMessages] = {}
        self._begun: dict[int, Changes] = {}
        self._metadata: TopicMetadata | None = None
        self._identity_check: Future[None] | None = None
        self._next_identity_check = 0.0
        self._prepared_partitions = 0
        self._preparing = threading.Lock()

    def partitions(self) -> list[int]:
        return list(range(self._client.partition_count(self._topic)))

    def load(self, partition: int = 0) -> Checkpoint:
        return StateMessages(self._where(partition)).decode(self._read_while_written(partition))

    def claim(self, partition: int) -> Checkpoint:
        try:
            with self._preparing:
                if partition >= self._prepared_partitions:
                    self._prepare()
            self.release(partition)
            with self._explaining_delay():
                self._claims[partition] = Claim(self._client, self._source, self._topic, partition)
            messages = self._messages[partition] = StateMessages(self._where(partition))
            start = self._client.offsets(self._topic, [partition], "start")[partition]
            end = self._client.offsets(self._topic, [partition], "end")[partition]
            return messages.decode(self._read(partition, start, end))
        except UnavailableError:
            self._note_failure()
            raise

    def can_carry(self, sink: Sink) -> bool:
        if not isinstance(sink, KafkaSink) or {*sink.options.servers} != {*self._source.servers}:
            return False
        for topic in {self._topic, self._strays.topic} & {*sink.topics.values()}:
            raise InputError(f"sinks: the topic {topic} holds the state; name another")
        self._sinks.append(sink)
        return True

    def carry(self, partition: int, sink: Sink, stream: str, rows: pl.DataFrame) -> None:
        assert isinstance(sink, KafkaSink)
        claim = self._claims[partition]
        size = int(rows.estimated_size()) + rows.height * MESSAGE_OVERHEAD_BYTES
        claim.add(partial(sink.send, stream=stream, rows=rows), size)
        if sum(each.size for each in self._claims.values()) > _MAX_HELD_BYTES:
            with self._explaining_delay():
                claim.begin(is_large=True)

    def announce(self, partition: int, series: Iterable[str], *, held: bool) -> None:
        self._strays.announce(partition, series, held=held)

    def announced(self) -> Mapping[str, set[int]]:
        return self._strays.announced()

    def begin(self, changes: Mapping[int, Changes]) -> None:
        self._check_identity_in_background()
        claims = {partition: self._claims[partition] for partition in changes}
        for partition, claim in claims.items():
            self._strays.add_to(claim, partition)
            change = changes[partition]
            self._begun[partition] = Changes(list(change.engine), list(change.outbox))
            claim.size += encoded_size(self._begun[partition])
        # They share the interpreter and the network, so each takes as long as all of them.
        is_large = sum(claim.size for claim in claims.values()) > self._capacity.bytes
        with self._explaining_delay():
            for claim in claims.values():
                claim.begin(is_large=is_large)

    def commit(self, changes: Mapping[int, Changes]) -> None:
        """The partitions' transactions end side by side, since each is mostly waiting."""
        if not self._begun:
            self.begin(changes)
        begun, self._begun = self._begun, {}
        changes = {n: replace(begun[n], progress=each.progress) for n, each in changes.items()}
        claims = [self._claims[partition] for partition in changes]
        size = sum(claim.size for claim in claims)
        began = time.monotonic() - max((claim.open_seconds for claim in claims), default=0.0)
        lost: dict[int, Exception] = {}
        with self._explaining_delay():
            commits = {n: in_background(self._send_state(n, each)) for n, each in changes.items()}
            for partition, commit in commits.items():
                try:
                    commit.result()
                    self._strays.committed(partition)
                except UnavailableError as error:
                    lost[partition] = error
        self._capacity.learn(size, time.monotonic() - began, committed=not lost)
        if lost:
            self._note_failure()
            raise ClaimLostError(str(next(iter(lost.values()))), lost)

    def release(self, partition: int) -> None:
        self._strays.release(partition)
        self._messages.pop(partition, None)
        if claim := self._claims.pop(partition, None):
            claim.close()

    def close(self) -> None:
        for partition in list(self._claims):
            self.release(partition)
        self._strays.close()

    def _send_state(self, partition: int, change: Changes) -> Callable[[], None]:
        """Send a partition's changes, and give the call that commits them."""
        claim = self._claims[partition]
        claim.send_state(self._messages[partition].encode(change))
        return claim.commit

    def _note_failure(self) -> None:
        # A topic may have been deleted.
        self._prepared_partitions = 0
        self._on_failure()

    def _prepare(self) -> None:
        count = len(require_topic(self._client, self._source.topic).partitions)
        self._check_identity()
        metadata = ensure_compacted_topic(self._client, self._topic, count)
        if (policy := self._client.topic_setting(self._topic, "cleanup.policy")) != "compact":
            raise InputError(
                f"state.topic: {self._topic} has cleanup.policy={policy}, so the broker would "
                "delete state; set it to compact, or name a new topic and let stream-fc create it"
            )
        if self._metadata is None:
            self._check_replicas(metadata)
        self._metadata = metadata
        self._strays.prepare(count)
        for sink in self._sinks:
            sink.create_topics(self._client)
        self._prepared_partitions = count

    def _check_identity(self) -> None:
        """Only changes are written, so a topic created again would hold a part of the state."""
        if (earlier := self._metadata) is not None:
            current = self._client.describe(self._topic)
            if current is None or (current.id and earlier.id and current.id != earlier.id):
                raise InputError(
                    f"state.topic: {self._topic} has been deleted, and the state with it; to read "
                    "the input anew, run `stream-fc state reset --all` and start again"
                )

    def _check_identity_in_background(self) -> None:
        if self._identity_check is None and time.monotonic() >= self._next_identity_check:
            self._identity_check = in_background(self._check_identity)
            self._next_identity_check = time.monotonic() + _IDENTITY_CHECK_SECONDS
        if self._identity_check is not None and self._identity_check.done():
            check, self._identity_check = self._identity_check, None
            with suppress(UnavailableError):
                check.result()

    def _check_replicas(self, metadata: TopicMetadata) -> None:
        replicas = min(each.assigned for each in metadata.partitions.values())
        if replicas < DURABLE_REPLICAS and replicas < (brokers := self._client.broker_count()):
            log.warning(
                "the state topic %s has a replication factor of %d on %d brokers; raise it, or "
                "losing a broker may stop the pipeline or lose its state",
                self._topic,
                replicas,
                brokers,
            )

    def _read(self, partition: int, start: int, end: int) -> Iterator[_Message]:
        for fetched in read_span(self._client, self._topic, partition, start, end):
            yield from zip(fetched.keys, fetched.values, strict=True)

    def _read_while_written(self, partition: int) -> Iterator[_Message]:
        """Compaction may remove an entry before it is read, once a worker has written a newer one.

        So reading goes on to the new end, until a pass is too quick for compaction to overtake it.
        """
        start = self._client.offsets(self._topic, [partition], "start")[partition]
        for number in range(_MAX_PASSES):
            began = time.monotonic()
            end = self._client.offsets(self._topic, [partition], "stable")[partition]
            yield from self._read(partition, start, end)
            if number and time.monotonic() - began < _QUICK_PASS_SECONDS:
                return
            start = max(start, end)

    def _explaining_delay(self) -> AbstractContextManager[None]:
        outputs = [topic for sink in self._sinks for topic in sink.topics.values()]
        return self._replicas.explaining_delay([self._topic, *outputs])

    def _where(self, partition: int) -> str:
        return f"partition {partition} of the topic {self._topic}"
