"""Whole-process replays, beside polars alone and a plain River loop.

The input is a CSV of 10,000 daily series in time order. stream-fc runs Holt-Winters with given
parameters, intervals and the default detectors, and writes Parquet. polars, in a process that has
already started, only reads the same CSV and writes the same four tables, which it is handed ready
made: once with its default codec, zstd, and once with the quicker one that stream-fc uses. River
runs its Holt-Winters over a tenth of the rows. They take turns, and each time is the best of five;
memory is the peak resident size. Output goes to new files, since deleting a large old one takes the
file system a time that varies widely.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import ROOT, Cost, measure, report

SERIES, DAYS = 10_000, 500
MODEL = "holt_winters(alpha=0.3, beta=0.1, gamma=0.2, period=7)"

POLARS = """
import sys, time
import polars as pl
spent = [0, 0]
def timed(work, *arguments, **options):
    started = time.perf_counter(), time.process_time()
    work(*arguments, **options)
    spent[0] += time.perf_counter() - started[0]
    spent[1] += time.process_time() - started[1]
timed(pl.read_csv, sys.argv[1], try_parse_dates=True)
for stream in ("scores", "forecasts", "alerts", "rejects"):
    table = pl.read_parquet(f"{sys.argv[2]}/{stream}.parquet")
    timed(table.write_parquet, f"{sys.argv[2]}/{stream}.{sys.argv[3]}", compression=sys.argv[3])
print(*spent)
"""

RIVER = """
import csv, sys, time
from collections import Counter, defaultdict
from itertools import islice
from river.time_series import HoltWinters
models = defaultdict(lambda: HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=7))
seen = Counter()
started = time.perf_counter(), time.process_time()
with open(sys.argv[1]) as file, open(sys.argv[2], "w") as out:
    writer = csv.writer(out)
    for row in islice(csv.DictReader(file), int(sys.argv[3])):
        name, value = row["series"], float(row["value"])
        expected = models[name].forecast(1)[0] if seen[name] >= 7 else None
        models[name].learn_one(value)
        seen[name] += 1
        writer.writerow((name, row["time"], value, expected))
print(10 * (time.perf_counter() - started[0]), 10 * (time.process_time() - started[1]))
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


def peer(script: str, *arguments: object) -> Cost:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return Cost(*map(float, subprocess.check_output(command).split()), 0)


def replay(folder: Path, *flags: str) -> Cost:
    shutil.rmtree(folder / "out", ignore_errors=True)
    words = ("--model", MODEL, "--out", folder / "out", "--format", "parquet", *flags)
    return measure("replay", folder / "input.csv", *words)


def against_peers(folder: Path, turns: int) -> Cost:
    rows, source = SERIES * DAYS, folder / "input.csv"
    write_input(source, SERIES, DAYS)
    runs = {
        "stream-fc, `--no-report`": lambda: replay(folder, "--no-report"),
        "stream-fc, with the report": lambda: replay(folder),
        "polars, reading and writing only": lambda: peer(POLARS, source, folder / "out", "zstd"),
        "The same with snappy": lambda: peer(POLARS, source, folder / "out", "snappy"),
        "River loop": lambda: peer(RIVER, source, folder / "river.csv", rows // 10),
    }
    taken = [[run() for run in runs.values()] for _ in range(turns)]
    costs = [min(each) for each in zip(*taken, strict=True)]
    ours, _, polars, _, river = costs
    report(
        f"Replay of {rows:,} rows",
        ["", "Seconds", "CPU seconds", "Times polars' time", "Times River's rate"],
        [
            (
                name,
                f"{cost.seconds:.2f}",
                f"{cost.cpu_seconds:.2f}",
                f"{cost.seconds / polars.seconds:.2f}",
                f"{river.seconds / cost.seconds:.1f}",
            )
            for name, cost in zip(runs, costs, strict=True)
        ],
    )
    return ours


def ten_times_the_rows(folder: Path, usual: Cost) -> None:
    write_input(folder / "input.csv", SERIES, 10 * DAYS)
    costs = {SERIES * DAYS: usual, 10 * SERIES * DAYS: replay(folder, "--no-report")}
    rows = [
        (f"{count:,}", f"{cost.seconds:.2f}", f"{cost.peak_bytes / 1e6:.0f}")
        for count, cost in costs.items()
    ]
    report("Ten times the rows", ["Rows", "Seconds", "Peak MB"], rows)


def start_up(folder: Path) -> None:
    source, out = folder / "short.csv", folder / "short"
    lines = (ROOT / "configs" / "respiratory_counts.csv").read_text().splitlines(keepends=True)
    source.write_text("".join(lines[:101]))
    starts = {
        "`stream-fc --help`": ["--help"],
        "`stream-fc replay --help`": ["replay", "--help"],
        "A replay of 100 rows with `auto`, files and report": ["replay", source, "--out", out],
    }
    costs = {name: min(measure(*words) for _ in range(3)) for name, words in starts.items()}
    rows = [(name, f"{c.seconds:.2f}", f"{c.cpu_seconds:.2f}") for name, c in costs.items()]
    report("Start-up", ["New process", "Seconds", "CPU seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two turns, and no longer file")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as temporary:
        usual = against_peers(Path(temporary), 2 if quick else 5)
        if not quick:
            ten_times_the_rows(Path(temporary), usual)
        start_up(Path(temporary))


if __name__ == "__main__":
    main()
