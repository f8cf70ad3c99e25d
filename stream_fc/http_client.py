"""HTTP requests to the services that a configuration names. No message holds the address."""

import base64
import re
import ssl
import time
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass
from email.message import Message
from email.utils import mktime_tz, parsedate_tz
from functools import cached_property
from http.client import HTTPException, IncompleteRead, responses
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from stream_fc.errors import InputError, UnavailableError
from stream_fc.options import Period, Section
from stream_fc.timeline.durations import Duration

_LOOPBACK = re.compile(r"localhost|::1|127\.[\d.]+")
_ONE_LINE = re.compile(r"[ -~]*")
# What Go, nginx, Apache and Tomcat say, with status 400, to plain HTTP on a TLS port.
_WANTS_TLS = re.compile(rb"HTTP request (was sent )?to (an )?HTTPS|plain HTTP to an|requires TLS")
_DEFAULT_BODY_BYTES = 4_096
_QUOTED_CHARACTERS = 300


class EndpointOptions(Section):
    """A service that is reached over HTTP."""

    url: SecretStr = Field(description="An http or https address; user:password@ is basic auth")
    headers: dict[str, SecretStr] = Field({}, description="Extra headers, such as Authorization")
    timeout: Period = Field("10s", description="How long to wait for an answer")
    ca_file: Path | None = Field(None, description="Certificates to trust in place of the system's")
    token: SecretStr | None = Field(None, description="A bearer token")
    token_file: Path | None = Field(
        None, description="A file with a bearer token, read for each request"
    )
    cert_file: Path | None = Field(None, description="A client certificate, in PEM form")
    key_file: Path | None = Field(None, description="Its private key, if not in cert_file")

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
            if not _ONE_LINE.fullmatch(value.get_secret_value()):
                raise InputError(f"the value of {name} must be one line of ASCII")
        return headers

    @model_validator(mode="after")
    def _usable_credentials(self) -> Self:
        if self.token and self.token_file:
            raise InputError("give token or token_file, not both")
        if self.token and not _ONE_LINE.fullmatch(self.token.get_secret_value()):
            raise InputError("token must be one line of ASCII")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        return self


class MisconfiguredError(UnavailableError):
    """The address, the certificates or the credentials do not suit the service."""


@dataclass(frozen=True)
class Response:
    status: int
    headers: Message
    body: bytes

    @property
    def status_line(self) -> str:
        return f"{self.status} {responses.get(self.status, '')}".rstrip()

    @property
    def excerpt(self) -> str:
        """The start of the body, on one line."""
        return " ".join(self.body.decode(errors="replace").split())[:_QUOTED_CHARACTERS]

    @property
    def date(self) -> float | None:
        """The service's own clock, rounded down to a second."""
        return _timestamp(self.headers.get("Date", ""))

    @property
    def retry_after(self) -> float:
        """Seconds to wait. The header gives either seconds or a date."""
        text = self.headers.get("Retry-After", "").strip()
        if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", text):
            return float(text)
        return (_timestamp(text) or 0) - time.time()


class HttpClient:
    """Follows no redirect, which would carry the credentials elsewhere or drop the body.

    Attributes:
        path: The path in the configured address.
    """

    def __init__(self, options: EndpointOptions) -> None:
        self._options = options
        parts = urlsplit(options.url.get_secret_value())
        self.path = parts.path
        self._parts = parts._replace(netloc=parts.netloc.rpartition("@")[2])
        self._headers = {"User-Agent": "stream-fc"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        self._tls = _tls_context(options) if parts.scheme == "https" else None
        try:
            self._bearer()
        except MisconfiguredError as error:
            raise InputError(str(error)) from None

    def request(
        self,
        path: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        *,
        max_bytes: int = _DEFAULT_BODY_BYTES,
    ) -> Response:
        """A POST if there is a body, else a GET. The answer is cut off after `max_bytes`."""
        configured = {name: text.get_secret_value() for name, text in self._options.headers.items()}
        request = urllib.request.Request(
            self._parts._replace(path=path).geturl(),
            body,
            {**self._headers, **self._bearer(), **(headers or {}), **configured},
        )
        timeout = Duration.parse(self._options.timeout).seconds
        try:
            with self._opener.open(request, timeout=timeout) as answer:
                response = Response(answer.status, answer.headers, answer.read(max_bytes))
                if answer.length and len(response.body) < max_bytes:
                    raise IncompleteRead(response.body)
        except OSError as error:
            raise _explained(getattr(error, "reason", error)) from None
        except IncompleteRead:
            raise UnavailableError("the answer was cut short") from None
        except HTTPException:
            raise UnavailableError("the answer is not HTTP") from None
        if response.status == 400 and self._tls is None and _WANTS_TLS.search(response.body):
            raise MisconfiguredError("this port expects TLS; begin url with https://")
        return response

    def _bearer(self) -> dict[str, str]:
        token = self._options.token.get_secret_value() if self._options.token else ""
        if (path := self._options.token_file) is not None:
            try:
                token = path.read_text(encoding="latin-1").strip()
            except OSError as error:
                cause = f"token_file: cannot read {path}: {error.strerror}"
                raise MisconfiguredError(cause) from None
            if not token or not _ONE_LINE.fullmatch(token):
                raise MisconfiguredError(f"token_file: {path} must hold one line of ASCII")
        return {"Authorization": f"Bearer {token}"} if token else {}

    @cached_property
    def _opener(self) -> urllib.request.OpenerDirector:
        direct = _LOOPBACK.fullmatch(self._parts.hostname or "")
        opener = urllib.request.OpenerDirector()
        opener.add_handler(urllib.request.ProxyHandler({} if direct else None))
        opener.add_handler(urllib.request.HTTPHandler())
        if self._tls is not None:
            opener.add_handler(urllib.request.HTTPSHandler(context=self._tls))
        return opener


def _tls_context(options: EndpointOptions) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
    except ssl.SSLError:
        raise InputError(f"ca_file: {options.ca_file} has no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"ca_file: cannot use {options.ca_file}: {error.strerror}") from None
    if options.cert_file is not None:
        try:
            # Without a password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(options.cert_file, options.key_file, password="")
        except OSError:
            raise InputError(
                f"cert_file: cannot use {options.cert_file}; it and key_file must be readable PEM "
                "files with a certificate and its unencrypted key"
            ) from None
    return context


def _explained(reason: object) -> UnavailableError:
    if isinstance(reason, ssl.SSLCertVerificationError):
        # OpenSSL ends some causes with the host's name, which is part of the address.
        cause = reason.verify_message.partition(",")[0]
        return MisconfiguredError(
            f"the server's certificate is not trusted ({cause}); check url and ca_file"
        )
    return UnavailableError(f"no answer: {reason}")


def _timestamp(text: str) -> float | None:
    try:
        moment = parsedate_tz(text)
        return None if moment is None else mktime_tz(moment)
    except (ValueError, OverflowError):
        return None
