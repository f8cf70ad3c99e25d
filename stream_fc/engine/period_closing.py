"""When periods close: as events pass them, or as the wall clock does."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.group import CHUNK, Group
from stream_fc.engine.observations import Observations, Refusals, reason_for
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.errors import InputError
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.durations import Duration
from stream_fc.timeline.series_position import Action, SeriesPosition


class PeriodCloser:
    """Gives the rows of periods as they close. `aggregator` is there if rows are events."""

    def __init__(self, resolved: ResolvedSettings) -> None:
        given = resolved.settings.input
        self._calendar, self._revise, self._regressors = (
            resolved.calendar,
            resolved.revise,
            given.regressor,
        )
        self._grace = Duration.parse(given.grace)
        if self._grace.count and bool(self._grace.unit) != bool(resolved.calendar.every.unit):
            cure = (
                "give it a unit, as in 30s or 2d"
                if resolved.calendar.every.unit
                else "drop its unit"
            )
            raise InputError(f"grace: {given.grace} does not suit these periods; {cure}")
        self.aggregator = (
            Aggregator(
                given.aggregate, resolved.calendar.step, resolved.revise, len(given.regressor)
            )
            if given.aggregate
            else None
        )

    def gather(
        self,
        aggregator: Aggregator,
        rows: Observations,
        times: pl.Series,
        now: datetime | None = None,
    ) -> Iterator[tuple[Observations, Refusals]]:
        """The periods that these events close or change, and the events refused.

        One sender's fast clock must not close periods for all, so none closes ahead of `now`.
        """
        calendar = self._calendar
        starts = calendar.period_starts(times)
        passed = calendar.period_starts(self._less_grace(times)) if self._grace.count else starts
        closes = passed.to_numpy() // calendar.step - 1
        if now is not None and calendar.kind != "numbered":
            closes = closes.clip(max=self._last_ended(now))
        values = np.ones(len(rows)) if aggregator.how == "count" else rows.values
        events = zip(
            rows.causes.tolist(),
            rows.series.cast(pl.String).to_list(),
            starts.to_list(),
            calendar.instants(times).to_list(),
            closes.tolist(),
            values.tolist(),
            *rows.regressors.T.tolist(),
            strict=True,
        )
        more = True
        while more:
            more = aggregator.take(events, CHUNK)
            refused, aggregator.refused = aggregator.refused, []
            yield (
                self._ready(aggregator),
                [
                    (np.array([row for row, why in refused if why is action]), self._reason(action))
                    for action in {why for _, why in refused}
                ],
            )

    def by_clock(self, aggregator: Aggregator, now: datetime, furthest: int) -> Observations:
        if aggregator.latest is not None and self._calendar.kind != "numbered":
            due = self._last_ended(now)
            aggregator.close(due if due - aggregator.latest <= furthest else aggregator.latest)
        return self._ready(aggregator)

    def at_end(self, aggregator: Aggregator, end: date | int | None = None) -> Observations:
        if aggregator.latest is not None:
            if end is not None:
                last = self._calendar.period_starts(pl.Series([end]))[0] // self._calendar.step
                aggregator.latest = max(aggregator.latest, last)
            aggregator.close(aggregator.latest)
        return self._ready(aggregator)

    def overdue(self, group: Group, now: datetime, furthest: int) -> Observations:
        """A missing value for each series whose next period has ended without one."""
        step, slots = self._calendar.step, group.begun()
        clocks = group.table.clocks[slots]
        phases = clocks[:, SeriesPosition.PHASE].astype(np.int64)
        due = (self._calendar.positions(self._less_grace(pl.Series([now])))[0] - phases) // step - 1
        late = (due > clocks[:, SeriesPosition.LAST]) & (
            due <= clocks[:, SeriesPosition.LAST_OBSERVED] + furthest
        )
        positions = due * step + clocks[:, SeriesPosition.OFFSET].astype(np.int64)
        count = int(late.sum())
        blanks = np.full((count, 1 + len(self._regressors)), np.nan)
        return _rows(group.named(slots[late]), positions[late], blanks)

    def _last_ended(self, now: datetime) -> int:
        start: int = self._calendar.period_starts(self._less_grace(pl.Series([now])))[0]
        return start // self._calendar.step - 1

    def _reason(self, action: Action) -> str:
        return reason_for(action, self._revise)

    def _less_grace(self, times: pl.Series) -> pl.Series:
        if not self._grace.unit:
            return times - self._grace.count if self._grace.count else times
        if times.dtype == pl.Date:
            times = times.cast(pl.Datetime("us"))
        if self._grace.unit in ("mo", "q", "y"):
            return self._calendar.local_times(times).dt.offset_by(f"-{self._grace}")
        return times - timedelta(seconds=self._grace.seconds)

    def _ready(self, aggregator: Aggregator) -> Observations:
        ready, aggregator.ready = aggregator.ready, []
        numbers = np.array([row[2:] for row in ready]).reshape(-1, 1 + len(self._regressors))
        names = pl.Series("series", [row[0] for row in ready], pl.String)
        return _rows(names, np.array([row[1] for row in ready], np.int64), numbers)


def _rows(
    series: pl.Series, positions: NDArray[np.int64], numbers: NDArray[np.float64]
) -> Observations:
    return Observations(
        series, positions, numbers[:, 0].copy(), numbers[:, 1:].copy(), np.arange(len(series))
    )
