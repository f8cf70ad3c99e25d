"""How the loop tells metrics and pages what happened."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stream_fc.records import Records

if TYPE_CHECKING:
    from stream_fc.engine.engine import Engine

# How many characters of a reject's reason an operator is shown.
REASON_LENGTH = 300


class Engines:
    """This worker's engines by partition. The loop holds them while it changes them."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._engines: dict[int, Engine] = {}

    @contextmanager
    def held(self, timeout: float | None = None) -> Iterator[dict[int, "Engine"]]:
        """Use the engines from any thread; raises `TimeoutError` if the loop stays busy.

        The loop waits meanwhile, so a reader should copy what it needs, and cache the result for
        a while. An engine may be one step ahead of the last commit.
        """
        if not self._lock.acquire(timeout=-1 if timeout is None else timeout):
            raise TimeoutError("the engine is busy")
        try:
            yield self._engines
        finally:
            self._lock.release()


@dataclass(frozen=True)
class Commit:
    """One step of the loop, over all its partitions, after it has been committed.

    Attributes:
        records: What was emitted, in chunks. Of a very large step, only the alerts and rejects and
            the latest scores and forecasts.
        messages: How many were read.
        tally: What this step added to the engines' tallies (used, repeated, corrected, late,
            rejected, decreases, fits, failed_fits); rejected includes undecodable messages, and
            no_room, the rows of new series past the limit.
        delay: Seconds from the newest event time in the step to the commit, if there is one.
        batch_seconds: Time spent decoding, forecasting and writing.
        commit_seconds: Time spent flushing and committing.
    """

    records: Sequence[Records]
    messages: int
    tally: Mapping[str, int]
    delay: float | None
    batch_seconds: float
    commit_seconds: float


class Observer:
    """Override what is of interest. The loop waits for each call, so it must be quick."""

    def started(self, engines: Engines) -> None:
        """The loop is about to run."""

    def heartbeat(self) -> None:
        """The loop is alive: working, idle, or waiting for a broker or a sink."""

    def ready(self, ready: bool) -> None:
        """Whether the source can be reached and every assigned partition is restored."""

    def assigned(self, partition: int) -> None:
        """A partition was restored. Its engine exists as soon as the period is known."""

    def released(self, partition: int) -> None:
        """A partition went to another worker, or must be restored again."""

    def committed(self, commit: Commit) -> None:
        """A checkpoint was written. An idle loop writes none."""

    def lag(self, partition: int, lag: int) -> None:
        """What remains to be read, in messages (or bytes of a file)."""

    def undelivered(self, sink: str, records: int, seconds: float) -> None:
        """The records that wait for a sink, and how long the oldest has waited in this run."""

    def series_limit(self, series: int) -> None:
        """How many series this worker has room for in all."""

    def split(self, series: str, partitions: Sequence[int]) -> None:
        """A series was found on more than one partition."""

    def failed(self, part: str) -> None:
        """The `source`, the `state` or a named sink failed and will be tried again.

        A sink's failure is reported from the outbox's thread.
        """


class ObserverGroup(Observer):
    """Passes every call on to each of several observers."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers

    def started(self, engines: Engines) -> None:
        for observer in self._observers:
            observer.started(engines)

    def heartbeat(self) -> None:
        for observer in self._observers:
            observer.heartbeat()

    def ready(self, ready: bool) -> None:
        for observer in self._observers:
            observer.ready(ready)

    def assigned(self, partition: int) -> None:
        for observer in self._observers:
            observer.assigned(partition)

    def released(self, partition: int) -> None:
        for observer in self._observers:
            observer.released(partition)

    def committed(self, commit: Commit) -> None:
        for observer in self._observers:
            observer.committed(commit)

    def lag(self, partition: int, lag: int) -> None:
        for observer in self._observers:
            observer.lag(partition, lag)

    def undelivered(self, sink: str, records: int, seconds: float) -> None:
        for observer in self._observers:
            observer.undelivered(sink, records, seconds)

    def series_limit(self, series: int) -> None:
        for observer in self._observers:
            observer.series_limit(series)

    def split(self, series: str, partitions: Sequence[int]) -> None:
        for observer in self._observers:
            observer.split(series, partitions)

    def failed(self, part: str) -> None:
        for observer in self._observers:
            observer.failed(part)
