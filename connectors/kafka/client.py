"""The little that stream-fc asks of a Kafka library.

Every call ends in bounded time. It raises `UnavailableError` if trying again may help, and
`InputError` if the cluster refuses the configuration.
"""

import base64
import logging
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from .connection import LibraryConnection

# `stable` stops before the first open transaction, as a read_committed reader does. `end` is the
# high watermark.
Edge = Literal["start", "stable", "end"]

HEARTBEAT_MS = 1_000
ABORT_SECONDS = 2
# Sent messages are awaited in groups of this many, which bounds both memory and each wait.
MAX_UNFLUSHED = 50_000


class Fetched(NamedTuple):
    """Consecutive messages of one partition, by column."""

    offsets: Sequence[int]
    values: Sequence[bytes | None]
    keys: Sequence[bytes | None]
    timestamps: Sequence[int]


class Replicas(NamedTuple):
    """The copies of one partition."""

    has_leader: bool
    assigned: int
    in_sync: int


class TopicMetadata(NamedTuple):
    """A topic made again under the same name has another `id`. Brokers before 2.8 give none."""

    id: str | None
    partitions: Mapping[int, Replicas]


class Transactional(NamedTuple):
    """A transactional id, and how long the broker lets one of its transactions stay open."""

    id: str
    timeout_ms: int


class Reader(ABC):
    """Reads committed messages from given offsets, outside any group. An error ends its use."""

    @abstractmethod
    def read(self, timeout: float, limit: int) -> dict[int, Fetched]:
        """What is at hand, waiting up to `timeout` seconds only if nothing is."""

    @abstractmethod
    def positions(self) -> dict[int, int]:
        """Each partition's next offset, past transaction markers and aborted messages."""

    @abstractmethod
    def close(self) -> None: ...


class Writer(ABC):
    """An idempotent producer that places keys as Java's does. An error ends its use.

    One with a transactional id has fenced its predecessor, and opens a transaction when it sends.
    """

    @abstractmethod
    def send(
        self,
        topic: str,
        keys: Iterable[bytes | None],
        values: Iterable[bytes | None],
        partition: int | None = None,
    ) -> None: ...

    @abstractmethod
    def flush(self) -> None:
        """Return only if every message sent has been acknowledged."""

    @abstractmethod
    def commit(self) -> None:
        """Flush, and commit the transaction."""

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever is not acknowledged or not committed."""


class Member(ABC):
    """A static member of a consumer group. It is assigned partitions and reads none of them."""

    @abstractmethod
    def poll(self, timeout: float) -> set[int] | None:
        """Take part in the group for a while; the latest assignment, if there is one."""

    @abstractmethod
    def is_current(self) -> bool:
        """Whether the latest assignment still stands, which may take a few seconds to learn."""

    @abstractmethod
    def commit(self, offsets: Mapping[int, int]) -> None:
        """Start to set the group's offsets, which may fail without a word. `close` waits for it."""

    @abstractmethod
    def close(self, *, leave: bool) -> None:
        """With `leave`, the partitions move at once rather than when the session expires."""


class Client(ABC):
    """One cluster. Any thread may use it."""

    def __init__(self, connection: LibraryConnection) -> None:
        self.connection, self.options = connection, connection.options
        # The libraries log every attempt at a connection; the loop logs what fails in the end.
        verbose = logging.getLogger("stream_fc").isEnabledFor(logging.DEBUG)
        logging.getLogger("kafka").setLevel(logging.WARNING if verbose else logging.CRITICAL + 1)

    @abstractmethod
    def describe(self, topic: str) -> TopicMetadata | None:
        """None if the topic does not exist."""

    def partition_count(self, topic: str) -> int:
        found = self.describe(topic)
        return len(found.partitions) if found else 0

    @abstractmethod
    def broker_count(self) -> int: ...

    @abstractmethod
    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]: ...

    @abstractmethod
    def create_topic(
        self, topic: str, partitions: int | None, replicas: int | None, config: Mapping[str, str]
    ) -> None:
        """Unless someone else just has. None stands for the cluster's default."""

    @abstractmethod
    def grow_topic(self, topic: str, partitions: int) -> None: ...

    @abstractmethod
    def topic_setting(self, topic: str, name: str) -> str:
        """This needs the right DescribeConfigs."""

    @abstractmethod
    def set_group_offsets(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        """For a group that has no members."""

    @abstractmethod
    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader: ...

    @abstractmethod
    def writer(self, transactional: Transactional | None = None) -> Writer: ...

    @abstractmethod
    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member: ...

    def close(self) -> None:
        self.connection.drop_admin()


def topic_id_text(identifier: uuid.UUID) -> str | None:
    """As Kafka's own tools print it. All zeros means that the broker gave none."""
    return (
        base64.urlsafe_b64encode(identifier.bytes).decode().rstrip("=") if identifier.int else None
    )
