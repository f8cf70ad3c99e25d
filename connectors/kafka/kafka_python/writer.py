"""Producing and transactions with kafka-python."""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import kafka
from kafka import errors
from kafka.partitioner import DefaultPartitioner

from .. import client
from ..client import Transactional, Writer
from ..deadline import in_background, within
from ..partitioners import partition_of
from .connection import KafkaPythonConnection

# The library's default, which must exceed its timeout for one request.
_DELIVERY_TIMEOUT_MS = 120_000
_partition_of = lru_cache(1 << 16)(partition_of)


class KafkaPythonWriter(Writer):
    def __init__(
        self, connection: KafkaPythonConnection, transactional: Transactional | None
    ) -> None:
        self._connection, self._explained = connection, connection.explained
        self._transactional = self._must_begin = transactional is not None
        self._sent: list[Any] = []
        options = connection.options
        own: dict[str, Any] = {
            "enable_idempotence": True,
            "compression_type": None if options.compression == "none" else options.compression,
            "linger_ms": 20,
            "batch_size": 262_144,
            "retry_backoff_ms": 20,
            "max_block_ms": 1000 * options.seconds,
            "partitioner": _CachingPartitioner(),
        }
        if transactional is not None:
            own["transactional_id"], own["transaction_timeout_ms"] = transactional
            own["delivery_timeout_ms"] = max(transactional.timeout_ms, _DELIVERY_TIMEOUT_MS)
        with self._explained():
            self._producer = connection.make(kafka.KafkaProducer, **own)
            if transactional is not None:
                self._init_transactions()

    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None:
        send, sent = self._producer.send, self._sent
        with self._explained():
            if self._must_begin:
                self._producer.begin_transaction()
                self._must_begin = False
            for key, value in zip(keys, values, strict=True):
                try:
                    sent.append(send(topic, value, key, None, partition))
                except ValueError as error:
                    # Its metadata lacks a partition that has just been added.
                    raise errors.UnknownTopicOrPartitionError(str(error)) from None
                if len(sent) >= client.MAX_UNFLUSHED:
                    self.flush()

    def flush(self) -> None:
        with self._explained():
            # A fenced producer's commit can seem to succeed, so every send is checked first.
            for future in self._sent:
                if not future.succeeded():
                    self._await(future)
        self._sent.clear()

    def commit(self) -> None:
        self.flush()
        with self._explained():
            self._connection.unless_stalled(self._producer.commit_transaction)
        self._must_begin = True

    def close(self) -> None:
        def finish() -> None:
            if self._transactional and not self._must_begin:
                with suppress(errors.KafkaError, TimeoutError):
                    within(client.ABORT_SECONDS, self._producer.abort_transaction)
            # With messages unsent, the library's `close` raises before it stops sending them.
            self._producer._sender.force_close()
            self._producer._sender.join()
            self._producer.close(timeout=0)

        in_background(finish)

    def _init_transactions(self) -> None:
        # Once fenced, the library would ask for a new epoch, which can abort the new owner's
        # transaction. Without that, fencing is simply fatal.
        self._producer._transaction_manager._supports_epoch_bump = lambda: False
        try:
            self._producer.init_transactions()
        except errors.KafkaError:
            self.close()
            raise

    def _await(self, future: Any) -> None:
        began = time.monotonic()
        while not future.is_done:
            with suppress(errors.KafkaError):
                self._producer.flush(0.5)
            if not future.is_done and self._connection.has_stalled(began):
                raise TimeoutError
        if future.failed():
            raise future.exception


class _CachingPartitioner(DefaultPartitioner):  # type: ignore[misc]
    """The library hashes each key in Python, which is a tenth of the cost of sending."""

    def partition(self, topic: str, key: Any, serialized_key: bytes | None, *rest: Any) -> int:
        count = len(rest[-1].partitions_for_topic(topic) or ())
        if serialized_key is None or not count:
            return int(super().partition(topic, key, serialized_key, *rest))
        return _partition_of(serialized_key, count, "murmur2")
