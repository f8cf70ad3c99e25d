"""Alerts for Prometheus Alertmanager, through its API v2. At least once."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import msgspec
import polars as pl
from pydantic import Field, field_validator

from stream_fc.errors import InputError
from stream_fc.options import Period
from stream_fc.plugins.request_sink import RequestSink
from stream_fc.record_text import json_rows
from stream_fc.timeline.durations import Duration

from .posting import Poster, PostOptions

# These identify an episode. Whatever changes during one is an annotation.
_IDENTITY = ("series", "detector", "id")
_DETAILS = ("state", "started", "time", "value", "expected", "score", "threshold")
_SHORTEST_LIFE = 120


class AlertmanagerOptions(PostOptions):
    """Keeps an Alertmanager told of the open episodes."""

    streams: tuple[Literal["alerts"]] = Field(("alerts",), description="Only alerts")
    labels: dict[str, str] = Field({}, description="Added to each alert, such as severity")
    lifetime: Period = Field(
        "10m", description="How long a firing alert outlives the last word from this daemon"
    )

    @field_validator("labels")
    @classmethod
    def _label_names(cls, labels: dict[str, str]) -> dict[str, str]:
        for name in labels:
            if name in _IDENTITY:
                raise InputError(f"{name} is set from each alert; choose another name")
            if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
                raise InputError(f"{name!r} is not a label name; use letters, digits and _")
        return labels

    @field_validator("lifetime")
    @classmethod
    def _outlasts_reminders(cls, lifetime: str) -> str:
        if Duration.parse(lifetime).seconds < _SHORTEST_LIFE:
            raise InputError("must be at least 2m, as firing alerts are sent again every 30s")
        return lifetime


class AlertmanagerSink(RequestSink):
    """Alertmanager ends an alert at `endsAt`, so each reminder moves that on."""

    Options = AlertmanagerOptions
    wants_reminders = pages = True
    rows_at_once = 64

    def __init__(self, options: AlertmanagerOptions) -> None:
        super().__init__(options)
        self._labels = {"alertname": "StreamForecast", **options.labels}
        self._lifetime = timedelta(seconds=Duration.parse(options.lifetime).seconds)
        self._poster = Poster(options, "/api/v2/alerts")

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        now = datetime.now(UTC)
        latest = {row["id"]: row for row in map(msgspec.json.decode, json_rows(rows))}
        self._poster.post(msgspec.json.encode([self._alert(row, now) for row in latest.values()]))

    def remind(self, firing: pl.DataFrame) -> None:
        self.write("alerts", firing)

    def _alert(self, row: dict[str, Any], now: datetime) -> dict[str, Any]:
        details = {name: str(row[name]) for name in _DETAILS if row[name] is not None}
        return {
            "labels": self._labels | {name: row[name] for name in _IDENTITY},
            "annotations": {"summary": row["message"], **details},
            # Left out, it would equal the end. Alertmanager keeps the earliest that it hears.
            "startsAt": now,
            "endsAt": now + self._lifetime if row["state"] == "firing" else now,
        }
