"""The query API of Prometheus."""

import math
import re
from typing import Any
from urllib.parse import urlencode

import msgspec

from stream_fc.errors import InputError, UnavailableError
from stream_fc.http_client import EndpointOptions, HttpClient, MisconfiguredError

_MAX_ANSWER_BYTES = 256 << 20
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
# Advice on the query itself, which Prometheus sends among the warnings of missing data.
_ADVICE = ("PromQL info", "PromQL warning")


class QueryError(UnavailableError):
    """The server could not evaluate the query. It may manage a shorter range."""


class Result(msgspec.Struct):
    metric: dict[str, str] = {}
    values: list[tuple[float, str]] = []
    histograms: list[tuple[float, Any]] = []


class Answer(msgspec.Struct):
    status: str
    data: dict[str, msgspec.Raw] | None = None
    error: str = ""
    warnings: list[str] | None = None
    is_partial: bool = msgspec.field(default=False, name="isPartial")

    @property
    def omissions(self) -> list[str]:
        """Why data may be missing, as when one store of several did not answer."""
        causes = [text for text in self.warnings or () if not text.startswith(_ADVICE)]
        return causes or ["the server calls its answer partial"] * self.is_partial

    @property
    def advice(self) -> list[str]:
        return [text for text in self.warnings or () if text.startswith(_ADVICE)]

    def result(self, kind: Any) -> Any:
        try:
            return msgspec.json.decode((self.data or {})["result"], type=kind)
        except (KeyError, msgspec.DecodeError):
            raise MisconfiguredError("the answer is not what Prometheus' query API gives") from None


class QueryApi:
    """Times are in milliseconds since 1970."""

    def __init__(self, options: EndpointOptions) -> None:
        self._client = HttpClient(options)
        self._root = re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", self._client.path, count=1)
        self._has_answered = False

    def now(self) -> int:
        """The latest time that the server will evaluate. VictoriaMetrics stays 30 s behind."""
        found = self._ask("query", query="vector(time())").result(list[dict[str, Any]])
        try:
            return math.floor(float(found[0]["value"][1]) * 1_000)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise UnavailableError("the server did not tell its time") from None

    def range(self, query: str, first: int, last: int, step: int) -> Answer:
        # With its cache on, VictoriaMetrics may move the times, or repeat an older answer.
        times = {"start": f"{first / 1_000:.3f}", "end": f"{last / 1_000:.3f}"}
        return self._ask("query_range", query=query, step=f"{step}ms", nocache="1", **times)

    def _ask(self, route: str, **form: str) -> Answer:
        """A setting that never worked stops the daemon. One that did may work again."""
        try:
            answer = self._answer(f"{self._root}/api/v1/{route}", urlencode(form).encode())
        except QueryError:
            raise
        except UnavailableError as error:
            if isinstance(error, MisconfiguredError) and not self._has_answered:
                raise InputError(f"source: {error}") from None
            raise type(error)(f"Prometheus: {error}") from None
        self._has_answered = True
        return answer

    def _answer(self, path: str, form: bytes) -> Answer:
        response = self._client.request(path, form, _FORM, max_bytes=_MAX_ANSWER_BYTES)
        cause = f"the server answered {response.status_line}"
        if len(response.body) >= _MAX_ANSWER_BYTES:
            raise QueryError(f"the answer is over {_MAX_ANSWER_BYTES >> 20} MiB")
        if response.status in (401, 403):
            raise MisconfiguredError(f"{cause}; check the token or the password")
        try:
            answer = msgspec.json.decode(response.body, type=Answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            if response.status < 500 and response.status not in (408, 429):
                raise MisconfiguredError(f"{cause}, but not as Prometheus; check url") from None
            raise UnavailableError(cause) from None
        if response.status == 200 and answer.status == "success":
            return answer
        if response.status in (400, 413, 422):
            raise QueryError(answer.error or cause)
        raise UnavailableError(f"{cause}: {answer.error}")
