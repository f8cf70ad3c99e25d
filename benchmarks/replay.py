"""Whole-process replays, beside polars alone and a plain River loop.

The input is a CSV of 10,000 daily series in time order. stream-fc runs Holt-Winters with given
parameters, intervals and the default detectors, and writes Parquet. polars only reads the same CSV
and writes the same four tables, which it is handed ready made: once with its default codec, zstd,
and once with the quicker one that stream-fc uses. River runs its Holt-Winters over a tenth of the
rows. They take turns, and each time is the best of five; memory is the peak resident size. Output
goes to new files, since deleting a large old one takes the file system a time that varies widely.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import COMMAND, ROOT, report

SERIES, DAYS = 10_000, 500
MODEL = "holt_winters(alpha=0.3, beta=0.1, gamma=0.2, period=7)"

POLARS = """
import sys, time
started = time.perf_counter()
import polars as pl
pl.read_csv(sys.argv[1], try_parse_dates=True)
spent = time.perf_counter() - started
for stream in ("scores", "forecasts", "alerts", "rejects"):
    table = pl.read_parquet(f"{sys.argv[2]}/{stream}.parquet")
    started = time.perf_counter()
    table.write_parquet(f"{sys.argv[2]}/{stream}.{sys.argv[3]}", compression=sys.argv[3])
    spent += time.perf_counter() - started
print(spent)
"""

RIVER = """
import csv, sys, time
from collections import Counter, defaultdict
from itertools import islice
from river.time_series import HoltWinters
models = defaultdict(lambda: HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=7))
seen = Counter()
started = time.perf_counter()
with open(sys.argv[1]) as file, open(sys.argv[2], "w") as out:
    writer = csv.writer(out)
    for row in islice(csv.DictReader(file), int(sys.argv[3])):
        name, value = row["series"], float(row["value"])
        expected = models[name].forecast(1)[0] if seen[name] >= 7 else None
        models[name].learn_one(value)
        seen[name] += 1
        writer.writerow((name, row["time"], value, expected))
print(time.perf_counter() - started)
"""


def write_input(path: Path, series: int, days: int) -> None:
    rng = np.random.default_rng(1)
    names = pl.Series("series", [f"site {number}" for number in range(series)])
    levels = rng.uniform(50, 500, series)
    block = max(1, 1_000_000 // series)
    with path.open("wb") as file:
        for first in range(0, days, block):
            day = np.arange(first, min(first + block, days)).repeat(series)
            which = np.arange(len(day)) % series
            values = levels[which] * (1 + 0.2 * np.sin(day * 2 * np.pi / 7))
            values *= rng.normal(1, 0.05, len(day))
            times = pl.Series("time", 14_000 + day).cast(pl.Date)
            table = pl.DataFrame([names.gather(which), times, pl.Series("value", values.round(2))])
            table.write_csv(file, include_header=first == 0)


def measure(*arguments: object, repeats: int = 3) -> tuple[float, float]:
    """The seconds and the peak megabytes of `stream-fc` with these arguments."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*COMMAND, *map(str, arguments)], **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise SystemExit(f"stream-fc {arguments} failed")
        runs.append((time.perf_counter() - started, usage.ru_maxrss / 1024))
    return min(runs)


def peer(script: str, *arguments: object) -> float:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return float(subprocess.check_output(command))


def main(folder: Path) -> None:
    rows, source, out = SERIES * DAYS, folder / "input.csv", folder / "out"
    words = ("replay", source, "--model", MODEL, "--out", out, "--format", "parquet")

    def replay(*flags: str) -> tuple[float, float]:
        shutil.rmtree(out, ignore_errors=True)
        return measure(*words, *flags, repeats=1)

    write_input(source, SERIES, DAYS)
    turns = [
        (
            replay()[0],
            replay("--no-report"),
            peer(POLARS, source, out, "zstd"),
            peer(POLARS, source, out, "snappy"),
            peer(RIVER, source, folder / "river.csv", rows // 10) * 10,
        )
        for _ in range(5)
    ]
    reported, (seconds, memory), polars, snappy, river = map(min, zip(*turns, strict=True))
    report(
        f"Replay of {rows:,} rows",
        ["", "Seconds", "Rows a second", "Times polars' time", "Times River's rate"],
        [
            (
                name,
                f"{spent:.2f}",
                f"{rows / spent:,.0f}",
                f"{spent / polars:.2f}",
                f"{river / spent:.1f}",
            )
            for name, spent in {
                "stream-fc, `--no-report`": seconds,
                "stream-fc, with the report": reported,
                "polars, reading and writing only": polars,
                "The same with snappy": snappy,
                "River loop": river,
            }.items()
        ],
    )
    write_input(source, SERIES, 10 * DAYS)
    longer, more = replay("--no-report")
    report(
        "Ten times the rows",
        ["Rows", "Seconds", "Peak MB"],
        [
            (f"{rows:,}", f"{seconds:.2f}", f"{memory:.0f}"),
            (
                f"{10 * rows:,}",
                f"{longer:.2f} ({longer / seconds:.1f}x)",
                f"{more:.0f} ({more / memory:.2f}x)",
            ),
        ],
    )
    lines = (ROOT / "configs" / "respiratory_counts.csv").read_text().splitlines(keepends=True)
    source.write_text("".join(lines[:101]))
    starts = {
        "`stream-fc --help`": ["--help"],
        "`stream-fc replay --help`": ["replay", "--help"],
        "A replay of 100 rows with `auto`, files and report": ["replay", source, "--out", out],
    }
    timed = [(name, f"{measure(*words)[0]:.2f}") for name, words in starts.items()]
    report("Start-up", ["New process", "Seconds"], timed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
