"""Outbreak detection on simulated counts and on real labelled ones, and alarm shares on real feeds.

The detectors' constants were chosen on seeds 11 to 16 of the simulator; the figures are means over
seeds 21 to 25, judged on the last 49 weeks. Each set goes through `stream_fc.replay` without its
labels, with the `counts` model and default settings. "At 1%" sets one threshold on the score, after
the fact, for 1% false alarms; "as run" is the detector's own alarm.

The labelled outbreaks are the Robert Koch Institute's, as published in R's `surveillance` and in
`epysurv`. They are judged from week 12, and were in view when the defaults were chosen.

The real feeds have no labels and do hold real epidemics, so their alarm shares are not
false-alarm rates. The constants were chosen with these feeds in view.
"""

from collections import defaultdict
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import stream_fc
from benchmarks.scorers import outbreaks as scorer
from benchmarks.simulators.outbreaks import holidays, simulate
from benchmarks.support import data, report

SEEDS = range(21, 26)
JUDGED = pl.col("time") >= date(2019, 1, 21)
FIRST_LABELLED_WEEK = 12
# The name in the table, the simulated set, whether holidays are given, and the detectors.
SETS = (
    ("Daily, holidays given", "daily", True, ("outbreak", "ears_c2", "farrington(years=3)")),
    ("Daily, no holidays", "daily", False, ("outbreak",)),
    ("Weekly", "weekly", False, ("outbreak", "ears_c2", "farrington")),
)
FEEDS = ("flusight_admissions_weekly", "rki_survstat_weekly", "nyc_covid_daily")


def read(path: Path) -> pl.DataFrame:
    types = {"time": pl.Date, "value": pl.Float64}
    return pl.read_csv(path, columns=["series", "time", "value"], schema_overrides=types)


def scores(table: pl.DataFrame, **options: str) -> pl.DataFrame:
    """The table, with the `score` and the `alarm` of each row."""
    columns = {"time": "time", "value": "value", "key": "series"}
    found = stream_fc.replay(table.select(*columns.values()), **columns, **options).scores
    found = found.select("series", "time", "score", "alarm")
    return table.join(found, ["series", "time"], "left", maintain_order="left")


def simulated() -> None:
    results = defaultdict(list)
    with TemporaryDirectory() as folder:
        calendar = f"{folder}/holidays.csv"
        pl.DataFrame({"time": holidays()}).write_csv(calendar)
        for seed in SEEDS:
            for title, period, with_holidays, detectors in SETS:
                table = simulate(seed, period)
                options = {"holidays": calendar} if with_holidays else {}
                for detector in detectors:
                    found = scores(table, model="counts", detector=detector, **options)
                    own = scorer.simulated(found, JUDGED)
                    matched = scorer.at_false_alarm_rate(found, JUDGED)
                    figures = matched.found / matched.outbreaks, matched.delay
                    figures += own.found / own.outbreaks, own.false_alarms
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


def labelled() -> None:
    table = pl.read_csv(data("outbreaks/labelled/rki_outbreaks.csv"), try_parse_dates=True)
    table = table.cast({"outbreak": pl.Boolean}).sort("series", "time")
    methods = {"stream-fc's defaults": scores(table), "`counts`": scores(table, model="counts")}
    recorded = pl.read_csv(data("outbreaks/labelled/alarms_r.csv"), try_parse_dates=True)
    for (method,), alarms in recorded.group_by("method", maintain_order=True):
        found = table.join(alarms, ["series", "time"], "left", maintain_order="left")
        # Farrington's method needs a year of history, so it cannot be judged from week 12.
        if found["alarm"].null_count() < FIRST_LABELLED_WEEK * table["series"].n_unique():
            methods[f"{method} (recorded)"] = found.with_columns(pl.col("alarm").fill_null(0) > 0)
    rows = []
    for method, found in methods.items():
        result = scorer.labelled(found, FIRST_LABELLED_WEEK)
        shares = f"{result.cases_in_alarm:.0%}", f"{result.false_alarms:.1%}"
        rows.append(
            [method, f"{result.found} of {result.outbreaks}", f"{result.delay:.1f}", *shares]
        )
    header = ["Method", "Found", "Delay, weeks", "Cases in alarmed weeks", "False alarms"]
    report("Real labelled outbreaks", header, rows)


def real() -> None:
    detectors = ("outbreak", "ears_c2", "farrington")
    rows = []
    for feed in FEEDS:
        table = read(data(f"feeds/{feed}.csv"))
        judged = (
            scores(table, model="counts", detector=each).drop_nulls("score") for each in detectors
        )
        rows.append([feed, *(f"{each['alarm'].mean():.1%}" for each in judged)])
    report("Share of scored periods with an alarm, on real counts", ["Feed", *detectors], rows)


if __name__ == "__main__":
    simulated()
    labelled()
    real()
