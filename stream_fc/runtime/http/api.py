"""The read-only JSON API."""

from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

import polars as pl

from stream_fc.records import ALERT_STATES, with_iso_times
from stream_fc.report.live import LiveView
from stream_fc.report.page import to_json
from stream_fc.runtime.http.access import RequestError
from stream_fc.runtime.http.health import FeedHealth
from stream_fc.runtime.http.rate_limit import RateLimiter

Query = Mapping[str, str]

MAX_ROWS = 10_000
_PAGE_ROWS = 100
_SORTS = ("attention", "series", "value", "tracking_signal", "mape", "episodes")
_INTERNAL = ("held", "periods", "thinned")


class Api:
    def __init__(self, view: LiveView, health: FeedHealth, setup: Mapping[str, Any]) -> None:
        self._view, self._health, self._setup = view, health, setup
        self._limiter = RateLimiter()
        self._routes: dict[str, tuple[Callable[[Query], Any], Sequence[str]]] = {
            "/api/status": (self._status, ()),
            "/api/series": (self._series, ("search", "sort", "order", "offset", "limit")),
            "/api/detail": (self._detail, ("series",)),
            "/api/scores": (lambda query: self._part(query, "scores"), ("series",)),
            "/api/forecasts": (lambda query: self._part(query, "forecasts"), ("series",)),
            "/api/alerts": (self._alerts, ("series", "state", "offset", "limit")),
        }

    def answer(self, path: str, query: Query) -> bytes:
        if path not in self._routes:
            raise RequestError(HTTPStatus.NOT_FOUND, f"the routes are {', '.join(self._routes)}")
        route, parameters = self._routes[path]
        if query.keys() - set(parameters):
            raise _bad_request(f"{path} takes {', '.join(parameters) or 'no parameters'}")
        with self._limiter.admitted():
            try:
                return to_json(route(query))
            except TimeoutError:
                raise RequestError(
                    HTTPStatus.SERVICE_UNAVAILABLE, "the engine is busy; try again"
                ) from None

    def _status(self, query: Query) -> dict[str, Any]:
        counts = dict.fromkeys(("series", "listed", "warming", "firing"), 0)
        layout: dict[str, Any] = {"periods": None, "levels": None}
        if snapshot := self._view.snapshot():
            layout = snapshot.layout
            counts = {
                "series": snapshot.total,
                "listed": snapshot.listing.height,
                "warming": int((snapshot.listing["status"] == "warming").sum()),
                "firing": snapshot.firing.height,
            }
        return {**self._health.status(), **self._setup, **counts, **layout}

    def _series(self, query: Query) -> dict[str, Any]:
        sort = _choice(query, "sort", _SORTS) or "attention"
        descending = _choice(query, "order", ("ascending", "descending")) == "descending"
        window = _window(query)
        if (snapshot := self._view.snapshot()) is None:
            return {"total": 0, "series": []}
        found = snapshot.listing
        search = query.get("search", "")
        for word in search.lower().split()[:10]:
            found = found.filter(
                pl.col("series").str.to_lowercase().str.contains(word, literal=True)
            )
        unlisted = (
            search and snapshot.total > snapshot.listing.height and search not in found["series"]
        )
        if unlisted and (detail := self._view.detail(search)):
            found = pl.concat([detail["series"], found])
        if sort != "attention":
            found = found.sort(sort, descending=descending, nulls_last=True, maintain_order=True)
        elif descending:
            found = found.reverse()
        page = self._view.with_sparklines(found.slice(*window))
        return {"total": found.height, "series": _rows(page.drop(_INTERNAL))}

    def _alerts(self, query: Query) -> dict[str, Any]:
        state, window = _choice(query, "state", ALERT_STATES), _window(query)
        if (snapshot := self._view.snapshot()) is None:
            return {"total": 0, "alerts": []}
        found = snapshot.firing if state == "firing" else snapshot.episodes
        for field in query.keys() & {"series", "state"}:
            found = found.filter(pl.col(field) == query[field])
        return {"total": found.height, "alerts": _rows(found.slice(*window))}

    def _detail(self, query: Query) -> dict[str, Any]:
        detail = self._find(query)
        tables = {name: _rows(detail[name]) for name in ("scores", "forecasts", "alerts")}
        return {**detail, **tables, "series": _rows(detail["series"].drop(_INTERNAL))[0]}

    def _part(self, query: Query, name: str) -> dict[str, Any]:
        return {name: _rows(self._find(query)[name])}

    def _find(self, query: Query) -> dict[str, Any]:
        if "series" not in query:
            raise _bad_request("name a series with ?series=NAME; /api/series lists them")
        if (detail := self._view.detail(query["series"])) is None:
            raise RequestError(HTTPStatus.NOT_FOUND, "this worker has no series of that name")
        return detail


def _rows(table: pl.DataFrame) -> list[dict[str, Any]]:
    return with_iso_times(table).to_dicts()


def _choice(query: Query, name: str, allowed: Sequence[str]) -> str | None:
    if query.get(name, allowed[0]) not in allowed:
        raise _bad_request(f"{name} must be one of {', '.join(allowed)}")
    return query.get(name)


def _window(query: Query) -> tuple[int, int]:
    def whole(name: str, default: int, most: int) -> int:
        text = query.get(name, str(default))
        if not (text.isdecimal() and len(text) < 12 and int(text) <= most):
            raise _bad_request(f"{name} must be a whole number from 0 to {most}")
        return int(text)

    return whole("offset", 0, 10**9), whole("limit", _PAGE_ROWS, MAX_ROWS)


def _bad_request(reason: str) -> RequestError:
    return RequestError(HTTPStatus.BAD_REQUEST, reason)
