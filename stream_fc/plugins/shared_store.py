"""A store that many workers use at once."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping

import polars as pl

from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.sink import Sink
from stream_fc.state.store import Changes, Store


class ClaimLostError(UnavailableError):
    """A commit failed, or may have, for these partitions. Any others in it went through."""

    def __init__(self, cause: str, partitions: Iterable[int]) -> None:
        super().__init__(cause)
        self.partitions = frozenset(partitions)


class SharedStore(Store):
    """A store whose `claim` fences the previous writer, and whose commits can include output.

    `carry` and `commit` raise `ClaimLostError`; the partition must then be claimed and restored
    again, since only the store knows whether the commit happened.
    """

    @abstractmethod
    def can_carry(self, sink: Sink) -> bool:
        """Whether this sink's records can be part of a commit."""

    @abstractmethod
    def carry(self, partition: int, sink: Sink, stream: str, rows: pl.DataFrame) -> None:
        """Add a sink's records to the partition's next commit."""

    def begin(self, changes: Mapping[int, Changes]) -> None:
        """Send any carried records that were held back. `commit` follows, and reports a failure."""
        return

    @abstractmethod
    def announce(self, partition: int, series: Iterable[str], *, held: bool) -> None:
        """With the next commit, tell the other workers that these series came here, or left."""

    @abstractmethod
    def announced(self) -> Mapping[str, set[int]]:
        """The partitions announced for each series, by any worker.

        A series need not be listed on the one partition where it is expected.
        """
