"""POSTs JSON for the webhook and Alertmanager sinks. No message from here holds the address."""

import base64
import re
import ssl
import time
import urllib.request
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from functools import cached_property
from http.client import HTTPException, responses
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator

from stream_fc.errors import InputError
from stream_fc.options import Period
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.request_sink import PayloadRejectedError, RetryLaterError
from stream_fc.plugins.sink import SinkOptions
from stream_fc.timeline.durations import Duration

# These blame the body. Other errors blame the address or the credentials, which can be mended.
_REFUSALS = (400, 409, 413, 415, 422)
_LOOPBACK = re.compile(r"localhost|::1|127\.[\d.]+")


class PostOptions(SinkOptions):
    """A sink that is reached over HTTP."""

    url: SecretStr = Field(description="An http or https address; user:password@ is basic auth")
    headers: dict[str, SecretStr] = Field({}, description="Extra headers, such as Authorization")
    timeout: Period = Field("10s", description="How long to wait for the receiver")
    ca_file: Path | None = Field(None, description="Certificates to trust in place of the system's")

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value()
        try:
            parts = urlsplit(text)
            if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
                parts.hostname.encode("idna")
                if re.fullmatch(r"[!-~]+", text):
                    return url
        except ValueError:
            pass
        raise InputError("must be an http:// or https:// address in ASCII, without spaces")

    @field_validator("headers")
    @classmethod
    def _single_lines(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, value in headers.items():
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
                raise InputError(f"{name!r} is not the name of a header")
            if not re.fullmatch(r"[ -~]*", value.get_secret_value()):
                raise InputError(f"the value of {name} must be one line of ASCII")
        return headers


class Poster:
    """Follows no redirect, which would carry the credentials elsewhere or drop the body."""

    def __init__(self, options: PostOptions, path: str = "") -> None:
        self._options = options
        parts = urlsplit(options.url.get_secret_value())
        self._direct = _LOOPBACK.fullmatch(parts.hostname or "") is not None
        self._headers = {"Content-Type": "application/json", "User-Agent": "stream-fc"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        self._headers |= {name: text.get_secret_value() for name, text in options.headers.items()}
        if path:
            parts = parts._replace(path=parts.path.rstrip("/").removesuffix(path) + path)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        try:
            self._trust = (
                ssl.create_default_context(cafile=options.ca_file)
                if parts.scheme == "https"
                else None
            )
        except ssl.SSLError:
            raise InputError(f"ca_file: {options.ca_file} has no certificate in PEM form") from None
        except OSError as error:
            raise InputError(f"ca_file: cannot use {options.ca_file}: {error.strerror}") from None

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        request = urllib.request.Request(self._url, body, {**self._headers, **(headers or {})})
        timeout = Duration.parse(self._options.timeout).seconds
        try:
            with self._opener.open(request, timeout=timeout) as answer:
                status, retry_after = answer.status, answer.headers.get("Retry-After")
        except OSError as error:
            raise UnavailableError(_in_words(getattr(error, "reason", error))) from None
        except HTTPException:
            raise UnavailableError("the answer is not HTTP") from None
        cause = f"the receiver answered {status} {responses.get(status, '')}".rstrip()
        if status in _REFUSALS:
            raise PayloadRejectedError(cause)
        if status >= 300:
            raise RetryLaterError(cause, _seconds(retry_after or ""))

    @cached_property
    def _opener(self) -> urllib.request.OpenerDirector:
        opener = urllib.request.OpenerDirector()
        opener.add_handler(urllib.request.ProxyHandler({} if self._direct else None))
        opener.add_handler(urllib.request.HTTPHandler())
        if self._trust is not None:
            opener.add_handler(urllib.request.HTTPSHandler(context=self._trust))
        return opener


def _in_words(failure: object) -> str:
    if isinstance(failure, ssl.SSLCertVerificationError):
        # OpenSSL ends some causes with the host's name, which is part of the address.
        cause = failure.verify_message.partition(",")[0]
        return f"the receiver's certificate is not trusted ({cause}); check url and ca_file"
    return f"no answer: {failure}"


def _seconds(retry_after: str) -> float:
    """The header gives either seconds or a date."""
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    try:
        moment = parsedate_tz(retry_after)
        return 0 if moment is None else mktime_tz(moment) - time.time()
    except (ValueError, OverflowError):
        return 0
