"""Administration with confluent-kafka.

The admin client is never asked about a group: if the coordinator moves or restarts during such a
request, librdkafka aborts the process.
"""

import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, TopicPartition, admin

from ..client import (
    Client,
    Edge,
    Member,
    Reader,
    Replicas,
    TopicMetadata,
    Transactional,
    Writer,
    topic_id_text,
)
from ..errors import TooFewBrokersError, TopicRefusedError
from ..options import Connection
from .connection import ConfluentConnection, topic_partitions
from .member import ConfluentMember
from .reader import ConfluentReader
from .writer import ConfluentWriter

_REFUSED_LAYOUTS = {
    KafkaError.INVALID_CONFIG: TopicRefusedError,
    KafkaError.INVALID_REPLICATION_FACTOR: TooFewBrokersError,
    KafkaError.POLICY_VIOLATION: TopicRefusedError,
}


class Confluent(Client):
    connection: ConfluentConnection

    def __init__(self, options: Connection, *, retries: bool) -> None:
        super().__init__(ConfluentConnection(options, retries=retries))
        self._committers: dict[str, Any] = {}

    def describe(self, topic: str) -> TopicMetadata | None:
        found = self._request(
            lambda cluster: cluster.describe_topics(rd.TopicCollection([topic]))[topic],
            harmless=KafkaError.UNKNOWN_TOPIC_OR_PART,
        )
        if found is None:
            return None
        halves = (
            found.topic_id.get_most_significant_bits(),
            found.topic_id.get_least_significant_bits(),
        )
        partitions = {
            each.id: Replicas(
                each.leader is not None and each.leader.id >= 0, len(each.replicas), len(each.isr)
            )
            for each in found.partitions
        }
        raw = b"".join(half.to_bytes(8, signed=True) for half in halves)
        return TopicMetadata(topic_id_text(uuid.UUID(bytes=raw)), partitions)

    def broker_count(self) -> int:
        return len(self._request(lambda cluster: cluster.describe_cluster()).nodes)

    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]:
        spec = admin.OffsetSpec.earliest() if edge == "start" else admin.OffsetSpec.latest()
        levels = rd.IsolationLevel
        level = levels.READ_COMMITTED if edge == "stable" else levels.READ_UNCOMMITTED
        asked = {TopicPartition(topic, partition): spec for partition in partitions}

        def question(cluster: Any) -> dict[int, int]:
            answers = cluster.list_offsets(asked, isolation_level=level)
            return {
                place.partition: self.connection.result(cluster, answer).offset
                for place, answer in answers.items()
            }

        return self.connection.ask(question)

    def create_topic(
        self, topic: str, partitions: int | None, replicas: int | None, config: Mapping[str, str]
    ) -> None:
        layout = admin.NewTopic(topic, partitions or -1, replicas or -1, config=dict(config))
        self._request(
            lambda cluster: cluster.create_topics([layout])[topic],
            harmless=KafkaError.TOPIC_ALREADY_EXISTS,
        )

    def grow_topic(self, topic: str, partitions: int) -> None:
        layout = admin.NewPartitions(topic, partitions)
        self._request(
            lambda cluster: cluster.create_partitions([layout])[topic],
            harmless=KafkaError.INVALID_PARTITIONS,
        )

    def topic_setting(self, topic: str, name: str) -> str:
        asked = admin.ConfigResource("topic", topic)
        return str(
            self._request(lambda cluster: cluster.describe_configs([asked])[asked])[name].value
        )

    def set_group_offsets(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        with self.connection.explained():
            if (consumer := self._committers.get(group)) is None:
                own = {"group.id": group, "enable.auto.commit": False}
                consumer = self._committers[group] = rd.Consumer(self.connection.settings(own))
            # This serves the callback that fetches a token.
            consumer.poll(0)
            consumer.commit(offsets=topic_partitions(topic, offsets), asynchronous=False)

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return ConfluentReader(self.connection, topic, offsets)

    def writer(self, transactional: Transactional | None = None) -> Writer:
        return ConfluentWriter(self.connection, transactional)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return ConfluentMember(self.connection, group, topic, instance, session_ms)

    def close(self) -> None:
        # A consumer closes with its last reference, which a commit under way may hold.
        self._committers.clear()
        super().close()

    def _request(self, send: Callable[[Any], Any], harmless: int | None = None) -> Any:
        """The answer to one request, or None if it fails with the error code `harmless`."""

        def question(cluster: Any) -> Any:
            try:
                return self.connection.result(cluster, send(cluster))
            except KafkaException as error:
                if refusal := _REFUSED_LAYOUTS.get(error.args[0].code()):
                    raise refusal(error.args[0].str()) from None
                if error.args[0].code() != harmless:
                    raise
                return None

        return self.connection.ask(question)
