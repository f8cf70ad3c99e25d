"""Finds the periods that an export of events changes, compared with the events seen before."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from stream_fc.engine.event_ids import EventIds
from stream_fc.engine.observations import Observations, reject_table
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.report_dates import REPORTED, screen_dates, stretches
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.limits import MAX_GAP
from stream_fc.records import REJECTS
from stream_fc.replaying.new_rows import PERIOD_KEY, NewRows, new_reports, without
from stream_fc.timeline.calendar import Calendar

# The column of an event's own identifier, null where the file has none.
ID_IN_FILE = "event id"


def new_events(
    events: pl.DataFrame,
    seen: pl.DataFrame,
    older: pl.DataFrame,
    begun: pl.Series,
    resolved: ResolvedSettings,
    since: date | int | None = None,
) -> NewRows:
    """Only the series in `begun` have any state.

    The known events are `older`, which all lie before the file's first period, and then `seen`.
    `since` is the date of the last report that was run, if the events have report dates.

    A file that repeats most of the known events of its time span is a new export of that span, and
    replaces them, so that a case can be struck out. Any other holds further events, as does one
    with only new ids that repeats just a small part of all that is known.
    """
    own = events.select(seen.columns).drop(ID_IN_FILE, REPORTED, strict=False)
    within = pl.col("time").is_between(own["time"].min(), own["time"].max())
    spanned = (seen.filter(within) if own.height else seen.clear()).select(own.columns)
    repeated = (
        spanned.height - without(_numbered(spanned), _numbered(own), [*own.columns, "nth"]).height
    )
    known = pl.concat([older, seen])
    replaces = 2 * repeated > spanned.height
    if replaces and _all_new(events[ID_IN_FILE].drop_nulls(), known[ID_IN_FILE].drop_nulls()):
        replaces = 2 * repeated > known.height
    kept = seen.filter(~within) if replaces else seen
    now_seen = pl.concat([kept, events], how="diagonal").sort("time", maintain_order=True)
    earlier, start = _earlier_events(known, events, begun, resolved.calendar)

    def from_start(table: pl.DataFrame) -> pl.DataFrame:
        recent = table.filter(resolved.calendar.positions(table["time"]) >= start)
        return pl.concat([earlier, recent], how="diagonal")

    after, rejects = _aggregated(from_start(now_seen), resolved)
    before = _aggregated(from_start(seen), resolved)[0].filter(
        pl.col("series").is_in(begun.implode())
    )
    if resolved.settings.input.reported:
        before = before.unique(PERIOD_KEY, keep="last").drop(REPORTED)
        emptied = without(before.drop_nulls("value"), after, PERIOD_KEY).select(PERIOD_KEY)
        emptied = emptied.with_columns(pl.lit(since, after[REPORTED].dtype).alias(REPORTED))
        after = pl.concat([emptied, after], how="diagonal")
        periods = new_reports(after, before, since, resolved.calendar).periods
    else:
        periods = _changed(before, after)
    note = None
    if known.height:
        note = "a new export of its time span" if replaces else "events further to those seen"
    return NewRows(periods, now_seen.select(seen.columns), rejects, repeated * replaces, note)


def _changed(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    # Later periods imply the empty ones, so an empty period counts only if it is last or emptied.
    ends = after.unique("series", keep="last", maintain_order=True)
    had, has = before.drop_nulls("value"), after.drop_nulls("value")
    changed = pl.concat(
        [
            without(has, had, has.columns),
            without(ends.filter(pl.col("value").is_null()), before, PERIOD_KEY),
        ]
    )
    emptied = without(had, has, PERIOD_KEY).select(PERIOD_KEY)
    return pl.concat([changed, emptied], how="diagonal").sort("time", maintain_order=True)


def _all_new(ids: pl.Series, known: pl.Series) -> bool:
    return len(ids) > 0 and len(known) > 0 and not known.is_in(ids.implode()).any()


def _earlier_events(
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


def _aggregated(
    events: pl.DataFrame, resolved: ResolvedSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The periods of events in time order, and the events refused."""
    closing, regressors = PeriodCloser(resolved), resolved.context.regressors
    assert closing.aggregator is not None
    calendar, aggregator = resolved.calendar, closing.aggregator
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
        times = events["time"].gather(own.input_rows)
        for part, refused in closing.gather(aggregator, own, times, EventIds(events)):
            tables.append(table(part, reported))
            refusals += refused
        if reported is not None:
            tables.append(table(closing.at_report(aggregator, reported), reported))
    tables.append(table(closing.at_end(aggregator), None))
    rejects = reject_table(events, refusals).select(*REJECTS) if refusals else REJECTS.to_frame()
    return pl.concat(tables).fill_nan(None), rejects


def _numbered(events: pl.DataFrame) -> pl.DataFrame:
    """Tells identical events apart."""
    return events.with_columns(nth=pl.int_range(pl.len()).over(events.columns))
