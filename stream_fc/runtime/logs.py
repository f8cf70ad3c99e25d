"""Logs on stderr: one line an event, readable or JSON, with secrets hidden."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_fc.config import Config

HIDDEN = "***"
# Hiding anything shorter would garble ordinary words, and so give the secret away.
_SHORTEST_SECRET = 4
_URL_PASSWORD = re.compile(r"(?<=://)[^/\s]+(?=@)")


def configure_logs(config: "Config") -> None:
    """Send this process's logs to stderr. Libraries log only warnings and errors."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(config.log.format == "json", config.secrets()))
    own = logging.getLevelNamesMapping()[config.log.level.upper()]
    logging.basicConfig(handlers=[handler], level=max(own, logging.WARNING), force=True)
    logging.getLogger("stream_fc").setLevel(own)
    logging.captureWarnings(True)


def redacted(text: str, secrets: Iterable[str]) -> str:
    """The text without these secrets, as written or as `repr` spells them, nor a URL's password."""
    spellings = {spelt for secret in secrets for spelt in (secret, repr(secret)[1:-1])}
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, HIDDEN)
    return _URL_PASSWORD.sub(HIDDEN, text)


def printable(text: str) -> str:
    """The text on one line, with nothing that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = tuple(secrets)

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        event = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": redacted(super().format(record), self._secrets),
        }
        if self._as_json:
            return json.dumps(event)
        library = "" if record.name.startswith("stream_fc") else f"{record.name}: "
        return f"{event['time']} {event['level']:<7} {library}{printable(event['message'])}"
