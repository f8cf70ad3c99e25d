"""Records POSTed to a web address, as plain JSON or as Slack messages. At least once."""

import hashlib
import html
import time
from typing import Literal, Self

import msgspec
import polars as pl
from pydantic import Field, model_validator

from stream_fc.errors import InputError
from stream_fc.plugins.request_sink import RequestSink
from stream_fc.plugins.sink import Stream
from stream_fc.record_text import json_rows

from .posting import Poster, PostOptions

# Slack cuts a message at 40,000 characters.
_SLACK_LINE = 1_900
_SLACK_LINES = 20
# An incoming webhook takes one message a second.
SLACK_PAUSE = 1.0


class WebhookOptions(PostOptions):
    """POSTs records to a web address."""

    streams: tuple[Stream, ...] = Field(
        ("alerts",), min_length=1, description="The streams that this sink takes"
    )
    format: Literal["json", "slack"] = Field(
        "json", description="The record itself, or a message for a Slack-compatible hook"
    )
    batch: int = Field(
        1, ge=1, le=5_000, description="The most records in a request; above 1, JSON is an array"
    )

    @model_validator(mode="after")
    def _slack_is_for_people(self) -> Self:
        if self.format == "slack" and (
            set(self.streams) != {"alerts"} or self.batch > _SLACK_LINES
        ):
            raise InputError(f"the slack format takes only alerts, at most {_SLACK_LINES} a batch")
        return self


class WebhookSink(RequestSink):
    """A request that is made again has the same body and the same `Idempotency-Key`."""

    Options = WebhookOptions
    pages = True

    def __init__(self, options: WebhookOptions) -> None:
        super().__init__(options)
        self.rows_at_once = options.batch
        self._for_slack = options.format == "slack"
        self._poster = Poster(options)
        self._next_post = 0.0

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        records = b",".join(json_rows(rows))
        key = hashlib.blake2b(records, digest_size=16).hexdigest()
        if self._for_slack:
            body = _slack_message(rows)
            time.sleep(max(self._next_post - time.monotonic(), 0))
        else:
            body = records if self.rows_at_once == 1 else b"[%s]" % records
        try:
            self._poster.post(body, {"Idempotency-Key": key, "Stream-FC-Stream": stream})
        finally:
            self._next_post = time.monotonic() + SLACK_PAUSE


def _slack_message(alerts: pl.DataFrame) -> bytes:
    """Escaping &, < and > disarms mentions and links; without `mrkdwn`, * and _ are themselves."""
    lines = [
        f"[{state.upper()}] {' '.join(message.split())[:_SLACK_LINE]} ({detector}, id {identity})"
        for state, message, detector, identity in alerts.select(
            "state", "message", "detector", "id"
        ).iter_rows()
    ]
    text = html.escape("\n".join(lines), quote=False)
    return msgspec.json.encode(
        {"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}
    )
