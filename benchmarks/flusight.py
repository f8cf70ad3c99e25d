"""`auto` as an entry in CDC's FluSight hub, ranked among the hub's models over three seasons.

Each round is forecast from the admissions as they had been reported by then, and scored against
the latest data by the weighted interval score. A model's relative score is the geometric mean of
its ratios to each of the hub's models on the tasks that both answered, over that of the hub's
baseline. The national total is left out.
"""

import argparse
from datetime import date

import numpy as np
import polars as pl

from benchmarks.support import data, report
from stream_fc import Engine

LEVELS = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98]
BOUNDS = [*(f"lower_{n}" for n in LEVELS[::-1]), "forecast", *(f"upper_{n}" for n in LEVELS)]
PROBABILITIES = 0.5 + np.r_[-np.array(LEVELS[::-1]), 0, LEVELS] / 200
TASK = ["series", "reference", "horizon"]
BASELINE, ENSEMBLE, OURS = "FluSight-baseline", "FluSight-ensemble", "stream-fc"
# The share of a season's tasks that a model must have answered to be ranked.
MIN_ANSWERED = 0.75


def read(name: str) -> pl.DataFrame:
    types = {"series": pl.String, "value": pl.Float64}
    path = data(f"flusight/{name}.csv")
    return pl.read_csv(path, try_parse_dates=True, schema_overrides=types, infer_schema_length=None)


def as_of(reports: pl.DataFrame, day: date = date.max) -> pl.DataFrame:
    """What was known on a day. Every series runs to the last week, even if that is blank."""
    known = reports.filter(pl.col("reported") <= day, pl.col("series") != "US").sort("reported")
    known = known.unique(["series", "time"], keep="last").drop("reported").drop_nulls()
    grid = known.select("series").unique().join(known.select("time").unique(), how="cross")
    return grid.join(known, on=["series", "time"], how="left").sort("series", "time")


def forecasts(known: pl.DataFrame, model: str) -> pl.DataFrame:
    engine = Engine(every="1w", model=model, horizon=4, level=LEVELS, detectors=["none"])
    engine.process(known)
    return engine.forecasts()


def losses(made: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """A round's data ends a week before its reference date, so the hub's horizon 0 is one step."""
    rows = made.cast({"series": pl.String}).join(truth.drop_nulls(), on=["series", "time"])
    error = rows.select(BOUNDS).to_numpy() - rows["value"].to_numpy()[:, None]
    return rows.select(
        "series",
        model=pl.lit(OURS),
        reference=pl.col("origin") + pl.duration(weeks=1),
        horizon=(pl.col("horizon") - 1).cast(pl.Int8),
        wis=2 * (((error > 0) - PROBABILITIES) * error).mean(axis=1),
        cover_95=pl.col("value").is_between("lower_95", "upper_95"),
    )


def relative_scores(season: pl.DataFrame) -> dict[str, float]:
    wide = season.pivot("model", index=TASK, values="wis").drop(TASK)
    loss = wide.to_numpy().astype(float)
    # Row i, column j: model i's loss on the tasks that j answered too.
    totals = np.nan_to_num(loss).T @ ~np.isnan(loss)
    skill = np.exp(np.log(totals / totals.T)[:, np.array(wide.columns) != OURS].mean(axis=1))
    return dict(zip(wide.columns, skill / skill[wide.columns.index(BASELINE)], strict=True))


def ranking(ours: pl.DataFrame) -> list[list]:
    """For each season: its name, the relative scores of us, the ensemble and the best, and more."""
    hub = pl.read_parquet(data("flusight/hub_losses.parquet")).select(ours.columns)
    rows = pl.concat([hub, ours], how="vertical_relaxed")
    rows = rows.join(hub.filter(model=BASELINE).select(TASK), on=TASK)
    rows = rows.with_columns(year=pl.col("reference").dt.offset_by("-8mo").dt.year()).sort("year")
    table = []
    for (year,), season in rows.group_by("year", maintain_order=True):
        enough = MIN_ANSWERED * season.filter(model=BASELINE).height
        scores = relative_scores(season.filter(pl.len().over("model") >= enough))
        own = scores.pop(OURS)
        rank = f"{1 + sum(score < own for score in scores.values())} of {len(scores) + 1}"
        coverage = season.filter(model=OURS)["cover_95"].mean()
        name = f"{year}/{year - 1999}"
        table.append([name, own, scores[ENSEMBLE], min(scores.values()), coverage, rank])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="auto")
    model = parser.parse_args().model
    reports = read("admissions")
    made = pl.concat(forecasts(as_of(reports, day), model) for day in read("rounds")["reference"])
    table = ranking(losses(made, as_of(reports)))
    table.append(["Mean", *np.mean([row[1:5] for row in table], axis=0), ""])
    rows = [
        [name, *(f"{score:.3f}" for score in scores), f"{coverage:.1%}", rank]
        for name, *scores, coverage, rank in table
    ]
    header = ["Season", model, "The hub's ensemble", "The best team", "95% coverage", "Rank"]
    report("FluSight: weighted interval score, relative to the hub's baseline", header, rows)


if __name__ == "__main__":
    main()
