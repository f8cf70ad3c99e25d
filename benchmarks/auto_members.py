"""What each member of `auto` contributes: the change in its losses when that one gets no weight.

A cell is the change in the geometric mean of the losses. Leaderboards are the twelve tasks of
`leaderboards`, on every nth series where there are many, by MASE and weighted quantile loss alike.
Competitions are the samples of M3 and Tourism in `accuracy`, by MASE. Influenza is the weighted
interval score on FluSight's rounds, from the final data.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks import flusight, leaderboards
from benchmarks.accuracy import COLUMNS, score_competition
from benchmarks.competitions import Competition, competition
from benchmarks.support import report
from stream_fc import Context, Engine
from stream_fc.models.auto import model
from stream_fc.models.auto.default_members import default_members
from stream_fc.models.auto.member import Member
from stream_fc.models.auto.plan import Plan
from stream_fc.models.auto.quantile_averaging import PRIORS

# Weights are kept as ratios to their priors, so a prior cannot be 0.
NO_WEIGHT = 1e-300
SAMPLES = {"l2c_5min": 4, "hospital": 16, "m4_weekly": 12, "car_parts": 24, "covid_deaths": 2}
COMPETITIONS = [("M3", "monthly", 20), ("M3", "yearly", 3), ("Tourism", "quarterly", 8)]


@contextmanager
def without(name: str) -> Iterator[None]:
    def members(plan: Plan) -> list[Member]:
        usual = default_members(plan)
        return [replace(one, prior=NO_WEIGHT) if one.name == name else one for one in usual]

    priors = {name: NO_WEIGHT} if name in PRIORS else {}
    with patch.object(model, "default_members", members), patch.dict(PRIORS, priors):
        yield


def mase(sets: Competition) -> float:
    engine = Engine(every=f"{12 // sets.season}mo", horizon=sets.horizon, detectors=["none"])
    engine.process(sets.table())
    made = engine.forecasts().cast({"series": pl.String}).sort("series", "horizon")
    return score_competition(sets, made.select(COLUMNS).to_numpy().T.reshape(3, -1, sets.horizon))[
        0
    ]


def interval_score(admissions: pl.DataFrame, rounds: pl.DataFrame) -> float:
    engine = Engine(
        every="1w", horizon=4, level=flusight.LEVELS, forecasts="all", detectors=["none"]
    )
    losses = flusight.losses(engine.process(admissions).forecasts, admissions)
    return losses.join(rounds, on="reference", how="semi")["wis"].to_numpy().mean()


def main() -> None:
    tasks = [
        replace(task, sample=SAMPLES.get(task.file.removesuffix(".parquet"), 1))
        for task in leaderboards.tasks()
    ]
    sets = [competition(*which) for which in COMPETITIONS]
    admissions, rounds = flusight.as_of(flusight.read("admissions")), flusight.read("rounds")

    def log_losses() -> np.ndarray:
        on_tasks = [task.score(task.forecasts())[:2] for task in tasks]
        groups = on_tasks, list(map(mase, sets)), interval_score(admissions, rounds)
        return np.array([np.log(group).mean() for group in groups])

    whole, rows = log_losses(), []
    names = [one.name for one in default_members(Plan.of(Context(), (7,)))]
    for name in (*names, *PRIORS):
        with without(name):
            rows.append([name, *(f"{change:+.1%}" for change in np.expm1(log_losses() - whole))])
    report(
        "auto without one member", ["Left out", "Leaderboards", "Competitions", "Influenza"], rows
    )


if __name__ == "__main__":
    main()
