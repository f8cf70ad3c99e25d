"""What `auto` costs, refits and default detectors included, in CPU time through the engine.

Streaming each whole M3 monthly series (every tenth) is set against one fit of statsforecast's
AutoETS to it, in the same run; `make peers` creates the environment for that. Reading the files is
not timed.
"""

import time

import polars as pl

from benchmarks import peers
from benchmarks.competitions import competition
from benchmarks.support import data, report
from stream_fc import Engine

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


def main() -> None:
    monthly = competition("M3", "monthly", 10)
    ours = seconds(monthly.table(), "1mo") / len(monthly.known)
    row = [f"{ours * 1e3:.1f} ms", peers.ABSENT, "-"]
    if peers.PYTHON.exists():
        fits = peers.ask("AutoETS", [12], monthly.horizon, [y.tolist() for y in monthly.known])
        theirs = sum(fit["seconds"] for fit in fits) / len(fits)
        row[1:] = [f"{theirs * 1e3:.1f} ms", f"{ours / theirs:.2f}"]
    report("One M3 monthly series", ["auto, streamed whole", "One AutoETS fit", "Ratio"], [row])

    rows = []
    for name, every in FEEDS.items():
        types = {"series": pl.String, "value": pl.Float64}
        table = pl.read_csv(data(f"feeds/{name}.csv"), schema_overrides=types, try_parse_dates=True)
        rows.append(
            [name, f"{table.height:,}", f"{seconds(table, every) / table.height * 1e6:.1f}"]
        )
    report("auto on long feeds", ["Feed", "Observations", "Microseconds each"], rows)


if __name__ == "__main__":
    main()
