"""Keeps a recurring task, such as a pass over every series, to a share of the time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class DutyCycle:
    """After each run the task rests, so that it takes at most `share` of one processor."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._due_at = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_at

    @contextmanager
    def running(self) -> Iterator[None]:
        began = time.thread_time()
        yield
        rest = (time.thread_time() - began) / self._share
        self._due_at = time.monotonic() + rest
