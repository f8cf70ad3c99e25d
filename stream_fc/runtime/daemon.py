"""Puts the daemon together from a configuration."""

import logging
import threading
from collections.abc import Iterable
from contextlib import ExitStack, closing

from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.plugins.source import Source
from stream_fc.runtime.disk_growth import GrowthLog
from stream_fc.runtime.event_log import EventLog
from stream_fc.runtime.loop import Loop
from stream_fc.runtime.observer import Observer, ObserverGroup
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

    If `source` is given, it replaces the configured one.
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
        observer = ObserverGroup([*logs, *_serve(config, stack), *observers])
        router = stack.enter_context(closing(SinkRouter(sinks, store, observer.failed)))
        loop = Loop(config, source, store, router, observer, stop or threading.Event())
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
