"""How fast the sinks that write to disk will grow, estimated from a simulated series."""

import logging
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import numpy as np
import polars as pl

from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.plugins.sink import Sink
from stream_fc.runtime.observer import Commit, Engines, Observer
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import SECONDS
from stream_fc.util.text import counted

log = logging.getLogger(__name__)

_SAMPLE_PERIODS = 200
_NUMBERED_SPAN = 1_000


def growth(
    config: Config, sinks: Mapping[str, Sink], calendar: Calendar, series: int, name: str
) -> Iterator[tuple[str, str]]:
    """For each sink that writes to disk, its name and a sentence. `name` is a typical series'."""
    if not any(sink.writes_to_disk for sink in sinks.values()):
        return
    # The size of a record does not depend on the model, so a cheap one will do.
    plain = {
        "aggregate": None,
        "cumulative": False,
        "counter": False,
        "regressor": (),
        "series": (),
    }
    settings = config.settings.updated(model="ses(alpha=0.3)", detectors="none", **plain)
    now = 0 if calendar.kind == "numbered" else datetime.now(UTC)
    start = calendar.period_starts(pl.Series([now]))[0]
    times = calendar.labels(pl.Series(start - calendar.step * np.arange(_SAMPLE_PERIODS)[::-1]))
    values = np.random.default_rng(0).normal(100, 10, _SAMPLE_PERIODS).round(1)
    rows = pl.DataFrame({"series": name, "time": times, "value": values})
    if settings.follows_reports:
        # Each count is completed by the last report that is nowcast, so every report revises.
        delay = min(settings.forecast.nowcast or 1, _SAMPLE_PERIODS // 4)
        first = rows.with_columns(value=pl.col("value") / 2, reported="time")
        final = rows.with_columns(reported=pl.col("time").shift(-delay)).drop_nulls()
        rows = pl.concat([first, final]).sort("reported")
    sample = Engine(settings, calendar=calendar, live=True).process(rows)
    seconds = calendar.period_seconds
    periods, span = float(_NUMBERED_SPAN), f"every {_NUMBERED_SPAN:,} periods"
    if seconds is not None:
        unit, span = ("d", "a day") if seconds < SECONDS["d"] else ("y", "a year")
        periods = SECONDS[unit] / seconds
    span += f" for {counted(series, 'series', 'series')}"
    for label, sink in sinks.items():
        if sink.writes_to_disk:
            yield label, sink.growth(sample, series * periods / _SAMPLE_PERIODS, span)


class GrowthLog(Observer):
    """Logs the growth once there are series, and again whenever they are ten times as many."""

    def __init__(self, config: Config, sinks: Mapping[str, Sink]) -> None:
        self._config, self._sinks = config, sinks
        self._engines = Engines()
        self._logged = 0

    def started(self, engines: Engines) -> None:
        self._engines = engines

    def committed(self, commit: Commit) -> None:
        with self._engines.held() as held:
            engines = [engine for engine in held.values() if len(engine)]
        series = sum(map(len, engines))
        if series and series >= 10 * self._logged:
            self._logged, engine = series, engines[0]
            name = next(iter(engine))
            for label, text in growth(self._config, self._sinks, engine.calendar, series, name):
                log.info("sink %s: %s", label, text)
