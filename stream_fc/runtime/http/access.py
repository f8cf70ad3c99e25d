"""Who may ask the HTTP server for what."""

import hmac
import ipaddress
import re
from dataclasses import dataclass
from http import HTTPStatus

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]*)?")


class RequestError(Exception):
    """A request that gets no answer but a status and a reason."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class Access:
    """The rules for a server that was told to listen on `host`, and is bound to `address`."""

    host: str
    address: str
    token: str | None
    public: bool

    @property
    def closed(self) -> bool:
        """Whether nobody at all may read series data."""
        return not (self.token or self.public or is_loopback(self.address))

    def check_host(self, header: str | None) -> None:
        """A site can point its own name at loopback, and so read us through a local browser."""
        if header is None or not is_loopback(self.address):
            return
        match = _HOST.fullmatch(header.lower())
        name = (match[1] or match[2]).removesuffix(".") if match else ""
        if name not in ("localhost", self.host.lower()) and not is_loopback(name):
            raise RequestError(
                HTTPStatus.FORBIDDEN, "this server answers only to localhost and loopback addresses"
            )

    def allows_data(self, authorization: str | None) -> bool:
        if not self.token:
            return not self.closed
        scheme, _, given = (authorization or "").partition(" ")
        # WSGI hands over a header's bytes as Latin-1.
        matches = hmac.compare_digest(given.strip().encode("latin-1"), self.token.encode())
        return matches and scheme.lower() == "bearer"

    def check_data(self, authorization: str | None) -> None:
        if self.closed:
            raise RequestError(
                HTTPStatus.FORBIDDEN,
                "series data is not served beyond loopback until the configuration sets "
                "http.token, or http.public = true",
            )
        if not self.allows_data(authorization):
            raise RequestError(
                HTTPStatus.UNAUTHORIZED, "send the header Authorization: Bearer <http.token>"
            )


def is_loopback(address: str) -> bool:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback
