"""The list of series, and what every page must know about the engine's settings."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

import polars as pl

from stream_fc.detectors.registry import parse_detector
from stream_fc.models.base.tracking_signal import SMOOTHING
from stream_fc.spec import parse_spec
from stream_fc.timeline.calendar import Calendar

if TYPE_CHECKING:
    from stream_fc.engine.engine import Engine

_PAGE_SERIES = 25_000


def overview_pages(engine: "Engine") -> Iterator[pl.DataFrame]:
    """The overview in at least one piece, as all of it would take as much memory as the state."""
    names = iter(engine)
    yield engine.overview(islice(names, _PAGE_SERIES))
    while page := list(islice(names, _PAGE_SERIES)):
        yield engine.overview(page)


def by_attention(
    overview: pl.DataFrame, traced: pl.DataFrame, episodes: pl.DataFrame
) -> pl.DataFrame:
    """The engine's overview, joined with the traces' summary, with the most urgent series first.

    Firing series come first, the furthest past its threshold on top; then those whose last alert
    is the most recent; then those with the strongest tracking signal.
    """
    past = (pl.col("score").abs() / pl.col("threshold").abs()).fill_nan(None)
    alerted = (
        episodes.filter(pl.col("state") != "withdrawn")
        .group_by("series")
        .agg(
            episodes=pl.len(),
            urgency=past.filter(pl.col("state") == "firing").max(),
            alerted=pl.col("ended").max(),
        )
    )
    return (
        overview.join(traced, on="series", how="left")
        .join(alerted, on="series", how="left")
        .with_columns(pl.col("episodes").fill_null(0))
        .sort(
            pl.col("firing").cast(pl.Boolean),
            "urgency",
            "alerted",
            pl.col("tracking_signal").abs(),
            "series",
            descending=[True, True, True, True, False],
            nulls_last=True,
        )
        .drop("urgency", "alerted")
    )


def firing_first(episodes: pl.DataFrame, listing: pl.DataFrame) -> pl.DataFrame:
    """The open episodes, in the order of their series."""
    firing = episodes.filter(pl.col("state") == "firing")
    return listing.select("series").join(firing, on="series", maintain_order="left_right")


def periods(calendar: Calendar) -> dict[str, Any]:
    """What a page needs to lay out and format times."""
    return {
        "kind": calendar.kind,
        "every": str(calendar.every),
        "step": calendar.period_seconds or calendar.step,
        "timezone": calendar.timezone if calendar.kind == "clock" else None,
    }


def tracking_limit(description: Mapping[str, Any]) -> float:
    """Where a described series' tracking signal fires, or would with the detector's defaults.

    A detector with its own smoothing watches another signal than the one in `scores`.
    """
    return _limit(tuple(map(str, description.get("detectors", ()))))


@cache
def _limit(specs: tuple[str, ...]) -> float:
    named = [spec for spec in specs if parse_spec(spec).name == "tracking_signal"]
    detectors: list[Any] = [parse_detector(spec) for spec in [*named, "tracking_signal"]]
    detector = next(each for each in detectors if each.smoothing == SMOOTHING)
    return float(detector.limit or detector.default_limit())
