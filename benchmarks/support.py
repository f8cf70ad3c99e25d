"""What the benchmarks share: external data, timing and the table of results."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAM_FC_DATA", ROOT / "data"))
COMMAND = [sys.executable, "-m", "stream_fc"]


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


def report(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
