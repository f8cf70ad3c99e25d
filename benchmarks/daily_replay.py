"""The daily job: the CPU time of the 30th `replay --state` against that of the second.

Every export of a feed has the same size. The model is a cheap one, so that it hides no other cost.
"""

import argparse
import io
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import COMMAND, report
from stream_fc.cli.main import main as stream_fc

DAYS = 30
START = date(2024, 1, 1)


def corrected_window(day: int) -> pl.DataFrame:
    """The last 90 days of 1,000 series, in which the last week is still being reported."""
    counts = np.random.default_rng(0).poisson(200, (90 + DAYS, 1_000))[day : day + 90]
    known = np.minimum(np.arange(90, 0, -1) / 8, 1)[:, None]
    times = pl.date_range(START + timedelta(day), START + timedelta(day + 89), eager=True)
    return _long(times, (counts * known).round())


def new_minutes(day: int) -> pl.DataFrame:
    """One new day of 20 series by the minute."""
    start = datetime.combine(START + timedelta(day), datetime.min.time())
    times = pl.datetime_range(start, start + timedelta(1), "1m", closed="left", eager=True)
    return _long(times, np.random.default_rng(day).normal(100, 10, (len(times), 20)).round(1))


def new_events(day: int) -> pl.DataFrame:
    """One new day of 20,000 events in 20 series."""
    rng = np.random.default_rng(day)
    seconds = np.sort(rng.integers(0, 86_400, 20_000)).astype("timedelta64[s]")
    times = (np.datetime64(START + timedelta(day)) + seconds).astype("datetime64[us]")
    return pl.DataFrame({"time": times, "series": [f"s{n}" for n in rng.integers(0, 20, 20_000)]})


def _long(times: pl.Series, values: np.ndarray) -> pl.DataFrame:
    periods, series = values.shape
    columns = {
        "time": times.gather(np.repeat(np.arange(periods), series)),
        "series": [f"s{number}" for number in range(series)] * periods,
        "value": values.ravel(),
    }
    return pl.DataFrame(columns)


FEEDS: dict[str, tuple[Callable[[int], pl.DataFrame], list[str]]] = {
    "90 days of 1,000 series, the last week corrected": (corrected_window, []),
    "A new day of 20 series by the minute": (new_minutes, []),
    "A new day of 20,000 events": (new_events, ["--every", "1h", "--aggregate", "count"]),
}


def cpu_seconds(words: list[str], state: Path, repeats: int) -> float:
    """The least of several whole processes, each from the same state.

    Putting the state back is what a run that dies before its commit leaves behind.
    """
    times, before = [], state.with_name("state before")
    shutil.copytree(state, before)
    for _ in range(repeats):
        shutil.rmtree(state)
        shutil.copytree(before, state)
        start = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([*COMMAND, *words], check=True, capture_output=True)
        end = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(end.ru_utime + end.ru_stime - start.ru_utime - start.ru_stime)
    shutil.rmtree(before)
    return min(times)


def measure(name: str, format: str, repeats: int) -> list[str]:
    export_of, options = FEEDS[name]
    with tempfile.TemporaryDirectory() as folder:
        export, state, out = (Path(folder, each) for each in ("export.csv", "state", "out"))
        words = ["replay", str(export), "--state", str(state), "--out", str(out), *options]
        words += ["--model", "ses(alpha=0.3)", "--format", format]
        times = []
        for day in range(DAYS):
            export_of(day).write_csv(export)
            if day in (1, DAYS - 1):
                times.append(cpu_seconds(words, state, repeats))
                continue
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
                if stream_fc(words):
                    raise SystemExit(errors.getvalue())
        size = sum(path.stat().st_size for path in state.rglob("*"))
    second, last = times
    return [
        name,
        f"{second:.2f} s",
        f"{last:.2f} s",
        f"{last / second:.2f}",
        f"{size / 1e6:.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--format", default="csv", choices=["csv", "jsonl", "parquet"])
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    report(
        "A daily replay with saved state",
        ["Each export", "Second run", "30th run", "Ratio", "State folder"],
        (measure(name, given.format, given.repeats) for name in FEEDS),
    )


if __name__ == "__main__":
    main()
