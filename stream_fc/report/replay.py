"""The report of a replay."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from stream_fc.records import Records, with_iso_times
from stream_fc.report import history_file
from stream_fc.report.episodes import EpisodeLog
from stream_fc.report.listing import (
    by_attention,
    firing_first,
    overview_pages,
    periods,
    tracking_limit,
)
from stream_fc.report.page import to_json, write
from stream_fc.report.traces import Traces, levels_of

if TYPE_CHECKING:
    from stream_fc.engine.engine import Engine

Columns = dict[str, list[Any]]

# What is held while the replay runs.
HELD_POINTS = 1_250_000
HELD_SERIES = 20_000
HELD_ALERTS = 50_000
# What goes into the page.
LISTED_SERIES = 10_000
CHARTED_SERIES = 300
POINTS = 60_000
POINTS_OF_ONE_SERIES = 25_000
FORECASTS = 15_000
EPISODES = 3_000
FIRING = 500
MODEL_BYTES = 300_000


class ReplayReport:
    """Gathers a replay's records in bounded memory, and writes them as one page."""

    def __init__(self) -> None:
        self._held: tuple[Traces, EpisodeLog] | None = None
        self._scores = 0
        self._rejects = 0

    def add(self, records: Records) -> None:
        traces, log = self._stores(records)
        traces.add(records.scores)
        log.add(records.alerts)
        self._scores += int((records.scores["revision"] == 0).sum())
        self._rejects += records.rejects.height

    def save(self, path: Path, empty: Records) -> None:
        """Save what has been gathered, thinned to twice the points that a page can show."""
        traces, log = self._stores(empty)
        held = traces.summary().select("series", "held")
        longest = held["held"].top_k(CHARTED_SERIES).to_list()
        limit = 2 * _fair_share(longest, POINTS, POINTS_OF_ONE_SERIES)
        for name in held.filter(pl.col("held") > limit)["series"]:
            traces.shrink(name, limit)
        history_file.write(path, traces, log, (self._scores, self._rejects))

    def load(self, path: Path, empty: Records) -> bool:
        """Start from what `save` wrote. False if it is damaged, or was made for other columns."""
        if (totals := history_file.read(path, *self._stores(empty))) is None:
            self._held = None
            return False
        self._scores, self._rejects = totals
        return True

    def write(self, path: Path, engine: Engine, title: str, reading: Sequence[str] = ()) -> None:
        """Write the page. `reading` says what was read and how."""
        traces, log = self._stores(engine.empty)
        episodes = log.episodes(engine.open_episodes())
        traced, totals = traces.summary(None, engine.settings.forecast.nowcast or 0), Counter[str]()
        leading = engine.overview([])
        for page in overview_pages(engine):
            totals.update(series=page.height, warming=page.filter(status="warming").height)
            listing = by_attention(pl.concat([leading, page]), traced, episodes)
            # Firing series come first, and all of them are counted.
            listing = listing.head(max(LISTED_SERIES, int(listing["firing"].sum())))
            leading = listing.select(leading.columns)
        firing = firing_first(episodes, listing)
        listed = listing.head(LISTED_SERIES)
        names = listed["series"].head(CHARTED_SERIES).to_list()
        charts = _charts(names, engine, traces, episodes)
        data = {
            "periods": periods(engine.calendar),
            "levels": levels_of(engine.empty.scores),
            "series": _columns(_short(listed.drop("held", "thinned", "fits", "failed_fits"))),
            "firing": _columns(firing.head(FIRING)),
            "charts": charts,
            "totals": {
                **totals,
                "scores": self._scores,
                "firing": firing.height,
                "episodes": (episodes["state"] != "withdrawn").sum(),
                "rejects": self._rejects,
            },
        }
        left_out = list(_left_out(data["totals"], charts, log))
        write(path, "report", data, title=title, reading=reading, left_out=left_out)

    def _stores(self, records: Records) -> tuple[Traces, EpisodeLog]:
        if self._held is None:
            widest = levels_of(records.scores)[-1]
            traces = Traces(
                records.scores.clear(),
                [f"lower_{widest}", f"upper_{widest}", "tracking_signal", "baseline"],
                points=HELD_POINTS,
                max_series=HELD_SERIES,
                longest=2 * POINTS_OF_ONE_SERIES,
            )
            self._held = traces, EpisodeLog(records.alerts.clear(), HELD_ALERTS)
        return self._held


