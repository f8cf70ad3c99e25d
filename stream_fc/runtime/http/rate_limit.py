"""Limits the time that API requests take from the loop."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

from stream_fc.runtime.http.access import RequestError

MAX_WAITING = 12


class RateLimiter:
    """Lets requests through one at a time, for a tenth of the time at most.

    They share the interpreter and the engines with the loop, which must not wait on them.
    """

    SHARE = 0.1
    BURST_SECONDS = 0.3
    # A request that takes longer was waiting for the loop, not holding it up.
    LONGEST_SECONDS = 0.3

    def __init__(self) -> None:
        self._queue = threading.Semaphore(MAX_WAITING)
        self._turn = threading.Lock()
        self._free_at = 0.0

    @contextmanager
    def admitted(self) -> Iterator[None]:
        if not self._queue.acquire(blocking=False):
            raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, "too many requests are waiting")
        with self._turn:
            time.sleep(max(self._free_at - time.monotonic(), 0))
            start = time.monotonic()
            try:
                yield
            finally:
                cost = min(time.monotonic() - start, self.LONGEST_SECONDS)
                earliest = start - self.BURST_SECONDS / self.SHARE
                self._free_at = max(self._free_at, earliest) + cost / self.SHARE
                self._queue.release()
