"""Outbreak detection on simulated counts, and alarm shares on real ones.

The simulator and the scorer are the external data set's, after Noufaily and others (2013, 2019).
The detectors' constants were chosen on seeds 11 to 16; the figures are means over seeds 21 to 25,
judged on the last 49 weeks. Each file goes through `stream_fc.replay` without its labels, with
the `counts` model and default settings. "At 1%" sets one threshold on the score, after the fact,
for 1% false alarms; "as run" is the detector's own alarm.

The real feeds have no labels and do hold real epidemics, so their alarm shares are not
false-alarm rates. The constants were chosen with these feeds in view.
"""

import runpy
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import stream_fc
from benchmarks.support import data, report

SEEDS = range(21, 26)
START = "2019-01-21"
# The name in the table, the file, whether holidays are given, and the detectors.
SETS = (
    ("Daily, holidays given", "daily", True, ("outbreak", "ears_c2", "farrington(years=3)")),
    ("Daily, no holidays", "daily", False, ("outbreak",)),
    ("Weekly", "weekly", False, ("outbreak", "ears_c2", "farrington")),
)
FEEDS = ("flusight_admissions_weekly", "rki_survstat_weekly", "nyc_covid_daily")


def read(path: Path) -> pl.DataFrame:
    types = {"time": pl.Date, "value": pl.Float64}
    return pl.read_csv(path, columns=["series", "time", "value"], schema_overrides=types)


def scores(table: pl.DataFrame, detector: str, **options: str) -> pl.DataFrame:
    columns = {"time": "time", "value": "value", "key": "series"}
    return stream_fc.replay(table, model="counts", detector=detector, **columns, **options).scores


def simulated() -> None:
    scorer = runpy.run_path(str(data("outbreaks/score.py")))
    results = defaultdict(list)
    for seed in SEEDS:
        with TemporaryDirectory() as name:
            folder = Path(name)
            simulator = [sys.executable, str(data("outbreaks/simulate.py"))]
            subprocess.run([*simulator, "--seed", str(seed), "--out", name], check=True)
            for title, stem, holidays, detectors in SETS:
                table = read(folder / f"{stem}.csv")
                truth = scorer["read_truth"](folder / f"{stem}.csv", START)
                keys = pl.DataFrame(truth.keys, ["series", "time"], orient="row")
                keys = keys.with_columns(pl.col("time").str.to_date())
                options = {"holidays": str(folder / "holidays.csv")} if holidays else {}
                for detector in detectors:
                    found = scores(table, detector, **options)
                    found = keys.join(found, ["series", "time"], "left", maintain_order="left")
                    own = scorer["evaluate"](truth, found["alarm"].to_numpy())
                    matched = scorer["matched"](truth, found["score"].to_numpy())
                    figures = (matched["pod"], matched["delay"], own["pod"], own["far"])
                    results[title, detector].append(figures)
    means = {key: np.mean(figures, axis=0) for key, figures in results.items()}
    report(
        "Simulated outbreaks",
        ["Counts", "Detector", "Detected at 1%", "Delay", "Detected as run", "False alarms as run"],
        [
            [*key, f"{pod:.3f}", f"{delay:.2f}", f"{own:.3f}", f"{far:.2%}"]
            for key, (pod, delay, own, far) in means.items()
        ],
    )


def real() -> None:
    detectors = ("outbreak", "ears_c2", "farrington")
    rows = []
    for feed in FEEDS:
        table = read(data(f"feeds/{feed}.csv"))
        judged = (scores(table, detector).drop_nulls("score") for detector in detectors)
        rows.append([feed, *(f"{each['alarm'].mean():.1%}" for each in judged)])
    report("Share of scored periods with an alarm, on real counts", ["Feed", *detectors], rows)


if __name__ == "__main__":
    simulated()
    real()
