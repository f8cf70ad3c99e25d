"""Tells what is new in a file from what earlier replays have seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from stream_fc.engine.observations import Observations, reject_table
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.limits import MAX_GAP
from stream_fc.records import REJECTS
from stream_fc.timeline.calendar import Calendar

_PERIOD = ["series", "time"]
# The column of an event's own identifier, null where the file has none.
EVENT_ID = "event id"


@dataclass(frozen=True)
class NewRows:
    """`periods` are new or changed; `ledger` is all that has now been seen."""

    periods: pl.DataFrame
    ledger: pl.DataFrame
    rejects: pl.DataFrame
    unchanged: int
    note: str | None = None


def news_in_values(rows: pl.DataFrame, seen: pl.DataFrame) -> NewRows:
    """For rows that are periods' values. A row that the file no longer has stands as it was."""
    fresh = _without(rows, seen, seen.columns)
    ledger = pl.concat([_without(seen, fresh, _PERIOD), fresh.select(seen.columns)])
    return NewRows(fresh, ledger, REJECTS.to_frame(), rows.height - fresh.height)


def news_in_events(
    events: pl.DataFrame,
    seen: pl.DataFrame,
    older: pl.DataFrame,
    begun: pl.Series,
    plan: ResolvedSettings,
) -> NewRows:
    """For rows that are events. Only the series in `begun` have any state.

    The known events are `older`, which all lie before the file's first period, and then `seen`.

    A file that repeats most of the known events of its time span is a new export of that span, and
    replaces them, so that a case can be struck out. Any other holds further events, as does one
    with only new ids that repeats just a small part of all that is known.
    """
    own = events.select(seen.columns).drop(EVENT_ID)
    within = pl.col("time").is_between(own["time"].min(), own["time"].max())
    spanned = (seen.filter(within) if own.height else seen.clear()).drop(EVENT_ID)
    repeated = (
        spanned.height - _without(_numbered(spanned), _numbered(own), [*own.columns, "nth"]).height
    )
    known = pl.concat([older, seen])
    replaces = 2 * repeated > spanned.height
    if replaces and _all_new(events[EVENT_ID].drop_nulls(), known[EVENT_ID].drop_nulls()):
        replaces = 2 * repeated > known.height
    kept = seen.filter(~within) if replaces else seen
    ledger = pl.concat([kept, events], how="diagonal").sort("time", maintain_order=True)
    context, start = _context(known, events, begun, plan.calendar)

    def from_start(table: pl.DataFrame) -> pl.DataFrame:
        recent = table.filter(plan.calendar.positions(table["time"]) >= start)
        return pl.concat([context, recent], how="diagonal")

    after, rejects = _gathered(from_start(ledger), plan)
    before = _gathered(from_start(seen), plan)[0].filter(pl.col("series").is_in(begun.implode()))
    # Empty periods are implied by later ones: only a series' new end, and an emptied one, are news.
    ends = after.unique("series", keep="last", maintain_order=True)
    had, has = before.drop_nulls("value"), after.drop_nulls("value")
    changed = pl.concat(
        [
            _without(has, had, has.columns),
            _without(ends.filter(pl.col("value").is_null()), before, _PERIOD),
        ]
    )
    emptied = _without(had, has, _PERIOD).select(_PERIOD)
    periods = pl.concat([changed, emptied], how="diagonal").sort("time", maintain_order=True)
    note = None
    if known.height:
        note = "a new export of its time span" if replaces else "events further to those seen"
    return NewRows(periods, ledger.select(seen.columns), rejects, repeated * replaces, note)


def _all_new(ids: pl.Series, known: pl.Series) -> bool:
    return len(ids) > 0 and len(known) > 0 and not known.is_in(ids.implode()).any()


def _context(
    known: pl.DataFrame, events: pl.DataFrame, begun: pl.Series, calendar: Calendar
) -> tuple[pl.DataFrame, int]:
    """The events before a file's first period that still matter, and that period's position.

    Those periods cannot change, so a series' last event is enough to show that it goes on. But if
    a series has been reset, all events are needed to rebuild it.
    """
    if events.is_empty():
        return known.clear(), -calendar.furthest_position
    start: int = calendar.period_starts(events["time"].sort().head(1))[0]
    earlier = known.filter(calendar.positions(known["time"]) < start)
    last = earlier.filter(earlier["series"].is_last_distinct())
    if last.is_empty() or not last["series"].is_in(begun.implode()).all():
        return earlier, start
    positions = calendar.positions(last["time"])
    return last.filter(positions >= positions[-1] - MAX_GAP * calendar.step), start


def _gathered(events: pl.DataFrame, plan: ResolvedSettings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The periods of events in time order, and the events refused."""
    closing, regressors = PeriodCloser(plan), plan.context.regressors
    assert closing.aggregator is not None
    rows = Observations.of(events, plan.calendar.positions(events["time"]), regressors)
    parts = list(closing.gather(closing.aggregator, rows, events["time"]))
    refusals = [refusal for _, refused in parts for refusal in refused]
    tables = [
        pl.DataFrame(
            [
                part.series,
                plan.calendar.labels(pl.Series("time", part.positions)),
                pl.Series("value", part.values),
                *map(pl.Series, regressors, part.regressors.T),
            ]
        )
        for part in (*(part for part, _ in parts), closing.at_end(closing.aggregator))
    ]
    rejects = reject_table(events, refusals).select(*REJECTS) if refusals else REJECTS.to_frame()
    return pl.concat(tables).fill_nan(None), rejects


def _without(rows: pl.DataFrame, others: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    return rows.join(others, on=on, how="anti", nulls_equal=True, maintain_order="left")


def _numbered(events: pl.DataFrame) -> pl.DataFrame:
    """Tells identical events apart."""
    return events.with_columns(nth=pl.int_range(pl.len()).over(events.columns))
