"""What the benchmarks share: external data, measuring, and the table of results."""

import os
import re
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAM_FC_DATA", ROOT / "data"))
COMMAND = [sys.executable, "-m", "stream_fc"]

# On Linux a child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss)
os._exit(sys.stdout.flush() or status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def data(name: str) -> Path:
    """An external data set; without it the benchmark ends, saying why."""
    path = DATA / name
    if not path.exists():
        print(f"Skipped: the external data set {name} is absent; set STREAM_FC_DATA to its folder.")
        raise SystemExit(0)
    return path


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(*arguments: object) -> Cost:
    """What `stream-fc` costs with these arguments, as a whole process."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, *COMMAND, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode:
        raise SystemExit(run.stderr)
    seconds, cpu_seconds, peak = run.stdout.split()
    return Cost(float(seconds), float(cpu_seconds), int(peak))


def metrics(url: str) -> Counter[str]:
    """The metrics of the daemon at this address, each summed over its labels."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    totals = Counter()
    with direct.open(url + "metrics") as answer:
        for name, value in re.findall(r"(?m)^(\w+)\S* (\S+)$", answer.read().decode()):
            totals[name] += float(value)
    return totals


def report(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
