"""Administration with kafka-python."""

import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.structs import TopicPartition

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
from ..errors import TooFewBrokersError, TopicRefusedError, refused
from ..options import Connection
from .connection import KafkaPythonConnection, topic_partitions
from .member import KafkaPythonMember
from .reader import KafkaPythonReader
from .writer import KafkaPythonWriter

_REFUSED_LAYOUTS = {
    errors.InvalidConfigurationError: TopicRefusedError,
    errors.InvalidReplicationFactorError: TooFewBrokersError,
    errors.PolicyViolationError: TopicRefusedError,
}


class KafkaPython(Client):
    connection: KafkaPythonConnection

    def __init__(self, options: Connection, *, retries: bool) -> None:
        super().__init__(KafkaPythonConnection(options, retries=retries))

    def describe(self, topic: str) -> TopicMetadata | None:
        return self.connection.ask(lambda admin: _metadata(admin, topic))

    def broker_count(self) -> int:
        return len(self.connection.ask(lambda admin: admin.describe_cluster())["brokers"])

    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if edge == "start" else OffsetSpec.LATEST
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        isolation = "read_committed" if edge == "stable" else "read_uncommitted"
        found = self.connection.ask(lambda admin: admin.list_partition_offsets(asked, isolation))
        return {place.partition: found[place].offset for place in asked}

    def create_topic(
        self, topic: str, partitions: int | None, replicas: int | None, config: Mapping[str, str]
    ) -> None:
        layout = {
            "num_partitions": partitions or -1,
            "replication_factor": replicas or -1,
            "configs": dict(config),
        }

        def create(admin: Any) -> None:
            (answer,) = admin.create_topics({topic: layout}, raise_errors=False)["topics"]
            problem, cause = errors.for_code(answer["error_code"]), answer["error_message"]
            if problem in _REFUSED_LAYOUTS:
                raise _REFUSED_LAYOUTS[problem](cause)
            if problem not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise problem(f"creating {topic}: {cause}")

        self.connection.ask(create)

    def grow_topic(self, topic: str, partitions: int) -> None:
        def grow(admin: Any) -> None:
            with suppress(errors.InvalidPartitionsError):
                admin.create_partitions({topic: partitions})

        self.connection.ask(grow)

    def topic_setting(self, topic: str, name: str) -> str:
        def read(admin: Any) -> str:
            found = admin.describe_configs(
                [ConfigResource("topic", topic, [name])], config_filter="all"
            )
            with suppress(KeyError):
                return str(found["topic"][topic][name]["value"])
            # The library drops the error. The topic's metadata lists what the user may do.
            (described,) = admin.describe_topics([topic])
            rights = described.get("authorized_operations")
            if rights and "DESCRIBE_CONFIGS" not in rights:
                raise refused(self.options, f"DescribeConfigs is not allowed on the topic {topic}")
            raise errors.UnknownTopicOrPartitionError(f"no settings were given for {topic}")

        return self.connection.ask(read)

    def set_group_offsets(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        def alter(admin: Any) -> None:
            answers = admin.alter_group_offsets(group, topic_partitions(topic, offsets))
            for problem in set(answers.values()) - {errors.NoError}:
                raise problem(group)

        self.connection.ask(alter)

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return KafkaPythonReader(self.connection, topic, offsets)

    def writer(self, transactional: Transactional | None = None) -> Writer:
        return KafkaPythonWriter(self.connection, transactional)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return KafkaPythonMember(self.connection, group, topic, instance, session_ms)


def _metadata(admin: Any, topic: str) -> TopicMetadata | None:
    (found,) = admin.describe_topics([topic])
    problem = errors.for_code(found["error_code"])
    if problem is errors.UnknownTopicOrPartitionError:
        return None
    if problem is not errors.NoError:
        raise problem(topic)
    partitions = {
        each["partition_index"]: Replicas(
            each["leader_id"] >= 0, len(each["replica_nodes"]), len(each["isr_nodes"])
        )
        for each in found["partitions"]
    }
    given = found.get("topic_id")
    return TopicMetadata(topic_id_text(uuid.UUID(str(given))) if given else None, partitions)
