"""What a replay tells the person who ran it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from stream_fc.cli.nowcast_text import nowcast_section
from stream_fc.cli.terminal import figure, section, table
from stream_fc.records import STATUSES, Records, bound_names, with_iso_times
from stream_fc.replaying.replay import Replay
from stream_fc.report.listing import overview_pages
from stream_fc.util.text import counted

_SERIES = 8
_STEPS = 14
_EXAMPLES = 5
_DESCRIBED = 3
_FITS = ("fits", "failed_fits")
_SCALE = ("transform", "floor", "ceiling")


class Summary:
    """Keeps a few figures and examples of the records that pass."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._engine = replay, replay.engine
        self._bounds = bound_names(self._engine.context.levels)[-2:]
        self._counts: Counter[str] = Counter()
        self._span: pl.Series | None = None
        self._alerts = self._engine.empty.alerts
        self._rejects = self._engine.empty.rejects

    def add(self, records: Records) -> None:
        if (scores := records.scores).height:
            self._count(scores)
            times = scores["time"].to_physical()
            ends = pl.Series("time", [times.min(), times.max()]).cast(scores["time"].dtype)
            ends = ends if self._span is None else pl.concat([self._span, ends]).sort()
            self._span = ends.gather([0, -1])
        if (alerts := records.alerts).height:
            self._counts.update(dict(alerts["state"].value_counts().iter_rows()))
            ended = pl.concat([self._alerts, alerts.filter(state="resolved")])
            # A revision can resolve an episode a second time.
            ended = ended.unique("id", keep="last", maintain_order=True)
            self._alerts = ended.top_k(_EXAMPLES, by="time")
        self._counts["rejects"] += records.rejects.height
        if records.rejects.height and self._rejects.height < _EXAMPLES:
            self._rejects = pl.concat([self._rejects, records.rejects]).head(_EXAMPLES)

    def _count(self, scores: pl.DataFrame) -> None:
        status, value = scores["status"].to_physical(), scores["value"]
        lower, upper = (scores[name] for name in self._bounds)
        ok, missing, imputed = (status == STATUSES.index(s) for s in ("ok", "missing", "imputed"))
        first = scores["revision"] == 0
        inside = (lower <= value) & (value <= upper)
        flags = {
            "periods": first,
            "revised": ~first,
            "missing": first & missing,
            "imputed": first & imputed,
            "judged": ok & inside.is_not_null(),
            "inside": ok & inside,
        }
        self._counts.update({name: int(flag.sum()) for name, flag in flags.items()})

    def reading(self, lines: Sequence[str]) -> list[str]:
        """What the reader said, then what the engine made of it."""
        counts, tally, read = self._counts, self._engine.tally, self._replay.reading
        periods = f"{len(self._engine):,} series, {counted(counts['periods'], 'period')}"
        if self._span is not None:
            periods += " from {} to {}".format(*with_iso_times(self._span.to_frame())["time"])
        oddities = {
            "missing": counts["missing"],
            "imputed": counts["imputed"],
            "repeats ignored": tally["repeated"] + read.repeats,
            "corrected": tally["corrected"] + read.corrections,
            "late": tally["late"],
            "rows of scores revised": counts["revised"],
            "negative, where a running total fell; give --counter if it restarts": (
                tally["decreases"]
            ),
        }
        odd = ", ".join(f"{count:,} {what}" for what, count in oddities.items() if count)
        return [*lines, periods + (f" ({odd})" if odd else ""), *self._replay.notes]

    def text(self, reading: Sequence[str]) -> str:
        shown, parts = self._engine.overview([]), []
        for page in overview_pages(self._engine):
            shown = pl.concat([shown, page]).top_k(
                _SERIES, by=["firing", "observations", "series"], reverse=[False, False, True]
            )
            parts.append(page.group_by("status", "needed").agg(pl.len(), pl.sum(*_FITS)))
        shown, tally = shown.sort("firing", "series", descending=[True, False]), pl.concat(parts)
        total = int(tally["len"].sum())
        some = f" ({shown.height} of {total:,} series)" if total > _SERIES else ""
        sections = {
            "Read": self.reading(reading),
            "Model": self._models(tally, shown["series"].to_list()),
            f"Accuracy one step ahead{some}": self._accuracy(shown),
            **nowcast_section(self._replay, shown["series"].to_list()),
            f"Next forecasts{some}": self._forecasts(shown["series"].to_list()),
            "Alerts": self._alert_lines(),
            "Rejects": self._reject_lines(),
        }
        listed = {title: list(lines) for title, lines in sections.items()}
        return "\n\n".join(section(title, lines) for title, lines in listed.items() if lines)

    def _models(self, tally: pl.DataFrame, names: list[str]) -> Iterator[str]:
        """`tally` counts the series and their fits, by status and by the points still needed."""
        total = int(tally["len"].sum())
        for name in names[:_DESCRIBED]:
            described = self._engine.describe(name)
            prefix = f"{name}: " if total > 1 else ""
            scale = {key: described[key] for key in _SCALE if key in described}
            parameters = _parameters(described.get("parameters", {}) | scale)
            yield f"{prefix}{described.get('model')}{f' ({parameters})' if parameters else ''}"
            yield from (f"  {note}" for note in described.get("notes", ()))
        if total > _DESCRIBED:
            yield f"and {total - _DESCRIBED:,} more series"
        fits, failed = (int(tally[name].sum()) for name in _FITS)
        if fits or failed:
            kept = f"; {failed:,} failed and kept the parameters before" if failed else ""
            yield f"Estimated in {counted(fits + failed, 'fit')}{kept}"
        if (warming := tally.filter(status="warming")).height:
            least, most = sorted(warming["needed"].sort().gather([0, -1]))
            more = counted(most, "more point")
            who = "The series is" if total == 1 else f"{warming['len'].sum():,} series are"
            yield f"{who} warming: {more if least == most else f'up to {more}'} needed"

    def _accuracy(self, shown: pl.DataFrame) -> Iterator[str]:
        if shown["mad"].null_count() == shown.height:
            return
        columns = shown.select("series", "observations", "mape", "mad", "msd", "tracking_signal")
        header = ["series", "values", "MAPE %", "MAD", "MSD", "tracking signal"]
        yield from table(header, ((*row[:-1], f"{row[-1] or 0:.2f}") for row in columns.rows()))
        # Reports write each period again and again, and incomplete until the last time.
        if (judged := self._counts["judged"]) and not self._engine.settings.follows_reports:
            level = self._engine.context.levels[-1]
            share = self._counts["inside"] / judged
            yield f"The {level:g}% intervals held {share:.1%} of the values"

    def _forecasts(self, names: list[str]) -> Iterator[str]:
        forecasts = self._replay.forecasts(names).drop_nulls("forecast")
        forecasts = with_iso_times(forecasts).cast({"time": pl.String})
        if forecasts.is_empty():
            return
        level = self._engine.context.levels[-1]
        columns, header = ["time", "forecast", *self._bounds], ["time", "forecast"]
        header += [f"{level:g}% from", "to"]
        if len(names) > 1:
            first = forecasts.unique("series", keep="first", maintain_order=True)
            rows = first.select("series", *columns).rows()
            yield from table(["series", *header], rows, text=2)
            return
        yield from table(header, forecasts.head(_STEPS).select(columns).rows())
        if forecasts.height > _STEPS:
            yield f"and {counted(forecasts.height - _STEPS, 'more step')}"

    def _alert_lines(self) -> Iterator[str]:
        counts, firing = self._counts, self._engine.firing()
        if not (counts["firing"] or counts["resolved"] or counts["withdrawn"] or firing.height):
            yield "None"
            return
        withdrawn = f", {counts['withdrawn']:,} withdrawn" if counts["withdrawn"] else ""
        yield (
            f"{counts['firing']:,} raised, {counts['resolved']:,} resolved{withdrawn}; "
            f"{firing.height:,} firing now"
        )
        examples = self._alerts.sort("time", "series").tail(2)
        if firing.height:
            examples = firing.sort("time", "series").tail(_EXAMPLES)
            examples = examples.update(self._engine.open_episodes(set(examples["series"])), on="id")
        for message in examples["message"]:
            yield f"{'firing' if firing.height else 'earlier'}: {message}"

    def _reject_lines(self) -> Iterator[str]:
        if count := self._counts["rejects"]:
            yield f"{counted(count, 'row')} not used{', first these' if count > _EXAMPLES else ''}:"
        for source, position, reason, raw in self._rejects.rows():
            where = source if position is None else f"{source}:{position}"
            yield f"{where}: {reason}: {(raw or '')[:60]}"
        if self._rejects["reason"].str.ends_with("is not a number").any():
            yield "A word that stands for a missing value can be given with --missing"


def _parameters(parameters: Mapping[str, Any]) -> str:
    def spell(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(spell, value[:12]))}{', ...' if len(value) > 12 else ''}]"
        if isinstance(value, Mapping):
            return f"({_parameters(value)})"
        if isinstance(value, bool):
            return str(value).lower()
        return figure(value, 3).replace(",", "") if isinstance(value, float) else str(value)

    given = {name: value for name, value in parameters.items() if value not in (None, [], ())}
    return ", ".join(f"{name}={spell(value)}" for name, value in given.items())
