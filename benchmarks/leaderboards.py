"""`auto` on twelve tasks of GIFT-Eval, fev-bench and the Chronos benchmark, beside their records.

Each series ends in back-to-back test windows. The engine takes the history once and then one window
at a time, so it sees no test value before forecasting it. The forecast counts as the median, and
the bounds at 20 to 80% as the other deciles. The peers' figures are the published ones; the
seasonal naive's MASE is computed here too, and must match the published one.
"""

import argparse
import fnmatch
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from benchmarks.support import data, report
from stream_fc import Engine

LEVELS = (20, 40, 60, 80, 95)
DECILES = np.arange(1, 10) / 10
COLUMNS = [
    *(f"lower_{level}" for level in (80, 60, 40, 20)),
    "forecast",
    *(f"upper_{level}" for level in (20, 40, 60, 80)),
    "lower_95",
    "upper_95",
]
ANCHORS = ("seasonal_naive", "statistical", "foundation")
# The tasks on which constants of `auto` were tuned.
TUNED_ON = (
    "gift/bizitobs_l2c/5T/short",
    "gift/bizitobs_l2c/5T/long",
    "gift/bizitobs_l2c/H/short",
    "gift/us_births/D/short",
    "gift/saugeen/D/short",
    "gift/saugeen/M/short",
    "gift/covid_deaths/D/short",
    "gift/m4_weekly/W/short",
    "chronos/monash_car_parts",
    "chronos/exchange_rate",
    "fev/epf_np",
)


@dataclass(frozen=True)
class Task:
    name: str
    suite: str
    file: str
    every: str
    horizon: int
    windows: int
    season: int
    regressors: list[str]
    slack: int
    """The extra steps to ask for, where a history ends in missing values."""
    wql_groups: int
    """fev-bench averages the loss over windows and this many columns; 0 pools all."""
    published: dict[str, list[float]]
    sample: int = 1
    """Only every nth series is used."""

    @cached_property
    def table(self) -> pl.DataFrame:
        """The data, with `left`: how many periods of its series follow each row."""
        rows = pl.read_parquet(data(f"leaderboards/data/{self.file}")).sort("series", "time")
        rows = rows.filter((pl.col("series").rank("dense") - 1) % self.sample == 0)
        return rows.with_columns(
            pl.col("series").cast(pl.String),
            pl.col("value").cast(pl.Float64),
            left=(pl.len() - 1 - pl.int_range(pl.len())).over("series"),
        )

    @cached_property
    def series(self) -> list[np.ndarray]:
        parts = self.table.partition_by("series", maintain_order=True)
        return [part["value"].to_numpy() for part in parts]

    @property
    def cuts(self) -> range:
        """The periods held back at each origin."""
        return range(self.horizon * self.windows, 0, -self.horizon)

    @cached_property
    def actual(self) -> np.ndarray:
        """The test values, by window, series and step."""
        return np.array([[y[-cut:][: self.horizon] for y in self.series] for cut in self.cuts])

    def anchor(self, kind: str) -> np.ndarray:
        return next(np.array(pair) for key, pair in self.published.items() if key.startswith(kind))

    def forecasts(self, model: str = "auto") -> np.ndarray:
        """By window, series, step and COLUMNS."""
        engine = Engine(
            every=self.every,
            model=model,
            horizon=self.horizon + self.slack,
            level=LEVELS,
            regressor=self.regressors,
            detectors=["none"],
        )
        windows, seen = [], self.table.height
        for cut in self.cuts:
            engine.process(self._rows(cut, seen))
            wanted, seen = self._rows(cut - self.horizon, cut), cut
            ahead = wanted.with_columns(value=pl.lit(None, pl.Float64)) if self.regressors else None
            made = engine.forecasts(ahead=ahead).cast({"series": pl.String})
            made = made.with_columns(pl.col("time").cast(wanted["time"].dtype))
            made = wanted.join(made, on=["series", "time"], maintain_order="left")
            windows.append(made.select(COLUMNS).to_numpy())
        return np.reshape(windows, (*self.actual.shape, len(COLUMNS)))

    def mase(self, points: np.ndarray) -> float:
        """A series whose history never changes has no scale, and the suites leave it out."""
        lag = self.season
        pasts = [[y[:-cut] for y in self.series] for cut in self.cuts]
        scale = np.array([[np.nanmean(np.abs(y[lag:] - y[:-lag])) for y in row] for row in pasts])
        scale[scale == 0] = np.nan
        return float(np.nanmean(np.abs(self.actual - points) / scale[..., None]))

    def weighted_quantile_loss(self, deciles: np.ndarray) -> float:
        error = self.actual[..., None] - deciles
        loss = 2 * np.maximum(DECILES * error, (DECILES - 1) * error).mean(axis=-1)
        if not self.wql_groups:
            return float(np.nansum(loss) / np.nansum(np.abs(self.actual)))
        shape = (self.windows, self.wql_groups, -1)
        size = np.maximum(np.nanmean(np.abs(self.actual).reshape(shape), axis=2), 1)
        return float(np.mean(np.nanmean(loss.reshape(shape), axis=2) / size))

    def score(self, made: np.ndarray) -> tuple[float, float, float]:
        """MASE, the weighted quantile loss, and the coverage of the 95% intervals."""
        inside = (made[..., -2] <= self.actual) & (self.actual <= made[..., -1])
        coverage = inside[~np.isnan(self.actual)].mean()
        return self.mase(made[..., 4]), self.weighted_quantile_loss(made[..., :9]), coverage

    def check_protocol(self) -> None:
        pasts = [[pl.Series(y[:-cut], nan_to_null=True) for y in self.series] for cut in self.cuts]
        naive = [
            [np.resize(y.forward_fill()[-self.season :], self.horizon) for y in row]
            for row in pasts
        ]
        found, published = self.mase(np.array(naive)), self.anchor("seasonal_naive")[0]
        if abs(found / published - 1) > 1e-3:
            raise SystemExit(f"{self.name}: the seasonal naive has {found}, not {published}")

    def _rows(self, first: int, stop: int) -> pl.DataFrame:
        return self.table.filter(pl.col("left").is_between(first, stop, "left")).drop("left")


