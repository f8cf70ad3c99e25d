"""The default alerts on simulated service metrics with outages, surges and ramps.

Each feed goes through `stream_fc.replay` with default settings. The `incident` detector's constants
were tuned on seeds 100 to 171 at 1 and 5 minutes, so the seeds here are new to it.
"""

import polars as pl

import stream_fc
from benchmarks.scorers.incidents import score
from benchmarks.simulators.incidents import simulate
from benchmarks.support import report

SEEDS = range(11, 15)
MINUTES = (1, 5, 15)


def judged(seed: int, minutes: int) -> pl.DataFrame:
    feed, incidents = simulate(seed, minutes)
    return score(incidents, stream_fc.replay(feed).alerts, minutes)


def main() -> None:
    rows = []
    for minutes in MINUTES:
        table = pl.concat(judged(seed, minutes) for seed in SEEDS)
        kinds = table.group_by("series").agg(pl.col("false").mean())["false"]
        shares = (f"{table[name].mean():.1%}" for name in ("caught", "handled"))
        rows.append([f"{minutes}m", *shares, f"{kinds.mean():.2f}", f"{kinds.max():.2f}"])
    header = ["Period", "Caught", "Handled", "False pages a series and week", "On the worst kind"]
    report("Simulated incidents", header, rows)


if __name__ == "__main__":
    main()
