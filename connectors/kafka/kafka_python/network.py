"""Hooks into kafka-python's connections, for what the library only logs."""

from collections.abc import Callable
from typing import Any

from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector


class WatchedNetwork:
    """Stands in for the setting `kafka_client`.

    Attributes:
        last_failure: Why the latest failed connection could not be made. One that `is_final`
            stays, since the broker then drops the connection, which would hide the cause.
    """

    def __init__(
        self, on_throttle: Callable[[float], None], is_final: Callable[[BaseException | None], bool]
    ) -> None:
        self._is_final = is_final
        self.on_throttle = on_throttle
        self.last_failure: BaseException | None = None
        self._client: Any = None

    def __call__(self, **settings: Any) -> Any:
        selector = NetworkSelector(**settings)
        self._client = KafkaNetClient(selector, _Manager(self, selector, **settings))
        return self._client

    def note_failure(self, error: BaseException) -> None:
        if not self._is_final(self.last_failure):
            self.last_failure = error

    def close(self) -> None:
        """A client whose constructor raises leaves its thread and sockets open."""
        if self._client is not None:
            self._client.close()


class _Manager(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, watcher: WatchedNetwork, selector: Any, /, **settings: Any) -> None:
        super().__init__(selector, **settings)
        self._watcher = watcher
        # The library does not pass this setting on, and would create any topic that it asks about.
        self.cluster.config["allow_auto_create_topics"] = False

    async def _connect(self, node: Any, conn: Any, **options: Any) -> None:
        watcher, throttle = self._watcher, conn._maybe_throttle

        def note_throttle(response: Any) -> None:
            if milliseconds := getattr(response, "throttle_time_ms", 0):
                watcher.on_throttle(milliseconds / 1000)
            throttle(response)

        conn._maybe_throttle = note_throttle
        conn.init_future.add_errback(watcher.note_failure)
        await super()._connect(node, conn, **options)
