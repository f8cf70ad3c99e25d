"""Puts the daemon together from a configuration."""

import logging
import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.plugins.source import Source
from stream_fc.runtime.disk_growth import GrowthLog
from stream_fc.runtime.event_log import EventLog
from stream_fc.runtime.loop import Loop
from stream_fc.runtime.observer import Commit, Engines, Observer
from stream_fc.runtime.sink_router import SinkRouter
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Store

log = logging.getLogger(__name__)


def run_daemon(
    config: Config,
    *,
    until_idle: bool = False,
    stop: threading.Event | None = None,
    source: Source | None = None,
    observers: Iterable[Observer] = (),
) -> None:
    """Run until `stop` is set, the input ends or, with `until_idle`, the source is drained.

    `source` takes the place of the configuration's.
    """
    if source is None:
        source = config.build_source()
    if config.input.every is not None:
        # A bad model is refused now, not once a broker has answered.
        Engine(config.settings, live=True, saved=True)
    if not config.sinks:
        log.warning("there are no [[sinks]], so no records are written anywhere")
    sinks = config.build_sinks()
    for sink in sinks.values():
        source.check_sink(sink)
    if not any("forecasts" in sink.streams for sink in sinks.values()):
        unasked = config.forecast.model_copy(update={"forecasts": "last"})
        config = config.model_copy(update={"forecast": unasked})
    with ExitStack() as stack:
        stack.enter_context(closing(source))
        store = stack.enter_context(_open_store(config, source))
        logs = stack.enter_context(closing(EventLog())), GrowthLog(config, sinks)
        observer = _Observers([*logs, *_serve(config, stack), *observers])
        outputs = stack.enter_context(closing(SinkRouter(sinks, store, observer.failed)))
        loop = Loop(config, source, store, outputs, observer, stop or threading.Event())
        loop.run(until_idle=until_idle)


def _open_store(config: Config, source: Source) -> Store:
    if config.state.topic is not None:
        return source.share(config.state.topic)
    return SQLiteStore(config.state.path)


def _serve(config: Config, stack: ExitStack) -> list[Observer]:
    if config.http is None:
        return []
    from stream_fc.runtime.http.metrics import Metrics
    from stream_fc.runtime.http.server import HttpServer

    metrics = Metrics(config)
    return [metrics, stack.enter_context(closing(HttpServer(config, metrics.registry)))]


class _Observers(Observer):
    """Tells each of several observers."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers

    def started(self, engines: Engines) -> None:
        for observer in self._observers:
            observer.started(engines)

    def heartbeat(self) -> None:
        for observer in self._observers:
            observer.heartbeat()

    def ready(self, ready: bool) -> None:
        for observer in self._observers:
            observer.ready(ready)

    def assigned(self, partition: int) -> None:
        for observer in self._observers:
            observer.assigned(partition)

    def released(self, partition: int) -> None:
        for observer in self._observers:
            observer.released(partition)

    def committed(self, commit: Commit) -> None:
        for observer in self._observers:
            observer.committed(commit)

    def lag(self, partition: int, lag: int) -> None:
        for observer in self._observers:
            observer.lag(partition, lag)

    def undelivered(self, sink: str, records: int, seconds: float) -> None:
        for observer in self._observers:
            observer.undelivered(sink, records, seconds)

    def series_limit(self, series: int) -> None:
        for observer in self._observers:
            observer.series_limit(series)

    def split(self, series: str, partitions: Sequence[int]) -> None:
        for observer in self._observers:
            observer.split(series, partitions)

    def failed(self, part: str) -> None:
        for observer in self._observers:
            observer.failed(part)
