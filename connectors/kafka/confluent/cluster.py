"""Administration with confluent-kafka."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, TopicPartition, admin

from ..client import Client, Edge, Member, Reader, Writer
from ..options import Connection
from .connection import ConfluentConnection
from .member import ConfluentMember
from .reader import ConfluentReader
from .writer import ConfluentWriter, placed


class Confluent(Client):
    def __init__(self, options: Connection) -> None:
        super().__init__(options)
        self._connection = ConfluentConnection(options)
        self._admin: Any = None
        self._trouble: Any = None

    def partition_count(self, topic: str) -> int:
        with self._administering() as cluster:
            asked = cluster.describe_topics(rd.TopicCollection([topic]), **self._limit)
            with _ignoring(KafkaError.UNKNOWN_TOPIC_OR_PART):
                return len(asked[topic].result().partitions)
        return 0

    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]:
        spec = admin.OffsetSpec.earliest() if edge == "start" else admin.OffsetSpec.latest()
        levels = rd.IsolationLevel
        with self._administering() as cluster:
            asked = cluster.list_offsets(
                {TopicPartition(topic, partition): spec for partition in partitions},
                isolation_level=levels.READ_COMMITTED
                if edge == "stable"
                else levels.READ_UNCOMMITTED,
                **self._limit,
            )
            return {place.partition: answer.result().offset for place, answer in asked.items()}

    def create_topic(self, topic: str, partitions: int | None, config: Mapping[str, str]) -> None:
        shape = admin.NewTopic(topic, partitions or -1, config=dict(config))
        with self._administering() as cluster, _ignoring(KafkaError.TOPIC_ALREADY_EXISTS):
            cluster.create_topics([shape], **self._limit)[topic].result()

    def grow_topic(self, topic: str, partitions: int) -> None:
        with self._administering() as cluster:
            shape = admin.NewPartitions(topic, partitions)
            cluster.create_partitions([shape], **self._limit)[topic].result()

    def cleanup_policy(self, topic: str) -> str:
        asked = admin.ConfigResource("topic", topic)
        with self._administering() as cluster:
            found = cluster.describe_configs([asked], **self._limit)[asked].result()
        return str(found["cleanup.policy"].value)

    def mark(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        asked = rd.ConsumerGroupTopicPartitions(group, placed(topic, offsets))
        with self._administering() as cluster:
            cluster.alter_consumer_group_offsets([asked], **self._limit)[group].result()

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return ConfluentReader(self._connection, topic, offsets)

    def writer(self, transactional_id: str | None = None) -> Writer:
        return ConfluentWriter(self._connection, transactional_id)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return ConfluentMember(self._connection, group, topic, instance, session_ms)

    def close(self) -> None:
        self._admin = None

    @property
    def _limit(self) -> dict[str, float]:
        return {"request_timeout": self.options.seconds}

    @contextmanager
    def _administering(self) -> Iterator[Any]:
        with self._connection.explained():
            if self._admin is None:
                self._admin = admin.AdminClient(self._connection.settings({"error_cb": self._note}))
            cluster, self._trouble = self._admin, None
            try:
                yield cluster
            except KafkaException as error:
                # A request only times out; why no broker answered comes through the callback.
                cluster.poll(0)
                timed_out = error.args[0].code() == KafkaError._TIMED_OUT
                raise (
                    KafkaException(self._trouble) if timed_out and self._trouble else error
                ) from None
            finally:
                cluster.poll(0)

    def _note(self, problem: Any) -> None:
        if problem.code() != KafkaError._ALL_BROKERS_DOWN:
            self._trouble = problem


@contextmanager
def _ignoring(code: int) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        if error.args[0].code() != code:
            raise
