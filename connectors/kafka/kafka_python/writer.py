"""Producing and transactions with kafka-python."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import kafka
from kafka import errors
from kafka.partitioner import DefaultPartitioner
from kafka.structs import OffsetAndMetadata, TopicPartition

from .. import client
from ..client import Writer
from ..deadline import in_background, within
from ..partitioners import partition_of
from .connection import KafkaPythonConnection

_partition_of = lru_cache(1 << 16)(partition_of)


class KafkaPythonWriter(Writer):
    def __init__(self, connection: KafkaPythonConnection, transactional_id: str | None) -> None:
        self._explained, options = connection.explained, connection.options
        self._options, self._seconds = options, options.seconds
        self._transactional = self._must_begin = transactional_id is not None
        self._connections: list[Any] = []
        self._sent: list[Any] = []
        with self._explained():
            self._producer = connection.make(
                kafka.KafkaProducer,
                transactional_id=transactional_id,
                transaction_timeout_ms=client.TRANSACTION_MS,
                enable_idempotence=True,
                compression_type=None if options.compression == "none" else options.compression,
                linger_ms=20,
                batch_size=262_144,
                retry_backoff_ms=20,
                max_block_ms=1000 * options.seconds,
                kafka_client=self._network,
                partitioner=_RememberingPartitioner(),
            )
            try:
                if transactional_id is not None:
                    self._producer.init_transactions()
            except errors.KafkaError:
                self.close()
                raise
        self._check_connection()

    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None:
        send, sent = self._producer.send, self._sent
        self._check_connection()
        with self._explained():
            if self._must_begin:
                self._producer.begin_transaction()
                self._must_begin = False
            for key, value in zip(keys, values, strict=True):
                sent.append(send(topic, value, key, None, partition))
                if len(sent) >= client.UNFLUSHED:
                    self.flush()

    def flush(self) -> None:
        with self._explained():
            with suppress(errors.KafkaTimeoutError):
                self._producer.flush(self._seconds)
            # A fenced producer's commit can seem to succeed, so every send is checked first.
            for future in self._sent:
                if not future.succeeded():
                    future.get(self._seconds)
        self._sent.clear()
        self._check_connection()

    def commit(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        def finish() -> None:
            if offsets:
                self._producer.send_offsets_to_transaction(placed(topic, offsets), group)
            self._producer.commit_transaction()

        self.flush()
        with self._explained():
            within(self._seconds, finish)
        self._must_begin = True
        self._check_connection()

    def close(self) -> None:
        def finish() -> None:
            if self._transactional and not self._must_begin and not self._is_cut_off():
                with suppress(errors.KafkaError, TimeoutError):
                    within(client.ABORT_SECONDS, self._producer.abort_transaction)
            # With messages unsent, the library's `close` raises before it stops sending them.
            self._producer._sender.force_close()
            self._producer._sender.join()
            self._producer.close(timeout=0)

        in_background(finish)

    def _network(self, **settings: Any) -> Any:
        """The library has no callback for a lost connection, so its connections are watched."""
        network = kafka.KafkaProducer.DEFAULT_CONFIG["kafka_client"](**settings)
        self._open_connections = network._manager._conns
        return network

    def _is_cut_off(self) -> bool:
        return bool(self._connections) and all(each.closed for each in self._connections)

    def _check_connection(self) -> None:
        if self._is_cut_off():
            raise client.cut_off(self._options)
        if self._transactional:
            self._connections = list(self._open_connections.values()) or self._connections


class _RememberingPartitioner(DefaultPartitioner):  # type: ignore[misc]
    """The library hashes each key in Python, which is a tenth of the cost of sending."""

    def partition(self, topic: str, key: Any, serialized_key: bytes | None, *rest: Any) -> int:
        count = len(rest[-1].partitions_for_topic(topic) or ())
        if serialized_key is None or not count:
            return int(super().partition(topic, key, serialized_key, *rest))
        return _partition_of(serialized_key, count, "murmur2")


def placed(topic: str, offsets: Mapping[int, int]) -> dict[Any, Any]:
    return {
        TopicPartition(topic, partition): OffsetAndMetadata(offset, "", -1)
        for partition, offset in offsets.items()
    }
