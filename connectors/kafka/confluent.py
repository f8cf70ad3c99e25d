"""The client interface over confluent-kafka, which wraps librdkafka."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from itertools import groupby
from typing import Any

import confluent_kafka as rd
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition, admin

from . import client
from .client import Client, Edge, Fetched, InstanceTakenError, Member, Reader, Writer
from .deadline import in_background, within
from .options import Connection, revealed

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
_REST_AFTER = 0.4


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
        asked = rd.ConsumerGroupTopicPartitions(group, _offsets(topic, offsets))
        with self._administering() as cluster:
            cluster.alter_consumer_group_offsets([asked], **self._limit)[group].result()

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return _Reader(self, topic, offsets)

    def writer(self, transactional_id: str | None = None) -> Writer:
        return _Writer(self, transactional_id)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return _Member(self, group, topic, instance, session_ms)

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


class _Reader(Reader):
    def __init__(self, owner: Confluent, topic: str, offsets: Mapping[int, int]) -> None:
        self._owner, self._topic, self._explained = owner, topic, owner.explained
        self._places = _offsets(topic, offsets)
        self._last_news, self._resting = time.monotonic(), False
        self._positions = dict(offsets)
        own = {
            # The library insists on a group, which this consumer never joins or commits to.
            "group.id": getattr(owner.options, "group", "stream-fc"),
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "auto.offset.reset": "error",
            "max.partition.fetch.bytes": 4 << 20,
            "queued.min.messages": 200_000,
            "fetch.queue.backoff.ms": 10,
        }
        with self._explained():
            self._consumer = rd.Consumer(owner.settings(own))
            self._consumer.assign(self._places)

    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        if self._resting and not self._wakes(timeout):
            return {}
        with self._explained():
            # `consume` would wait for a full lot.
            messages = self._consumer.consume(limit, 0) or self._consumer.consume(1, timeout)
            if messages:
                self._last_news = time.monotonic()
            elif time.monotonic() - self._last_news > _REST_AFTER and not self._behind():
                # The library's fetcher spins if a broker answers empty fetches at once.
                self._consumer.pause(self._places)
                self._resting = True
            if problem := next(filter(None, map(Message.error, messages)), None):
                raise KafkaException(problem)
        lots: dict[Any, list[Any]] = {}
        for partition, run in groupby(messages, Message.partition):
            lots.setdefault(partition, []).extend(run)
        return {
            partition: Fetched(
                list(map(Message.offset, lot)),
                list(map(Message.value, lot)),
                list(map(Message.key, lot)),
                [message.timestamp()[1] for message in lot],
            )
            for partition, lot in lots.items()
        }

    def positions(self) -> dict[int, int]:
        with self._explained():
            known = self._consumer.position(self._places)
        return self._positions | {
            place.partition: place.offset for place in known if place.offset >= 0
        }

    def close(self) -> None:
        in_background(self._consumer.close)

    def _behind(self) -> bool:
        return self._owner.offsets(self._topic, self._positions, "stable") != self.positions()

    def _wakes(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not self._behind():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(client.IDLE_NAP, left))
        with self._explained():
            self._consumer.resume(self._places)
        self._last_news, self._resting = time.monotonic(), False
        return True


class _Writer(Writer):
    def __init__(self, owner: Confluent, transactional_id: str | None) -> None:
        self._explained, self._seconds = owner.explained, owner.options.seconds
        self._must_begin = transactional_id is not None
        failures: list[Any] = []
        self._failures = failures
        own = {
            "transactional.id": transactional_id,
            "transaction.timeout.ms": client.TRANSACTION_MS,
            "enable.idempotence": True,
            "compression.type": owner.options.compression,
            "partitioner": "murmur2_random",
            "linger.ms": 20,
            "batch.size": 524_288,
            "queue.buffering.max.messages": 2 * client.UNFLUSHED,
            "queue.buffering.max.kbytes": 65_536,
            "delivery.report.only.error": True,
            "on_delivery": lambda problem, _: failures.append(problem),
        }
        with self._explained():
            self._producer = rd.Producer(owner.settings(own))
            if transactional_id is not None:
                self._limited(self._producer.init_transactions)

    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None:
        produce, place = self._producer.produce, -1 if partition is None else partition
        with self._explained():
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
            if offsets:
                added = _offsets(topic, offsets), _group_metadata(group)
                self._limited(self._producer.send_offsets_to_transaction, *added)
            self.flush()
            self._limited(self._producer.commit_transaction)
        self._must_begin = True

    def close(self) -> None:
        with suppress(KafkaException, SystemError):
            self._producer.purge(blocking=False)
            self._producer.poll(0)

    def _limited(self, call: Callable[..., None], *arguments: Any) -> None:
        """While the coordinator is away, these calls can outlast the timeout that they take."""
        within(self._seconds + 1, lambda: call(*arguments, self._seconds))

    def _raise_failure(self) -> None:
        if self._failures:
            raise KafkaException(self._failures[0])


class _Member(Member):
    def __init__(
        self, owner: Confluent, group: str, topic: str, instance: str, session_ms: int
    ) -> None:
        self._explained = owner.explained
        self._assigned: set[int] | None = None
        own = {
            "group.id": group,
            "group.instance.id": instance,
            "session.timeout.ms": session_ms,
            "heartbeat.interval.ms": client.HEARTBEAT_MS,
            "enable.auto.commit": False,
        }
        with self._explained():
            self._consumer = rd.Consumer(owner.settings(own))
            self._consumer.subscribe([topic], on_assign=self._on_assign, on_revoke=self._on_revoke)

    def poll(self, timeout: float) -> set[int] | None:
        with self._explained():
            message = self._consumer.poll(timeout)
            if message is not None and message.error():
                raise KafkaException(message.error())
        return self._assigned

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


@contextmanager
def _ignoring(code: int) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        if error.args[0].code() != code:
            raise


@cache
def _group_metadata(group: str) -> Any:
    """A group's name with no generation. Only a consumer can make it, and needs no broker to."""
    consumer = rd.Consumer({"group.id": group, "log_level": 0})
    try:
        return consumer.consumer_group_metadata()
    finally:
        consumer.close()


def _offsets(topic: str, offsets: Mapping[int, int]) -> list[Any]:
    return [TopicPartition(topic, partition, offset) for partition, offset in offsets.items()]
