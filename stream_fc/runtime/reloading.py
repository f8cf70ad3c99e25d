"""Runs the daemon, and on request starts it again with its configuration read afresh."""

import gc
import logging
import threading
from collections.abc import Callable

from stream_fc.config import Config
from stream_fc.errors import InputError
from stream_fc.runtime.daemon import run_daemon
from stream_fc.runtime.logs import configure_logs, redacted
from stream_fc.runtime.observer import Commit, Observer

log = logging.getLogger(__name__)


class _Interruption(threading.Event):
    """Ends one run of the daemon. It also counts as set whenever `stop` is set."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self._stop = stop

    def is_set(self) -> bool:
        return super().is_set() or self._stop.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        return self.is_set() or self._stop.wait(timeout)


class Reloader(Observer):
    """A reload commits, closes everything and opens it again, as a restart would.

    The old configuration is kept until the new one has read input, in case it cannot run.
    """

    def __init__(
        self,
        load: Callable[[], Config],
        stop: threading.Event,
        requested: threading.Event,
    ) -> None:
        self._load, self._stop, self._requested = load, stop, requested
        self._config = load()
        self._next: Config | None = None
        self._previous: Config | None = None
        self._interruption = _Interruption(stop)
        self._can_resume = True

    def run(self, *, until_idle: bool) -> None:
        while self._run_once(until_idle) and not self._stop.is_set():
            self._interruption = _Interruption(self._stop)
            # The old engines must be gone before the new ones are restored.
            gc.collect()

    def heartbeat(self) -> None:
        if not self._requested.is_set() or self._next is not None:
            return
        self._requested.clear()
        config = self._config
        try:
            if not self._can_resume:
                raise InputError("this source cannot be read again, so input would be lost")
            config = self._load()
        except InputError as error:
            _log_refusal(error, config)
            return
        log.info("reloading the configuration")
        self._next = config
        self._interruption.set()

    def committed(self, commit: Commit) -> None:
        if commit.messages:
            self._previous = None

    def _run_once(self, until_idle: bool) -> bool:
        """Whether another run is to follow."""
        config = self._config
        configure_logs(config)
        try:
            source = config.build_source()
            self._can_resume = source.can_resume
            stop = self._interruption
            run_daemon(config, until_idle=until_idle, stop=stop, source=source, observers=[self])
        except (InputError, OSError) as error:
            if self._previous is None and isinstance(error, InputError):
                raise InputError(redacted(str(error), config.secrets())) from None
            if self._previous is None:
                raise
            _log_refusal(error, config)
            self._config, self._previous, self._next = self._previous, None, None
            return True
        if self._next is None:
            return False
        self._config, self._previous, self._next = self._next, config, None
        return True


def _log_refusal(error: Exception, refused: Config) -> None:
    cause = redacted(str(error), refused.secrets())
    log.error("the configuration was not reloaded, and the old one is kept: %s", cause)
