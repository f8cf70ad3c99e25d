"""Reading with kafka-python."""

from collections.abc import Mapping
from typing import Any

import kafka
from kafka.consumer.fetcher import Fetcher
from kafka.structs import TopicPartition

from ..client import Fetched, Reader
from ..deadline import in_background
from .connection import KafkaPythonConnection


def _contains_abort_marker(_: Any, batch: Any) -> bool:
    """Compaction can leave a control batch with no record, on which the library's version fails."""
    return bool(batch.is_control_batch and any(marker.abort for marker in batch))


Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker


class KafkaPythonReader(Reader):
    def __init__(
        self, connection: KafkaPythonConnection, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._explained = connection.explained
        self._places = [TopicPartition(topic, partition) for partition in offsets]
        self._positions = dict(offsets)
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
        with self._explained():
            found = self._consumer.poll(1000 * timeout, limit)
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
