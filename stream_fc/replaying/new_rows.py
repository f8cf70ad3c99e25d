"""Tells what is new in a file from what earlier replays have seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stream_fc.engine.event_ids import EventIds
from stream_fc.engine.observations import Observations, reject_table
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.report_dates import REPORTED, report_dates, screen_dates, stretches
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


def news_in_reports(
    rows: pl.DataFrame, seen: pl.DataFrame, since: date | int | None, calendar: Calendar
) -> NewRows:
    """For periods' values in order of their report dates. Those up to `since` have been run."""
    old = np.zeros(rows.height, bool)
    if since is not None:
        last = report_dates(pl.Series([since]), calendar)[0]
        old = report_dates(rows[REPORTED], calendar) <= last
    current = pl.concat(
        [rows.filter(old).unique(_PERIOD, keep="last", maintain_order=True), rows.filter(~old)]
    ).with_row_index("row")
    firsts = current.unique(_PERIOD, keep="first")
    repeated = firsts.join(seen, seen.columns, "semi", nulls_equal=True)["row"]
    # One row of each new report stays, so that a report which changes nothing is still run.
    newest = current.tail(int((~old).sum())).sort("time").unique(REPORTED, keep="last")["row"]
    fresh = current.filter(
        ~pl.col("row").is_in(repeated.implode()) | pl.col("row").is_in(newest.implode())
    )
    latest = fresh.unique(_PERIOD, keep="last", maintain_order=True).select(seen.columns)
    ledger = pl.concat([_without(seen, latest, _PERIOD), latest])
    return NewRows(fresh.drop("row"), ledger, REJECTS.to_frame(), rows.height - fresh.height)


def news_in_events(
    events: pl.DataFrame,
    seen: pl.DataFrame,
    older: pl.DataFrame,
    begun: pl.Series,
    plan: ResolvedSettings,
    since: date | int | None = None,
) -> NewRows:
    """For rows that are events. Only the series in `begun` have any state.

    The known events are `older`, which all lie before the file's first period, and then `seen`.
    `since` is the date of the last report that was run, if the events have report dates.

    A file that repeats most of the known events of its time span is a new export of that span, and
    replaces them, so that a case can be struck out. Any other holds further events, as does one
    with only new ids that repeats just a small part of all that is known.
    """
    own = events.select(seen.columns).drop(EVENT_ID, REPORTED, strict=False)
    within = pl.col("time").is_between(own["time"].min(), own["time"].max())
    spanned = (seen.filter(within) if own.height else seen.clear()).select(own.columns)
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
    if plan.settings.input.reported:
        before = before.unique(_PERIOD, keep="last").drop(REPORTED)
        emptied = _without(before.drop_nulls("value"), after, _PERIOD).select(_PERIOD)
        emptied = emptied.with_columns(pl.lit(since, after[REPORTED].dtype).alias(REPORTED))
        after = pl.concat([emptied, after], how="diagonal")
        periods = news_in_reports(after, before, since, plan.calendar).periods
    else:
        periods = _changed(before, after)
    note = None
    if known.height:
        note = "a new export of its time span" if replaces else "events further to those seen"
    return NewRows(periods, ledger.select(seen.columns), rejects, repeated * replaces, note)


def _changed(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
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
    return pl.concat([changed, emptied], how="diagonal").sort("time", maintain_order=True)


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
    calendar, aggregator = plan.calendar, closing.aggregator
    reports: Iterable[tuple[int | None, slice]] = [(None, slice(None))]
    if closing.by_report:
        # Events that were saved without report dates count as reported at once.
        events = events.with_columns(pl.col(REPORTED).fill_null(pl.col("time")))
        events = events.sort(REPORTED, maintain_order=True)
        reports = stretches(events[REPORTED], calendar)
    rows = Observations.of(events, calendar.positions(events["time"]), regressors)
    early = screen_dates(events, rows, calendar, None, True) if closing.by_report else []
    refusals = list(early)

    def table(part: Observations, reported: int | None) -> pl.DataFrame:
        columns = [
            part.series,
            calendar.labels(pl.Series("time", part.positions)),
            pl.Series("value", part.values),
            *map(pl.Series, regressors, part.regressors.T),
        ]
        if closing.by_report:
            columns.append(calendar.labels(pl.Series(REPORTED, np.full(len(part), reported or 0))))
        return pl.DataFrame(columns)

    tables = []
    for reported, stretch in reports:
        own = rows[stretch].without(early)
        times = events["time"].gather(own.causes)
        for part, refused in closing.gather(aggregator, own, times, EventIds(events)):
            tables.append(table(part, reported))
            refusals += refused
        if reported is not None:
            tables.append(table(closing.at_report(aggregator, reported), reported))
    tables.append(table(closing.at_end(aggregator), None))
    rejects = reject_table(events, refusals).select(*REJECTS) if refusals else REJECTS.to_frame()
    return pl.concat(tables).fill_nan(None), rejects


def _without(rows: pl.DataFrame, others: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    return rows.join(others, on=on, how="anti", nulls_equal=True, maintain_order="left")


def _numbered(events: pl.DataFrame) -> pl.DataFrame:
    """Tells identical events apart."""
    return events.with_columns(nth=pl.int_range(pl.len()).over(events.columns))