def tasks() -> list[Task]:
    listed = json.loads(data("leaderboards/tasks.json").read_text())["tasks"]
    return [Task(**task) for task in listed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="*", help="run only the tasks that match")
    parser.add_argument("--model", default="auto")
    options = parser.parse_args()
    rows, ratios = [], {}
    for task in tasks():
        if not fnmatch.fnmatch(task.name, options.pattern):
            continue
        task.check_protocol()
        *ours, coverage = task.score(task.forecasts(options.model))
        pairs = np.array([ours, *map(task.anchor, ANCHORS[1:])])
        ratios[task.name] = pairs / task.anchor(ANCHORS[0])
        tuned = "yes" if task.name in TUNED_ON else "no"
        rows.append([task.name, tuned, *_cells(pairs), f"{coverage:.1%}"])
    untuned = [ratio for name, ratio in ratios.items() if name not in TUNED_ON]
    for label, chosen in ("All", list(ratios.values())), ("Those not tuned on", untuned):
        if chosen:
            means = np.exp(np.log(chosen).mean(axis=0))
            rows.append([f"{label}: geometric mean over seasonal naive", "", *_cells(means), ""])
    header = ["Task", "Tuned on", options.model, "Statistical", "Foundation", "95% coverage"]
    report("Leaderboards: MASE / weighted quantile loss (peers as published)", header, rows)


def _cells(pairs: np.ndarray) -> list[str]:
    return [f"{mase:.3f} / {loss:.4f}" for mase, loss in pairs]


if __name__ == "__main__":
    main()
