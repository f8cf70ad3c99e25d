"""Alerts for Prometheus Alertmanager, through its API v2. At least once."""

import time
from datetime import UTC, datetime
from typing import Any, Literal

import msgspec
import polars as pl
from pydantic import Field, field_validator

from stream_fc.errors import InputError
from stream_fc.options import InputOptions, Period
from stream_fc.parsing.labels import SeriesLabels
from stream_fc.plugins.request_sink import RequestSink
from stream_fc.record_text import json_rows
from stream_fc.severity import DEFAULT_SEVERITY
from stream_fc.timeline.durations import Duration

from .posting import Poster, PostOptions, checked_labels

# These identify an episode. Whatever changes during one is an annotation.
_IDENTITY = ("series", "detector", "id")
_DETAILS = ("state", "started", "time", "value", "expected", "score", "threshold")
_MIN_LIFETIME = 120
# Times are sent this many seconds early, since the Date header tells only whole seconds.
_BACKDATE = 2


class AlertmanagerOptions(PostOptions):
    """Keeps an Alertmanager told of the open episodes."""

    streams: tuple[Literal["alerts"]] = Field(("alerts",), description="Only alerts")
    labels: dict[str, str] = Field(
        {}, description="Added to each alert; they may override severity"
    )
    lifetime: Period = Field(
        "10m", description="How long a firing alert outlives the last word from this daemon"
    )

    @field_validator("labels")
    @classmethod
    def _label_names(cls, labels: dict[str, str]) -> dict[str, str]:
        return checked_labels(labels, _IDENTITY)

    @field_validator("lifetime")
    @classmethod
    def _outlasts_reminders(cls, lifetime: str) -> str:
        if Duration.parse(lifetime).seconds < _MIN_LIFETIME:
            raise InputError("must be at least 2m, as firing alerts are sent again every 30s")
        return lifetime


class AlertmanagerSink(RequestSink):
    """Alertmanager ends an alert at `endsAt`, so each reminder moves that on.

    It takes an end that is still ahead of its own clock, however little, for a firing alert, and
    keeps the later end that it had. So times are given by its clock, which each answer tells.
    """

    Options = AlertmanagerOptions
    wants_reminders = pages = True
    rows_at_once = 64

    def __init__(self, options: AlertmanagerOptions) -> None:
        super().__init__(options)
        self._labels = {"alertname": "StreamForecast", **options.labels}
        self._lifetime = Duration.parse(options.lifetime).seconds
        self._poster = Poster(options, "/api/v2/alerts")
        self._clock_offset = 0.0
        self.use_input(InputOptions.checked({}))

    def use_input(self, options: InputOptions) -> None:
        self._keys = SeriesLabels(options, [*_IDENTITY, "severity", *self._labels])

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        latest = {row["id"]: row for row in map(msgspec.json.decode, json_rows(rows))}
        for _ in range(2):
            now = time.time() + self._clock_offset
            alerts = [self._alert(row, now) for row in latest.values()]
            theirs = self._poster.post(msgspec.json.encode(alerts)).date
            if theirs is None or now - _BACKDATE <= theirs <= now + self._lifetime / 4:
                return
            self._clock_offset = theirs - time.time()

    def remind(self, firing: pl.DataFrame) -> None:
        self.write("alerts", firing)

    def _alert(self, row: dict[str, Any], now: float) -> dict[str, Any]:
        details = {name: str(row[name]) for name in _DETAILS if row[name] is not None}
        identity = {name: row[name] for name in _IDENTITY}
        # An alert that the first release left undelivered has no severity.
        severity = {"severity": row.get("severity", DEFAULT_SEVERITY)}
        end = now + self._lifetime if row["state"] == "firing" else now - _BACKDATE
        return {
            "labels": self._keys.of(row["series"]) | severity | self._labels | identity,
            "annotations": {"summary": row["message"], **details},
            # Left out, it would equal the end. Alertmanager keeps the earliest that it hears.
            "startsAt": datetime.fromtimestamp(now - _BACKDATE, UTC),
            "endsAt": datetime.fromtimestamp(end, UTC),
        }
