"""Closes the alerts of a series whose data has stopped, and reopens them if it comes back."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import polars as pl

from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.group import Group
from stream_fc.engine.open_episodes import open_episodes
from stream_fc.engine.period_closing import instant_of, moment_of
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.records import iso_text
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.feed_pace import FeedPace
from stream_fc.timeline.series_position import SeriesPosition
from stream_fc.timeline.wall_clock import SKEW

# Periods without a value after which a series has stopped: more than a week of days, so that a
# holiday or a few failed scrapes end no alert.
STOPPED_AFTER = 10


class StoppedSeries:
    """Silence is measured in the feed's own time, so a feed that always runs late stops nothing.

    Attributes:
        paused: The series whose alerts were closed, each with its last period that had a value.
    """

    def __init__(
        self, calendar: Calendar, series_index: SeriesIndex, tracker: AlertTracker, pace: FeedPace
    ) -> None:
        self._calendar, self._series_index = calendar, series_index
        self._tracker, self._pace = tracker, pace
        self.paused: dict[str, int] = {}

    def check(self, now: datetime, wait: float) -> list[Alert]:
        """`wait` is the microseconds by which the feed usually runs late."""
        alerts = [alert for name in sorted(self.paused) for alert in self._reopened(name)]
        pace = self._pace
        if not self._tracker.firing or pace.state.newest is None:
            return alerts
        reached = pace.state.newest + max(instant_of(now) - wait - pace.last_heard(), 0)
        cutoff = reached - max(STOPPED_AFTER * pace.length, SKEW)
        present, before = self._calendar.positions(
            pl.Series([moment_of(reached), moment_of(cutoff)])
        )
        # This runs every second, and in a wide outage every series is firing.
        stopped: dict[str, tuple[Group, int]] = {}
        for group, slots in self._series_index.select(self._tracker.firing):
            # Where no data means zero, the detectors go on judging it.
            if group.pipeline_spec.gaps != "zero":
                times = group.last_positions(slots, SeriesPosition.LAST_OBSERVED)
                for slot, at in zip(slots[times < before], times[times < before], strict=True):
                    stopped[group.names[slot]] = group, int(at)
        for name in sorted(stopped):
            alerts += self._closed(name, *stopped[name], present)
        return alerts

    def without_paused(self, alerts: list[Alert]) -> list[Alert]:
        """Keep a changed configuration from reopening the alerts of a silent series."""
        for alert in alerts:
            if alert.series in self.paused:
                self._tracker.enter(replace(alert, state="resolved"))
        return [each for each in alerts if each.series not in self.paused or each.state != "firing"]

    def _closed(self, name: str, group: Group, last_observed: int, present: int) -> list[Alert]:
        slots = group.pipeline_spec.detector_slots
        about_silence = {slot.label for slot in slots if slot.detector.needs_clock}
        firing = self._tracker.firing[name].values()
        keep = [alert.id for alert in firing if alert.detector in about_silence]
        if len(keep) == len(firing):
            return []
        self.paused[name] = self._last_observed(name)
        step = self._calendar.step
        last = iso_text(self._calendar.labels(pl.Series([last_observed])))[0]
        reason = f"its data stopped after {last}; whether it has recovered is not known"
        time = last_observed + (present - last_observed) // step * step
        return self._tracker.end(name, time, reason, keep)

    def _reopened(self, name: str) -> Iterator[Alert]:
        if name in self._series_index.places and self._last_observed(name) == self.paused[name]:
            return
        del self.paused[name]
        if name in self._series_index.places:
            for alert in open_episodes(name, *self._series_index.find(name), self._tracker):
                if alert.id not in self._tracker.firing.get(name, {}):
                    alert.message = f"{name} is reporting again. {alert.message}"
                    self._tracker.enter(alert)
                    yield alert

    def _last_observed(self, name: str) -> int:
        group, slot = self._series_index.find(name)
        return int(group.table.series_positions[slot, SeriesPosition.LAST_OBSERVED])
