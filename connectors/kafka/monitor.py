"""Watches the input topic from a thread of its own, so that a slow answer holds up no commit."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from datetime import UTC, datetime
from typing import NamedTuple

from stream_fc.plugins.discovery import UnavailableError

from .client import Client, TopicMetadata
from .connect import connect
from .options import KafkaSourceOptions
from .replication import ReplicaCheck
from .topics import require_topic

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 1.0
# After an outage, producers take a few seconds to reconnect and send what they were holding.
_RECOVERY_SECONDS = 5.0


class Watermarks(NamedTuple):
    """Where the partitions ended, no earlier than `moment`.

    Attributes:
        ends: The high watermarks.
        stable: The last stable offsets, of partitions that had unread messages.
        blocked: Partitions to which producers could not write, then or just before.
    """

    moment: datetime
    metadata: TopicMetadata
    ends: Mapping[int, int]
    stable: Mapping[int, int]
    blocked: frozenset[int]


class TopicMonitor:
    """The source replaces `offsets` with the next offset of each partition that it reads."""

    def __init__(self, options: KafkaSourceOptions) -> None:
        self.offsets: Mapping[int, int] = {}
        self._options = options
        self._latest: Watermarks | None = None
        self._error: Exception | None = None
        self._blocked_until: dict[int, float] = {}
        self._unwritable: set[int] = set()
        self._measuring = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka-monitor", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def take(self) -> Watermarks | None:
        """The newest measurement, once. Raises when there has been none for the whole timeout."""
        error, self._error = self._error, None
        if error is not None:
            raise error
        latest, self._latest = self._latest, None
        return latest

    def measure(self, check: ReplicaCheck, client: Client) -> Watermarks:
        topic, offsets, moment = self._options.topic, self.offsets, datetime.now(UTC)
        metadata = require_topic(client, topic)
        causes = {n: why for n, why in check.unwritable(topic, metadata).items() if n in offsets}
        led = [n for n, each in metadata.partitions.items() if n in offsets and each.has_leader]
        blocked = self._blocked(causes)
        ends = client.offsets(topic, led, "end") if led else {}
        unread = [n for n in led if ends[n] > offsets[n]]
        stable = client.offsets(topic, unread, "stable") if unread else {}
        return Watermarks(moment, metadata, ends, stable, blocked)

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join(1)

    def _run(self) -> None:
        # With its own client, it sees every failure and waits behind no other request.
        with closing(connect(self._options, retries=False)) as client:
            check, answered = ReplicaCheck(client), time.monotonic()
            while not self._closing.wait(_INTERVAL_SECONDS):
                try:
                    self._latest, self._error = self.measure(check, client), None
                    answered = time.monotonic()
                except UnavailableError as error:
                    now = time.monotonic()
                    self._blocked_until = dict.fromkeys(self.offsets, now + _RECOVERY_SECONDS)
                    if now - answered > self._options.seconds:
                        self._error, answered = error, now
                except Exception as error:
                    self._error = error
                    return

    def _blocked(self, causes: Mapping[int, str]) -> frozenset[int]:
        with self._measuring:
            for number in causes.keys() - self._unwritable:
                log.warning("%s, so the clock closes none of its periods", causes[number])
            for number in self._unwritable - causes.keys():
                log.info("%s[%d] takes writes again", self._options.topic, number)
            now, self._unwritable = time.monotonic(), set(causes)
            until = self._blocked_until | dict.fromkeys(causes, now + _RECOVERY_SECONDS)
            self._blocked_until = {number: end for number, end in until.items() if end > now}
            return frozenset(self._blocked_until)