def _charts(
    names: list[str], engine: Engine, traces: Traces, episodes: pl.DataFrame
) -> list[dict[str, Any]]:
    """All that the page shows of each of these series."""
    if not names:
        return []
    traced = [name for name in names if name in traces]
    share = _fair_share(traces.summary(traced)["held"].to_list(), POINTS, POINTS_OF_ONE_SERIES)
    for name in traced:
        traces.shrink(name, share)
    thinned = dict(traces.summary(traced).select("series", "thinned").iter_rows())
    scores = _by_series(_compact(traces.scores(traced)))
    ahead = _compact(engine.forecasts(names).drop("origin", "revision"))
    forecasts, more_forecasts = _first_rows(ahead, FORECASTS)
    shown = ("series", "detector", "state", "started", "ended", "message", "outcome")
    alerts, more_alerts = _first_rows(
        episodes.filter(pl.col("series").is_in(names)).select(shown), EPISODES
    )
    models = {name: _brief(engine.describe(name), MODEL_BYTES // len(names)) for name in names}
    return [
        {
            "scores": _sparse(scores[name]) if name in scores else {},
            "forecasts": forecasts.get(name, {}),
            "alerts": alerts.get(name, {}),
            "model": models[name],
            "tracking_limit": tracking_limit(models[name]),
            "thinned": thinned.get(name, 0),
            "more_forecasts": more_forecasts.get(name, 0),
            "more_alerts": more_alerts.get(name, 0),
        }
        for name in names
    ]


def _first_rows(table: pl.DataFrame, total: int) -> tuple[dict[str, Columns], dict[str, int]]:
    """Each series' share of `total` rows, and how many more it has."""
    counts = dict(table.group_by("series").len().iter_rows())
    share = _fair_share(list(counts.values()), total, total)
    kept = table.group_by("series", maintain_order=True).head(share)
    return _by_series(kept), {name: max(count - share, 0) for name, count in counts.items()}


def _brief(description: dict[str, Any], size: int) -> dict[str, Any]:
    """A model's description, without its state if that is long."""
    if len(to_json(description.get("state"))) <= size:
        return description
    return {**description, "state": "too long to show"}


def _fair_share(wants: list[int], total: int, most: int) -> int:
    """The largest cap on each request that keeps their sum within `total`."""
    for served, want in enumerate(sorted(wants)):
        share = total // (len(wants) - served)
        if want > share:
            return min(share, most)
        total -= want
    return most


def _compact(table: pl.DataFrame) -> pl.DataFrame:
    """Times as seconds, and estimates to a thousandth of their interval or so."""
    widest = levels_of(table)[-1]
    width = pl.col(f"upper_{widest}") - pl.col(f"lower_{widest}")
    unit = 10.0 ** (width.log10().floor() - 2)
    estimates = pl.col("^(expected|baseline|forecast|lower_.*|upper_.*)$")
    rounded = ((estimates / unit).round() * unit).fill_nan(None).fill_null(estimates)
    if table["time"].dtype.is_temporal():
        table = table.with_columns(pl.col("time").dt.epoch("ms") / 1000)
    return table.with_columns(rounded, pl.col("^tracking_signal$").round(2)).with_columns(
        pl.col(pl.Float64).exclude("time").round_sig_figs(13)
    )


def _sparse(scores: Columns) -> dict[str, Any]:
    """Of a column that seldom varies, only the exceptions, by row."""
    usually = {"alarm": False, "revised": False, "status": "ok", "baseline": None}
    exceptions = {
        name: {at: cell for at, cell in enumerate(scores[name]) if cell != usual}
        for name, usual in usually.items()
    }
    return {**scores, **exceptions}


def _short(listing: pl.DataFrame) -> pl.DataFrame:
    return listing.with_columns(pl.col(pl.Float64).exclude("value").round_sig_figs(3))


def _by_series(table: pl.DataFrame) -> dict[str, Columns]:
    grouped = with_iso_times(table).group_by("series").all()
    return {columns.pop("series"): columns for columns in grouped.iter_rows(named=True)}


def _columns(table: pl.DataFrame) -> Columns:
    return with_iso_times(table).to_dict(as_series=False)


def _left_out(totals: Any, charts: list[dict[str, Any]], log: EpisodeLog) -> Iterator[str]:
    if totals["series"] > LISTED_SERIES:
        yield f"Only the {LISTED_SERIES:,} series most in need of attention are listed."
    if totals["series"] > len(charts):
        yield f"Only the {len(charts):,} series most in need of attention have charts."
    if totals["series"] > HELD_SERIES:
        yield f"Past values were kept for the first {HELD_SERIES:,} series in the input."
    if thinned := sum(bool(chart["thinned"]) for chart in charts):
        yield f"Older points of {thinned:,} series were thinned, keeping highs, lows and alarms."
    if totals["firing"] > FIRING:
        yield f"{FIRING:,} of the {totals['firing']:,} firing alerts are shown."
    if older := sum(chart["more_alerts"] for chart in charts):
        yield f"{older:,} older episodes are not listed."
    if log.dropped:
        yield f"Episodes are counted from the last {HELD_ALERTS:,} rows of alerts."
    if any(chart["more_forecasts"] for chart in charts):
        yield "Forecasts are cut short of the horizon."
