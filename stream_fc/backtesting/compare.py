"""Replays the data once for each model, and scores all of them on the same forecasts."""

import math
import time
from collections.abc import Sequence
from typing import Any

import polars as pl

from stream_fc.backtesting.measures import measures
from stream_fc.errors import InputError
from stream_fc.options import Settings
from stream_fc.reading.dataset import Dataset
from stream_fc.reading.input_set import Progress
from stream_fc.replaying.replay import Replay

# Past this many forecasts a model, origins are thinned unless a step is given.
MAX_FORECASTS = 2_000_000
_KEY = ["series", "origin", "horizon"]


def compare(
    data: Dataset,
    settings: Settings,
    models: Sequence[str],
    start: float,
    step: int | None,
    progress: Progress,
) -> dict[str, Any]:
    """Judge every `step`th origin after the first `start` share of each series."""
    rules = [{"match": rule.match, "gaps": rule.gaps} for rule in settings.series]
    settings = settings.updated(detectors=(), forecasts="last", series=rules)
    reading = Replay(data, settings.updated(model="naive"))
    context = reading.engine.context
    replays = {
        model: Replay(data, settings.updated(model=model, forecasts="all")) for model in models
    }
    periods, rejected = _periods(reading, start)
    origins = periods.filter(pl.col("judged") >= 0, pl.col("left") > 0)
    step = step or _thinning(origins.height * context.horizon, context.seasons)
    origins = origins.filter(pl.col("judged") % step == 0).select("series", origin="time")
    lag = _mase_lag(periods, context.seasons)
    truth = periods.drop_nulls("value").select("series", "time", "value")

    forecasts, seconds = {}, {}
    for model, replay in replays.items():
        forecasts[model], seconds[model] = _forecasts(replay, origins, truth, model, progress)
    shared = forecasts[models[0]].select(_KEY)
    for model, table in forecasts.items():
        shared = shared.join(table, _KEY, "semi")
        if shared.is_empty():
            raise InputError(
                f"nothing to compare: {model} made no forecast that a later value could check; "
                "give longer series, or a lower --start"
            )
    scales = _scales(periods, lag)
    results = []
    for model, table in forecasts.items():
        scored = table.join(shared, _KEY, "semi").join(scales, "series", "left").sort(_KEY)
        by_horizon = scored.group_by("horizon").agg(measures(context.levels)).sort("horizon")
        results.append(
            {
                "model": model,
                "seconds": round(seconds[model], 4),
                "overall": scored.select(measures(context.levels)).row(0, named=True),
                "by_horizon": by_horizon.to_dicts(),
            }
        )
    return {
        "series": shared["series"].n_unique(),
        "origins": shared.n_unique(["series", "origin"]),
        "start": start,
        "step": step,
        "horizon": context.horizon,
        "levels": list(context.levels),
        "mase_lag": lag,
        "rejected": rejected,
        "models": sorted(results, key=_rank),
    }


def _periods(replay: Replay, start: float) -> tuple[pl.DataFrame, int]:
    """Every period's observed value, and the number of rows rejected.

    `judged` counts periods from the series' first origin, and `left` those to its end.
    """
    columns = ["series", "time", "value", "status"]
    parts, rejected = [replay.engine.empty.scores[columns]], 0
    for records in replay.records():
        parts.append(records.scores[columns])
        rejected += records.rejects.height
    place, length = pl.int_range(pl.len()).over("series"), pl.len().over("series").cast(pl.Int64)
    periods = (
        pl.concat(parts)
        .unique(["series", "time"], keep="last")
        .sort("series", "time")
        .with_columns(
            value=pl.when(pl.col("status") != "imputed").then("value"),
            judged=place - ((start * length).ceil().cast(pl.Int64) - 1).clip(0),
            left=length - 1 - place,
        )
    )
    return periods, rejected


def _thinning(forecasts: int, seasons: Sequence[float]) -> int:
    """The least step that keeps memory bounded, and does not favour a place in any season."""
    step = max(1, math.ceil(forecasts / MAX_FORECASTS))
    while any(math.gcd(step, round(season)) > 1 for season in seasons):
        step += 1
    return step


def _mase_lag(periods: pl.DataFrame, seasons: Sequence[float]) -> int:
    """The shortest season, if most series have seen more than one before they are judged."""
    lengths = periods.filter(pl.col("judged") <= 0).group_by("series").len()["len"]
    lag = round(seasons[0]) if seasons else 1
    return lag if 2 * (lengths > lag).sum() > len(lengths) else 1


def _scales(periods: pl.DataFrame, lag: int) -> pl.DataFrame:
    """The naive forecast's MAE up to each series' first origin, or failing that over all of it."""
    error = pl.col("value").diff(lag).abs()
    before = error.filter(pl.col("judged") <= 0).mean()
    scale = pl.when(before > 0).then(before).otherwise(error.mean())
    return periods.group_by("series").agg(scale=scale).filter(pl.col("scale") > 0)


def _forecasts(
    replay: Replay, origins: pl.DataFrame, truth: pl.DataFrame, model: str, progress: Progress
) -> tuple[pl.DataFrame, float]:
    """A model's forecasts from `origins` beside what then happened, and the seconds it took."""
    parts = [replay.engine.empty.forecasts]
    seconds, began = 0.0, time.perf_counter()
    for records in replay.records(lambda _, share: progress(f"Running {model}", share)):
        seconds += time.perf_counter() - began
        parts.append(records.forecasts.join(origins, ["series", "origin"], "semi"))
        began = time.perf_counter()
    if replay.engine.settings.follows_reports:
        # As it was first made, before the reports that followed.
        latest = pl.concat(parts).unique(_KEY, keep="first")
    else:
        latest = pl.concat(parts).sort("revision").unique(_KEY, keep="last")
    return latest.drop_nulls("forecast").join(truth, ["series", "time"]), seconds


def _rank(result: dict[str, Any]) -> tuple[float, float]:
    return result["overall"]["mase"] or 0, result["overall"]["mae"]
