"""Producing and transactions with confluent-kafka."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, TopicPartition

from .. import client
from ..client import Writer
from ..deadline import in_background, within
from .connection import ConfluentConnection


class ConfluentWriter(Writer):
    def __init__(self, connection: ConfluentConnection, transactional_id: str | None) -> None:
        self._explained, self._seconds = connection.explained, connection.options.seconds
        self._options = connection.options
        self._transactional = self._must_begin = transactional_id is not None
        failures: list[Any] = []
        troubles: set[int] = set()
        self._failures, self._troubles = failures, troubles
        own = {
            "transactional.id": transactional_id,
            "transaction.timeout.ms": client.TRANSACTION_MS,
            "enable.idempotence": True,
            "compression.type": connection.options.compression,
            "partitioner": "murmur2_random",
            "linger.ms": 20,
            "batch.size": 524_288,
            "queue.buffering.max.messages": 2 * client.UNFLUSHED,
            "queue.buffering.max.kbytes": 65_536,
            "delivery.report.only.error": True,
            "on_delivery": lambda problem, _: failures.append(problem),
            "error_cb": lambda problem: troubles.add(problem.code()),
        }
        with self._explained():
            self._producer = rd.Producer(connection.settings(own))
            if transactional_id is not None:
                self._limited(self._producer.init_transactions)
            self._producer.poll(0)
        troubles.clear()

    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None:
        produce, place = self._producer.produce, -1 if partition is None else partition
        with self._explained():
            self._raise_failure()
            if self._must_begin:
                self._producer.begin_transaction()
                self._must_begin = False
            for key, value in zip(keys, values, strict=True):
                try:
                    produce(topic, value, key, place)
                except BufferError:
                    self.flush()
                    produce(topic, value, key, place)

    def flush(self) -> None:
        with self._explained():
            waiting = len(self._producer)
            while left := self._producer.flush(self._seconds):
                if left >= waiting and not self._failures:
                    raise TimeoutError
                waiting = left
                self._raise_failure()
            self._raise_failure()

    def commit(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        with self._explained():
            self.flush()
            if offsets:
                added = placed(topic, offsets), _group_metadata(group)
                self._limited(self._producer.send_offsets_to_transaction, *added)
            self._limited(self._producer.commit_transaction)
            self._must_begin = True
            self._raise_failure()

    def close(self) -> None:
        def finish() -> None:
            with suppress(KafkaException, SystemError):
                self._producer.purge(blocking=False)
                self._producer.poll(0)
                if self._transactional and not self._must_begin and not self._is_cut_off():
                    self._producer.abort_transaction(client.ABORT_SECONDS)
                    self._producer.poll(0)

        in_background(finish)

    def _limited(self, call: Callable[..., None], *arguments: Any) -> None:
        """While the coordinator is away, these calls can outlast the timeout that they take."""
        within(self._seconds + 1, lambda: call(*arguments, self._seconds))

    def _raise_failure(self) -> None:
        self._producer.poll(0)
        if self._failures:
            raise KafkaException(self._failures[0])
        if self._is_cut_off():
            raise client.cut_off(self._options)

    def _is_cut_off(self) -> bool:
        return self._transactional and KafkaError._ALL_BROKERS_DOWN in self._troubles


@cache
def _group_metadata(group: str) -> Any:
    """A group's name with no generation. Only a consumer can make it, and needs no broker to."""
    consumer = rd.Consumer({"group.id": group, "log_level": 0})
    try:
        return consumer.consumer_group_metadata()
    finally:
        consumer.close()


def placed(topic: str, offsets: Mapping[int, int]) -> list[Any]:
    return [TopicPartition(topic, partition, offset) for partition, offset in offsets.items()]
