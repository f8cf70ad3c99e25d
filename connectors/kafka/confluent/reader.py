"""Reading with confluent-kafka."""

import time
from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import confluent_kafka as rd
from confluent_kafka import KafkaException, Message

from .. import client
from ..client import Fetched, Reader
from ..deadline import in_background
from .writer import placed

if TYPE_CHECKING:
    from .cluster import Confluent

_REST_AFTER = 0.4


class ConfluentReader(Reader):
    def __init__(self, owner: "Confluent", topic: str, offsets: Mapping[int, int]) -> None:
        self._owner, self._topic, self._explained = owner, topic, owner.explained
        self._places = placed(topic, offsets)
        self._last_news, self._resting = time.monotonic(), False
        self._positions = dict(offsets)
        own = {
            # The library insists on a group, which this consumer never joins or commits to.
            "group.id": getattr(owner.options, "group", "stream-fc"),
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "auto.offset.reset": "error",
            "max.partition.fetch.bytes": 4 << 20,
            # One fetch ahead is enough, and the fetcher then rests while a batch is worked on.
            "queued.min.messages": 1,
            "fetch.queue.backoff.ms": 4,
        }
        with self._explained():
            self._consumer = rd.Consumer(owner.settings(own))
            self._consumer.assign(self._places)

    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        if self._resting and not self._wakes(timeout):
            return {}
        with self._explained():
            # `consume` would wait for a full lot.
            messages = self._consumer.consume(limit, 0) or self._consumer.consume(1, timeout)
            if messages:
                self._last_news = time.monotonic()
            elif time.monotonic() - self._last_news > _REST_AFTER and not self._behind():
                # The library's fetcher spins if a broker answers empty fetches at once.
                self._consumer.pause(self._places)
                self._resting = True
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

    def _behind(self) -> bool:
        return self._owner.offsets(self._topic, self._positions, "stable") != self.positions()

    def _wakes(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not self._behind():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(client.IDLE_NAP, left))
        with self._explained():
            self._consumer.resume(self._places)
        self._last_news, self._resting = time.monotonic(), False
        return True
