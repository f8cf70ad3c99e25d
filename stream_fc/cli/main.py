"""The `stream-fc` command."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stream_fc import __version__
from stream_fc.errors import InputError

# Each is a module here with `declare(parser)` and `execute(arguments) -> int`. Only the chosen one
# is imported, and it imports the engine inside `execute`, so that help is quick.
COMMANDS = {
    "replay": "forecast and alert over historical files",
    "run": "run the daemon on a live feed",
    "check": "validate a configuration, and show how the first records would be read",
    "backtest": "compare models on rolling origins",
    "diagnose": "identify a model, and check its estimates and residuals",
    "state": "list, show, export or reset saved state",
    "demo": "run a simulated hospital feed with an outbreak, and serve its page",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _set_up_process()
    try:
        return _dispatch(words)
    except InputError as error:
        print(f"stream-fc: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader has gone; flushing at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("stream-fc: interrupted", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("STREAM_FC_TRACEBACK"):
            raise
        print(f"stream-fc: {_describe(error)}", file=sys.stderr)
        return 1


def _set_up_process() -> None:
    # Collections over large libraries' objects, the last one at exit above all, and idle BLAS
    # threads would be a quarter of a short run.
    gc.set_threshold(250_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a series' name is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")


def _describe(error: Exception) -> str:
    if isinstance(error, OSError):
        return str(error)
    return f"{type(error).__name__}: {error} (set STREAM_FC_TRACEBACK=1 for details)"


def _dispatch(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="stream-fc",
        description="Streaming forecasts and alerts for many time series.",
        epilog="Start with: stream-fc replay FILE.csv --out out",
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if words[:1] == [name]:
            import_module(f"stream_fc.cli.{name}").declare(command)
    arguments = parser.parse_args(words)
    if arguments.version:
        print("stream-fc", __version__)
        return 0
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    status: int = import_module(f"stream_fc.cli.{arguments.command}").execute(arguments)
    return status
