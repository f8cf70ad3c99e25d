"""What the sinks that POST over HTTP share."""

import re
from collections.abc import Collection, Mapping

from stream_fc.errors import InputError
from stream_fc.http_client import EndpointOptions, HttpClient, Response
from stream_fc.plugins.request_sink import PayloadRejectedError, RetryLaterError
from stream_fc.plugins.sink import SinkOptions

# These blame the body. Other errors blame the address or the credentials, which can be mended.
_REFUSALS = (400, 409, 413, 415, 422)


class PostOptions(EndpointOptions, SinkOptions):
    """A sink that is reached over HTTP."""


class Poster:
    """POSTs JSON. `path` is added to the configured address unless that ends with it."""

    def __init__(self, options: PostOptions, path: str = "") -> None:
        self._client = HttpClient(options)
        given = self._client.path
        self._path = given.rstrip("/").removesuffix(path) + path if path else given

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> Response:
        headers = {"Content-Type": "application/json", **(headers or {})}
        response = self._client.request(self._path, body, headers)
        cause = f"the receiver answered {response.status_line}"
        if response.status in _REFUSALS:
            raise PayloadRejectedError(cause)
        if response.status >= 300:
            raise RetryLaterError(cause, response.retry_after)
        return response


def checked_labels(labels: dict[str, str], reserved: Collection[str]) -> dict[str, str]:
    for name in labels:
        if name in reserved:
            raise InputError(f"{name} is set from each record; choose another name")
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise InputError(f"{name!r} is not a label name; use letters, digits and _")
    return labels
