"""The client interface over kafka-python."""

import ssl
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import kafka
from kafka import errors
from kafka.admin import ConfigResource, MemberToRemove, OffsetSpec
from kafka.structs import OffsetAndMetadata, TopicPartition

from stream_fc.errors import InputError
from stream_fc.runtime.connectors import UnavailableError
from stream_fc.spec import unknown

from . import client
from .client import Client, Edge, Fetched, InstanceTakenError, Member, Reader, Writer
from .deadline import in_background, within
from .options import Connection, revealed

_KINDS = (kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer)
_REFUSALS = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.PolicyViolationError,
    errors.MessageSizeTooLargeError,
    ssl.SSLCertVerificationError,
)
_BOOTSTRAP_SECONDS = 3
_LEAST_NAP = 0.005


class KafkaPython(Client):
    def __init__(self, options: Connection) -> None:
        super().__init__(options)
        known = {name for kind in _KINDS for name in kind.DEFAULT_CONFIG}
        for name in options.properties.keys() - known:
            raise InputError("properties: " + unknown("kafka-python setting", name, sorted(known)))
        self._admin: Any = None
        self._lock = threading.Lock()

    def partition_count(self, topic: str) -> int:
        (found,) = self.ask(lambda admin: admin.describe_topics([topic]))
        problem = errors.for_code(found["error_code"])
        if problem not in (errors.NoError, errors.UnknownTopicOrPartitionError):
            with self.explained():
                raise problem(topic)
        return len(found["partitions"])

    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if edge == "start" else OffsetSpec.LATEST
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        isolation = "read_committed" if edge == "stable" else "read_uncommitted"
        found = self.ask(lambda admin: admin.list_partition_offsets(asked, isolation))
        return {place.partition: found[place].offset for place in asked}

    def create_topic(self, topic: str, partitions: int | None, config: Mapping[str, str]) -> None:
        def create(admin: Any) -> None:
            with suppress(errors.TopicAlreadyExistsError):
                shape = {"num_partitions": partitions or -1, "configs": dict(config)}
                admin.create_topics({topic: shape})

        self.ask(create)

    def grow_topic(self, topic: str, partitions: int) -> None:
        self.ask(lambda admin: admin.create_partitions({topic: partitions}))

    def cleanup_policy(self, topic: str) -> str:
        asked = [ConfigResource("topic", topic, ["cleanup.policy"])]
        found = self.ask(lambda admin: admin.describe_configs(asked, config_filter="all"))
        return str(found["topic"][topic]["cleanup.policy"]["value"])

    def mark(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        self.ask(lambda admin: admin.alter_group_offsets(group, _offsets(topic, offsets)))

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return _Reader(self, topic, offsets)

    def writer(self, transactional_id: str | None = None) -> Writer:
        return _Writer(self, transactional_id)

    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member:
        return _Member(self, group, topic, instance, session_ms)

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            in_background(admin.close)

    def ask(self, question: Callable[[Any], Any]) -> Any:
        """Use the admin connection, and make a new one after any failure."""
        with self._lock:
            try:
                with self.explained():
                    if self._admin is None:
                        self._admin = self.make(kafka.KafkaAdminClient)
                    return within(self.options.seconds, lambda: question(self._admin))
            except UnavailableError:
                self.close()
                raise

    def make(self, kind: Any, **own: Any) -> Any:
        options = self.options
        common = {
            "bootstrap_servers": list(options.servers),
            "client_id": "stream-fc",
            "bootstrap_timeout_ms": 1000 * max(_BOOTSTRAP_SECONDS, options.seconds / 3),
            "reconnect_backoff_max_ms": 2_000,
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "security_protocol": options.security_protocol,
            **options.model_dump(include={n for n in kind.DEFAULT_CONFIG if n.startswith("ssl_")}),
        }
        if "SASL" in options.security_protocol:
            common["sasl_mechanism"] = options.sasl_mechanism
            common["sasl_plain_username"] = options.sasl_username
            common["sasl_plain_password"] = options.sasl_password
        settings = revealed(common | own | options.properties)
        taken = {name: settings[name] for name in settings.keys() & kind.DEFAULT_CONFIG}
        # Its own limit on bootstrapping does not cover a stalled TLS handshake.
        making = in_background(lambda: kind(**taken))
        try:
            return making.result(max(options.seconds, _BOOTSTRAP_SECONDS + 1))
        except TimeoutError:
            making.add_done_callback(lambda late: late.exception() or late.result().close())
            raise

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except errors.FencedInstanceIdError:
            raise InstanceTakenError from None
        except _REFUSALS as error:
            raise client.refused(self.options, error) from None
        except (errors.KafkaError, OSError) as error:
            raise client.unavailable(self.options, str(error) or "no answer") from None


class _Reader(Reader):
    def __init__(self, owner: KafkaPython, topic: str, offsets: Mapping[int, int]) -> None:
        self._explained = owner.explained
        self._places = [TopicPartition(topic, partition) for partition in offsets]
        self._positions = dict(offsets)
        self._last_news = time.monotonic()
        with self._explained():
            self._consumer = owner.make(
                kafka.KafkaConsumer,
                isolation_level="read_committed",
                enable_auto_commit=False,
                auto_offset_reset="none",
                max_partition_fetch_bytes=4 << 20,
                retry_backoff_ms=20,
            )
            self._consumer.assign(self._places)
            for place in self._places:
                self._consumer.seek(place, offsets[place.partition])

    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        deadline = time.monotonic() + timeout
        with self._explained():
            # The library's own wait spins if a broker answers empty fetches at once.
            while not (found := self._consumer.poll(0, limit)):
                if (now := time.monotonic()) >= deadline:
                    return {}
                nap = min(max((now - self._last_news) / 10, _LEAST_NAP), client.IDLE_NAP)
                time.sleep(min(nap, deadline - now))
        self._last_news = time.monotonic()
        fetched = {}
        for place, records in found.items():
            columns = dict(zip(records[0]._fields, zip(*records, strict=True), strict=True))
            fetched[place.partition] = Fetched(
                columns["offset"], columns["value"], columns["key"], columns["timestamp"]
            )
        return fetched

    def positions(self) -> dict[int, int]:
        with self._explained():
            for place in self._places:
                if (offset := self._consumer.position(place, timeout_ms=0)) is not None:
                    self._positions[place.partition] = offset
        return dict(self._positions)

    def close(self) -> None:
        in_background(lambda: self._consumer.close(autocommit=False, timeout_ms=0))


class _Writer(Writer):
    def __init__(self, owner: KafkaPython, transactional_id: str | None) -> None:
        self._explained, options = owner.explained, owner.options
        self._seconds = options.seconds
        self._must_begin = transactional_id is not None
        self._sent: list[Any] = []
        with self._explained():
            self._producer = owner.make(
                kafka.KafkaProducer,
                transactional_id=transactional_id,
                transaction_timeout_ms=client.TRANSACTION_MS,
                enable_idempotence=True,
                compression_type=None if options.compression == "none" else options.compression,
                linger_ms=20,
                batch_size=262_144,
                retry_backoff_ms=20,
                max_block_ms=1000 * options.seconds,
            )
            try:
                if transactional_id is not None:
                    self._producer.init_transactions()
            except errors.KafkaError:
                self.close()
                raise

    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None:
        send, sent = self._producer.send, self._sent
        with self._explained():
            if self._must_begin:
                self._producer.begin_transaction()
                self._must_begin = False
            for key, value in zip(keys, values, strict=True):
                sent.append(send(topic, value, key, None, partition))
                if len(sent) >= client.UNFLUSHED:
                    self.flush()

    def flush(self) -> None:
        with self._explained():
            with suppress(errors.KafkaTimeoutError):
                self._producer.flush(self._seconds)
            # A fenced producer's commit can seem to succeed, so every send is checked first.
            for future in self._sent:
                if not future.succeeded():
                    future.get(self._seconds)
        self._sent.clear()

    def commit(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        def finish() -> None:
            if offsets:
                self._producer.send_offsets_to_transaction(_offsets(topic, offsets), group)
            self._producer.commit_transaction()

        self.flush()
        with self._explained():
            within(self._seconds, finish)
        self._must_begin = True

    def close(self) -> None:
        in_background(lambda: self._producer.close(timeout=0))


class _Member(Member):
    def __init__(
        self, owner: KafkaPython, group: str, topic: str, instance: str, session_ms: int
    ) -> None:
        self._owner, self._group, self._instance = owner, group, instance
        with owner.explained():
            self._consumer = owner.make(
                kafka.KafkaConsumer,
                group_id=group,
                group_instance_id=instance,
                session_timeout_ms=session_ms,
                heartbeat_interval_ms=client.HEARTBEAT_MS,
                enable_auto_commit=False,
                retry_backoff_ms=250,
            )
            self._listener = _Listener(self._consumer)
            self._consumer.subscribe([topic], listener=self._listener)

    def poll(self, timeout: float) -> set[int] | None:
        with self._owner.explained():
            self._consumer.poll(timeout * 1000, 1)
        return self._listener.assigned

    def close(self, *, leave: bool) -> None:
        with suppress(errors.KafkaError, TimeoutError):
            within(2, lambda: self._consumer.close(autocommit=False, timeout_ms=500))
        if leave:
            removed = [MemberToRemove(group_instance_id=self._instance)]
            self._owner.ask(lambda admin: admin.remove_group_members(self._group, removed))


class _Listener(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.assigned: set[int] | None = None

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._consumer.pause(*assigned)
        self.assigned = {place.partition for place in assigned}

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.assigned = None


def _offsets(topic: str, offsets: Mapping[int, int]) -> dict[Any, Any]:
    return {
        TopicPartition(topic, partition): OffsetAndMetadata(offset, "", -1)
        for partition, offset in offsets.items()
    }
