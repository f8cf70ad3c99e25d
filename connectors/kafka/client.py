"""The little that stream-fc asks of a Kafka library.

Every call ends in bounded time. It raises `UnavailableError` if trying again may help, and
`InputError` if the cluster refuses the configuration.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError

from .options import Connection

# `stable` stops before the first open transaction, as a read_committed reader does.
Edge = Literal["start", "stable", "end"]

# Long, since a step may refit many series while its transaction is open. A dead worker's
# transaction does not last this long: the next claim aborts it. Brokers allow 15 minutes.
TRANSACTION_MS = 600_000
HEARTBEAT_MS = 1_000
ABORT_SECONDS = 2
# Seconds between an idle reader's looks for new messages.
IDLE_NAP = 0.2
# Sent messages are awaited in lots of this many, which bounds both memory and each wait.
UNFLUSHED = 50_000


class InstanceTakenError(UnavailableError):
    """Another member joined the group under this member's instance id."""


class Fetched(NamedTuple):
    """Consecutive messages of one partition, by column."""

    offsets: Sequence[int]
    values: Sequence[bytes | None]
    keys: Sequence[bytes | None]
    timestamps: Sequence[int]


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
    It fails once it has been cut off from the whole cluster, even briefly: a broker may come back
    having aborted the transaction, and yet acknowledge its commit. Nor does it then abort, which
    that broker could take as meant for the successor's transaction.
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
    def commit(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        """Flush, add a group's offsets to the transaction, and commit it."""

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever is not acknowledged or not committed."""


class Member(ABC):
    """A static member of a consumer group. It is assigned partitions and reads none of them."""

    @abstractmethod
    def poll(self, timeout: float) -> set[int] | None:
        """Take part in the group for a while; the latest assignment, if there is one."""

    @abstractmethod
    def close(self, *, leave: bool) -> None:
        """With `leave`, the partitions move at once rather than when the session expires."""


class Client(ABC):
    """One cluster. Any thread may use it."""

    def __init__(self, options: Connection) -> None:
        self.options = options
        # The libraries log every attempt at a connection; the loop logs what fails in the end.
        verbose = logging.getLogger("stream_fc").isEnabledFor(logging.DEBUG)
        logging.getLogger("kafka").setLevel(logging.WARNING if verbose else logging.CRITICAL + 1)

    @abstractmethod
    def partition_count(self, topic: str) -> int:
        """0 if the topic does not exist."""

    @abstractmethod
    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> dict[int, int]: ...

    @abstractmethod
    def create_topic(self, topic: str, partitions: int | None, config: Mapping[str, str]) -> None:
        """With the cluster's default replication, unless someone else just has."""

    @abstractmethod
    def grow_topic(self, topic: str, partitions: int) -> None: ...

    @abstractmethod
    def cleanup_policy(self, topic: str) -> str: ...

    @abstractmethod
    def mark(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        """Set the offsets of a group that has no members."""

    @abstractmethod
    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader: ...

    @abstractmethod
    def writer(self, transactional_id: str | None = None) -> Writer: ...

    @abstractmethod
    def member(self, group: str, topic: str, instance: str, session_ms: int) -> Member: ...

    @abstractmethod
    def close(self) -> None: ...


def unavailable(options: Connection, cause: object) -> UnavailableError:
    return UnavailableError(f"Kafka at {','.join(options.servers)}: {cause}")


def cut_off(options: Connection) -> UnavailableError:
    return unavailable(options, "the connection was lost")


def refused(options: Connection, cause: object) -> InputError:
    return InputError(
        f"Kafka at {','.join(options.servers)} cannot be used as configured: {cause}; check the "
        "connection's keys, and the user's rights on the topics, group and transactional ids"
    )
