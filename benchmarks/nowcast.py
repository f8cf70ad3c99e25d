"""Nowcasts, forecasts and episodes on counts as they were really reported.

Each file goes through `stream_fc.replay` with default settings. Only the longest delay and the
length of the trailing sum are given, as the set's protocol defines its target by them. The scorer
and the prototype are the external data set's. The constants were chosen with these sets in view.

Name sets on the command line to run only those.
"""

import runpy
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

import stream_fc
from benchmarks.support import data, report

LEVELS = [50, 80, 95]
# The first and last report dates on which forecasts and episodes are judged.
SPANS = {
    "covid_de": (date(2021, 11, 22), date(2022, 4, 29)),
    "salmonella_de": (date(2009, 1, 1), date(2015, 7, 1)),
    "dengue_pr": (date(2001, 1, 1), date(2010, 8, 1)),
}
# Alarms at most this many periods apart are one episode.
JOINED = 3
# Before those dates, this many periods are fed report by report, and all earlier ones at once.
RUN_IN = 100

Episode = tuple[str, date, date]


def quantiles(median: str) -> list[str]:
    return [*(f"lower_{n}" for n in LEVELS[::-1]), median, *(f"upper_{n}" for n in LEVELS)]


class Trial:
    """One set, with the scorer's functions and its protocol."""

    def __init__(self, name: str) -> None:
        self.name, self.scorer = name, runpy.run_path(str(data("nowcast/score.py")))
        self.protocol = protocol = self.scorer["SETS"][name]
        rows = pl.read_csv(data(f"nowcast/{name}.csv"), try_parse_dates=True)
        self.rows = rows.filter(pl.col("reported") <= protocol.last)
        times, counts = self.scorer["triangles"](name)
        self.final = pl.concat(
            pl.DataFrame({"series": series, "time": times, "value": triangle[:, -1]})
            for series, triangle in counts.items()
        )
        self.step = timedelta(protocol.step)
        self.options = {"key": "series", "time": "time", "value": "value", "level": LEVELS}

    def nowcasts(self) -> pl.DataFrame:
        found = stream_fc.replay(
            self.rows,
            reported="reported",
            nowcast=self.protocol.delay,
            nowcast_sum=self.protocol.window,
            forecasts="all",
            # No nowcast depends on the model, so the quickest will do.
            model="naive",
            **self.options,
        ).nowcasts
        assert found is not None
        columns = dict(zip(self.scorer["COLUMNS"], quantiles("nowcast"), strict=True))
        return found.select("series", "time", "reported", **columns).drop_nulls()

    def nowcast_scores(self) -> list[list[str]]:
        with TemporaryDirectory() as folder:
            path = Path(folder, "prototype.csv")
            command = [sys.executable, "-B", data("nowcast/prototype.py"), self.name, path]
            subprocess.run(command, check=True)
            prototype = pl.read_csv(path, try_parse_dates=True)
        ours = self.nowcasts().with_columns(model=pl.lit("stream-fc")).select(prototype.columns)
        entries = {self.name: [ours, prototype]}
        if self.name == "influenza_de":
            teams = pl.read_csv(data("nowcast/influenza_de_hub.csv"), try_parse_dates=True)
            entries[f"{self.name}, the hub's tasks"] = [ours, prototype, teams]
        lines = []
        for title, tables in entries.items():
            scores = self.scorer["score"](self.name, pl.concat(tables, how="vertical_relaxed"))
            for (group,), own in scores.group_by("group", maintain_order=True):
                cells = {
                    row["model"]: f"{row['rel_wis']:.3f} ({row['cover_95']:.0%})"
                    for row in own.iter_rows(named=True)
                }
                label = title if scores["group"].n_unique() == 1 else f"{title}, {group}"
                lines.append([label, f"{own['n'][0]:,}", cells["stream-fc"], cells["prototype"]])
        return lines

    def run(self, rows: pl.DataFrame, **options: Any) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The forecasts beside the final counts, and the report date of each first alarm."""
        first, last = SPANS[self.name]
        engine = stream_fc.Engine(
            every=f"{self.protocol.step}d",
            level=LEVELS,
            reported="reported",
            forecasts="all",
            revise=2 * self.protocol.delay,
            **options,
        )
        forecasts, alarms = [], []
        known = rows.filter(pl.col("reported") <= last).sort("reported", maintain_order=True)
        known = known.with_columns(pl.col("reported").clip(first - RUN_IN * self.step))
        for (reported,), own in known.group_by("reported", maintain_order=True):
            records = engine.process(own)
            if reported >= first:
                forecasts.append(records.forecasts)
                alarmed = records.scores.filter("alarm", pl.col("time") > first)
                alarms.append(alarmed.select("series", "time", reported=pl.lit(reported)))
        judged = pl.concat(forecasts).filter(pl.col("time") > pl.col("reported")).drop_nulls()
        first_alarms = pl.concat(alarms).unique(["series", "time"], keep="first")
        return judged.join(self.final, ["series", "time"]), first_alarms.sort("series", "time")

    def feeds(self) -> list[list[str]]:
        at_once = self.final.with_columns(reported=pl.col("time") + timedelta(self.protocol.lag))
        runs = {
            "Final data": self.run(at_once),
            "As reported": self.run(self.rows),
            "With `--nowcast`": self.run(self.rows, nowcast=self.protocol.delay),
        }
        return [
            [self.name, feed, *self.judge(*run, *runs["Final data"])] for feed, run in runs.items()
        ]

    def judge(
        self, forecasts: pl.DataFrame, alarms: pl.DataFrame, best: pl.DataFrame, true: pl.DataFrame
    ) -> list[str]:
        def loss(table: pl.DataFrame) -> float:
            bounds = table.select(quantiles("forecast")).to_numpy()
            return float(self.scorer["wis"](bounds, table["value"].to_numpy()).mean())

        best = best.join(forecasts, ["series", "time", "reported"], "semi")
        covered = forecasts["value"].is_between(forecasts["lower_95"], forecasts["upper_95"])
        real, near = self.episodes(true), JOINED * self.step
        extra = sum(
            not any(name == other and a - near <= d and c <= b + near for other, c, d in real)
            for name, a, b in self.episodes(alarms)
        )
        delays = []
        for name, start, end in real:
            own = alarms.filter(pl.col("time").is_between(start, end), series=name)["reported"]
            delays += [(own.sort()[0] - start) // self.step] if len(own) else []
        return [
            f"{loss(forecasts) / loss(best):.2f}",
            f"{forecasts['forecast'].sum() / forecasts['value'].sum() - 1:+.0%}",
            f"{covered.to_numpy().mean():.0%}",
            f"{len(delays)} of {len(real)}",
            f"{np.median(delays):g} ({np.mean(delays):.1f})",
            str(extra),
        ]

    def episodes(self, alarms: pl.DataFrame) -> list[Episode]:
        found: list[Episode] = []
        for name, time in alarms.select("series", "time").iter_rows():
            if found and found[-1][0] == name and time - found[-1][2] <= JOINED * self.step:
                found[-1] = (name, found[-1][1], time)
            else:
                found.append((name, time, time))
        return found


def main() -> None:
    names = sys.argv[1:] or [*SPANS, "influenza_de", "hus_de"]
    trials = [Trial(name) for name in names]
    report(
        "Nowcasts: WIS over the error of the uncorrected count (95% coverage)",
        ["Set", "Tasks", "stream-fc", "Prototype"],
        [line for trial in trials for line in trial.nowcast_scores()],
    )
    report(
        "Forecasts and episodes, against those with final data",
        ["Set", "Fed", "WIS", "Bias", "95% coverage", "Episodes found", "Delay", "Not in final"],
        [line for trial in trials if trial.name in SPANS for line in trial.feeds()],
    )


if __name__ == "__main__":
    main()
