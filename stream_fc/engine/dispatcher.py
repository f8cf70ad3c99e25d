"""Takes each observation where it belongs: to the aggregator, the held report or its group."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.event_ids import EventIds
from stream_fc.engine.feed_monitor import FeedMonitor
from stream_fc.engine.group import PartialRecords
from stream_fc.engine.merging import merged
from stream_fc.engine.observations import (
    Observations,
    Refusals,
    reject_table,
    screen,
)
from stream_fc.engine.output_frames import without_input_rows
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.report_dates import REPORTED
from stream_fc.engine.reports import Reports
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.engine.series_index import REFUSAL, REFUSED, SeriesIndex
from stream_fc.records import Records

# The counts that running a period adds to, even if its events were counted as they came.
_OF_MODELS = ("decreases", "fits", "failed_fits")


class Dispatcher:
    """Gives the records that the observations lead to, and counts their outcomes in `tally`."""

    def __init__(
        self,
        resolved: ResolvedSettings,
        series_index: SeriesIndex,
        closing: PeriodCloser,
        tracker: AlertTracker,
        feed: FeedMonitor,
        reports: Reports | None,
    ) -> None:
        self.calendar, self.series_index, self.closing = resolved.calendar, series_index, closing
        self.feed, self.reports, self._tracker = feed, reports, tracker
        self._regressors = resolved.context.regressors
        self._follows_clock = resolved.live and self.calendar.kind != "numbered"
        self.tally: Counter[str] = Counter()
        self.empty = Records.empty(
            self.calendar.time_type,
            resolved.context.levels,
            reported=resolved.settings.follows_reports,
            nowcasts=resolved.nowcaster is not None,
        )

    def take(self, observations: pl.DataFrame, now: datetime | None) -> Iterator[Records]:
        return self._by_report(observations, now, lambda part: self._take(part, now))

    def take_periods(self, periods: pl.DataFrame) -> Iterator[Records]:
        """Take rows that are whole periods' values, and so pass the aggregator by."""

        def run(part: pl.DataFrame) -> Iterator[Records]:
            rows = replace(self.rows(part), joined=np.ones(part.height, np.uint8))
            return self._run(rows, self.tally, part, [])

        return self._by_report(periods, None, run)

    def end_report(self) -> Iterator[Records]:
        if (reports := self.reports) is None:
            return
        aggregator, current = self.closing.aggregator, reports.dates.current
        if aggregator is not None and self.closing.by_report and current is not None:
            yield from self.run_closed(self.closing.at_report(aggregator, current))
        tally: Counter[str] = Counter()
        for piece, table in reports.run(tally):
            yield self._records(piece, table)
        if aggregator is not None and aggregator.latest is not None:
            # The events were counted as they came.
            tally = Counter({name: tally[name] for name in _OF_MODELS})
        self.tally.update(tally)

    def run_closed(self, periods: Observations) -> Iterator[Records]:
        """Run periods that the engine closed itself, and which therefore are not input rows."""
        tally: Counter[str] = Counter()
        yield from self._run(periods, tally, None, [])
        self.tally.update({name: tally[name] for name in _OF_MODELS})

    def rows(self, observations: pl.DataFrame) -> Observations:
        times = observations["time"]
        if times.dtype == pl.Null:
            times = times.cast(self.calendar.time_type)
        return Observations.of(observations, self.calendar.positions(times), self._regressors)

    def alerts(self, alerts: list[Alert]) -> Records:
        return self._records(
            PartialRecords({"alerts": self._tracker.table(alerts)}, [], np.inf), None
        )

    def _by_report(
        self,
        table: pl.DataFrame,
        now: datetime | None,
        take: Callable[[pl.DataFrame], Iterator[Records]],
    ) -> Iterator[Records]:
        """Take the rows of each report date in turn, after running the report before."""
        reports = self.reports
        for reported, part in reports.split(table, now) if reports else [(None, table)]:
            if reports is not None and reported is not None and reports.is_later(reported):
                if not self.closing.awaits_backlog:
                    yield from self.end_report()
                reports.dates.current = reported
            yield from take(part)

    def _take(self, observations: pl.DataFrame, now: datetime | None) -> Iterator[Records]:
        rows = self.rows(observations)
        refusals = screen(observations, rows, self.calendar, now and self.feed.latest(now))
        if self.reports is not None:
            refusals += self.reports.screen(observations, rows.without(refusals), now)
        rows = rows.without(refusals)
        if (aggregator := self.closing.aggregator) is None:
            if self._follows_clock:
                times = observations["time"]
                self.closing.learn_pace(times.gather(rows.input_rows) if refusals else times, now)
            yield from self._run(rows, self.tally, observations, refusals)
            return
        rows, refused = self._registered(rows)
        if self._follows_clock and self.closing.by_report and len(rows):
            # Onsets may be weeks old, but only short periods' own times show a backlog's end.
            column = "time" if self.calendar.kind == "clock" else REPORTED
            self.closing.learn_pace(observations[column].gather(rows.input_rows), now)
        ids = EventIds(observations)
        refusals = ids.without_removals(refusals) + refused
        times = observations["time"].gather(rows.input_rows)
        taken = len(rows) + ids.removals.size
        for periods, refused in self.closing.gather(aggregator, rows, times, ids, now):
            taken -= sum(len(input_rows) for input_rows, _ in refused)
            refusals += ids.without_filtered(refused)
            yield from self.run_closed(periods)
        outcomes, aggregator.outcomes = aggregator.outcomes, Counter()
        self.tally.update(outcomes, used=taken - outcomes.total())
        if refusals:
            yield self._records(PartialRecords({}, refusals, np.inf), observations)

    def _registered(self, rows: Observations) -> tuple[Observations, Refusals]:
        refused = rows.input_rows[self.series_index.register_column(rows.series) == REFUSED]
        refusals = [(refused, REFUSAL)] if refused.size else []
        return rows.without(refusals), refusals

    def _run(
        self,
        rows: Observations,
        tally: Counter[str],
        observations: pl.DataFrame | None,
        refusals: Refusals,
    ) -> Iterator[Records]:
        places = self.series_index.register_column(rows.series, rows.codes)
        if (refused := places == REFUSED).any():
            refusals = [*refusals, (rows.input_rows[refused], REFUSAL)]
            rows, places = rows[np.flatnonzero(~refused)], places[~refused]
        groups = self.series_index.groups
        runs = [iter([PartialRecords({}, refusals, np.inf)])] if refusals else []
        if self.reports is not None:
            self.reports.hold(rows, observations, tally)
        for number, group in enumerate(() if self.reports else groups):
            own = np.flatnonzero(places % len(groups) == number) if len(groups) > 1 else slice(None)
            slots = places[own] // len(groups) if len(groups) > 1 else places
            runs.append(group.run(rows[own], slots, observations is None, self._tracker, tally))
        for piece in merged(runs) if runs else ():
            yield self._records(piece, observations)

    def _records(self, piece: PartialRecords, observations: pl.DataFrame | None) -> Records:
        tables = dict(piece.tables)
        if piece.refusals and observations is not None:
            tables["rejects"] = reject_table(observations, piece.refusals)
            self.tally["rejected"] += tables["rejects"].height
        found = {stream: without_input_rows(table) for stream, table in tables.items()}
        return Records(**dict(self.empty.items()) | found)
