"""Scores as samples, through Remote-Write 1.0. At least once."""

import logging
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import polars as pl
from pydantic import Field, field_validator

from stream_fc.errors import InputError
from stream_fc.http_client import HttpClient
from stream_fc.options import InputOptions
from stream_fc.parsing.labels import SeriesLabels
from stream_fc.plugins.request_sink import PayloadRejectedError, RequestSink, RetryLaterError

from ..posting import PostOptions, checked_labels
from .remote_write import HEADERS, Sample, encode_labels, write_request

log = logging.getLogger(__name__)

_COLUMNS = ("expected", "baseline", "score", "alarm")
_RESERVED = ("__name__", "series", "level")
# Prometheus refuses a whole request for one sample that is an hour older than its newest.
_RECENT_MS = 55 * 60_000
# A series has ended once others are this many periods ahead of it.
_ENDED_AFTER = 3
_NUMBERED = "a prometheus sink needs times, but the periods are numbered"

# A series, a time in milliseconds, and a value for each metric.
Row = tuple[str, int, tuple[float | None, ...]]


class PrometheusSinkOptions(PostOptions):
    """Writes each period's forecast, bounds, baseline, score and alarm by remote write."""

    streams: tuple[Literal["scores"]] = Field(("scores",), description="Only scores")
    labels: dict[str, str] = Field({}, description="Added to each sample")

    @field_validator("labels")
    @classmethod
    def _label_names(cls, labels: dict[str, str]) -> dict[str, str]:
        return checked_labels(labels, _RESERVED)


@dataclass(frozen=True, slots=True)
class _Written:
    """A series' last row. `step` is the time since the one before, or 0."""

    time: int
    step: int
    values: tuple[float | None, ...]


class PrometheusSink(RequestSink):
    """A sample cannot be rewritten, so only a period's first score is sent, in order of time."""

    Options = PrometheusSinkOptions
    rows_at_once = 500

    def __init__(self, options: PrometheusSinkOptions) -> None:
        super().__init__(options)
        self._client = HttpClient(options)
        self._path = self._client.path if self._client.path.strip("/") else "/api/v1/write"
        self._labels = options.labels
        self._metrics: dict[str, dict[str, str]] = {}
        self._written: dict[str, _Written] = {}
        self._newest = 0
        self._logged_old_samples = False
        self.use_input(InputOptions.checked({}))

    def use_input(self, options: InputOptions) -> None:
        if options.every is not None and options.every.isdigit():
            raise InputError(_NUMBERED)
        self._keys = SeriesLabels(options, [*_RESERVED, *self._labels])
        self._timezone = options.timezone or "UTC"

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        if (metrics := _metrics(rows.columns)) != self._metrics:
            self._metrics, self._written = metrics, {}
        new = self._new_rows(rows)
        newest = max((stamp for _, stamp, _ in new), default=self._newest)
        ended = self._ended(newest, {name for name, _, _ in new}) if newest > self._newest else []
        # A marker goes just before the next period, which can then still be written.
        blank = (None,) * len(metrics)
        markers = [(name, last.time + last.step - 1, blank) for name, last in ended]
        oldest = time.time() * 1_000 - _RECENT_MS
        try:
            self._send([row for row in new + markers if row[1] < oldest])
        except PayloadRejectedError as error:
            if not self._logged_old_samples:
                self._logged_old_samples = True
                log.warning(
                    "samples over 55 minutes old were refused, and further such refusals will not "
                    "be logged: %s",
                    error,
                )
        self._send([row for row in new + markers if row[1] >= oldest])
        self._newest = max(self._newest, newest)
        for name, _ in ended:
            del self._written[name]

    def _new_rows(self, rows: pl.DataFrame) -> list[Row]:
        times = rows["time"]
        if times.dtype.is_integer():
            raise InputError(_NUMBERED)
        if getattr(times.dtype, "time_zone", None) is None:
            times = times.cast(pl.Datetime("us")).dt.replace_time_zone(
                self._timezone, ambiguous="earliest", non_existent="null"
            )
            # Where a clock change skips midnight, the day's start is as good a time.
            times = times.fill_null(rows["time"].cast(times.dtype))
        table = (
            rows.with_columns(time=times.dt.epoch("ms"))
            .filter(revision=0)
            .select("series", "time", pl.col(*self._metrics).cast(pl.Float64).fill_nan(None))
            .unique(["series", "time"], keep="first", maintain_order=True)
            .sort("time", maintain_order=True)
        )
        return [
            (name, stamp, tuple(values))
            for name, stamp, *values in table.iter_rows()
            if name not in self._written or stamp > self._written[name].time
        ]

    def _ended(self, newest: int, present: set[str]) -> list[tuple[str, _Written]]:
        return [
            (name, last)
            for name, last in self._written.items()
            if 0 < _ENDED_AFTER * last.step <= newest - last.time and name not in present
        ]

    def _send(self, rows: list[Row]) -> None:
        """A value that has become null is sent as a stale marker."""
        series: defaultdict[bytes, list[Sample]] = defaultdict(list)
        labels: dict[str, list[bytes]] = {}
        written: dict[str, _Written] = {}
        for name, stamp, values in rows:
            if name not in labels:
                own = self._labels | self._keys.of(name)
                labels[name] = [encode_labels(own | metric) for metric in self._metrics.values()]
            last = written.get(name) or self._written.get(name)
            for at, value in enumerate(values):
                if value is not None or (last and last.values[at] is not None):
                    series[labels[name][at]].append((stamp, value))
            written[name] = _Written(stamp, stamp - last.time if last else 0, values)
        refusal = self._post(write_request(series)) if series else None
        self._written |= written
        if refusal:
            raise PayloadRejectedError(refusal)

    def _post(self, body: bytes) -> str | None:
        """Why the receiver refused, if it did. The specification retries no 4xx but 429."""
        response = self._client.request(self._path, body, HEADERS)
        cause = f"the receiver answered {response.status_line}: {response.excerpt}".rstrip(": ")
        if 400 <= response.status < 500 and response.status != 429:
            return cause
        if response.status >= 300:
            raise RetryLaterError(cause, response.retry_after)
        return None


def _metrics(columns: list[str]) -> dict[str, dict[str, str]]:
    """The labels that each column of the scores is written under."""
    metrics = {name: {"__name__": f"stream_fc_{name}"} for name in _COLUMNS}
    for column in columns:
        side, _, level = column.partition("_")
        if side in ("lower", "upper"):
            metrics[column] = {"__name__": f"stream_fc_{side}", "level": level}
    return metrics
