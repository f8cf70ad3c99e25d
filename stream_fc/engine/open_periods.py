"""Turns a report into the rows that the pipeline runs: every open period, with its nowcast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from stream_fc.engine.group import Group
from stream_fc.engine.nowcast_table import Integers, NowcastTable
from stream_fc.engine.observations import Observations
from stream_fc.engine.results import Estimate
from stream_fc.nowcasting.arrays import Flags, Floats, since_first
from stream_fc.nowcasting.nowcaster import Nowcast
from stream_fc.timeline.series_position import SeriesPosition

# The model and the detectors see a count that the final one will pass with this chance. It was
# tuned on the long sets of benchmarks/nowcast.py, for early episodes and few false ones.
CAUTION = 0.6
# In place of the input row, for a period that is in no report.
NO_INPUT_ROW = -1


@dataclass(frozen=True)
class Periods:
    """`series` are numbers among some slots. `numbers` are the value and the regressors."""

    series: Integers
    positions: Integers
    numbers: Floats
    input_rows: Integers

    def __getitem__(self, chosen: Integers | Flags) -> "Periods":
        return Periods(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: "Periods") -> "Periods":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Periods(*map(np.concatenate, pairs))

    def observations(self, names: Sequence[str], *estimates: Floats) -> Observations:
        """Rows of one series share a rewind, if they are in time order."""
        return Observations(
            pl.Series("series", names, pl.String)[self.series],
            self.positions,
            self.numbers[:, 0].copy(),
            np.hstack([self.numbers[:, 1:], *estimates]),
            self.input_rows,
            np.ones(len(self.series), np.uint8),
        )


class OpenPeriods:
    """For some series of a group, which `given` reports on."""

    def __init__(self, group: Group, slots: Integers, given: Periods) -> None:
        self._group, self._slots, self._given = group, slots, given
        self.names = [group.names[slot] for slot in slots.tolist()]
        self._step = step = group.pipeline_spec.calendar.step
        series_positions = group.table.series_positions[slots]
        # A new series will take its phase from its earliest row.
        earliest = np.full(len(slots), np.iinfo(np.int64).max)
        np.minimum.at(earliest, given.series, given.positions)
        self._last = series_positions[:, SeriesPosition.LAST]
        phases = series_positions[:, SeriesPosition.PHASE].astype(np.int64)
        self._phases = np.where(np.isnan(self._last), earliest % step, phases)

    def as_reported(self) -> Observations:
        return self._given[self._latest(self._given)].observations(self.names)

    def with_nowcasts(self, table: NowcastTable, reported: int) -> tuple[Observations, Nowcast]:
        """The reported rows, and every other period whose nowcast has changed."""
        step, window = self._step, table.nowcaster.window
        newest, into = np.divmod(reported - self._phases, step)
        known = np.array([table.newest.get(name, reported - step) for name in self.names])
        newest = np.maximum(newest, (known - self._phases) // step)
        newest = np.fmax(newest, self._last).astype(np.int64)
        np.maximum.at(newest, self._given.series, self._periods(self._given))

        empty, (journaled, had) = self._empty(newest, window), self._journaled(window)
        rows = empty + journaled + self._given
        before = np.full((len(rows.series), len(Estimate)), np.nan)
        before[len(empty.series) :][: len(had)] = had
        chosen = self._latest(rows)
        rows, before = rows[chosen], before[chosen]
        periods = self._periods(rows)
        ages, counts = newest[rows.series] - periods, rows.numbers[:, 0].copy()
        counts[np.isnan(counts)] = 0 if self._group.pipeline_spec.gaps == "zero" else np.nan
        counts[np.isinf(counts)] = np.nan
        in_time = ~(periods <= self._last[rows.series] - self._group.revise)
        taken = rows.series[in_time], ages[in_time], counts[in_time]
        nowcast = table.update(self.names, newest * step + self._phases, into / step, taken)

        is_open = (ages < table.nowcaster.longest) & (counts >= 0)
        estimates = np.full_like(before, np.nan)
        estimates[is_open] = _estimates(nowcast, rows.series[is_open], ages[is_open])
        same = ((estimates == before) | (np.isnan(estimates) & np.isnan(before))).all(axis=1)
        run = (rows.input_rows != NO_INPUT_ROW) | ~same | ~(periods <= self._last[rows.series])
        return rows[run].observations(self.names, estimates[run]), nowcast

    def _periods(self, rows: Periods) -> Integers:
        return (rows.positions - self._phases[rows.series] + self._step // 2) // self._step

    def _latest(self, rows: Periods) -> Integers:
        """The last row of each period, series by series and in time order."""
        periods = self._periods(rows)
        order = np.lexsort((periods, rows.series))
        differs = (np.diff(rows.series[order]) != 0) | (np.diff(periods[order]) != 0)
        last: Integers = order[np.append(differs, True)[: len(order)]]
        return last

    def _empty(self, newest: Integers, window: int) -> Periods:
        """Where no row means zero, the new periods: a zero so far has a nowcast too."""
        periods = newest[:, None] - np.arange(window)
        held = periods <= self._last[:, None]
        started = held.copy()
        ages = newest[self._given.series] - self._periods(self._given)
        started[self._given.series, np.minimum(ages, window - 1)] = True
        started[:, -1] |= ~np.isnan(self._last)
        zero = self._group.pipeline_spec.gaps == "zero"
        series, ages = np.nonzero(since_first(started) & ~held & zero)
        return Periods(
            series,
            periods[series, ages] * self._step + self._phases[series],
            np.full((len(series), self._given.numbers.shape[1]), np.nan),
            np.full_like(series, NO_INPUT_ROW),
        )

    def _journaled(self, window: int) -> tuple[Periods, Floats]:
        """The latest periods that the series have run, and the estimates they were run with."""
        table, slots = self._group.table, self._slots
        ends = table.series_positions[slots][:, [SeriesPosition.LAST, SeriesPosition.SNAPSHOT]]
        last, snapshot = np.nan_to_num(ends).astype(np.int64).T
        lengths = np.minimum(last - snapshot, min(window, self._group.revise))
        series, back = np.nonzero(np.arange(window) < lengths[:, None])
        periods = last[series] - back
        journals = table.journals.reshape(len(table.journals), table.capacity, table.entry_width)
        entries = journals[slots[series], periods - snapshot[series] - 1]
        offsets = entries[:, table.offset_at].astype(np.int64) if table.offset_at else 0
        width = self._given.numbers.shape[1]
        positions, input_rows = periods * self._step + offsets, np.full_like(back, NO_INPUT_ROW)
        rows = Periods(series, positions, entries[:, :width], input_rows)
        return rows, entries[:, width : table.revision_at]


def _estimates(nowcast: Nowcast, series: Integers, ages: Integers) -> Floats:
    """The columns of `Estimate`; NaN for a count that is as good as final."""
    final = nowcast.periods.at(series, ages)
    low, median, high = final.quantiles([1 - CAUTION, 0.5, CAUTION])
    found = np.column_stack([median, np.sqrt(final.variance), low, high])
    found[np.isnan(low) | ((low == final.known) & (high == final.known))] = np.nan
    return found
