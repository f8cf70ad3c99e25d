"""Gathers events into periods, and closes periods as event time passes."""

import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, NAN, isnan
from cython.cimports.stream_fc.timeline.tally import Tally

from stream_fc import limits
from stream_fc.limits import MAX_GAP
from stream_fc.timeline.identified_events import Event, IdentifiedEvents, IdRefusal
from stream_fc.timeline.series_position import LOST, Action
from stream_fc.timeline.tally import TALLY_WIDTH

# A series, the position of a period, its value, and the mean of each regressor.
PeriodValue = tuple[Any, ...]
# Late events revise a series one by one until they have rewritten this many of its periods. The
# rest of a burst is revised together, so that output follows the periods and not the events.
_PROMPT_REWRITES = 32


class Aggregator:
    """The periods of every series that are open, or closed but still open to revision.

    `take` and `close` add to `ready` the values of periods that have closed or changed, with NaN
    for a series that had no event. Events are taken one by one, so batching changes nothing.

    Attributes:
        lost: The first and last periods of spans whose events were lost. The last is None until
            events resume.
        unknown: Periods of a stall that its backlog left empty. A late event makes one known.
        rewrites: For each series, the periods rewritten by late events since the last `flush`.
        deferred: For each series, the periods that have changed but wait for the next `flush`.
        joined: The places in `ready` of values that are revised together with the one before.
        outcomes: How many events were `late`, or `repeated` or `corrected` one of the same id.
    """

    def __init__(self, how: str, step: int, revise: int, regressors: int) -> None:
        self.how, self.step, self.revise, self.columns = how, step, revise, 1 + regressors
        self.series: dict[str, dict[int, list[Tally]]] = {}
        self.closed: int | None = None
        self.latest: int | None = None
        self.unconfirmed: int | None = None
        self.offset = 0
        self.lost: list[tuple[int, int | None]] = []
        self.unknown: set[int] = set()
        self.rewrites: dict[str, int] = {}
        self.deferred: dict[str, set[int]] = {}
        self.joined: list[int] = []
        self.changed: set[str] = set()
        self.ready: list[PeriodValue] = []
        self.refused: list[tuple[int, Action | IdRefusal]] = []
        self.identified = IdentifiedEvents()
        self.outcomes: Counter[str] = Counter()

    def take(self, events: Any, budget: int) -> bool:
        """Take events until `budget` values are ready, and say whether any may be left.

        An event is its index, id or None, series, period's position, instant, the last period that
        it closes or None, and its value and regressors. One without a series removes
        the event of that id.
        """
        by_time: cython.bint = self.how == "last"
        sign: cython.double = -1 if self.how == "min" else 1
        tally: Tally
        for index, identity, name, start, instant, closes, *values in events:
            earlier = None if identity is None else self.identified.by_id.get(identity)
            if name is None:
                self._remove(index, identity, earlier)
                continue
            period = start // self.step
            if earlier is not None and _is_repeat(earlier, name, instant, values):
                self.outcomes["repeated"] += 1
                continue
            is_new_id: cython.bint = identity is not None and earlier is None
            if refusal := self._refusal(period, is_new_id):
                self.refused.append((index, refusal))
                continue
            self.offset = start - period * self.step
            if self.lost and self.lost[-1][1] is None:
                self.lost[-1] = (self.lost[-1][0], period)
            late: cython.bint = self.closed is not None and period <= self.closed
            known: cython.bint = late and self._is_active(name, self.closed)
            periods = self.series.setdefault(name, {})
            if period not in periods:
                periods[period] = [Tally() for _ in range(self.columns)]
            for column, tally in enumerate(periods[period]):
                tally.add(values[column], instant if by_time else sign * values[column])
            self.changed.add(name)
            replaced = identity is not None and self._keep(identity, name, period, instant, values)
            if late:
                self.outcomes["late"] += not replaced
                self._take_late(name, period, known)
            elif closes is not None and (self.closed is None or closes > self.closed):
                self.close(closes)
            if len(self.ready) >= budget:
                return True
        return False

    def close(self, through: int) -> None:
        """Close every period up to `through`."""
        before = self.closed
        if before is not None and through <= before:
            return
        self.flush()
        self.closed = through
        if before is not None:
            self.lost = [span for span in self.lost if _end(span, through) > before - self.revise]
        lost = {
            period
            for span in self.lost
            for period in range(max(span[0], through - MAX_GAP), _end(span, through) + 1)
        } | self.unknown
        # In order of name, which unlike the order of arrival survives a restart.
        for name in sorted(self.series):
            periods = self.series[name]
            first, last = min(periods), max(periods) + MAX_GAP
            for period in sorted(periods.keys() | lost if lost else periods):
                due = period < through and (before is None or period > before)
                if due and first <= period <= last:
                    self._emit(name, period)
            if first <= through <= last:
                self._emit(name, through)
            # Two settled periods stay, to show when the series was heard, and that it recurred.
            for period in [each for each in sorted(periods) if each <= through - self.revise][:-2]:
                del periods[period]
        self.unknown = {period for period in self.unknown if period > through - self.revise}
        self.identified.expire(through - self.revise)

    def flush(self) -> None:
        """Give the values that late events have changed, each series' in one revision."""
        for name in sorted(self.deferred):
            start = len(self.ready)
            for period in sorted(self.deferred[name]):
                self._emit(name, period)
            self.joined += range(start + 1, len(self.ready))
        self.deferred, self.rewrites = {}, {}

    def interrupt(self) -> None:
        """Events were lost, from the latest one's period up to the next one's."""
        if self.latest is not None and not (self.lost and self.lost[-1][1] is None):
            self.lost.append((self.latest, None))

    def forget(self, name: str) -> None:
        self.series.pop(name, None)
        self.deferred.pop(name, None)
        self.rewrites.pop(name, None)
        self.identified.forget(name)
        self.changed.add(name)

    def numbers(self, name: str) -> list[float]:
        """A series' periods as plain numbers, for a checkpoint."""
        numbers: list[float] = []
        for period, tallies in self.series[name].items():
            numbers.append(period)
            for tally in tallies:
                numbers += tally.numbers()
        return numbers

    def load(self, name: str, rows: Iterable[list[float]], columns: list[int | None]) -> None:
        """Restore a series from rows of `numbers`, taking each column from the one given."""
        periods = self.series[name] = {}
        for period, *numbers in rows:
            periods[int(period)] = tallies = [Tally() for _ in columns]
            for tally, column in zip(tallies, columns, strict=True):
                if column is not None:
                    tally.load(numbers[TALLY_WIDTH * column : TALLY_WIDTH * (column + 1)])

    def _keep(
        self, identity: bytes, name: str, period: int, instant: float, values: list[float]
    ) -> bool:
        """Keep an event that has just been counted, and say whether it replaces an earlier one."""
        events = self.identified
        if earlier := events.by_id.get(identity):
            events.remove(identity)
        events.add(
            identity, Event(sys.intern(name), period, events.next_serial, instant, tuple(values))
        )
        if earlier:
            self._take_back(earlier, (earlier.series, earlier.period) != (name, period))
        return earlier is not None

    def _remove(self, index: int, identity: bytes, event: Event | None) -> None:
        if event is None:
            self.refused.append((index, IdRefusal.UNKNOWN))
        else:
            self.identified.remove(identity)
            self._take_back(event, True)

    def _take_back(self, event: Event, revises: bool) -> None:
        self.outcomes["corrected"] += 1
        self.changed.add(event.series)
        tallies = self.series[event.series][event.period]
        tally: Tally
        for tally, value in zip(tallies, event.values, strict=True):
            tally.subtract(value)
        tally = tallies[0]
        if self.how in ("min", "max", "last") and self._rank(event) == tally.chosen_rank:
            self._choose_again(tally, event)
        if revises and self.closed is not None and event.period <= self.closed:
            self._take_late(event.series, event.period, True)

    def _choose_again(self, tally: Tally, removed: Event) -> None:
        """None can outrank the event that was chosen, so the search ends at its equal."""
        highest = tally.chosen_rank
        tally.chosen, tally.chosen_rank = NAN, -INFINITY
        for event in self.identified.newest_first(removed.series, removed.period):
            if not isnan(event.values[0]) and (rank := self._rank(event)) > tally.chosen_rank:
                tally.chosen, tally.chosen_rank = event.values[0], rank
                if rank == highest:
                    return

    def _rank(self, event: Event) -> float:
        if self.how == "last":
            return event.instant
        return -event.values[0] if self.how == "min" else event.values[0]

    def _take_late(self, name: str, period: int, known: bool) -> None:
        closed = period if self.closed is None else self.closed
        if period in self.unknown:
            self.unknown.remove(period)
            # A backlog has begun. Its first event alone would look like a collapse, and page.
            self.rewrites[name] = _PROMPT_REWRITES
            for other in self.series:
                if other != name and self._is_active(other, period):
                    self.deferred.setdefault(other, set()).add(period)
        rewrites = self.rewrites.get(name, 0)
        if known and rewrites >= _PROMPT_REWRITES:
            self.deferred.setdefault(name, set()).add(period)
            return
        self.rewrites[name] = rewrites + closed - period + 1
        self._emit(name, period)
        if not known and period < closed:
            self._emit(name, closed)

    def _refusal(self, period: int, is_new_id: bool) -> Action | IdRefusal | None:
        if self.closed is not None and period <= self.closed - self.revise:
            return Action.TOO_LATE
        # An event that begins a period is let in, since only that can settle older ones.
        is_full = is_new_id and len(self.identified.by_id) >= limits.MAX_EVENT_IDS
        if is_full and self.latest is not None and period <= self.latest:
            return IdRefusal.TOO_MANY
        if self.latest is not None and period - self.latest > MAX_GAP + 1:
            if self.unconfirmed is None or abs(period - self.unconfirmed) > MAX_GAP:
                self.unconfirmed = period
                return Action.TOO_FAR
            self.close(self.latest)
        self.unconfirmed = None
        if self.latest is None or period > self.latest:
            self.latest = period
        return None

    def _is_active(self, name: str, period: int | None) -> bool:
        """Whether a series has begun by `period`, and has not been silent for too long."""
        if period is None or name not in self.series:
            return False
        periods = self.series[name]
        return min(periods) <= period <= max(periods) + MAX_GAP

    def _emit(self, name: str, period: int) -> None:
        tallies = self.series[name].get(period)
        if tallies is None:
            values = [NAN] * self.columns
        else:
            values = [tallies[0].result(self.how), *[each.result("mean") for each in tallies[1:]]]
        if period in self.unknown or any(
            span[0] <= period <= _end(span, period) for span in self.lost
        ):
            values[0] = LOST
        self.ready.append((name, period * self.step + self.offset, *values))


def _is_repeat(earlier: Event, name: str, instant: float, values: list[float]) -> bool:
    if earlier.series != name or earlier.instant != instant:
        return False
    return all(map(_is_same, earlier.values, values))


def _is_same(old: float, new: float) -> bool:
    return old == new or bool(isnan(old) and isnan(new))


def _end(span: tuple[int, int | None], open_end: int) -> int:
    return open_end if span[1] is None else min(span[1], open_end)
