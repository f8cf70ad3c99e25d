"""The engine: observations and the current time go in, records come out."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from stream_fc.engine import activity, state_access, views
from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.checkpoint import Checkpointer
from stream_fc.engine.clock_follower import ClockFollower
from stream_fc.engine.dispatcher import Dispatcher
from stream_fc.engine.feed_entries import FeedEntries
from stream_fc.engine.feed_monitor import FeedMonitor
from stream_fc.engine.observations import (
    require_columns,
)
from stream_fc.engine.occupancy import Occupancy
from stream_fc.engine.open_episodes import updated_alerts
from stream_fc.engine.output_frames import INPUT_ROW, score_table
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.reports import Reports
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.engine.stopped_series import StoppedSeries
from stream_fc.errors import InputError
from stream_fc.limits import MAX_GAP
from stream_fc.options import Settings
from stream_fc.records import Records
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.series_position import SeriesPosition


class Engine:
    """Forecasts and watches any number of series. It reads no clock, and is not thread-safe.

    >>> engine = Engine(every=1, model="ses(alpha=0.5)")
    >>> _ = engine.observe("beds", 1, 10.0)
    >>> engine.observe("beds", 2, 14.0).scores["error"].to_list()
    [4.0]

    `options` are those of `stream-fc replay`. A `live` engine can revise its latest periods, and
    forecasts from every origin. A `saved` one can revise too, and gives its `changes`. `feed`
    stands in place of a series in the alert that says that the whole feed has stalled.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        /,
        *,
        calendar: Calendar | None = None,
        live: bool = False,
        saved: bool = False,
        feed: str = "(feed)",
        **options: Any,
    ) -> None:
        self.settings = settings or Settings.checked({})
        if options:
            self.settings = self.settings.updated(**options)
        self._resolved = ResolvedSettings.of(self.settings, calendar, live, saved)
        self.calendar, self.context = self._resolved.calendar, self._resolved.context
        self._series_index = self._resolved.series_index()
        self._closing = PeriodCloser(self._resolved)
        self._tracker = AlertTracker(self.calendar, saved)
        self.occupancy = Occupancy(self._series_index, self._closing.aggregator)
        self._feed = FeedMonitor(self.calendar, self._closing, feed)
        self._stopped = StoppedSeries(
            self.calendar, self._series_index, self._tracker, self._closing.pace
        )
        entries = FeedEntries(self._closing, self._feed, self._stopped)
        self._reports: Reports | None = None
        if self.settings.follows_reports:
            self._reports = Reports(self._resolved, self._series_index, self._tracker)
        self._checkpointer = Checkpointer(
            self._resolved,
            self._series_index,
            self._closing.aggregator,
            self._tracker,
            entries,
            self._reports,
        )
        self._dispatcher = Dispatcher(
            self._resolved,
            self._series_index,
            self._closing,
            self._tracker,
            self._feed,
            self._reports,
        )
        self.empty, self.tally = self._dispatcher.empty, self._dispatcher.tally
        self._clock = ClockFollower(self._dispatcher, self._stopped)
        self._pending_alerts: list[Alert] = []

    def __len__(self) -> int:
        return len(self._series_index.places)

    def __contains__(self, name: str) -> bool:
        return name in self._series_index.places

    def __iter__(self) -> Iterator[str]:
        return iter(self._series_index.places)

    @property
    def most_series(self) -> int:
        """How many series fit within the limit on the size of state."""
        return sum(group.most_series for group in self._series_index.groups)

    @property
    def stalled(self) -> bool:
        """Whether the feed has stalled, and its backlog is not yet in."""
        return self._feed.alert is not None

    @property
    def raised(self) -> int:
        """How many corrections have raised a period's value."""
        return sum(group.raised for group in self._series_index.groups)

    @property
    def reported(self) -> date | int | None:
        """The date of the latest report that has been run, with `reported` or `nowcast`."""
        latest = self._reports.dates.run if self._reports else None
        return None if latest is None else self.calendar.labels(pl.Series([latest]))[0]

    def observe(
        self, series: str, time: date | int, value: float | None, **regressors: float | None
    ) -> Records:
        """Take one observation."""
        row = {"series": series, "time": time, "value": value, **regressors}
        return self.process(pl.DataFrame({name: [field] for name, field in row.items()}))

    def process(self, observations: pl.DataFrame, now: datetime | None = None) -> Records:
        """Take rows of `series`, `time`, `value` and any regressors, as arriving in that order.

        Given `now`, rows dated in the future are rejected, and no event closes a period early.
        With the option `reported`, rows have that column too. Their last report is taken as whole.
        """
        parts = chain(self.stream(observations, now), self.end_report())
        return Records.concat(list(parts) or [self.empty])

    def stream(self, observations: pl.DataFrame, now: datetime | None = None) -> Iterator[Records]:
        """As `process`, in chunks of bounded size. Use all of them before calling anything else.

        The last report waits for a later one, or for `end_report`, `advance` or `finish`.
        """
        yield from self._emit_pending()
        if now is not None and not isinstance(now, datetime):
            raise InputError(f"now: give a datetime, not {type(now).__name__}")
        require_columns(observations, ("value", *self.context.regressors))
        if observations.is_empty():
            return
        yield from self._dispatcher.take(observations, now and self._zoned(now))

    def end_report(self) -> Iterator[Records]:
        """The latest report is whole: run it. More rows may still be added to it later."""
        return self._dispatcher.end_report()

    def stream_periods(self, periods: pl.DataFrame) -> Iterator[Records]:
        """As `stream`, but each row is its period's whole value even if `aggregate` is set.

        Adjacent rows that correct one series, in time order, are revised together.
        """
        yield from self._emit_pending()
        yield from self._dispatcher.take_periods(periods)

    def advance(
        self, now: datetime, *, furthest: int = MAX_GAP, last: bool = False
    ) -> Iterator[Records]:
        """Let the wall clock close periods. Call it only when a live source has caught up.

        Data more than `furthest` periods old is history: no empty periods follow it up to `now`.
        `last` says that the run is about to end, and cannot wait for more of a backlog.
        """
        yield from self._emit_pending()
        yield from self._clock.advance(self._zoned(now), furthest, last)

    def finish(self, end: date | int | None = None) -> Iterator[Records]:
        """The input has ended: close the periods of events, up to the last one's or to `end`."""
        yield from self._emit_pending()
        if self._closing.aggregator is not None:
            yield from self._dispatcher.run_closed(
                self._closing.at_end(self._closing.aggregator, end)
            )
        yield from self.end_report()
        if alerts := self._feed.give_up("the input has ended"):
            yield self._dispatcher.alerts(alerts)

    def interrupt(self) -> None:
        """Input was lost here: the periods until it resumes are missing, whatever `gaps` says."""
        if self._closing.aggregator is not None:
            self._closing.aggregator.interrupt()
            return
        for group in self._series_index.groups:
            group.interrupt()

    def forecasts(
        self, series: Iterable[str] | None = None, ahead: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """Forecasts from the last origin. `ahead` has `series`, `time` and future regressors."""
        future = None
        if ahead is not None:
            require_columns(ahead, self.context.regressors)
            future = self._dispatcher.rows(ahead.with_columns(value=None))
        chosen = self._series_index.select([series] if isinstance(series, str) else series)
        table = pl.concat([views.forecasts(group, slots, future) for group, slots in chosen])
        return self._reports.dated(table) if self._reports else table

    def nowcasts(self, series: Iterable[str] | None = None) -> pl.DataFrame:
        """The nowcasts of the latest report."""
        empty = self.empty.nowcasts
        if empty is None or self._reports is None or self._reports.nowcasts is None:
            raise InputError("only an engine made with the option nowcast has nowcasts")
        names = self if series is None else [series] if isinstance(series, str) else series
        found = self._reports.nowcasts.latest(names, self._reports.dates.run or 0)
        return pl.concat([empty, *found])

    def overview(self, series: Iterable[str] | None = None) -> pl.DataFrame:
        """A row for each series: where it stands, and its running accuracy."""
        chosen = self._series_index.select([series] if isinstance(series, str) else series)
        table = pl.concat([views.overview(*each, self._tracker.firing) for each in chosen])
        if self._reports is None or self._reports.nowcasts is None:
            return table
        trends = self._reports.nowcasts.trends(table["series"].to_list())
        return table.hstack([pl.Series("trend", trends, pl.String)])

    def describe(self, name: str) -> dict[str, Any]:
        """A series' row of the overview, with its model's own description."""
        group, slot = self._series_index.find(name)
        if np.isnan(group.table.series_positions[slot, SeriesPosition.LAST]):
            return {"series": name, "status": "warming"}
        table = self._reports.nowcasts if self._reports else None
        reporting = {"reporting": table.summary(name)} if table and name in table.rows else {}
        return views.description(group, slot, self._tracker.firing) | reporting

    def recent(self, name: str) -> pl.DataFrame:
        """The scores of the latest periods, as far as they are kept for revision."""
        group, slot = self._series_index.find(name)
        if np.isnan(group.table.series_positions[slot, SeriesPosition.LAST]):
            return self.empty.scores
        output = state_access.recent_scores(group.table, slot)
        return score_table(output, group.pipeline_spec, pl.Series([name])).drop(INPUT_ROW)

    def firing(self) -> pl.DataFrame:
        """The latest alert of each episode still open."""
        alerts = [alert for each in self._tracker.firing.values() for alert in each.values()]
        return self._with_feed_alert(alerts)

    def open_episodes(self, series: Iterable[str] | None = None) -> pl.DataFrame:
        """As `firing`, but with each episode as it stands after its series' latest period."""
        alerts = []
        for name in self._tracker.firing if series is None else series:
            if self._tracker.firing.get(name):
                alerts += updated_alerts(name, *self._series_index.find(name), self._tracker)
        return (
            self._with_feed_alert(alerts)
            if series is None
            else self._dispatcher.alerts(alerts).alerts
        )

    def event_time(self) -> datetime | None:
        """The start of the latest period in which any series had a value, if periods are dated."""
        return activity.event_time(self.calendar, self._series_index, self._closing.aggregator)

    def idle(self, before: datetime) -> list[str]:
        """The series that have had no value in any period that ends after `before`."""
        return activity.idle(before, self.calendar, self._series_index, self._closing.aggregator)

    def forget(self, names: Iterable[str]) -> Records:
        """Drop these series, and resolve their alerts."""
        ended = []
        for name in names:
            group, slot = self._series_index.find(name)
            if name in self._tracker.firing:
                time = int(group.last_positions(np.array([slot]))[0])
                ended += self._tracker.end(name, time, "the series is no longer followed")
            self._checkpointer.forget(name)
        if not len(self):
            ended += self._feed.give_up("none of its series is followed any longer")
        return self._dispatcher.alerts(ended)

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        """The checkpoint's entries that have changed since the last call; None deletes one."""
        if not self._resolved.saved:
            raise InputError("only an engine made with saved=True has a checkpoint")
        # State is not saved ahead of the alerts that it caused.
        return iter(()) if self._pending_alerts else self._checkpointer.changes()

    def restore(self, entries: Iterable[tuple[bytes, bytes]]) -> list[str]:
        """Load a checkpoint, and say what a changed configuration did to it."""
        if len(self) or not self._resolved.saved:
            raise InputError("only a new engine made with saved=True can be restored")
        notes, alerts = self._checkpointer.restore(entries)
        self._pending_alerts = self._stopped.without_paused(alerts)
        return notes

    def _zoned(self, now: datetime) -> datetime:
        return now if now.tzinfo else now.replace(tzinfo=ZoneInfo(self.calendar.timezone or "UTC"))

    def _with_feed_alert(self, alerts: list[Alert]) -> pl.DataFrame:
        return self._tracker.table([*alerts, *filter(None, [self._feed.alert])]).drop(INPUT_ROW)

    def _emit_pending(self) -> Iterator[Records]:
        if self._pending_alerts:
            alerts, self._pending_alerts = self._pending_alerts, []
            yield self._dispatcher.alerts(alerts)
