"""Why a partition takes no writes. The libraries retry in silence, so metadata must tell."""

import logging
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError

from .client import Client, TopicMetadata

log = logging.getLogger(__name__)

_SLOW_WRITE_SECONDS = 5.0


class ReplicaCheck:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._withheld: set[str] = set()

    def unwritable(self, topic: str, metadata: TopicMetadata) -> dict[int, str]:
        """The partitions that refuse a producer with acks=all, each with the cause."""
        short = {n: each for n, each in metadata.partitions.items() if each.in_sync < each.assigned}
        minimum = self._min_in_sync(topic) if short else None
        causes = {}
        for number, replicas in metadata.partitions.items():
            # Without the right to read the setting, assume the usual one: a majority.
            needed = minimum or (replicas.assigned + 1) // 2
            if not replicas.has_leader:
                causes[number] = f"{topic}[{number}] has no leader"
            elif number in short and replicas.in_sync < needed:
                causes[number] = (
                    f"{topic}[{number}] has too few in-sync replicas "
                    f"({replicas.in_sync} of {replicas.assigned})"
                )
        return causes

    @contextmanager
    def explaining_delay(self, topics: Collection[str]) -> Iterator[None]:
        """Log the cause if writing to these topics is slow because one of them is unwritable."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_SLOW_WRITE_SECONDS):
                with suppress(UnavailableError, InputError):
                    if cause := next(self._causes(topics), None):
                        log.warning("a write to Kafka is waiting: %s", cause)
                        return

        threading.Thread(target=watch, name="kafka-delay", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _causes(self, topics: Collection[str]) -> Iterator[str]:
        for topic in topics:
            if (metadata := self._client.describe(topic)) is None:
                yield f"the topic {topic} does not exist"
            else:
                yield from self.unwritable(topic, metadata).values()

    def _min_in_sync(self, topic: str) -> int | None:
        if topic not in self._withheld:
            try:
                return int(self._client.topic_setting(topic, "min.insync.replicas"))
            except InputError:
                self._withheld.add(topic)
        return None
