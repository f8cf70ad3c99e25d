"""`stream-fc demo`: the daemon on a simulated hospital feed."""

import argparse
import signal
import socket
from tempfile import TemporaryDirectory

from stream_fc.cli.run import stop_on_signals

DEFAULT_PORT = 9464
SETTINGS = {
    "input": {
        "time": "date",
        "value": "visits",
        "key": ["hospital", "syndrome"],
        "every": "1d",
        "reported": "reported",
    },
    "forecast": {"model": "counts", "horizon": 14, "nowcast": 6},
    "alerts": {"detectors": ["outbreak(rate=0.001)"]},
    "log": {"level": "error"},
}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=int,
        metavar="N",
        help=f"the page's port (default: {DEFAULT_PORT} if it is free)",
    )
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="N", help="simulated days a second (default: 1)"
    )


def execute(arguments: argparse.Namespace) -> int:
    stop = stop_on_signals()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))

    from stream_fc.cli.demo.console import DemoConsole
    from stream_fc.cli.demo.simulated_feed import HospitalFeed
    from stream_fc.config import Config
    from stream_fc.parameters import number, whole
    from stream_fc.runtime.daemon import run_daemon
    from stream_fc.runtime.logs import configure_logs

    feed = HospitalFeed(number("speed", arguments.speed, 0.01, 100))
    port = (
        _free_port(DEFAULT_PORT)
        if arguments.port is None
        else whole("port", arguments.port, 0, 65_535)
    )
    address = f"127.0.0.1:{port or _free_port(0)}"
    with TemporaryDirectory(prefix="stream-fc-demo-") as folder:
        config = Config.checked(
            {**SETTINGS, "http": {"listen": address}, "state": {"path": folder}}
        )
        configure_logs(config)
        run_daemon(config, stop=stop, source=feed, observers=[DemoConsole(f"http://{address}/")])
    return 0


def _free_port(preferred: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", preferred)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not preferred:
            raise
        return _free_port(0)
