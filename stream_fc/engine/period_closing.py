"""When periods close: as events pass them, or as the wall clock does."""

import heapq
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.event_ids import EventIds
from stream_fc.engine.group import CHUNK, Group
from stream_fc.engine.observations import Observations, Refusals, reason_for
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.errors import InputError
from stream_fc.limits import MAX_GAP
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.calendar import MICROSECONDS
from stream_fc.timeline.durations import Duration
from stream_fc.timeline.feed_pace import FeedPace
from stream_fc.timeline.series_position import Action, SeriesPosition

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Microseconds that a datetime can hold in any zone.
_EARLIEST, _LATEST = -6.2e16, 2.5e17
_NO_PERIOD = -(2**62)


def instant_of(moment: datetime) -> float:
    """Microseconds since 1970."""
    return (moment - _EPOCH) / timedelta(microseconds=1)


def moment_of(instant: float) -> datetime:
    return _EPOCH + timedelta(microseconds=min(max(instant, _EARLIEST), _LATEST))


class PeriodCloser:
    """Gives the rows of periods as they close. `aggregator` is there if rows are events."""

    def __init__(self, resolved: ResolvedSettings) -> None:
        given, calendar = resolved.settings.input, resolved.calendar
        self._calendar, self._revise, self._regressors = calendar, resolved.revise, given.regressor
        self._grace = Duration.parse(given.grace or 0)
        if self._grace.count and bool(self._grace.unit) != bool(calendar.every.unit):
            remedy = "give it a unit, as in 30s or 2d" if calendar.every.unit else "drop its unit"
            raise InputError(f"grace: {given.grace} does not suit these periods; {remedy}")
        # A nowcast allows for late events, so there is no need to wait for them.
        self._learns_wait = given.grace is None and not resolved.settings.follows_reports
        # Events with report dates: only reports close their periods.
        self.by_report = given.reported is not None and given.aggregate is not None
        seconds = calendar.period_seconds
        length = seconds * MICROSECONDS if seconds else calendar.step
        self.pace = FeedPace(length, bool(seconds), bool(given.aggregate) and not self.by_report)
        self.aggregator = (
            Aggregator(given.aggregate, calendar.step, resolved.revise, len(given.regressor))
            if given.aggregate
            else None
        )

    @property
    def awaits_backlog(self) -> bool:
        """Whether reports must wait, since they would close periods whose events are to come."""
        return self.by_report and self.pace.state.stall is not None

    def learn_pace(self, times: pl.Series, now: datetime | None) -> None:
        """Learn the feed's pace from periods' values, or from events with report dates."""
        instants = self._calendar.instants(times).to_numpy().astype(np.float64)
        for _ in self._paced(instants, instants + self.pace.length, now):
            pass

    def gather(
        self,
        aggregator: Aggregator,
        rows: Observations,
        times: pl.Series,
        ids: EventIds,
        now: datetime | None = None,
    ) -> Iterator[tuple[Observations, Refusals]]:
        """The periods that these events close or change, and the events refused."""
        calendar = self._calendar
        starts, instants = calendar.period_starts(times), calendar.instants(times)
        values = np.ones(len(rows)) if aggregator.how == "count" else rows.values
        names = rows.series.cast(pl.String)
        moments = instants.to_numpy().astype(np.float64)
        yield from self._take(aggregator, [], ids.removals_before(rows.input_rows))
        for part, closes in self._closings(times, starts, moments, now):
            events = zip(
                rows.input_rows[part].tolist(),
                ids.of(rows.input_rows[part]),
                names[part].to_list(),
                starts[part].to_list(),
                instants[part].to_list(),
                closes,
                values[part].tolist(),
                *rows.regressors[part].T.tolist(),
                strict=True,
            )
            yield from self._take(
                aggregator, events, ids.removals_before(rows.input_rows[part.stop :])
            )

    def is_history(self, now: datetime, furthest: int) -> bool:
        """Whether the newest data is more than `furthest` periods old."""
        if self.aggregator is not None and self.aggregator.latest is not None:
            return self._last_ended(now) - self.aggregator.latest > furthest
        newest = self.pace.state.newest
        return newest is None or instant_of(now) - newest > furthest * self.pace.length

    def clock_wait(self) -> float:
        """The microseconds by which events usually run late, or `grace` if that is longer."""
        return max(self.pace.clock_wait(), self._grace.seconds * MICROSECONDS)

    def by_clock(self, aggregator: Aggregator, now: datetime | None) -> Observations:
        """What has changed, and the periods that have ended by `now` if that is given."""
        aggregator.flush()
        if now and aggregator.latest is not None and (reached := self._watermark(now)) is not None:
            aggregator.close(self._period_of(reached) - 1)
        return self._ready(aggregator)

    def at_end(self, aggregator: Aggregator, end: date | int | None = None) -> Observations:
        self.end_stall()
        aggregator.flush()
        if aggregator.latest is not None:
            if end is not None:
                aggregator.latest = max(aggregator.latest, self._period_of(pl.Series([end])))
            aggregator.close(aggregator.latest)
        return self._ready(aggregator)

    def at_report(self, aggregator: Aggregator, date: int) -> Observations:
        """What has changed, and the periods that had begun by a report date."""
        if aggregator.latest is not None:
            period = self._period_of(self._calendar.labels(pl.Series([date])))
            aggregator.latest = max(aggregator.latest, period)
        return self.at_end(aggregator)

    def overdue(self, group: Group, now: datetime, furthest: int) -> Observations:
        """A missing value for each series whose next period has ended without one."""
        step, reached = self._calendar.step, self._watermark(now)
        slots = group.begun()[: 0 if reached is None else None]
        series_positions = group.table.series_positions[slots]
        phases = series_positions[:, SeriesPosition.PHASE].astype(np.int64)
        position = 0 if reached is None else self._calendar.positions(reached)[0]
        due = (position - phases) // step - 1
        late = (due > series_positions[:, SeriesPosition.LAST]) & (
            due <= series_positions[:, SeriesPosition.LAST_OBSERVED] + furthest
        )
        positions = due * step + series_positions[:, SeriesPosition.OFFSET].astype(np.int64)
        count = int(late.sum())
        blanks = np.full((count, 1 + len(self._regressors)), np.nan)
        return _rows(group.named(slots[late]), positions[late], blanks)

    def end_stall(self) -> None:
        """Mark as unknown the periods that a stall's backlog left empty or incomplete."""
        spans, aggregator = self.pace.end_stall(), self.aggregator
        if aggregator is None or aggregator.closed is None or self.by_report:
            return
        for span in spans:
            first, last = (self._period_of(pl.Series([moment_of(each)])) for each in span)
            aggregator.unknown.update(range(max(first, aggregator.closed + 1), last + 1)[-MAX_GAP:])

    def _take(
        self, aggregator: Aggregator, events: Iterable[Any], removals: list[Any]
    ) -> Iterator[tuple[Observations, Refusals]]:
        more = bool(events or removals)
        events = heapq.merge(events, removals) if removals else events
        while more:
            more = aggregator.take(events, CHUNK)
            yield self._ready(aggregator), self._refusals(aggregator)

    def _closings(
        self,
        times: pl.Series,
        starts: pl.Series,
        moments: NDArray[np.float64],
        now: datetime | None,
    ) -> Iterator[tuple[slice, list[int | None]]]:
        """Stretches of the events, with the last period that each closes."""
        if self.by_report:
            yield slice(0, len(times)), [None] * len(times)
            return
        for part, waits in self._paced(moments, moments + self._time_left(times, starts), now):
            yield part, self._closed_by(times[part], starts[part], waits, now).tolist()

    def _paced(
        self, instants: NDArray[np.float64], ends: NDArray[np.float64], now: datetime | None
    ) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """Stretches of the events with their waits, cut where a stall ends."""
        done, moment = 0, None if now is None else instant_of(now)
        while True:
            waits = self.pace.observe(instants[done:], ends[done:], moment)
            if len(waits):
                yield slice(done, done + len(waits)), waits
            done += len(waits)
            if done == len(instants):
                return
            self.end_stall()

    def _time_left(self, times: pl.Series, starts: pl.Series) -> NDArray[np.int64]:
        """From each time to the end of its period."""
        calendar = self._calendar
        if calendar.kind in ("clock", "numbered"):
            return (starts + calendar.step - calendar.positions(times)).to_numpy()
        ends = calendar.labels(starts + calendar.step).cast(pl.Datetime("us"))
        return (ends - calendar.local_times(times)).cast(pl.Int64).to_numpy()

    def _closed_by(
        self, times: pl.Series, starts: pl.Series, waits: NDArray[np.float64], now: datetime | None
    ) -> NDArray[np.int64]:
        """The last period that each event closes.

        One sender's fast clock must not close periods for all, so none closes ahead of `now`.
        """
        calendar, held = self._calendar, np.isinf(waits)
        if self._grace.count:
            starts = calendar.period_starts(self._less_grace(times))
        elif self._learns_wait and waits[~held].any():
            lengths = pl.Series(np.ceil(np.where(held, 0, waits)).astype(np.int64))
            if calendar.kind != "numbered":
                times, lengths = _with_clock_time(times), lengths.cast(pl.Duration("us"))
            starts = calendar.period_starts(times - lengths)
        closes = np.where(held, _NO_PERIOD, starts.to_numpy() // calendar.step - 1)
        if now is not None and calendar.kind != "numbered":
            closes = closes.clip(max=self._last_ended(now))
        return closes

    def _watermark(self, now: datetime) -> pl.Series | None:
        """The watermark: the time up to which the data counts as complete, if there is one."""
        if (horizon := self.pace.horizon()) == -math.inf:
            return None
        reached = self._less_grace(pl.Series([now]))
        limit = instant_of(now) - self.pace.clock_wait() if self._learns_wait else math.inf
        limit = min(limit, horizon)
        if limit < min(instant_of(now), self._calendar.instants(reached)[0]):
            return pl.Series([moment_of(limit)])
        return reached

    def _last_ended(self, now: datetime) -> int:
        return self._period_of(self._less_grace(pl.Series([now]))) - 1

    def _period_of(self, time: pl.Series) -> int:
        start: int = self._calendar.period_starts(time)[0]
        return start // self._calendar.step

    def _less_grace(self, times: pl.Series) -> pl.Series:
        if not self._grace.unit:
            return times - self._grace.count if self._grace.count else times
        times = _with_clock_time(times)
        if self._grace.unit in ("mo", "q", "y"):
            return self._calendar.local_times(times).dt.offset_by(f"-{self._grace}")
        return times - timedelta(seconds=self._grace.seconds)

    def _refusals(self, aggregator: Aggregator) -> Refusals:
        refused, aggregator.refused = aggregator.refused, []
        reasons = {
            why: reason_for(why, self._revise) if isinstance(why, Action) else why.value
            for why in {why for _, why in refused}
        }
        return [
            (np.array([row for row, why in refused if why is each]), reason)
            for each, reason in reasons.items()
        ]

    def _ready(self, aggregator: Aggregator) -> Observations:
        ready, aggregator.ready = aggregator.ready, []
        joined = np.zeros(len(ready), np.uint8)
        joined[aggregator.joined], aggregator.joined = 1, []
        numbers = np.array([row[2:] for row in ready]).reshape(-1, 1 + len(self._regressors))
        names = pl.Series("series", [row[0] for row in ready], pl.String)
        return _rows(names, np.array([row[1] for row in ready], np.int64), numbers, joined)


def _with_clock_time(times: pl.Series) -> pl.Series:
    return times.cast(pl.Datetime("us")) if times.dtype == pl.Date else times


def _rows(
    series: pl.Series,
    positions: NDArray[np.int64],
    numbers: NDArray[np.float64],
    joined: NDArray[np.uint8] | None = None,
) -> Observations:
    values, regressors = numbers[:, 0].copy(), numbers[:, 1:].copy()
    return Observations(series, positions, values, regressors, np.arange(len(series)), joined)
