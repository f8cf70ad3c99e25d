"""The right to write one partition's state, and the transactions made under it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice

from stream_fc.plugins.discovery import UnavailableError
from stream_fc.state.store import Change

from .client import Client, Transactional, Writer
from .errors import unavailable
from .options import KafkaSourceOptions
from .state_messages import PROBE
from .topics import read_span

# A killed worker's open transaction holds up every read_committed consumer of its topics until it
# times out. Brokers look for such transactions every 10 s, so this keeps the wait under a minute.
SHORT_TIMEOUT_MS = 45_000
# For a commit too large to send in that time. Brokers allow 15 minutes by default.
LONG_TIMEOUT_MS = 600_000
# What kafka-python, the slower library, sends in about a third of the short timeout.
_FIRST_CAPACITY_BYTES = 48 << 20
_SEND_AT_ONCE = 10_000


class Capacity:
    """How many bytes a transaction can be trusted to send well within the short timeout."""

    def __init__(self) -> None:
        self.bytes = float(_FIRST_CAPACITY_BYTES)

    def learn(self, size: int, seconds: float, *, committed: bool) -> None:
        timeout = SHORT_TIMEOUT_MS / 1000
        estimate = size * (timeout / 3) / max(seconds, 1e-3)
        if seconds >= timeout:
            self.bytes = estimate
        elif committed:
            # A small transaction is mostly latency, so it shows only a lower bound.
            self.bytes = max(self.bytes, estimate)


class Claim:
    """Making one fences the partition's previous owner, and settles that owner's transaction.

    What is to be sent is held until `begin`, so no transaction is open while models are fitted.
    After a failure nothing more is sent, and `commit` raises it.

    Attributes:
        size: About how many bytes the transaction has been given.
    """

    def __init__(
        self, client: Client, source: KafkaSourceOptions, topic: str, partition: int
    ) -> None:
        self._client, self._source, self._topic, self._partition = client, source, topic, partition
        self._id, self._timeout_ms = f"stream-fc.{topic}.{partition}", SHORT_TIMEOUT_MS
        self._writer = client.writer(Transactional(self._id, self._timeout_ms))
        self._held: list[Callable[[Writer], None]] = []
        self._failure: UnavailableError | None = None
        self._began: float | None = None
        self.size = 0

    @property
    def open_seconds(self) -> float:
        return 0.0 if self._began is None else time.monotonic() - self._began

    def add(self, send: Callable[[Writer], None], size: int) -> None:
        self._held.append(send)
        self.size += size

    def begin(self, *, is_large: bool) -> None:
        """Send what is held, opening a transaction unless one is open."""
        held, self._held = self._held, []
        with self._keeping_failure():
            if self._failure is None and self._began is None:
                self._set_timeout(LONG_TIMEOUT_MS if is_large else SHORT_TIMEOUT_MS)
                self._began = time.monotonic()
            for send in held if self._failure is None else ():
                send(self._writer)

    def send_state(self, messages: Iterator[Change]) -> None:
        """After `begin`."""
        with self._keeping_failure():
            while self._failure is None and (some := list(islice(messages, _SEND_AT_ONCE))):
                keys, values = zip(*some, strict=True)
                self._writer.send(self._topic, keys, values, self._partition)

    def commit(self) -> None:
        if self._failure is not None:
            raise self._failure
        self._writer.commit()
        self._began, self.size = None, 0

    def close(self) -> None:
        self._writer.close()

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except UnavailableError as error:
            self._failure = error

    def _set_timeout(self, timeout_ms: int) -> None:
        """A timeout is fixed when a producer starts, and starting one takes the partition.

        So the old producer first commits a probe, which shows that the partition was still this
        worker's. Anything but a probe after that point is a successor's, whose state is newer.
        """
        if timeout_ms == self._timeout_ms:
            return
        client, topic, partition = self._client, self._topic, self._partition
        start = client.offsets(topic, [partition], "end")[partition]
        self._writer.send(topic, [PROBE], [None], partition)
        self._writer.commit()
        old, self._writer = self._writer, client.writer(Transactional(self._id, timeout_ms))
        old.close()
        self._timeout_ms = timeout_ms
        end = client.offsets(topic, [partition], "end")[partition]
        for fetched in read_span(client, topic, partition, start, end):
            if any(key != PROBE for key in fetched.keys):
                raise unavailable(self._source, f"another worker has written {topic}[{partition}]")
