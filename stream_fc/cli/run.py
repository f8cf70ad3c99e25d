"""`stream-fc run`: the daemon."""

import argparse
import gc
import signal
import threading
from pathlib import Path


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml", help="the configuration")
    parser.add_argument(
        "--until-idle",
        action="store_true",
        help="stop once the source is drained and everything is delivered",
    )


def execute(arguments: argparse.Namespace) -> int:
    stop, reload = stop_on_signals(), _set_on_hangup()

    from stream_fc.config import Config, load_config
    from stream_fc.replaying.replay import check_specs
    from stream_fc.runtime.reloading import Reloader

    def load() -> Config:
        config = load_config(arguments.config)
        check_specs(config.settings)
        return config

    daemon = Reloader(load, stop, reload)
    # A batch makes many short-lived objects and few cycles. By default, garbage collection would
    # take a fifth of the time.
    gc.freeze()
    gc.set_threshold(200_000, 5, 5)
    daemon.run(until_idle=arguments.until_idle)
    return 0


def _set_on_hangup() -> threading.Event:
    event = threading.Event()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: threading.Thread(target=event.set).start())
    return event


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM or SIGINT sets. A second signal ends the process, which is safe."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The interrupted thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    return stop
