"""The WSGI application: health checks, metrics, the live page and its API."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from http import HTTPStatus
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from stream_fc.report.page import render, to_json
from stream_fc.runtime.http.access import Access, RequestError
from stream_fc.runtime.http.api import Api
from stream_fc.runtime.http.health import FeedHealth

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_HEADERS = [
    ("Cache-Control", "no-store"),
    # The page holds the rest of its policy; this part works only as a header.
    ("Content-Security-Policy", "frame-ancestors 'none'"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "no-referrer"),
    ("X-Content-Type-Options", "nosniff"),
]
_ADVICE = {
    HTTPStatus.UNAUTHORIZED: [("WWW-Authenticate", "Bearer")],
    HTTPStatus.METHOD_NOT_ALLOWED: [("Allow", "GET, HEAD")],
    HTTPStatus.TOO_MANY_REQUESTS: [("Retry-After", "1")],
    HTTPStatus.SERVICE_UNAVAILABLE: [("Retry-After", "1")],
}


@dataclass
class Routes:
    access: Access
    health: FeedHealth
    registry: Collector
    api: Api

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        try:
            status, (kind, body) = HTTPStatus.OK, self._answer(request)
        except RequestError as refusal:
            status, kind, body = refusal.status, _JSON, to_json({"error": str(refusal)})
        content = [("Content-Type", kind), ("Content-Length", str(len(body)))]
        start(f"{status.value} {status.phrase}", content + _HEADERS + _ADVICE.get(status, []))
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _answer(self, request: WSGIEnvironment) -> tuple[str, bytes]:
        self.access.check_host(request.get("HTTP_HOST"))
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            raise RequestError(HTTPStatus.METHOD_NOT_ALLOWED, "this server is read-only")
        path, authorization = request["PATH_INFO"], request.get("HTTP_AUTHORIZATION")
        if path == "/":
            return "text/html; charset=utf-8", self._page
        if path == "/metrics":
            encode, kind = choose_encoder(request.get("HTTP_ACCEPT", ""))
            allowed = self.access.allows_data(authorization)
            return kind, encode(self.registry if allowed else _WithoutSeries(self.registry))
        if path in ("/healthz", "/readyz"):
            if self.health.is_stalled:
                raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, "the loop has stalled")
            if path == "/readyz" and not self.health.is_ready:
                reason = "restoring state, or waiting for the source"
                raise RequestError(HTTPStatus.SERVICE_UNAVAILABLE, reason)
            return _TEXT, b"ok\n"
        if not path.startswith("/api"):
            raise RequestError(HTTPStatus.NOT_FOUND, "try /, /api, /metrics, /healthz or /readyz")
        self.access.check_data(authorization)
        query = dict(parse_qsl(request.get("QUERY_STRING", ""), keep_blank_values=True))
        return _JSON, self.api.answer(path, query)

    @cached_property
    def _page(self) -> bytes:
        """It holds no data, so anyone may load it."""
        return render("live", None, title="Live feed").encode()


@dataclass
class _WithoutSeries:
    """The metrics that name no series."""

    registry: Collector

    def collect(self) -> Iterator[Metric]:
        for family in self.registry.collect():
            if not any("series" in sample.labels for sample in family.samples):
                yield family
