"""Reading with confluent-kafka."""

import time
from collections.abc import Mapping
from itertools import filterfalse, groupby
from operator import itemgetter
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, Message

from ..client import Fetched, Reader
from ..deadline import in_background
from .connection import ConfluentConnection, topic_partitions


class ConfluentReader(Reader):
    def __init__(
        self, connection: ConfluentConnection, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._explained = connection.explained
        self._places = topic_partitions(topic, offsets)
        self._positions = dict(offsets)
        self._past_end: dict[int, int] = {}
        own = {
            # The library insists on a group. This consumer never joins it or commits to it, and
            # so needs no right to it.
            "group.id": getattr(connection.options, "group", "stream-fc"),
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "max.partition.fetch.bytes": 4 << 20,
            # One fetch ahead is enough, and the fetcher then rests while a batch is worked on.
            "queued.min.messages": 1,
            "fetch.queue.backoff.ms": 4,
        }
        with self._explained():
            self._consumer = rd.Consumer(connection.settings(own))
            self._consumer.assign(self._places)

    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        with self._explained():
            messages = self._consume(limit, 0)
            # `consume` would wait for all that it is asked for.
            deadline = time.monotonic() + timeout
            while not messages and (left := deadline - time.monotonic()) > 0:
                messages = self._consume(1, left)
        by_partition: dict[Any, list[Any]] = {}
        if len(self._places) > 1:
            for partition, run in groupby(messages, Message.partition):
                by_partition.setdefault(partition, []).extend(run)
        elif messages:
            by_partition[self._places[0].partition] = messages
        for partition, own in by_partition.items():
            self._advance(partition, own[-1].offset() + 1)
        return {partition: _columns(own) for partition, own in by_partition.items()}

    def positions(self) -> dict[int, int]:
        with self._explained():
            known = self._consumer.position(self._places)
        for place in known:
            # Before 2.13.2, the library counts the end of a partition as one more message.
            if place.offset != self._past_end.get(place.partition):
                self._advance(place.partition, place.offset)
        return dict(self._positions)

    def close(self) -> None:
        in_background(self._consumer.close)

    def _consume(self, limit: int, timeout: float) -> list[Any]:
        messages: list[Any] = self._consumer.consume(limit, timeout)
        events = list(filter(Message.error, messages))
        for event in events:
            code = event.error().code()
            if code == KafkaError._PARTITION_EOF:
                # The library's position does not pass batches that compaction has emptied.
                self._advance(event.partition(), event.offset())
                self._past_end[event.partition()] = event.offset() + 1
            elif code != KafkaError.GROUP_AUTHORIZATION_FAILED:
                raise KafkaException(event.error())
        return list(filterfalse(Message.error, messages)) if events else messages

    def _advance(self, partition: int, offset: int) -> None:
        self._positions[partition] = max(self._positions[partition], offset)


def _columns(messages: list[Any]) -> Fetched:
    span = range(messages[0].offset(), messages[-1].offset() + 1)
    return Fetched(
        span if len(span) == len(messages) else list(map(Message.offset, messages)),
        list(map(Message.value, messages)),
        list(map(Message.key, messages)),
        list(map(itemgetter(1), map(Message.timestamp, messages))),
    )
