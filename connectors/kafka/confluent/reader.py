"""Reading with confluent-kafka."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaException, Message

from ..client import Fetched, Reader
from ..deadline import in_background
from .connection import ConfluentConnection
from .writer import placed


class ConfluentReader(Reader):
    def __init__(
        self, connection: ConfluentConnection, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._explained = connection.explained
        self._places = placed(topic, offsets)
        self._positions = dict(offsets)
        own = {
            # The library insists on a group, which this consumer never joins or commits to.
            "group.id": getattr(connection.options, "group", "stream-fc"),
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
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
            # `consume` would wait for a full lot.
            messages = self._consumer.consume(limit, 0) or self._consumer.consume(1, timeout)
            if problem := next(filter(None, map(Message.error, messages)), None):
                raise KafkaException(problem)
        lots: dict[Any, list[Any]] = {}
        for partition, run in groupby(messages, Message.partition):
            lots.setdefault(partition, []).extend(run)
        return {
            partition: Fetched(
                list(map(Message.offset, lot)),
                list(map(Message.value, lot)),
                list(map(Message.key, lot)),
                [message.timestamp()[1] for message in lot],
            )
            for partition, lot in lots.items()
        }

    def positions(self) -> dict[int, int]:
        with self._explained():
            known = self._consumer.position(self._places)
        return self._positions | {
            place.partition: place.offset for place in known if place.offset >= 0
        }

    def close(self) -> None:
        in_background(self._consumer.close)
