"""Progress on stderr, shown only once a job has proved long."""

import sys
import time
from typing import Self

_DELAY_SECONDS = 1.0


class ProgressLine:
    """A terminal has one line, rewritten; a log has a line every few seconds."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _DELAY_SECONDS
        self._shown = False

    def __call__(self, stage: str, share: float | None) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (0.1 if self._terminal else 5)
        self._shown = True
        line = stage if share is None else f"{stage} {share:.0%}"
        sys.stderr.write(f"\r\x1b[K{line}" if self._terminal else f"{line}\n")
        sys.stderr.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._terminal:
            sys.stderr.write("\r\x1b[K")
