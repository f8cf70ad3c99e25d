"""What a sink must do.

A sink only accepts and flushes. How it is fed decides its guarantee:

- A `RewindableSink` with SQLite state is written and flushed just before each commit, and its
  position goes into that commit. At start-up it is rewound to the committed position, which
  removes whatever a crash left beyond it: exactly once.
- A sink that the `SharedStore` can carry is not called at all; its records go into the store's own
  transaction: exactly once.
- Any other is fed from the outbox. Its records are committed as entries of the checkpoint, in
  SQLite or in the state topic alike. Another thread then writes and flushes them, retrying until
  it succeeds, and a later commit deletes the entries: at least once.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, Self, get_args

import polars as pl
from pydantic import Field, model_validator

from stream_fc.errors import InputError
from stream_fc.options import InputOptions, Section
from stream_fc.plugins.discovery import connector_class
from stream_fc.records import Records
from stream_fc.spec import unknown

Stream = Literal["scores", "forecasts", "alerts", "rejects", "nowcasts"]


class SinkOptions(Section):
    """A `[[sinks]]` table. Each sink adds its own keys in a subclass."""

    type: str = Field(description="The kind of sink")
    name: str | None = Field(
        None,
        pattern=r"^[\w.-]{1,64}$",
        description="Identifies the sink in logs, metrics and saved state; by default its type, "
        "numbered if there are several",
    )
    streams: tuple[Stream, ...] = Field(
        ("scores", "forecasts", "alerts", "rejects"),
        min_length=1,
        description="The streams that this sink takes; with `forecast.nowcast`, the default has "
        "`nowcasts` too",
    )

    @model_validator(mode="after")
    def _known_streams(self) -> Self:
        """Also holds for a subclass that declares `streams` again with a looser type."""
        if isinstance(self.streams, str) or not self.streams:
            raise InputError(f"streams must list at least one stream, not {self.streams!r}")
        for stream in self.streams:
            if stream not in get_args(Stream):
                raise InputError(f"streams: {unknown('stream', stream, get_args(Stream))}")
        return self

    def build(self) -> "Sink":
        sink: Sink = connector_class("sink", self.type)(self)
        return sink


class Sink(ABC):
    """Takes rows of the streams that it chose.

    Register a subclass under the entry point group `stream_fc.sinks`. It is made with its
    `Options`, and does no I/O until it is used. One thread at a time calls it.

    When `write` or `flush` raises, the sink forgets all that it was given since the last flush: the
    outbox gives it again. `UnavailableError` is the usual way to say so.
    """

    Options: ClassVar[type[SinkOptions]] = SinkOptions
    # Whether `remind` should be called.
    wants_reminders: ClassVar[bool] = False
    # Whether its alerts reach people, who are not paged again when a correction moves an episode.
    pages: ClassVar[bool] = False
    # Whether `growth` should be called.
    writes_to_disk: ClassVar[bool] = False

    def __init__(self, options: SinkOptions) -> None:
        self.streams: tuple[str, ...] = options.streams

    def use_input(self, options: InputOptions) -> None:
        """Learn the `[input]` table, before any other call. It tells how series are named."""
        return

    def try_login(self) -> None:
        """For `stream-fc check`: raise `InputError` if credentials are refused. Write nothing."""
        return

    @abstractmethod
    def write(self, stream: str, rows: pl.DataFrame) -> None:
        """Accept some rows, never none. They may wait in a buffer."""

    @abstractmethod
    def flush(self) -> None:
        """Return only once everything written is safe at the other end."""

    def remind(self, firing: pl.DataFrame) -> None:
        """Hear, about twice a minute, of the open episodes as they stand now, as `alerts` rows."""
        return

    def growth(self, sample: Records, times: float, span: str) -> str:
        """Say how much disk it takes to write `sample` this many `times`, which is `span`."""
        return ""

    def close(self) -> None:
        return


class RewindableSink(Sink):
    """A sink that can take back what it wrote. An error from it stops the daemon.

    With state in a topic it is fed from the outbox like any other, and is never rewound.
    """

    @abstractmethod
    def position(self) -> dict[str, Any]:
        """Where the output ends, as plain JSON data. Asked after `rewind` and after `flush`."""

    @abstractmethod
    def rewind(self, position: dict[str, Any] | None) -> None:
        """Remove all output beyond a committed position. Called once, before any `write`.

        None means that this sink is new to the checkpoint: it keeps what it finds. Its position
        is then committed before anything is written.
        """
