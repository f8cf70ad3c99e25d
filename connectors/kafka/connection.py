"""How long to wait for a cluster, and when to ask it again, whichever the client library."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from stream_fc.plugins.discovery import UnavailableError

from .deadline import in_background
from .errors import refused, unavailable
from .options import Connection

log = logging.getLogger(__name__)

T = TypeVar("T")

_ATTEMPTS_PER_TIMEOUT = 3
_MIN_ATTEMPT_SECONDS = 3.0
_RETRY_SECONDS = 0.2
# A stock cluster takes 9 to 15 s to replace a killed leader or coordinator. Giving up on a write
# costs a restore, so it is given several times the usual timeout.
_TIMEOUTS_PER_TRANSFER = 3
_THROTTLE_LOG_SECONDS = 60.0


class LibraryConnection(ABC):
    """What a client's administration, readers, writers and members share.

    Attributes:
        attempt_seconds: The limit on one administrative request. A request to a dead broker may
            simply hang, so a fresh attempt is better than a long wait.
        transfer_seconds: How long a read or a write may go without progress.
    """

    def __init__(self, options: Connection, *, retries: bool) -> None:
        self.options = options
        seconds = options.seconds
        self.attempt_seconds = max(seconds / _ATTEMPTS_PER_TIMEOUT, _MIN_ATTEMPT_SECONDS)
        self.transfer_seconds = _TIMEOUTS_PER_TRANSFER * seconds
        self._retry_seconds = seconds if retries else 0.0
        self._has_answered = False
        self._throttled_until = self._next_throttle_log = 0.0
        self._asking = threading.Lock()

    def ask(self, question: Callable[[Any], T]) -> T:
        """Use the library's admin client, and a new one after a failure.

        The old one may hold a stale leader or coordinator for minutes. Once the cluster has
        answered, a failure is most likely an election, and is tried again until the timeout.
        """
        deadline = time.monotonic() + self._retry_seconds
        while True:
            with self._asking:
                try:
                    answer = self._ask_once(question)
                except UnavailableError:
                    self.drop_admin()
                    if not self._has_answered or time.monotonic() >= deadline:
                        raise
                else:
                    self._has_answered = True
                    return answer
            time.sleep(_RETRY_SECONDS)

    def login_failed(self, cause: object) -> Exception:
        """Credentials that have worked may work again, as when a broker is starting."""
        return (unavailable if self._has_answered else refused)(self.options, cause)

    def note_throttle(self, seconds: float) -> None:
        now = time.monotonic()
        self._throttled_until = max(self._throttled_until, now + seconds)
        if seconds and now >= self._next_throttle_log:
            self._next_throttle_log = now + _THROTTLE_LOG_SECONDS
            log.warning("a Kafka quota is exceeded: a broker throttles for %.1f s", seconds)

    def unthrottled_since(self, moment: float) -> float:
        """The seconds since a `time.monotonic()`, or since a quota last imposed a wait."""
        return time.monotonic() - max(moment, self._throttled_until)

    def has_stalled(self, last_progress: float) -> bool:
        return self.unthrottled_since(last_progress) > self.transfer_seconds

    def unless_stalled(self, work: Callable[[], T]) -> T:
        """The result of a call that has no reliable time limit, or `TimeoutError`."""
        future, began = in_background(work), time.monotonic()
        while wait([future], 0.5).not_done:
            if self.has_stalled(began):
                raise TimeoutError
        return future.result()

    @abstractmethod
    def drop_admin(self) -> None: ...

    @abstractmethod
    def _ask_once(self, question: Callable[[Any], T]) -> T: ...
