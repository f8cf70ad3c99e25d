"""The accuracy of `auto` and of its intervals, with default settings, beside statsforecast's.

Feeds: each series without gaps is judged at 24 origins spread over its last 40%. MAE and the 95%
interval score are divided by the naive forecast's MAE, and averaged geometrically over series.
Competitions: one forecast over the official horizon, scored by mean MASE.

Ours come from `stream-fc replay`. The peers' figures were recorded with statsforecast 2.1.1 at its
defaults, refitted at each origin, and floored at 0. `--live-peers` measures them again, in the
environment that `make peers` creates; that takes about an hour.
"""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import peers
from benchmarks.competitions import Competition, competition, m4_hourly
from benchmarks.support import COMMAND, data, report

ORIGINS = 24
COLUMNS = ("forecast", "lower_95", "upper_95")


@dataclass(frozen=True)
class Feed:
    name: str
    horizon: int
    naive_lag: int
    seasons: list[int]
    peer_window: int


FEEDS = [
    Feed("flusight_admissions_weekly", 4, 1, [52], 520),
    Feed("ilinet_divisions_weekly", 4, 1, [52], 520),
    Feed("rki_survstat_weekly", 4, 1, [52], 520),
    Feed("nyc_covid_daily", 7, 7, [7], 730),
    Feed("pjm_load_hourly", 24, 24, [24, 168], 1344),
]
FEED_PEERS = ("AutoETS", "AutoTheta", "MSTL")
COMPETITION_PEERS = ("AutoETS", "AutoTheta", "AutoARIMA", "mean of the three")
# For each peer: relative MAE, relative interval score and coverage; or MASE and coverage.
RECORDED = {
    "flusight_admissions_weekly": [
        (1.018, 15.04, 0.86),
        (1.011, 17.33, 0.84),
        (1.178, 20.31, 0.78),
    ],
    "ilinet_divisions_weekly": [(0.998, 7.43, 0.93), (0.895, 8.23, 0.88), (0.894, 10.19, 0.88)],
    "rki_survstat_weekly": [(0.943, 7.34, 0.93), (0.864, 7.61, 0.91), (0.960, 7.82, 0.88)],
    "nyc_covid_daily": [(0.884, 6.37, 0.96), (0.895, 9.34, 0.99), (0.923, 7.86, 0.95)],
    "pjm_load_hourly": [(1.729, 13.92, 0.86), (0.949, 11.78, 0.75), (0.767, 8.88, 0.73)],
    "M3 monthly": [(0.858, 0.90), (0.830, 0.88), (0.842, 0.93), (0.811, None)],
    "Tourism quarterly": [(1.412, 0.95), (1.509, 0.83), (1.435, 0.85), (1.363, None)],
}


def replay(file: Path, horizon: int, *options: str) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        output = ["--out", out, "--format", "parquet", "--no-report"]
        command = [*COMMAND, "replay", file, "--horizon", str(horizon), *output, *options]
        subprocess.run(command, check=True, capture_output=True)
        return pl.read_parquet(Path(out, "forecasts.parquet")).sort("series", "origin", "horizon")


def gapless(feed: Feed) -> dict[str, np.ndarray]:
    types = {"series": pl.String, "value": pl.Float64}
    table = pl.read_csv(data(f"feeds/{feed.name}.csv"), schema_overrides=types)
    table = table.with_columns(place=pl.col("time").rank("dense")).sort("series", "time")
    return {
        name: rows["value"].to_numpy()
        for (name,), rows in table.partition_by("series", as_dict=True).items()
        if rows["place"][-1] - rows["place"][0] + 1 == rows.height
    }


def origins(y: np.ndarray, horizon: int) -> np.ndarray:
    return np.unique(np.linspace(0.6 * len(y), len(y) - horizon - 1, ORIGINS).astype(int))


def misses(actual: np.ndarray, made: np.ndarray) -> np.ndarray:
    return np.maximum(made[1] - actual, 0) + np.maximum(actual - made[2], 0)


def score_feed(feed: Feed, series: list[np.ndarray], forecasts: list[np.ndarray]) -> tuple:
    """Each series' forecasts are indexed by column, judged origin and step."""
    rows, steps = [], np.arange(feed.horizon)
    for y, made in zip(series, forecasts, strict=True):
        following = origins(y, feed.horizon)[:, None] + 1
        actual = y[following + steps]
        naive = np.abs(actual - y[following - feed.naive_lag + steps % feed.naive_lag]).mean()
        miss = misses(actual, made)
        errors = np.abs(actual - made[0]).mean(), (made[2] - made[1] + 40 * miss).mean()
        if naive:
            rows.append([*np.log(np.divide(errors, naive)), (miss == 0).mean()])
    point, interval, coverage = np.mean(rows, axis=0)
    return np.exp(point), np.exp(interval), coverage


