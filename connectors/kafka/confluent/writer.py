"""Producing and transactions with confluent-kafka."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException

from .. import client
from ..client import Transactional, Writer
from ..deadline import in_background, within
from .connection import ConfluentConnection

_SHORTER_THAN_TRANSACTION = ("socket.timeout.ms", "message.timeout.ms", "delivery.timeout.ms")
# What other messages fail with once their transaction has failed.
_CONSEQUENCES = (KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT, KafkaError._STATE)


class ConfluentWriter(Writer):
    def __init__(
        self, connection: ConfluentConnection, transactional: Transactional | None
    ) -> None:
        self._connection = connection
        self._transactional = self._must_begin = transactional is not None
        failures: list[Any] = []
        self._failures = failures
        own = {
            "enable.idempotence": True,
            "compression.type": connection.options.compression,
            "partitioner": "murmur2_random",
            "linger.ms": 20,
            "batch.size": 524_288,
            "queue.buffering.max.messages": 2 * client.MAX_UNFLUSHED,
            "queue.buffering.max.kbytes": 65_536,
            "delivery.report.only.error": True,
            "on_delivery": lambda problem, _: failures.append(problem),
        }
        if transactional is not None:
            own["transactional.id"], own["transaction.timeout.ms"] = transactional
        with self._explained():
            self._producer = rd.Producer(_within_transaction(connection.settings(own)))
            if transactional is not None:
                self._init_transactions()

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
            waiting, moved = len(self._producer), time.monotonic()
            while left := self._producer.flush(0.5):
                self._raise_failure()
                if left < waiting:
                    waiting, moved = left, time.monotonic()
                elif self._connection.has_stalled(moved):
                    raise TimeoutError
            self._raise_failure()

    def commit(self) -> None:
        producer, seconds = self._producer, self._connection.transfer_seconds
        with self._explained():
            self.flush()
            # While the coordinator is away, this call can outlast the timeout that it takes.
            self._connection.unless_stalled(lambda: producer.commit_transaction(seconds))
            self._must_begin = True
            self._raise_failure()

    def close(self) -> None:
        # The producer goes on working until the last reference to it is dropped.
        producer, self._producer = self._producer, None
        is_open = self._is_open

        def finish() -> None:
            with suppress(KafkaException, SystemError):
                producer.purge(blocking=False)
                producer.poll(0)
                if is_open:
                    producer.abort_transaction(client.ABORT_SECONDS)
                    producer.poll(0)

        if producer is not None:
            in_background(finish)

    @property
    def _is_open(self) -> bool:
        return self._transactional and not self._must_begin

    @contextmanager
    def _explained(self) -> Iterator[None]:
        with self._connection.explained():
            try:
                yield
            except KafkaException as error:
                if self._is_open and _is_consequence(error.args[0]):
                    # This fails with the transaction's own error, such as a missing right.
                    self._producer.begin_transaction()
                raise

    def _init_transactions(self) -> None:
        seconds = self._connection.options.seconds
        try:
            within(seconds + 1, lambda: self._producer.init_transactions(seconds))
        except Exception:
            # Left alone it would keep trying, and fence whoever had claimed the id meanwhile.
            self.close()
            raise

    def _raise_failure(self) -> None:
        self._producer.poll(0)
        if self._failures:
            raise KafkaException(self._failures[0])


def _is_consequence(problem: Any) -> bool:
    return not isinstance(problem, str) and problem.code() in _CONSEQUENCES


def _within_transaction(settings: dict[str, Any]) -> dict[str, Any]:
    """The library refuses a user's timeouts that are longer than the transaction's."""
    if "transactional.id" in settings:
        for name in settings.keys() & _SHORTER_THAN_TRANSACTION:
            with suppress(ValueError):
                settings[name] = min(int(settings[name]), int(settings["transaction.timeout.ms"]))
    return settings
