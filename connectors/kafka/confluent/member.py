"""Group membership with confluent-kafka."""

from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaException

from .. import client
from ..client import Member
from ..deadline import within
from .connection import ConfluentConnection


class ConfluentMember(Member):
    def __init__(
        self,
        connection: ConfluentConnection,
        group: str,
        topic: str,
        instance: str,
        session_ms: int,
    ) -> None:
        self._connection, self._explained, self._group = connection, connection.explained, group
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
        def describe(cluster: Any) -> Any:
            asked = cluster.describe_consumer_groups([self._group])
            return self._connection.result(cluster, asked[self._group])

        group = self._connection.ask(describe)
        members = {each.member_id for each in group.members}
        return group.state == rd.ConsumerGroupState.STABLE and self._consumer.memberid() in members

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
