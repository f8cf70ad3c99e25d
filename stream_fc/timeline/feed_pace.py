"""Learns how late and how steadily a feed's events come, and from that when it has stalled.

Times are microseconds since 1970, or the numbers of numbered periods.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, floor
from cython.cimports.stream_fc.native.pointers import doubles

from stream_fc.timeline.calendar import HOUR
from stream_fc.timeline.feed_state import FeedState, Stall
from stream_fc.timeline.silences import (
    Silence,
    comes_in_bursts,
    expected_silence,
    find_silence,
    leeway,
    split_silence,
)
from stream_fc.timeline.wall_clock import SKEW

# The constants are chosen by reasoning, and checked on the simulated feeds of the tests.
# Waits are this much longer than the lateness seen, which is only a sample.
_MARGIN = 1.25
# A feed is busy if its usual gap is at most this many periods, judged on enough periods and gaps.
_BUSY_GAP, _MIN_PERIODS, _MIN_STEPS = 5, 3, 10
# The clock closes periods up to this many usual gaps after the newest event. Between 1 and 2, it
# closes the last period of a feed that sends once a period, and not the one after.
_HORIZON_GAPS = 1.5
# A silence of this many usual gaps is a stall. Of exponential gaps, about 3 in a million exceed
# four times the third longest of the last hundred.
_STALL_GAPS = 4
# Some shippers send new events first, and retry old ones after a back-off that grew with the
# outage. While part of the stall is still empty, they get this share of its length, up to a limit.
_RETRY_SHARE, _LONGEST_RETRY = 0.1, 2 * SKEW
_SILENCES_KEPT = 32


class FeedPace:
    """`length` is a period's usual length. Batching changes nothing that is learned.

    `aggregates` says that the rows are events, for which periods are held open.
    """

    def __init__(self, length: float, dated: bool, aggregates: bool) -> None:
        self.aggregates = aggregates
        self.state = FeedState()
        self.length = length
        # Events later than this are left to revision, so that stragglers do not delay alerts.
        self.longest_wait = max(length, SKEW) if dated else length
        self.shortest_stall = length + min(2 * length, HOUR)

    def observe(self, instants: Any, ends: Any, now: float | None) -> Any:
        """Take events, by their times and their periods' ends, until a stall is over.

        Returns a number for each event taken. It is how long before that event a period must have
        ended to be closed by it.
        """
        state = self.state
        count: cython.Py_ssize_t = len(instants)
        waits = np.zeros(count)
        instant: cython.p_double = doubles(instants, count)
        end: cython.p_double = doubles(ends, count)
        out: cython.p_double = doubles(waits, count)
        limit: cython.double = INFINITY if now is None else now
        length: cython.double = self.length
        longest_wait: cython.double = self.longest_wait
        shortest_stall: cython.double = self.shortest_stall
        newest: cython.double = -INFINITY if state.newest is None else state.newest
        silent_until: cython.double = state.silences[-1].end if state.silences else -INFINITY
        stall = state.stall
        stalled: cython.bint = stall is not None
        learns_disorder: cython.bint = self.aggregates and not stalled
        wait: cython.double = INFINITY if stalled else self.event_wait()
        earliest_end: cython.double = INFINITY
        # The maxima so far in this period, which spare most events a call.
        period: cython.double = INFINITY
        longest_gap: cython.double = 0
        most_behind: cython.double = 0
        counting: cython.bint = state.steps < _MIN_STEPS
        at: cython.Py_ssize_t = 0
        while at < count:
            time: cython.double = min(instant[at], limit)
            if stall is not None and self._ends_stall(stall, time, newest, now):
                break
            if time > newest > -INFINITY:
                gap: cython.double = time - newest
                if gap > shortest_stall and self._note_silence(newest, time):
                    silent_until = time
                if floor(time / length) != period:
                    period, longest_gap, most_behind = floor(time / length), 0, 0
                    if learns_disorder and state.disorder.values:
                        state.disorder.add(period, 0.0)
                        wait = self.event_wait()
                if gap > longest_gap:
                    longest_gap = gap
                    state.gaps.add(period, gap)
                if counting:
                    state.steps += 1
                    counting = state.steps < _MIN_STEPS
            elif time < silent_until:
                self._split_silence(time)
            newest = max(newest, time)
            behind: cython.double = newest - end[at] + 1
            if behind <= longest_wait:
                earliest_end = min(earliest_end, end[at])
                if learns_disorder and behind > most_behind:
                    most_behind = behind
                    state.disorder.add(floor(newest / length), behind)
                    wait = self.event_wait()
            out[at] = wait
            at += 1
        if at:
            state.newest = newest
            self._note_arrival(earliest_end, now)
        return waits[:at]

    def event_wait(self) -> float:
        """How long in event time a period waits for events that come out of order."""
        disorder = self.state.disorder
        return min(_MARGIN * max(disorder.usual(), disorder.latest()), self.longest_wait)

    def clock_wait(self) -> float:
        """How long by the wall clock a period waits.

        A long delay counts while it lasts, and from then on only if it has recurred.
        """
        state, latest = self.state, self.state.lateness.latest()
        if (state.caught_up or 0.0) - self.last_heard() > self.shortest_stall:
            latest = min(latest, self.longest_wait)
        return _MARGIN * max(state.lateness.usual(1), latest)

    def usual_gap(self) -> float | None:
        """The longest gap between events that is usual, or None if the feed is not busy."""
        state = self.state
        if state.steps < _MIN_STEPS or len(state.gaps.values) < _MIN_PERIODS:
            return None
        gap = state.gaps.usual()
        return gap if gap <= _BUSY_GAP * self.length else None

    def horizon(self) -> float:
        """The event time beyond which a period without events is unknown, rather than empty."""
        state, gap = self.state, self.usual_gap()
        if state.stall is not None:
            return -INFINITY
        if gap is None or state.newest is None or comes_in_bursts(state.silences, state.newest):
            return INFINITY
        silence = expected_silence(state.silences, state.newest)
        return state.newest + max(_HORIZON_GAPS * gap, silence - leeway(silence))

    def is_silent(self, now: float, wait: float) -> bool:
        """Whether a busy feed has sent nothing for much longer than it usually does."""
        state, gap = self.state, self.usual_gap()
        if gap is None or state.newest is None or comes_in_bursts(state.silences, state.newest):
            return False
        silence = expected_silence(state.silences, state.newest)
        return now - wait - self.last_heard() > max(
            self._stall_threshold(gap), silence + leeway(silence)
        )

    def begin_stall(self, longest_hold: float) -> None:
        self.state.stall = Stall(self.state.newest or 0.0, self.usual_gap() or 0.0, longest_hold)

    def backlog_is_in(self, now: float, at_once: bool) -> bool:
        """Whether the stalled feed is up to date, and has been long enough unless `at_once`."""
        state, stall = self.state, self.state.stall
        if stall is None or stall.resumed is None or state.newest is None:
            return False
        stall.resumed, stall.backlog_at = min(stall.resumed, now), min(stall.backlog_at, now)
        threshold = self._stall_threshold(stall.usual_gap)
        if state.newest >= stall.resumed - threshold:
            return at_once or now - stall.backlog_at >= self._backlog_wait(stall)
        if now - self.last_heard() > threshold:
            stall.resumed = None
        return False

    def end_stall(self) -> list[tuple[float, float]]:
        """The spans of the stall that its backlog left empty, less a usual gap at either end."""
        stall, self.state.stall = self.state.stall, None
        if stall is None:
            return []
        margin = _HORIZON_GAPS * stall.usual_gap
        return [
            (silence.start + margin, silence.end - stall.usual_gap)
            for silence in self.state.silences
            if silence.start >= stall.since
        ]

    def last_heard(self) -> float:
        newest = self.state.newest or 0.0
        return newest if self.state.heard is None else max(newest, self.state.heard)

    def _stall_threshold(self, usual_gap: float) -> float:
        return max(_STALL_GAPS * usual_gap, self.shortest_stall)

    def _backlog_wait(self, stall: Stall) -> float:
        """How long to wait for more of a backlog, as each sender's retry comes due in its turn."""
        wait = min(2 * self.length, SKEW)
        silences = self.state.silences
        if self.aggregates and silences and silences[-1].start >= stall.since:
            stalled_for = (stall.resumed or stall.since) - stall.since
            return max(wait, min(_RETRY_SHARE * stalled_for, _LONGEST_RETRY))
        return wait

    def _note_arrival(self, earliest_end: float, now: float | None) -> None:
        state = self.state
        state.heard = state.caught_up if now is None else now
        if state.clock.reached is None:
            state.clock.reached = now
        if state.caught_up is not None and earliest_end < INFINITY:
            # However long a backlog takes to come, it is one sample.
            moment = state.caught_up if state.stall is None else state.stall.since
            state.lateness.add(floor(moment / self.length), max(state.caught_up - earliest_end, 0))

    def _ends_stall(self, stall: Stall, time: float, newest: float, now: float | None) -> bool:
        arrival = max(self.state.caught_up or newest, newest, newest if now is None else now)
        if stall.resumed is None:
            stall.resumed = stall.backlog_at = arrival
        if time < stall.resumed:
            stall.backlog_at = arrival
            return time > newest > stall.since + stall.longest_hold
        return min(time, newest) - stall.backlog_at >= self._backlog_wait(stall)

    def _note_silence(self, start: float, end: float) -> bool:
        stall = self.state.stall
        gap = self.usual_gap() if stall is None else stall.usual_gap
        if gap is None or end - start <= self._stall_threshold(gap):
            return False
        silences = self.state.silences
        silences.append(Silence(start, end, expected_silence(self.state.silences, start) > 0))
        del silences[:-_SILENCES_KEPT]
        return True

    def _split_silence(self, time: float) -> None:
        stall = self.state.stall
        if (at := find_silence(self.state.silences, time)) is not None:
            gap = (self.usual_gap() or 0.0) if stall is None else stall.usual_gap
            split_silence(self.state.silences, at, time, self._stall_threshold(gap))
