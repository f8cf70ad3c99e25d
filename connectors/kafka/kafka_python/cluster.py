"""Administration with kafka-python."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.structs import TopicPartition

from .. import client
from ..client import Client, Edge, Member, Reader, Writer
from ..options import Connection
from .connection import KafkaPythonConnection
from .member import KafkaPythonMember
from .reader import KafkaPythonReader
from .writer import KafkaPythonWriter, placed


class KafkaPython(Client):
    def __init__(self, options: Connection) -> None:
        super().__init__(options)
        self._connection = KafkaPythonConnection(options)

    def partition_count(self, topic: str) -> int:
        (found,) = self._connection.ask(lambda admin: admin.describe_topics([topic]))
        problem = errors.for_code(found["error_code"])
        if problem not in (errors.NoError, errors.UnknownTopicOrPartitionError):
            with self._connection.explained():
                raise problem(topic)
        return len(found["partitions"])

    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if edge == "start" else OffsetSpec.LATEST
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        isolation = "read_committed" if edge == "stable" else "read_uncommitted"
        found = self._connection.ask(lambda admin: admin.list_partition_offsets(asked, isolation))
        return {place.partition: found[place].offset for place in asked}

    def create_topic(self, topic: str, partitions: int | None, config: Mapping[str, str]) -> None:
        def create(admin: Any) -> None:
            with suppress(errors.TopicAlreadyExistsError):
                shape = {"num_partitions": partitions or -1, "configs": dict(config)}
                admin.create_topics({topic: shape})

        self._connection.ask(create)

    def grow_topic(self, topic: str, partitions: int) -> None:
        self._connection.ask(lambda admin: admin.create_partitions({topic: partitions}))

    def cleanup_policy(self, topic: str) -> str:
        asked = [ConfigResource("topic", topic, ["cleanup.policy"])]
        found = self._connection.ask(
            lambda admin: admin.describe_configs(asked, config_filter="all")
        )
        try:
            return str(found["topic"][topic]["cleanup.policy"]["value"])
        except KeyError:
            cause = f"the settings of {topic} were withheld; is DescribeConfigs allowed?"
            raise client.unavailable(self.options, cause) from None

    def mark(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        self._connection.ask(lambda admin: admin.alter_group_offsets(group, placed(topic, offsets)))

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return KafkaPythonReader(self._connection, topic, offsets)

    def writer(self, transactional_id: str | None = None) -> Writer:
        return KafkaPythonWriter(self._connection, transactional_id)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return KafkaPythonMember(self._connection, group, topic, instance, session_ms)

    def close(self) -> None:
        self._connection.close()
