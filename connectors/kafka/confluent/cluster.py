"""Settings, errors and administration with confluent-kafka."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, TopicPartition, admin

from .. import client
from ..client import Client, Edge, InstanceTakenError, Member, Reader, Writer
from ..options import Connection, revealed
from .member import ConfluentMember
from .reader import ConfluentReader
from .writer import ConfluentWriter, placed

_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.POLICY_VIOLATION,
    KafkaError.MSG_SIZE_TOO_LARGE,
}


class Confluent(Client):
    def __init__(self, options: Connection) -> None:
        super().__init__(options)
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
        return ConfluentReader(self, topic, offsets)

    def writer(self, transactional_id: str | None = None) -> Writer:
        return ConfluentWriter(self, transactional_id)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return ConfluentMember(self, group, topic, instance, session_ms)

    def close(self) -> None:
        self._admin = None

    def settings(self, own: dict[str, Any]) -> dict[str, Any]:
        options = self.options
        common = {
            "bootstrap.servers": ",".join(options.servers),
            "client.id": "stream-fc",
            "logger": logging.getLogger("kafka"),
            "log_level": 4,
            "reconnect.backoff.max.ms": 2_000,
            "retry.backoff.ms": 20,
            "socket.nagle.disable": True,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            "security.protocol": options.security_protocol,
            "ssl.ca.location": options.ssl_cafile,
            "ssl.certificate.location": options.ssl_certfile,
            "ssl.key.location": options.ssl_keyfile,
            "ssl.key.password": options.ssl_password,
            "ssl.endpoint.identification.algorithm": None if options.ssl_check_hostname else "none",
        }
        if "SASL" in options.security_protocol:
            common["sasl.mechanism"] = options.sasl_mechanism
            common["sasl.username"] = options.sasl_username
            common["sasl.password"] = options.sasl_password
        return revealed(common | own | options.properties)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (KafkaException, SystemError) as error:
            # A fatal error, such as fencing, comes wrapped if a callback ran after it.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if not isinstance(cause, KafkaException):
                raise
            problem = cause.args[0]
            if problem.code() == KafkaError.FENCED_INSTANCE_ID or "instance.id" in problem.str():
                raise InstanceTakenError from None
            explain = client.refused if problem.code() in _REFUSALS else client.unavailable
            raise explain(self.options, problem.str()) from None
        except TimeoutError:
            raise client.unavailable(self.options, "no answer") from None

    @property
    def _limit(self) -> dict[str, float]:
        return {"request_timeout": self.options.seconds}

    @contextmanager
    def _administering(self) -> Iterator[Any]:
        with self.explained():
            if self._admin is None:
                self._admin = admin.AdminClient(self.settings({"error_cb": self._note}))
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
