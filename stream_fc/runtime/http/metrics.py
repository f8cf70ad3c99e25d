"""The daemon's Prometheus metrics."""

import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

import polars as pl
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_fc.config import Config
from stream_fc.records import ALERT_STATES
from stream_fc.runtime.duty_cycle import DutyCycle
from stream_fc.runtime.observer import Commit, Engines, Observer

if TYPE_CHECKING:
    from stream_fc.engine.engine import Engine

_OUTCOMES = ("used", "repeated", "corrected", "late", "rejected", "filtered")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_LONGEST_WAIT = 1.0
# A pass over every series blocks the loop, so it gets at most this share of the time.
_TIME_SHARE = 0.01


class Metrics(Observer):
    """Keeps `registry` up to date."""

    def __init__(self, config: Config) -> None:
        self.registry = registry = CollectorRegistry()

        def counter(name: str, text: str, label: str, values: Sequence[str]) -> Counter:
            made = Counter(f"stream_fc_{name}", text, [label], registry=registry)
            for value in values:
                made.labels(value)
            return made

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"stream_fc_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str) -> Histogram:
            return Histogram(f"stream_fc_{name}_seconds", text, buckets=_SECONDS, registry=registry)

        parts = ("source", "state", *config.named_sinks())
        self._messages = Counter("stream_fc_messages", "Messages read.", registry=registry)
        self._rows = counter("rows", "Input rows by what became of them.", "outcome", _OUTCOMES)
        self._alerts = counter("alerts", "Changes of alert episodes.", "state", ALERT_STATES)
        self._fits = counter("fits", "Estimations of a model.", "outcome", ("ok", "failed"))
        self._failures = counter(
            "failures", "Failures of the source, state or a sink.", "part", parts
        )
        self._splits = Counter(
            "stream_fc_split_series", "Series found on several partitions.", registry=registry
        )
        self._no_room = Counter(
            "stream_fc_rows_over_series_limit", "Rows of series past the limit.", registry=registry
        )
        self._series_limit = gauge("series_limit", "The series that this worker has room for.")
        self._series_limit.set(math.nan)
        self._undelivered = gauge("undelivered_records", "Records that wait for a sink.", "sink")
        self._undelivered_age = gauge(
            "undelivered_age_seconds", "How long the oldest of them has waited.", "sink"
        )
        self._lag = gauge("lag", "Messages, or bytes of files, not yet read.", "partition")
        self._delay = gauge("event_delay_seconds", "From the newest event's time to its commit.")
        self._ready = gauge("ready", "1 when the source is reachable and state is restored.")
        self._batch = histogram("batch", "Time to decode, forecast and write a batch.")
        self._commit = histogram("commit", "Time to flush and commit a batch.")
        self._last_commit = time.monotonic()
        age = gauge("checkpoint_age_seconds", "Since the last commit; it grows while idle.")
        age.set_function(lambda: time.monotonic() - self._last_commit)
        self._series = _SeriesCollector(config.http.series_gauges if config.http else 0)
        registry.register(self._series)
        ProcessCollector(registry=registry)

    def started(self, engines: Engines) -> None:
        self._series.engines = engines

    def ready(self, ready: bool) -> None:
        self._ready.set(ready)

    def released(self, partition: int) -> None:
        self._lag.labels(partition)
        self._lag.remove(partition)

    def committed(self, commit: Commit) -> None:
        self._last_commit = time.monotonic()
        self._messages.inc(commit.messages)
        added = {name: max(count, 0) for name, count in commit.tally.items()}
        for outcome in _OUTCOMES:
            self._rows.labels(outcome).inc(added.get(outcome, 0))
        self._no_room.inc(added.get("no_room", 0))
        self._fits.labels("ok").inc(added.get("fits", 0))
        self._fits.labels("failed").inc(added.get("failed_fits", 0))
        for records in commit.records:
            for state in records.alerts["state"]:
                self._alerts.labels(state).inc()
        if commit.delay is not None:
            self._delay.set(commit.delay)
        self._batch.observe(commit.batch_seconds)
        self._commit.observe(commit.commit_seconds)

    def lag(self, partition: int, lag: int) -> None:
        self._lag.labels(partition).set(lag)

    def undelivered(self, sink: str, records: int, seconds: float) -> None:
        self._undelivered.labels(sink).set(records)
        self._undelivered_age.labels(sink).set(seconds)

    def series_limit(self, series: int) -> None:
        self._series_limit.set(series)

    def split(self, series: str, partitions: Sequence[int]) -> None:
        self._splits.inc()

    def failed(self, part: str) -> None:
        self._failures.labels(part).inc()


class _SeriesCollector(Collector):
    """Reads the engines when it is scraped. While they are busy, it repeats its last answer."""

    def __init__(self, max_gauges: int) -> None:
        self.engines = Engines()
        self._max_gauges = max_gauges
        self._answer = _families({}, max_gauges)
        self._scan = DutyCycle(_TIME_SHARE)
        self._lock = threading.Lock()

    def collect(self) -> Iterator[Metric]:
        with self._lock, suppress(TimeoutError):
            if self._scan.due:
                with self.engines.held(_LONGEST_WAIT) as engines, self._scan.running():
                    self._answer = _families(engines, self._max_gauges)
        return iter(self._answer)


def _families(partitions: Mapping[int, "Engine"], max_gauges: int) -> list[Metric]:
    engines = list(partitions.values())
    stalled = GaugeMetricFamily(
        "stream_fc_feed_stalled", "1 while a usually busy feed is silent.", labels=["partition"]
    )
    for number, engine in partitions.items():
        stalled.add_metric([str(number)], engine.stalled)
    series = GaugeMetricFamily("stream_fc_series", "Series by status.", labels=["status"])
    ready = sum(engine.overview().filter(status="ok").height for engine in engines)
    series.add_metric(["ok"], ready)
    series.add_metric(["warming"], sum(map(len, engines)) - ready)
    open_episodes = sum(engine.firing().height for engine in engines)
    firing = GaugeMetricFamily("stream_fc_alerts_firing", "Open episodes.", open_episodes)
    return [series, firing, stalled, *(_per_series(engines, max_gauges) if max_gauges else ())]


def _per_series(engines: Sequence["Engine"], max_gauges: int) -> list[Metric]:
    """For the first series seen, so that the choice is steady."""
    forecast, tracking = (
        GaugeMetricFamily(f"stream_fc_series_{name}", text, labels=["series"])
        for name, text in (
            ("forecast", "The forecast of the next period."),
            ("tracking_signal", "The smoothed error over the smoothed absolute error."),
        )
    )
    shown: set[str] = set()
    for engine in engines:
        names = list(
            islice((name for name in engine if name not in shown), max_gauges - len(shown))
        )
        shown.update(names)
        tables = {
            "forecast": (forecast, engine.forecasts(names).filter(pl.col("horizon") == 1)),
            "tracking_signal": (tracking, engine.overview(names)),
        }
        for column, (family, table) in tables.items():
            for name, value in table.select("series", column).drop_nulls().iter_rows():
                family.add_metric([name], value)
    omitted = GaugeMetricFamily(
        "stream_fc_series_omitted",
        "Series without gauges of their own, being over the cap.",
        sum(map(len, engines)) - len(shown),
    )
    return [forecast, tracking, omitted]
