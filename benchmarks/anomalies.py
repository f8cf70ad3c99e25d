"""The default alerts on real labelled metrics, by NAB's standard profile, beside River's detectors.

Each series goes through `stream_fc.replay` with default settings but for its period: its usual
spacing, with the rows of a period averaged. Each alert that fires is one detection, made at the
last row of its period. The `incident` detector's constants were tuned on both sets.

River's detectors see the same values, scored before they are learnt: `GaussianScorer` on a moving
window, and `HalfSpaceTrees` on scaled values, each behind a `QuantileFilter`. They were not tuned.
An alarm of theirs is a detection if it comes more than six periods after the one before.

NAB's 58 series were labelled by Numenta: Ahmad, Lavin, Purdy and Agha (2017), Unsupervised
real-time anomaly detection for streaming data. The 30 series of Microsoft's cloud monitoring data
set were labelled by its domain experts; they have no official score, so their windows are made by
NAB's recipe.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl
from river import anomaly, preprocessing

import stream_fc
from benchmarks.scorers import nab
from benchmarks.support import data, report

QUIET_PERIODS = 6
# The name in the table, the file, and whether its labels are points that need windows.
SETS = (("NAB", "nab", False), ("Microsoft", "ms_cloud", True))


def river_detections(scorer: Any, values: list[float | None]) -> nab.Flags:
    detector = anomaly.QuantileFilter(scorer, q=0.999, protect_anomaly_detector=False)
    scaler = preprocessing.MinMaxScaler()
    detections, last = np.zeros(len(values), dtype=bool), -len(values)
    for index, value in enumerate(values):
        if value is None:
            continue
        if isinstance(scorer, anomaly.GaussianScorer):
            given: tuple[Any, ...] = (None, value)
        else:
            scaler.learn_one({"value": value})
            given = (scaler.transform_one({"value": value}),)
        if detector.classify(detector.score_one(*given)):
            detections[index], last = index - last > QUIET_PERIODS, index
        detector.learn_one(*given)
    return detections


def detections(rows: pl.DataFrame) -> dict[str, nab.Flags]:
    """Each method's detections, with a flag for each row."""
    minutes = round(float(np.median(rows["time"].diff().dt.total_seconds()[1:])) / 60)
    records = stream_fc.replay(rows.select("time", "value"), every=f"{minutes}m", aggregate="mean")
    periods, values = records.scores["time"], records.scores["value"].to_list()
    methods = {
        "stream-fc's defaults": np.isin(periods, records.alerts.filter(state="firing")["time"]),
        "River's GaussianScorer": river_detections(anomaly.GaussianScorer(window_size=750), values),
        "River's HalfSpaceTrees": river_detections(anomaly.HalfSpaceTrees(seed=1), values),
    }
    period = periods.search_sorted(rows["time"].cast(periods.dtype), side="right") - 1
    last = period.is_last_distinct().to_numpy()
    return {method: found[period.to_numpy()] & last for method, found in methods.items()}


def main() -> None:
    table = []
    for title, name, points in SETS:
        tallies = defaultdict(list)
        for rows in pl.read_parquet(data(f"leaderboards/data/{name}.parquet")).partition_by(
            "series"
        ):
            labels = rows["label"].to_numpy() > 0
            for method, detected in detections(rows).items():
                tallies[method].append(
                    nab.judge(nab.padded(labels) if points else labels, detected)
                )
        for method, each in tallies.items():
            total = nab.total(each)
            caught = f"{total.caught} of {total.windows}"
            table.append([title, method, f"{total.score:.1f}", caught, total.false])
    report("Labelled metrics", ["Set", "Method", "Score", "Windows caught", "False pages"], table)


if __name__ == "__main__":
    main()
