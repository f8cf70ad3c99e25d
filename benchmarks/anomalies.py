"""The default detectors on the 47 real series of the Numenta Anomaly Benchmark, beside River's.

Each series goes through `stream_fc.replay` with default settings but for its period: its usual
spacing, with the rows of a period averaged. As in NAB, the first 15% of a series, up to 750 rows,
is not judged. A labelled window is caught if a period in it has an alarm. For every method alike, a
false episode is an alarm outside all windows more than three periods after the alarm before it.

River's detectors see the same values, scored before they are learnt: `GaussianScorer` on a moving
window, and `HalfSpaceTrees` on scaled values, each behind a `QuantileFilter`. The limits of the
default detectors were chosen with these feeds in view, and River's were not tuned.

The labels are the work of Numenta's labellers: Ahmad, Lavin, Purdy and Agha (2017), Unsupervised
real-time anomaly detection for streaming data.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from river import anomaly, preprocessing

import stream_fc
from benchmarks.support import data, report

QUIET_PERIODS = 3


def feeds() -> Iterator[tuple[str, pl.DataFrame]]:
    for path in sorted(data("feeds").glob("nab_*.csv")):
        if path.stem != "nab_windows":
            table = pl.read_csv(path, try_parse_dates=True, schema_overrides={"value": pl.Float64})
            for (name,), rows in table.group_by("series", maintain_order=True):
                yield str(name), rows.select("time", "value")


def replayed(rows: pl.DataFrame, **options: Any) -> pl.DataFrame:
    minutes = round(float(np.median(rows["time"].diff().dt.total_seconds()[1:])) / 60)
    return stream_fc.replay(rows, every=f"{minutes}m", aggregate="mean", **options).scores


def river_alarms(scorer: Any, values: list[float | None]) -> np.ndarray:
    detector = anomaly.QuantileFilter(scorer, q=0.999, protect_anomaly_detector=False)
    scaler = preprocessing.MinMaxScaler()
    alarms = np.zeros(len(values), dtype=bool)
    for index, value in enumerate(values):
        if value is None:
            continue
        if isinstance(scorer, anomaly.GaussianScorer):
            given: tuple[Any, ...] = (None, value)
        else:
            scaler.learn_one({"value": value})
            given = (scaler.transform_one({"value": value}),)
        alarms[index] = detector.classify(detector.score_one(*given))
        detector.learn_one(*given)
    return alarms


def judge(times: pl.Series, alarms: np.ndarray, windows: pl.DataFrame) -> np.ndarray:
    """Windows caught, false episodes, alarms outside windows, and periods outside windows."""
    judged = np.arange(len(times)) >= min(0.15 * len(times), 750)
    inside = [times.is_between(start, end).to_numpy() for start, end in windows.rows()]
    outside = judged & ~np.any([np.zeros_like(judged), *inside], axis=0)
    at = np.flatnonzero(alarms)
    starts = at[np.diff(at, prepend=-len(times)) > QUIET_PERIODS]
    caught = sum(bool((alarms & judged & window).any()) for window in inside)
    return np.array([caught, outside[starts].sum(), alarms[outside].sum(), outside.sum()])


def main() -> None:
    labels = pl.read_csv(data("feeds/nab_windows.csv"), try_parse_dates=True)
    totals: dict[str, Any] = defaultdict(int)
    for name, rows in feeds():
        scores = replayed(rows)
        values = scores["value"].to_list()
        methods = {
            "stream-fc, defaults": scores["alarm"].to_numpy(),
            "River GaussianScorer": river_alarms(anomaly.GaussianScorer(window_size=750), values),
            "River HalfSpaceTrees": river_alarms(anomaly.HalfSpaceTrees(seed=1), values),
        }
        windows = labels.filter(series=name).select("start", "end")
        for method, alarms in methods.items():
            totals[method] += judge(scores["time"], alarms, windows)
    report(
        "Numenta Anomaly Benchmark, real series",
        [
            "Method",
            f"Windows caught of {labels.height}",
            "False episodes",
            "Periods in false alarm",
        ],
        [
            [method, caught, episodes, f"{alarms / periods:.2%}"]
            for method, (caught, episodes, alarms, periods) in totals.items()
        ],
    )


if __name__ == "__main__":
    main()
