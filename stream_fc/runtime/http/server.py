"""The daemon's HTTP server, which runs beside the loop and learns of its work as an observer."""

import errno
import logging
import socket
import threading
from typing import Any

from prometheus_client.registry import Collector
from waitress import wasyncore
from waitress.server import create_server

from stream_fc.config import Config, HttpOptions
from stream_fc.errors import InputError
from stream_fc.report.live import LiveView
from stream_fc.runtime.http.access import Access
from stream_fc.runtime.http.api import Api
from stream_fc.runtime.http.health import FeedHealth
from stream_fc.runtime.http.rate_limit import MAX_WAITING
from stream_fc.runtime.http.routes import Routes
from stream_fc.runtime.observer import Commit, Engines
from stream_fc.timeline.durations import Duration

log = logging.getLogger(__name__)

_ENGINE_WAIT_SECONDS = 2
# However many API requests wait, some threads are left for health checks and metrics.
_THREADS = MAX_WAITING + 4


class HttpServer(FeedHealth):
    """Listens from when it is made until it is closed."""

    def __init__(self, config: Config, registry: Collector) -> None:
        super().__init__(Duration.parse(config.run.stall).seconds)
        options = config.http or HttpOptions.checked({})
        listener = _listen(options)
        address, port = listener.getsockname()[:2]
        self.url = f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
        self._engines = Engines()
        self._view = LiveView(lambda: self._engines.held(_ENGINE_WAIT_SECONDS))
        token = options.token.get_secret_value() if options.token else None
        access = Access(options.address[0], address, token, options.public)
        setup = {"source": config.source and config.source.type, "shared": bool(config.state.topic)}
        # It warns whenever a request has to wait for a thread.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._channels: dict[int, Any] = {}
        self._server: Any = create_server(
            Routes(access, self, registry, Api(self._view, self, setup)),
            map=self._channels,
            sockets=[listener],
            threads=_THREADS,
            ident="stream-fc",
            max_request_header_size=32 << 10,
            max_request_body_size=4 << 10,
            channel_timeout=30,
            cleanup_interval=10,
            asyncore_use_poll=True,
            log_socket_errors=False,
        )
        self._thread = threading.Thread(target=self._server.run, name="http", daemon=True)
        self._thread.start()
        log.info("the live page is at %s", self.url)
        if access.closed:
            log.warning("the page shows no data until http.token is set, or http.public = true")

    def started(self, engines: Engines) -> None:
        self._engines = engines

    def assigned(self, partition: int) -> None:
        super().assigned(partition)
        self._view.changed()

    def released(self, partition: int) -> None:
        super().released(partition)
        self._view.changed()

    def committed(self, commit: Commit) -> None:
        super().committed(commit)
        self._view.changed()
        for records in commit.records:
            self._view.add(records)

    def close(self) -> None:
        if self._thread.is_alive():
            self._server.task_dispatcher.shutdown(timeout=1)
            pulled = threading.Event()

            def close_sockets() -> None:
                # Woken by something else, the thread must not close the trigger still in use.
                pulled.wait(1)
                wasyncore.close_all(self._channels)

            # Only the server's own thread may touch its sockets; it ends when none is left.
            self._server.trigger.pull_trigger(close_sockets)
            pulled.set()
            self._thread.join(timeout=5)


def _listen(options: HttpOptions) -> socket.socket:
    try:
        found = socket.getaddrinfo(*options.address, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        causes = {
            errno.EADDRINUSE: "the port is in use; stop what holds it, or choose another port",
            errno.EACCES: "the port is not allowed; choose one above 1023",
        }
        cause = causes.get(getattr(error, "errno", 0), "it is not an address of this machine")
        raise InputError(f"http.listen: cannot listen on {options.listen}: {cause}") from None
