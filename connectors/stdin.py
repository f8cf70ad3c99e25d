"""Lines from standard input.

A pipe cannot be read again, so lines that were read but not committed before a crash are lost.
"""

import os
import select
import sys
import time
from datetime import UTC, datetime

from stream_fc.plugins.source import Batch, Position, ReadProgress, Source

from .lines import MAX_BYTES, LineOptions, Lines, Tail


class StdinOptions(LineOptions):
    """Reads CSV or JSON Lines from standard input, until it ends."""


class StdinSource(Source):
    Options = StdinOptions
    can_resume = False

    def __init__(self, options: StdinOptions) -> None:
        self._lines = Lines(options.format)
        self._unread = b""
        self._closed = False
        self._standing = ReadProgress()

    def seek(self, partition: int, position: Position | None) -> None:
        """Each run has an input of its own."""

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        deadline = time.monotonic() + timeout
        while True:
            now = datetime.now(UTC)
            drained = self._fill()
            tail: Tail = "use" if self._closed else "wait"
            messages, used = self._lines.take("stdin", self._unread, limit, tail)
            self._unread = self._unread[used:]
            if messages:
                self._standing = ReadProgress(caught_up=self._standing.caught_up)
                return [Batch(0, messages, {"line": self._lines.line})]
            if used:
                continue
            if drained:
                # What an open pipe has yet to give is unknown.
                self._standing = ReadProgress(0 if self._closed else None, now, self._closed)
            if self._closed or not _readable(deadline - time.monotonic()):
                return []

    def standing(self, partition: int) -> ReadProgress:
        return self._standing

    def _fill(self) -> bool:
        """Read what has arrived, up to a bound. Returns whether that was all."""
        parts, size = [self._unread], len(self._unread)
        while size < MAX_BYTES and not self._closed and _readable(0):
            parts.append(os.read(sys.stdin.fileno(), MAX_BYTES))
            size += len(parts[-1])
            self._closed = not parts[-1]
        self._unread = b"".join(parts)
        return size < MAX_BYTES


def _readable(timeout: float) -> bool:
    return bool(select.select([sys.stdin], [], [], max(timeout, 0))[0])
