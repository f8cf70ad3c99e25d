"""Group membership with kafka-python."""

import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import kafka
from kafka import errors
from kafka.admin import MemberToRemove

from .. import client
from ..client import Member
from ..deadline import within
from ..errors import InstanceTakenError
from .connection import KafkaPythonConnection, topic_partitions


class KafkaPythonMember(Member):
    def __init__(
        self,
        connection: KafkaPythonConnection,
        group: str,
        topic: str,
        instance: str,
        session_ms: int,
    ) -> None:
        self._connection, self._group, self._instance = connection, group, instance
        self._topic = topic
        self._commit: Any = None
        with connection.explained():
            self._consumer = connection.make(
                kafka.KafkaConsumer,
                group_id=group,
                group_instance_id=instance,
                session_timeout_ms=session_ms,
                max_poll_interval_ms=session_ms,
                heartbeat_interval_ms=client.HEARTBEAT_MS,
                enable_auto_commit=False,
                retry_backoff_ms=250,
            )
            try:
                # A leader that joins before it knows the topic assigns nothing, and joins again.
                within(
                    connection.options.seconds, lambda: self._consumer.partitions_for_topic(topic)
                )
            except (errors.KafkaError, TimeoutError):
                self.close(leave=False)
                raise
            self._listener = _Listener(self._consumer)
            self._consumer.subscribe([topic], listener=self._listener)

    def poll(self, timeout: float) -> set[int] | None:
        with self._connection.explained():
            if self._listener.assigned is None:
                # The library forgets a join that outlasts a poll if new metadata was its cause.
                self._consumer._coordinator.request_rejoin()
            self._consumer.poll(timeout * 1000, 1)
        if self._is_fenced():
            raise InstanceTakenError
        return self._listener.assigned

    def is_current(self) -> bool:
        def describe(admin: Any) -> Any:
            group = admin.describe_groups([self._group])[self._group]
            if group["error"]:
                raise errors.KafkaError(group["error"])
            return group

        group = self._connection.ask(describe)
        members = {each["member_id"] for each in group["members"]}
        own = self._consumer.group_metadata().member_id
        return group["group_state"] == "Stable" and own in members

    def commit(self, offsets: Mapping[int, int]) -> None:
        with self._connection.explained():
            self._commit = self._consumer.commit_async(topic_partitions(self._topic, offsets))

    def close(self, *, leave: bool) -> None:
        if self._commit is not None:
            done = threading.Event()
            self._commit.add_both(lambda _: done.set())
            done.wait(2)
        with suppress(errors.KafkaError, TimeoutError):
            within(2, lambda: self._consumer.close(autocommit=False, timeout_ms=500))
        if leave:
            removed = [MemberToRemove(group_instance_id=self._instance)]
            self._connection.ask(lambda admin: admin.remove_group_members(self._group, removed))

    def _is_fenced(self) -> bool:
        """The library raises nothing when a heartbeat is fenced: it only stops sending them."""
        coordinator = self._consumer._coordinator
        with coordinator._lock:
            is_settled = coordinator.stable() and not coordinator.rejoining
            return bool(is_settled and not coordinator._heartbeat_enabled)


class _Listener(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.assigned: set[int] | None = None

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._consumer.pause(*assigned)
        self.assigned = {place.partition for place in assigned}

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.assigned = None
