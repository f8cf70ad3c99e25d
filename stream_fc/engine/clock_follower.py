"""Lets the wall clock of a live run close periods, and reveal stalls and stopped series."""

from collections.abc import Iterator
from datetime import datetime

from stream_fc.engine.dispatcher import Dispatcher
from stream_fc.engine.stopped_series import StoppedSeries
from stream_fc.records import Records


class ClockFollower:
    def __init__(self, dispatcher: Dispatcher, stopped: StoppedSeries) -> None:
        self._dispatcher, self._stopped = dispatcher, stopped
        self._closing, self._feed = dispatcher.closing, dispatcher.feed
        self._last_second: int | None = None

    def advance(self, now: datetime, furthest: int, last: bool) -> Iterator[Records]:
        """Act on a reading of the clock, at most once a second unless it is the `last`."""
        if self._last_second == int(now.timestamp()) and not last:
            return
        self._last_second = int(now.timestamp())
        closing, reports = self._closing, self._dispatcher.reports
        yield from self._close_periods(now, furthest, last)
        if reports is not None and (last or reports.is_due(closing, now)):
            yield from self._dispatcher.end_report()

    def _close_periods(self, now: datetime, furthest: int, last: bool) -> Iterator[Records]:
        dispatcher, closing, feed = self._dispatcher, self._closing, self._feed
        dated, series = dispatcher.calendar.kind != "numbered", dispatcher.series_index
        trusted = dated and feed.accepts_clock(now)
        history = dated and closing.is_history(now, furthest) and not feed.is_expected()
        if trusted and not history and (alerts := feed.check(now, len(series.places), last=last)):
            yield dispatcher.alerts(alerts)
        if closing.by_report:
            return
        if (aggregator := closing.aggregator) is None:
            for group in series.groups if trusted else ():
                if any(slot.detector.needs_clock for slot in group.pipeline_spec.detector_slots):
                    yield from dispatcher.run_closed(closing.overdue(group, now, furthest))
        elif history:
            yield from dispatcher.run_closed(closing.at_end(aggregator))
        else:
            yield from dispatcher.run_closed(closing.by_clock(aggregator, now if trusted else None))
        if trusted and (alerts := self._stopped.check(now, closing.clock_wait())):
            yield dispatcher.alerts(alerts)
