"""Feeds one sink from a queue, in order, on a thread of its own."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from stream_fc.errors import InputError
from stream_fc.plugins.request_sink import PayloadRejectedError, RequestSink, RetryLaterError
from stream_fc.plugins.sink import Sink
from stream_fc.runtime.pacing import pause_after

log = logging.getLogger(__name__)

LONGEST_PAUSE = 30.0
LONGEST_REQUESTED_PAUSE = 3_600.0
_BYTES_AT_ONCE = 1 << 20


@dataclass(eq=False)
class OutboxBatch:
    """Rows that wait for a sink. A reminder has no stream and no callbacks.

    Attributes:
        done: Called once the rows no longer wait.
        discard: Called once they need not be kept for the next run either.
    """

    stream: str | None
    rows: Callable[[], pl.DataFrame]
    size: int = 0
    done: Callable[[], None] = lambda: None
    partition: int | None = None
    discard: Callable[[], None] = lambda: None
    sent: int = 0
    refused: bool = False


class SinkWorker:
    """Tries again, with growing pauses, until each batch is delivered.

    Attributes:
        fault: What stopped this sink for good, if anything has.
    """

    def __init__(self, name: str, sink: Sink, failed: Callable[[str], None]) -> None:
        self.name, self.sink = name, sink
        self.fault: Exception | None = None
        self._failed = failed
        self._queue: deque[OutboxBatch] = deque()
        self._changed = threading.Condition()
        self._failures = 0
        self._stopping = False
        # Alerts refused since the receiver last accepted anything. The address may be wrong, so
        # they are kept for the next run until the receiver accepts something.
        self._refused: list[OutboxBatch] = []
        self._thread = threading.Thread(target=self._run, name=f"sink {name}", daemon=True)
        self._thread.start()

    def add(self, batch: OutboxBatch) -> None:
        with self._changed:
            self._queue.append(batch)
            self._changed.notify_all()

    def remove(self, unwanted: Callable[[OutboxBatch], bool]) -> None:
        with self._changed:
            self._queue = deque(batch for batch in self._queue if not unwanted(batch))
            self._changed.notify_all()

    def drain(self, timeout: float) -> None:
        """Wait until all is delivered, but not for a sink that keeps failing."""
        with self._changed:
            too_many_failures = self._failures + 2
            self._changed.wait_for(
                lambda: not self._queue or self.fault or self._failures >= too_many_failures,
                timeout,
            )

    def stop(self, timeout: float) -> None:
        """A sink stuck in a call is left to end with the process."""
        with self._changed:
            if not self._stopping and any(batch.stream for batch in self._queue):
                log.warning("sink %s: undelivered records are kept for the next run", self.name)
            self._stopping = True
            self._changed.notify_all()
        self._thread.join(timeout)

    def _run(self) -> None:
        try:
            while batches := self._next():
                self._attempt(batches)
        except (InputError, BrokenPipeError) as error:
            with self._changed:
                self.fault = error
                self._changed.notify_all()
        finally:
            self.sink.close()

    def _next(self) -> list[OutboxBatch]:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping)
            batches: list[OutboxBatch] = []
            room = 0 if isinstance(self.sink, RequestSink) else _BYTES_AT_ONCE
            for batch in () if self._stopping else self._queue:
                batches.append(batch)
                room -= batch.size
                if room <= 0:
                    break
            return batches

    def _attempt(self, batches: list[OutboxBatch]) -> None:
        try:
            for batch in batches:
                self._send(batch)
            self.sink.flush()
        except (InputError, BrokenPipeError):
            raise
        except Exception as error:
            self._pause(error)
            return
        with self._changed:
            for batch in batches:
                if batch.refused:
                    self._refused.append(batch)
                else:
                    batch.discard()
                batch.done()
                if self._queue and self._queue[0] is batch:
                    self._queue.popleft()
            self._changed.notify_all()
        if self._failures:
            self._failures = 0
            log.info("sink %s is taking records again", self.name)

    def _send(self, batch: OutboxBatch) -> None:
        rows = batch.rows()
        if not isinstance(self.sink, RequestSink):
            self._write(batch, rows)
            return
        for part in rows.slice(batch.sent).iter_slices(self.sink.rows_at_once):
            self._write(batch, part)
            batch.sent += part.height
            # Progress shows that the receiver is there.
            self._failures = min(self._failures, 1)

    def _write(self, batch: OutboxBatch, rows: pl.DataFrame) -> None:
        stream = batch.stream
        try:
            if stream is None:
                self.sink.remind(rows)
            else:
                self.sink.write(stream, rows)
        except PayloadRejectedError as error:
            self._failed(self.name)
            what = ", ".join(rows["id"]) if "id" in rows.columns else f"{rows.height:,} rows"
            log.error(
                "sink %s: %s; giving up on %s (%s)", self.name, error, stream or "alerts", what
            )
            batch.refused = stream == "alerts"
        else:
            batch.refused = False
            while self._refused:
                self._refused.pop().discard()

    def _pause(self, error: Exception) -> None:
        seconds = pause_after(self._failures, LONGEST_PAUSE)
        if isinstance(error, RetryLaterError):
            seconds = max(seconds, min(error.seconds, LONGEST_REQUESTED_PAUSE))
        self._failed(self.name)
        cause = str(error) or type(error).__name__
        log.warning("sink %s: %s; trying again in %.1f s", self.name, cause, seconds)
        with self._changed:
            self._failures += 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._stopping, seconds)
