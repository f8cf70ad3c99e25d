"""Raises one alert when a whole feed stalls, and resolves it when the feed has caught up."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from stream_fc.engine.alerts import Alert, episode_id
from stream_fc.engine.period_closing import PeriodCloser, instant_of, moment_of
from stream_fc.options import LIVE_REVISE
from stream_fc.records import iso_text
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.durations import span_in_words

DETECTOR = "stalled_feed"
# The periods of all series that a backlog may keep open. Each takes about 350 bytes.
_HELD_PERIODS = 500_000


class FeedMonitor:
    """`name` stands in the alert's `series` field, and `alert` is the one that is firing."""

    def __init__(self, calendar: Calendar, closing: PeriodCloser, name: str) -> None:
        self._calendar, self._closing, self._pace = calendar, closing, closing.pace
        self.name = name
        self.alert: Alert | None = None

    def accepts_clock(self, now: datetime) -> bool:
        """Take a reading of the clock, unless it has jumped ahead and is yet to be confirmed."""
        state, moment = self._pace.state, instant_of(now)
        recent = LIVE_REVISE * self._pace.length
        newest = self._pace.state.newest
        if not state.clock.accepts(moment, moment if newest is None else newest, recent):
            return False
        state.caught_up = moment
        if state.newest is not None:
            state.followed |= moment - state.newest <= recent
            if state.heard is not None or not state.followed:
                state.heard = min(state.heard or moment, moment)
        return True

    def latest(self, now: datetime) -> datetime:
        """`now`, or the latest accepted reading if the clock has jumped back since."""
        reached = self._pace.state.clock.reached
        if reached is None or reached <= instant_of(now):
            return now
        return moment_of(reached).astimezone(now.tzinfo)

    def is_expected(self) -> bool:
        """Whether more data is due, so that the newest is not the end of a history."""
        state = self._pace.state
        return state.stall is not None or (state.followed and self._pace.usual_gap() is not None)

    def check(self, now: datetime, series: int, *, last: bool) -> list[Alert]:
        """Begin or end a stall. `last` says that there is no time to wait for more backlog."""
        pace, moment = self._pace, instant_of(now)
        if pace.backlog_is_in(moment, last):
            self._closing.end_stall()
        if pace.state.stall is not None:
            return []
        alerts = self._resolved()
        # Values dated long ago are historical, so reaching their end is not a stall.
        current = pace.state.followed or pace.aggregates
        if series and current and pace.is_silent(moment, self._closing.clock_wait()):
            pace.begin_stall(_HELD_PERIODS / series * pace.length)
            alerts.append(self._fire(moment))
        return alerts

    def give_up(self, reason: str) -> list[Alert]:
        """Stop waiting for a stalled feed, for a reason outside its data."""
        self._closing.end_stall()
        return self._resolved(reason)

    def _resolved(self, reason: str | None = None) -> list[Alert]:
        alert, self.alert = self.alert, None
        if alert is None:
            return []
        newest = self._pace.state.newest or 0.0
        message = f"{self.name} is delivering again, and has reached {self._text(newest)}."
        if reason is not None:
            message = f"{self.name}: the {DETECTOR} alert is closed, as {reason}."
        elif self._closing.aggregator is not None and self._closing.aggregator.unknown:
            message += " The periods for which no backlog came are missing, not zero."
        time = max(alert.time, self._position(newest))
        return [replace(alert, state="resolved", time=time, message=message)]

    def _fire(self, now: float) -> Alert:
        newest = self._pace.state.newest or 0.0
        started = self._position(newest)
        message = (
            f"{self.name} has stalled: it is usually busy, but has sent nothing dated after "
            f"{self._text(newest)}, {span_in_words((now - newest) / MICROSECONDS)} ago. Its series "
            "are not scored until it resumes. Check what sends it."
        )
        identity = episode_id(self.name, DETECTOR, started // self._calendar.step)
        self.alert = Alert(
            *(identity, self.name, DETECTOR, "firing", started, self._position(now)),
            *(None, None, None, None, message),
        )
        return self.alert

    def _position(self, instant: float) -> int:
        return int(self._calendar.period_starts(pl.Series([moment_of(instant)]))[0])

    def _text(self, instant: float) -> str:
        second = pl.Series([moment_of(instant).replace(microsecond=0)])
        return str(iso_text(self._calendar.labels(self._calendar.positions(second)))[0])
