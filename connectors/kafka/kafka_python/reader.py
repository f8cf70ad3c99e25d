"""Reading with kafka-python."""

import time
from collections.abc import Mapping

import kafka
from kafka.structs import TopicPartition

from .. import client
from ..client import Fetched, Reader
from ..deadline import in_background
from .connection import KafkaPythonConnection

_MIN_NAP = 0.005


class KafkaPythonReader(Reader):
    def __init__(
        self, connection: KafkaPythonConnection, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._explained = connection.explained
        self._places = [TopicPartition(topic, partition) for partition in offsets]
        self._positions = dict(offsets)
        self._last_news = time.monotonic()
        with self._explained():
            self._consumer = connection.make(
                kafka.KafkaConsumer,
                isolation_level="read_committed",
                enable_auto_commit=False,
                auto_offset_reset="none",
                max_partition_fetch_bytes=4 << 20,
                retry_backoff_ms=20,
            )
            self._consumer.assign(self._places)
            for place in self._places:
                self._consumer.seek(place, offsets[place.partition])

    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        deadline = time.monotonic() + timeout
        with self._explained():
            # The library's own wait spins if a broker answers empty fetches at once.
            while not (found := self._consumer.poll(0, limit)):
                if (now := time.monotonic()) >= deadline:
                    return {}
                nap = min(max((now - self._last_news) / 10, _MIN_NAP), client.IDLE_NAP)
                time.sleep(min(nap, deadline - now))
        self._last_news = time.monotonic()
        fetched = {}
        for place, records in found.items():
            columns = dict(zip(records[0]._fields, zip(*records, strict=True), strict=True))
            fetched[place.partition] = Fetched(
                columns["offset"], columns["value"], columns["key"], columns["timestamp"]
            )
        return fetched

    def positions(self) -> dict[int, int]:
        with self._explained():
            for place in self._places:
                if (offset := self._consumer.position(place, timeout_ms=0)) is not None:
                    self._positions[place.partition] = offset
        return dict(self._positions)

    def close(self) -> None:
        in_background(lambda: self._consumer.close(autocommit=False, timeout_ms=0))
