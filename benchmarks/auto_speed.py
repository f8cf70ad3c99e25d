"""What `auto` costs, refits and default detectors included, in CPU time through the engine.

Streaming each whole M3 monthly series (every tenth) is set against one fit of statsforecast's
AutoETS to it, in the same run; `make peers` creates the environment for that. Reading the files is
not timed. `--against` sets each cost beside that of another release, in the same run: the two
take turns in new processes, and each has its least time.
"""

import argparse
import subprocess
import sys
import time

import polars as pl

from benchmarks import peers
from benchmarks.competitions import competition
from benchmarks.support import ROOT, data, report
from stream_fc import Engine

TURNS = 3
M3 = "M3 monthly"
FEEDS = {
    "ilinet_divisions_weekly": "1w",
    "rki_survstat_weekly": "1w",
    "nyc_covid_daily": "1d",
    "pjm_load_hourly": "1h",
    "nab_tweets_1": "5m",
    "m4_hourly_1": "1",
}


def seconds(table: pl.DataFrame, every: str) -> float:
    """The least CPU time, over all threads, of two runs."""
    times = []
    for _ in range(2):
        engine = Engine(every=every)
        start = time.process_time()
        engine.process(table)
        engine.forecasts()
        times.append(time.process_time() - start)
    return min(times)


def microseconds(name: str) -> float:
    """What an observation of a feed costs, or one of the M3 monthly series."""
    if name == M3:
        table, every = competition("M3", "monthly", 10).table(), "1mo"
    else:
        types = {"series": pl.String, "value": pl.Float64}
        table = pl.read_csv(data(f"feeds/{name}.csv"), schema_overrides=types, try_parse_dates=True)
        every = FEEDS[name]
    return seconds(table, every) / table.height * 1e6


def in_process(python: str, name: str) -> float:
    """`microseconds` with whichever stream-fc that Python has installed."""
    program = (
        "import sys, stream_fc; sys.path.insert(0, sys.argv[1]);"
        "from benchmarks.auto_speed import microseconds; print(microseconds(sys.argv[2]))"
    )
    command = [python, "-I", "-c", program, str(ROOT), name]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="one with another stream-fc installed")
    other = parser.parse_args().against
    monthly = competition("M3", "monthly", 10)
    ours = seconds(monthly.table(), "1mo") / len(monthly.known)
    row = [f"{ours * 1e3:.1f} ms", peers.ABSENT, "-"]
    if peers.PYTHON.exists():
        fits = peers.ask("AutoETS", [12], monthly.horizon, [y.tolist() for y in monthly.known])
        theirs = sum(fit["seconds"] for fit in fits) / len(fits)
        row[1:] = [f"{theirs * 1e3:.1f} ms", f"{ours / theirs:.2f}"]
    report("One M3 monthly series", ["auto, streamed whole", "One AutoETS fit", "Ratio"], [row])

    rows = []
    for name in (M3, *FEEDS):
        if not other:
            rows.append([name, f"{microseconds(name):.1f}", "-", "-"])
            continue
        turns = [(in_process(sys.executable, name), in_process(other, name)) for _ in range(TURNS)]
        ours, theirs = map(min, zip(*turns, strict=True))
        rows.append([name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])
    report("auto: microseconds an observation", ["Data", "This", "The other", "Ratio"], rows)


if __name__ == "__main__":
    main()
