"""Group membership with confluent-kafka."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaException

from .. import client
from ..client import Member
from ..deadline import within
from .connection import ConfluentConnection, topic_partitions

# Two heartbeats, and time for the second one's answer.
_CONFIRM_SECONDS = 2.5 * client.HEARTBEAT_MS / 1000


class ConfluentMember(Member):
    def __init__(
        self,
        connection: ConfluentConnection,
        group: str,
        topic: str,
        instance: str,
        session_ms: int,
    ) -> None:
        self._explained, self._topic = connection.explained, topic
        self._assigned: set[int] | None = None
        own = {
            "group.id": group,
            "group.instance.id": instance,
            "session.timeout.ms": session_ms,
            "max.poll.interval.ms": session_ms,
            "heartbeat.interval.ms": client.HEARTBEAT_MS,
            "enable.auto.commit": False,
        }
        with self._explained():
            self._consumer = rd.Consumer(connection.settings(own))
            self._consumer.subscribe([topic], on_assign=self._on_assign, on_revoke=self._on_revoke)

    def poll(self, timeout: float) -> set[int] | None:
        with self._explained():
            message = self._consumer.poll(timeout)
            if message is not None and message.error():
                raise KafkaException(message.error())
        return self._assigned

    def is_current(self) -> bool:
        """The library revokes an assignment when a heartbeat is refused or its session runs out."""
        assigned, deadline = self._assigned, time.monotonic() + _CONFIRM_SECONDS
        while self._assigned is assigned and (left := deadline - time.monotonic()) > 0:
            self.poll(min(left, 0.25))
        return assigned is not None and self._assigned is assigned

    def commit(self, offsets: Mapping[int, int]) -> None:
        places = topic_partitions(self._topic, offsets)
        with suppress(KafkaException):
            self._consumer.commit(offsets=places, asynchronous=True)

    def close(self, *, leave: bool) -> None:
        def finish() -> None:
            if leave:
                # Closing alone keeps a static member's place.
                self._consumer.unsubscribe()
                self._consumer.poll(0.2)
            self._consumer.close()

        with self._explained():
            within(3, finish)

    def _on_assign(self, consumer: Any, places: list[Any]) -> None:
        consumer.assign([])
        self._assigned = {place.partition for place in places}

    def _on_revoke(self, consumer: Any, places: list[Any]) -> None:
        self._assigned = None
