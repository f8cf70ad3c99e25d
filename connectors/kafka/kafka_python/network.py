"""Hooks into kafka-python's connections, for what the library only logs or gets wrong."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.protocol.metadata import FindCoordinatorRequest

_LOOKUP_SECONDS = 0.1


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
        self._client = _Client(selector, _Manager(self, selector, **settings))
        return self._client

    def note_failure(self, error: BaseException) -> None:
        if not self._is_final(self.last_failure):
            self.last_failure = error

    def close(self) -> None:
        """A client whose constructor raises leaves its thread and sockets open."""
        if self._client is not None:
            self._client.close()


class _Client(KafkaNetClient):  # type: ignore[misc]
    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """The producer expects False of a broker that is down.

        The library raises instead, and the producer then forgets the request that it was to send.
        """
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError:
            return False


class _Manager(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, watcher: WatchedNetwork, selector: Any, /, **settings: Any) -> None:
        super().__init__(selector, **settings)
        self._watcher = watcher
        # The library does not pass this setting on, and would create any topic that it asks about.
        self.cluster.config["allow_auto_create_topics"] = False
        self._next_lookup = 0.0

    def send(self, request: Any, node_id: Any = None, request_timeout_ms: Any = None) -> Any:
        """While a cluster still names a dead coordinator, the library asks again with no pause."""
        send = partial(super().send, request, node_id, request_timeout_ms)
        if not isinstance(request, FindCoordinatorRequest):
            return send()
        pause = self._next_lookup - time.monotonic()
        self._next_lookup = time.monotonic() + max(pause, 0) + _LOOKUP_SECONDS

        async def send_later() -> Any:
            await self._net.sleep(pause)
            return await send()

        return self.call_soon(send_later) if pause > 0 else send()

    async def _build_transport(self, node: Any, timeout_at: float | None = None) -> Any:
        transport = await super()._build_transport(node, timeout_at)
        receive = transport._sock_recv

        def receive_before_closing() -> tuple[bytes, Exception | None]:
            # The library drops what comes together with the end of the stream, as a broker's
            # refusal of a login does. The next read finds that end again.
            data, error = receive()
            return data, None if data else error

        transport._sock_recv = receive_before_closing
        return transport

    async def _connect(self, node: Any, conn: Any, **options: Any) -> None:
        watcher, throttle = self._watcher, conn._maybe_throttle

        def note_throttle(response: Any) -> None:
            if milliseconds := getattr(response, "throttle_time_ms", 0):
                watcher.on_throttle(milliseconds / 1000)
            throttle(response)

        conn._maybe_throttle = note_throttle
        conn.init_future.add_errback(watcher.note_failure)
        await super()._connect(node, conn, **options)
