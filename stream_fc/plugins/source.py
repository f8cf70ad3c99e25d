"""What a live source must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar

from pydantic import Field

from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages
from stream_fc.options import InputOptions, Section
from stream_fc.plugins.discovery import connector_class
from stream_fc.plugins.shared_store import SharedStore
from stream_fc.plugins.sink import Sink

# Plain JSON data that only its source understands. It is never changed once handed over.
Position = dict[str, Any]


class SourceOptions(Section):
    """The `[source]` table. Each source adds its own keys in a subclass."""

    type: str = Field(description="The kind of source")

    def build(self) -> "Source":
        source: Source = connector_class("source", self.type)(self)
        return source


@dataclass(frozen=True)
class Batch:
    """Messages from one partition, perhaps none.

    Attributes:
        position: Where reading resumes once these messages are committed.
        after_loss: Input just before these messages is gone for good, so its span of time is
            missing rather than empty.
        history: The messages are from before the feed began, so their alerts page no one.
    """

    partition: int
    messages: Messages
    position: Position
    after_loss: bool = False
    history: bool = False


@dataclass(frozen=True)
class ReadProgress:
    """How far the batches handed over so far have got through a partition.

    Attributes:
        lag: What remains, in messages (or bytes of a file), if that is known.
        caught_up: The latest moment (aware) of which it is certain that all that had arrived by
            then has been handed over. Only this lets the wall clock close periods, so it must not
            move while there is a backlog or the input cannot be reached.
        ended: Everything has been handed over and nothing more can come.
    """

    lag: int | None = None
    caught_up: datetime | None = None
    ended: bool = False


class Source(ABC):
    """Hands over messages by partition, and can go back to any position that it gave.

    Register a subclass under the entry point group `stream_fc.sources`. It is made with its
    `Options`, and does no I/O until it is used. One thread calls `assignment`, then `seek` for each
    partition, then `poll` and `standing` in turn. Reading alone leaves no mark on the input.

    Any method may raise `UnavailableError`, and is then called again after a pause. An
    `InputError` stops the daemon.
    """

    Options: ClassVar[type[SourceOptions]] = SourceOptions
    # False for a pipe: what is left unread is lost, so `--until-idle` waits for its end.
    can_resume: ClassVar[bool] = True

    def use_input(self, options: InputOptions) -> None:
        """Learn the `[input]` table, before any other call."""
        return

    def assignment(self) -> set[int] | None:
        """The partitions that this process should read now, or None while that is being settled."""
        return {0}

    @abstractmethod
    def seek(self, partition: int, position: Position | None) -> None:
        """Read a partition from a committed position, or from the start."""

    @abstractmethod
    def poll(self, timeout: float, limit: int) -> list[Batch]:
        """About `limit` messages at most, waiting up to `timeout` seconds for the first."""

    @abstractmethod
    def standing(self, partition: int) -> ReadProgress:
        """How far reading has got. It is asked after every poll, so it must be cheap."""

    def committed(self, partition: int, position: Position) -> None:
        """Learn that a position is now in the checkpoint."""
        return

    def release(self, partition: int) -> None:
        """Stop reading a partition."""
        return

    def locate(
        self, series: Sequence[str], named: Callable[[Messages], Iterable[str]]
    ) -> list[int]:
        """The partition on which each series will arrive. `named` tells the series in messages."""
        return [0] * len(series)

    def check_sink(self, sink: Sink) -> None:
        """Raise `InputError` for a sink that would write to this source's own input."""
        return

    def share(self, topic: str) -> SharedStore:
        """Share the partitions with other workers from now on, keeping their state in `topic`."""
        raise InputError("state.topic needs a kafka source; use state.path with this one")

    def close(self) -> None:
        return
