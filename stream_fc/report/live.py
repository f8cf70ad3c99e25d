"""What the live page and its API show: the engines as they stand, and their recent records."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import polars as pl

from stream_fc.records import Records
from stream_fc.report.episodes import EpisodeLog
from stream_fc.report.listing import by_attention, firing_first, periods, tracking_limit
from stream_fc.report.traces import Traces, levels_of

if TYPE_CHECKING:
    from stream_fc.engine.engine import Engine

HELD_POINTS = 400_000
POINTS_OF_ONE_SERIES = 1_000
HELD_SERIES = 10_000
HELD_ALERTS = 10_000
REWORDED_SERIES = 1_000
LISTED_SERIES = 50_000
# Records wait until there are this many rows or chunks, or until somebody looks.
_WAITING_ROWS, _WAITING_CHUNKS = 20_000, 200
_FRESH_SECONDS = 0.9


@dataclass(frozen=True)
class Snapshot:
    """All the series at one moment. `total` counts those beyond the listing too."""

    layout: dict[str, Any]
    listing: pl.DataFrame
    episodes: pl.DataFrame
    firing: pl.DataFrame
    total: int


class LiveView:
    """The loop calls `add` and `changed`; one other thread at a time may call the rest.

    `engines` yields the engines by partition, and raises `TimeoutError` while the loop is busy.
    """

    def __init__(self, engines: Callable[[], AbstractContextManager[Mapping[int, Engine]]]) -> None:
        self._engines = engines
        self._lock = threading.Lock()
        self._stores: tuple[Traces, EpisodeLog] | None = None
        self._waiting: deque[tuple[pl.DataFrame, pl.DataFrame]] = deque(maxlen=5 * _WAITING_CHUNKS)
        self._waiting_rows = 0
        self._empty: Records | None = None
        self._snapshot: Snapshot | None = None
        self._taken = 0.0
        self._open_periods = 0
        self._outdated = True
        # Series whose periods from before this process started have been fetched.
        self._recalled: set[str] = set()

    def add(self, records: Records) -> None:
        """Take in committed records, without ever waiting for a reader."""
        self._empty = self._empty or Records(*(table.clear() for _, table in records.items()))
        self._waiting.append((records.scores, records.alerts))
        self._waiting_rows += records.scores.height + records.alerts.height
        self._outdated = True
        due = self._waiting_rows >= _WAITING_ROWS or len(self._waiting) >= _WAITING_CHUNKS
        if due and self._lock.acquire(blocking=False):
            try:
                self._catch_up()
            finally:
                self._lock.release()

    def changed(self) -> None:
        """The engines changed without emitting anything."""
        self._outdated = True

    def snapshot(self) -> Snapshot | None:
        """None until there is an engine. While the loop is busy, the last one taken."""
        if self._snapshot and (
            not self._outdated or time.monotonic() < self._taken + _FRESH_SECONDS
        ):
            return self._snapshot
        self._outdated = False
        try:
            self._snapshot = self._take()
        except TimeoutError:
            self._outdated = True
        self._taken = time.monotonic()
        return self._snapshot

    def with_sparklines(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows of the listing, whose series may have had no new period since a restart."""
        with self._held() as (traces, _):
            names = [
                name
                for name in rows["series"].head(50)
                if name not in self._recalled and (name in traces or not traces.full)
            ]
        if not names:
            return rows
        with self._engines() as engines:
            found = ((name, _owner(engines, name)) for name in names)
            recent = [engine.recent(name) for name, engine in found if engine is not None]
        with self._held() as (traces, _):
            self._recall(traces, names, recent)
            return rows.update(traces.summary(names, self._open_periods), on="series")

    def detail(self, name: str) -> dict[str, Any] | None:
        """All that is known of a series, or None if no engine here has it."""
        snapshot = self.snapshot()
        with self._engines() as engines:
            engine = _owner(engines, name)
            if engine is None or snapshot is None:
                return None
            overview, model = engine.overview([name]), engine.describe(name)
            forecasts, recent = engine.forecasts([name]), engine.recent(name)
            now = engine.open_episodes([name])
        if overview.is_empty():
            return None
        with self._held() as (traces, _):
            if name not in self._recalled:
                self._recall(traces, [name], [recent])
            scores = traces.scores([name]).select(recent.columns) if name in traces else recent
            traced = traces.summary([name], self._open_periods)
        episodes = snapshot.episodes.filter(pl.col("series") == name)
        episodes = episodes.update(now.drop("state"), on="id", include_nulls=True)
        return {
            "series": by_attention(overview, traced, episodes),
            "model": model,
            "tracking_limit": tracking_limit(model),
            "scores": scores,
            "forecasts": forecasts,
            "alerts": episodes,
        }

    def _take(self) -> Snapshot | None:
        with self._engines() as held:
            engines = list(held.values())
            if not engines:
                return None
            self._empty = engines[0].empty
            self._open_periods = engines[0].settings.forecast.nowcast or 0
            total = sum(map(len, engines))
            firing = pl.concat(map(_firing, engines))
            overview = pl.concat(_overview(each, LISTED_SERIES // len(engines)) for each in engines)
        with self._held() as (traces, log):
            if traces.full and total <= overview.height:
                traces.retain(names := set(overview["series"]))
                self._recalled &= names
            traced, episodes = traces.summary(None, self._open_periods), log.episodes(firing)
        listing = by_attention(overview.unique("series"), traced, episodes)
        levels = [float(level) for level in levels_of(self._empty.scores)]
        layout = {"periods": periods(engines[0].calendar), "levels": levels}
        return Snapshot(layout, listing, episodes, firing_first(episodes, listing), total)

    def _recall(self, traces: Traces, names: Sequence[str], recent: list[pl.DataFrame]) -> None:
        if recent:
            traces.add(pl.concat(recent))
        self._recalled.update(name for name in names if name in traces)
        self._outdated = True

    @contextmanager
    def _held(self) -> Iterator[tuple[Traces, EpisodeLog]]:
        with self._lock:
            yield self._catch_up()

    def _catch_up(self) -> tuple[Traces, EpisodeLog]:
        assert self._empty is not None
        if self._stores is None:
            kept = ("series", "time", "value", "expected", "alarm", "status")
            traces = Traces(
                self._empty.scores,
                self._empty.scores.drop(kept).columns,
                points=HELD_POINTS,
                max_series=HELD_SERIES,
                longest=POINTS_OF_ONE_SERIES,
                forgets=True,
            )
            self._stores = traces, EpisodeLog(self._empty.alerts, HELD_ALERTS)
        self._waiting_rows = 0
        if chunks := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            traces, log = self._stores
            traces.add(pl.concat((scores for scores, _ in chunks), rechunk=True))
            log.add(pl.concat(alerts for _, alerts in chunks))
        return self._stores


def _owner(engines: Mapping[int, Engine], name: str) -> Engine | None:
    return next((engine for engine in engines.values() if name in engine), None)


def _firing(engine: Engine) -> pl.DataFrame:
    """The open episodes, up to date as far as that is cheap enough in a fleet-wide outage."""
    sent = engine.firing()
    names = sent["series"].unique(maintain_order=True).head(REWORDED_SERIES)
    return sent.update(engine.open_episodes(names), on="id", include_nulls=True)


def _overview(engine: Engine, limit: int) -> pl.DataFrame:
    """At most `limit` series, those that are firing first."""
    if len(engine) <= limit:
        return engine.overview()
    names = dict.fromkeys(
        chain(filter(engine.__contains__, engine.firing()["series"]), islice(engine, limit))
    )
    return engine.overview(islice(names, limit))