def ours_on_feed(feed: Feed, series: dict[str, np.ndarray]) -> tuple:
    table = replay(data(f"feeds/{feed.name}.csv"), feed.horizon, "--forecasts", "all")
    forecasts = []
    for name, y in series.items():
        made = table.filter(series=name).select(COLUMNS).to_numpy().T.reshape(3, -1, feed.horizon)
        forecasts.append(made[:, origins(y, feed.horizon) - len(y)])
    return score_feed(feed, list(series.values()), forecasts)


def peer_forecasts(model: str, seasons: list[int], horizon: int, windows: list) -> np.ndarray:
    answers = peers.ask(model, seasons, horizon, [window.tolist() for window in windows])
    return np.array([[answer[column] for answer in answers] for column in COLUMNS])


def peer_on_feed(model: str, feed: Feed, series: list[np.ndarray]) -> tuple:
    seasons = [1] if model == "AutoETS" and feed.seasons[0] > 24 else feed.seasons
    judged = [origins(y, feed.horizon) for y in series]
    windows = [
        y[: origin + 1][-feed.peer_window :]
        for y, ends in zip(series, judged, strict=True)
        for origin in ends
    ]
    made = peer_forecasts(model, seasons, feed.horizon, windows)
    return score_feed(feed, series, np.split(made, np.cumsum(list(map(len, judged)))[:-1], axis=1))


def score_competition(sets: Competition, made: np.ndarray) -> tuple:
    actual = np.array(sets.future)
    scales = [np.abs(y[sets.season :] - y[: -sets.season]).mean() for y in sets.known]
    return (np.abs(actual - made[0]).mean(axis=1) / scales).mean(), (
        misses(actual, made) == 0
    ).mean()


def ours_on_competition(sets: Competition) -> tuple:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "series.csv")
        sets.table().write_csv(file)
        made = replay(file, sets.horizon).select(COLUMNS).to_numpy()
    return score_competition(sets, made.T.reshape(3, -1, sets.horizon))


def peers_on_competition(sets: Competition) -> list[tuple]:
    made = [
        peer_forecasts(model, [sets.season], sets.horizon, sets.known)
        for model in COMPETITION_PEERS[:3]
    ]
    return [score_competition(sets, one) for one in (*made, np.mean(made, axis=0))]


def row(name: str, ours: tuple, theirs: list[tuple], single: int = 3) -> list[str]:
    def cell(figures: tuple) -> str:
        *errors, coverage = figures
        shown = [f"{error:.{3 - place}f}" for place, error in enumerate(errors)]
        return " / ".join(shown + ([] if coverage is None else [f"{coverage:.1%}"]))

    best = min(figures[0] for figures in theirs[:single])
    return [name, cell(ours), *map(cell, theirs), f"{ours[0] / best - 1:+.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live-peers", action="store_true", help="run statsforecast again")
    live = parser.parse_args().live_peers
    if live and not peers.PYTHON.exists():
        parser.error(peers.ABSENT)
    source = "peers measured in this run" if live else "peers as recorded, not run"

    rows = []
    for sets in (competition("M3", "monthly", 10), competition("Tourism", "quarterly", 4)):
        theirs = peers_on_competition(sets) if live else RECORDED[sets.name]
        rows.append(row(f"{sets.name} ({len(sets.known)})", ours_on_competition(sets), theirs))
    header = ["Set", "auto", *COMPETITION_PEERS, "auto against the best single peer"]
    report(f"Competitions: MASE / 95% coverage ({source})", header, rows)

    rows = []
    for feed in FEEDS:
        series = gapless(feed)
        theirs = RECORDED[feed.name]
        if live:
            theirs = [peer_on_feed(model, feed, list(series.values())) for model in FEED_PEERS]
        rows.append(row(feed.name, ours_on_feed(feed, series), theirs))
    header = ["Feed", "auto", *FEED_PEERS, "auto's MAE against the best peer"]
    report(f"Feeds: relative MAE / interval score / 95% coverage ({source})", header, rows)

    rows = []
    others = [("M3", "quarterly", 4), ("M3", "yearly", 3), ("Tourism", "monthly", 4)]
    for sets in (m4_hourly(), *(competition(*which) for which in others)):
        repeated = np.array([np.resize(y[-sets.season :], sets.horizon) for y in sets.known])
        naive, _ = score_competition(sets, np.array([repeated] * 3))
        mase, coverage = ours_on_competition(sets)
        rows.append(
            [f"{sets.name} ({len(sets.known)})", f"{mase:.3f} / {coverage:.1%}", f"{naive:.3f}"]
        )
    report("More sets: MASE / 95% coverage", ["Set", "auto", "Seasonal naive"], rows)


if __name__ == "__main__":
    main()
