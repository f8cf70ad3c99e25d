"""The output streams."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

STREAMS = ("scores", "forecasts", "alerts", "rejects")
# With those that exist only when they are asked for.
ALL_STREAMS = (*STREAMS, "nowcasts")
STATUSES = ("ok", "warming", "missing", "imputed")
STATUS = pl.Enum(STATUSES)
ALERT_STATES = ("firing", "resolved", "withdrawn")

# What each field means. L stands for each interval level.
FIELDS = {
    "scores": {
        "series": "The key values joined by ` / `, then the value column if there are several",
        "time": "The period",
        "value": "The period's value, after aggregation, differencing and gap filling",
        "expected": "The one-step forecast, made before `value` was seen",
        "lower_L": "The lower bound of the L% interval around `expected`",
        "upper_L": "The upper bound",
        "error": "`value` minus `expected`",
        "tracking_signal": "The smoothed error over the smoothed absolute error, from -1 to 1",
        "score": "The first detector's statistic; larger is more alarming",
        "alarm": "Whether any detector fires in this period",
        "status": "`ok`, `warming`, `missing` or `imputed`",
        "revision": "0 at first, and one more each time late or corrected data changes the row",
        "baseline": "During an episode, what would have been expected without it; else empty",
    },
    "forecasts": {
        "series": "As in `scores`",
        "origin": "The last period seen",
        "time": "The period forecast",
        "horizon": "Periods from `origin` to `time`",
        "forecast": "The point forecast",
        "lower_L": "The lower bound of the L% interval",
        "upper_L": "The upper bound",
        "revision": "0 at first, and one more each time this origin's forecasts change",
        "reported": "Only with `reported` or `nowcast`: the report date that it was made on",
    },
    "alerts": {
        "id": "The same for every change of one episode",
        "series": "As in `scores`",
        "detector": "The detector's name, numbered if it is given more than once",
        "state": "`firing`, `resolved` or `withdrawn`",
        "started": "The episode's first period",
        "time": "The period of this change",
        "value": "That period's value",
        "expected": "What was expected of that period: the baseline, or else the forecast",
        "score": "The detector's statistic",
        "threshold": "The level at which the detector fires",
        "message": "A sentence to act on",
        "severity": "`warning`, unless the detector, the series' rule or `[alerts]` gives another",
    },
    "rejects": {
        "source": "The file, or the topic and partition",
        "position": "The line, or the offset",
        "reason": "Why the input was not used",
        "raw": "The input",
    },
    "nowcasts": {
        "series": "As in `scores`",
        "reported": "The report date",
        "time": "A period that is still being reported",
        "value": "Its count as known on that date; with `nowcast_sum`, the trailing sum",
        "nowcast": "The median of that count after `nowcast` periods; null until a second report",
        "lower_L": "The lower bound of the L% interval",
        "upper_L": "The upper bound",
    },
}

# A working column of observations: a number that stands for the series in all that one engine is
# given, so that the engine need not look up each row's name.
SERIES_CODE = "\0series code"
REJECTS = pl.Schema(
    {"source": pl.String, "position": pl.Int64, "reason": pl.String, "raw": pl.String}
)


def bound_names(levels: Iterable[float]) -> list[str]:
    return [f"{side}_{level:g}" for level in levels for side in ("lower", "upper")]


@dataclass(frozen=True)
class Records:
    """A table for each stream. A missing number is null.

    Times are dates, datetimes or integers, as the periods are. `nowcasts` is None without the
    option `nowcast`.
    """

    scores: pl.DataFrame
    forecasts: pl.DataFrame
    alerts: pl.DataFrame
    rejects: pl.DataFrame
    nowcasts: pl.DataFrame | None = None

    @classmethod
    def empty(
        cls,
        time: pl.DataType,
        levels: Sequence[float],
        *,
        reported: bool = False,
        nowcasts: bool = False,
    ) -> "Records":
        types: dict[str, Any] = {
            **dict.fromkeys(("series", "id", "detector", "state", "message"), pl.String),
            "severity": pl.String,
            **dict.fromkeys(("time", "origin", "started", "reported"), time),
            **dict.fromkeys(("horizon", "revision"), pl.Int32),
            "alarm": pl.Boolean,
            "status": STATUS,
        }

        def table(stream: str) -> pl.DataFrame:
            names = [name for name in FIELDS[stream] if name != "upper_L"]
            if "lower_L" in names:
                at = names.index("lower_L")
                names[at : at + 1] = bound_names(levels)
            return pl.DataFrame(schema={name: types.get(name, pl.Float64) for name in names})

        forecasts = table("forecasts") if reported else table("forecasts").drop("reported")
        optional = [table("nowcasts")] if nowcasts else []
        return cls(table("scores"), forecasts, table("alerts"), REJECTS.to_frame(), *optional)

    @classmethod
    def concat(cls, parts: Sequence["Records"]) -> "Records":
        if len(parts) == 1:
            return parts[0]
        names = [name for name, _ in parts[0].items()]
        return cls(*(pl.concat([getattr(part, name) for part in parts]) for name in names))

    def items(self) -> Iterator[tuple[str, pl.DataFrame]]:
        tables = ((name, getattr(self, name)) for name in ALL_STREAMS)
        return ((name, table) for name, table in tables if table is not None)


def iso_text(times: pl.Series) -> pl.Series:
    """Times as ISO 8601 text, with a fraction of a second only where there is one."""
    if not isinstance(times.dtype, pl.Datetime):
        return times.cast(pl.String)
    offset = {None: "", "UTC": "Z"}.get(times.dtype.time_zone, "%:z")
    return times.dt.to_string(f"%Y-%m-%dT%H:%M:%S%.f{offset}")


def with_iso_times(table: pl.DataFrame) -> pl.DataFrame:
    """The table as text formats carry it."""
    return pl.DataFrame(
        [iso_text(column) if isinstance(column.dtype, pl.Datetime) else column for column in table]
    )
