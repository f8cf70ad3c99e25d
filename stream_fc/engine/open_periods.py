"""Turns a report into the rows that the pipeline runs: every open period, with its nowcast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from stream_fc.engine.group import Group
from stream_fc.engine.nowcast_table import Integers, NowcastTable
from stream_fc.engine.observations import Observations
from stream_fc.engine.results import Estimate
from stream_fc.nowcasting.arrays import Floats
from stream_fc.nowcasting.nowcaster import Nowcast
from stream_fc.timeline.series_position import SeriesPosition

# Detectors judge a count that the final one will pass with this chance. It was tuned on the long
# sets of benchmarks/nowcast.py, for few episodes that the final data lacks.
CAUTION = 0.9
# The cause of a row that is in no report.
NO_CAUSE = -1


@dataclass(frozen=True)
class _Rows:
    """`series` are numbers among a block's names, and `numbers` the value and the regressors."""

    series: Integers
    positions: Integers
    numbers: Floats
    causes: Integers

    def __getitem__(self, chosen: Integers) -> "_Rows":
        return _Rows(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: "_Rows") -> "_Rows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Rows(*map(np.concatenate, pairs))


def with_nowcasts(
    table: NowcastTable,
    group: Group,
    slots: Integers,
    report: tuple[Integers, Observations],
    reported: int,
) -> tuple[Observations, Nowcast]:
    """The rows to run for some series of a group, series by series and in time order.

    `report` has the series' reported rows, after each one's number among `slots`.
    """
    step, names = group.pipeline_spec.calendar.step, [group.names[slot] for slot in slots.tolist()]
    numbers, given = report
    values = np.column_stack([given.values, given.regressors])
    journaled, estimated = _journaled(group, slots, table.nowcaster.window)
    rows = journaled + _Rows(numbers, given.positions, values, given.causes)
    phases = _phases(group, slots, rows)
    periods = (rows.positions - phases[rows.series] + step // 2) // step
    order = np.lexsort((periods, rows.series))
    order = order[np.append(_differ(rows.series[order], periods[order]), True)[: len(order)]]
    estimated = np.append(estimated, np.zeros(len(numbers), bool))[order]
    rows, periods = rows[order], periods[order]

    newest, into = np.divmod(reported - phases, step)
    known = [table.newest.get(name, reported - step) for name in names]
    newest = np.maximum(newest, (np.array(known) - phases) // step)
    np.maximum.at(newest, rows.series, periods)
    ages = newest[rows.series] - periods
    counts = rows.numbers[:, 0].copy()
    counts[np.isnan(counts)] = 0 if group.pipeline_spec.gaps == "zero" else np.nan
    counts[np.isinf(counts)] = np.nan
    nowcast = table.update(names, newest * step + phases, into / step, (rows.series, ages, counts))

    is_open = (ages < table.nowcaster.longest) & (counts >= 0)
    estimates = np.full((len(ages), len(Estimate)), np.nan)
    estimates[is_open] = _estimates(nowcast, rows.series[is_open], ages[is_open])
    run = np.flatnonzero((rows.causes != NO_CAUSE) | estimated | ~np.isnan(estimates[:, 0]))
    return _observations(names, rows[run], estimates[run]), nowcast


def _journaled(group: Group, slots: Integers, window: int) -> tuple[_Rows, Integers]:
    """The latest periods that the series have run, and whether each was run with a nowcast."""
    table, step = group.table, group.pipeline_spec.calendar.step
    clocks = np.nan_to_num(table.clocks[slots]).astype(np.int64)
    last, snapshot = clocks[:, SeriesPosition.LAST], clocks[:, SeriesPosition.SNAPSHOT]
    lengths = np.minimum(last - snapshot, min(window, group.revise))
    series, back = np.nonzero(np.arange(window) < lengths[:, None])
    periods = last[series] - back
    journals = table.journals.reshape(len(table.journals), table.capacity, table.entry_width)
    entries = journals[slots[series], periods - snapshot[series] - 1]
    offsets = entries[:, table.offset_at].astype(np.int64) if table.offset_at else 0
    width = table.revision_at - len(Estimate)
    rows = _Rows(series, periods * step + offsets, entries[:, :width], np.full_like(back, NO_CAUSE))
    return rows, ~np.isnan(entries[:, width])


def _phases(group: Group, slots: Integers, rows: _Rows) -> Integers:
    """Each series' phase. A new one will take it from its earliest row."""
    clocks = group.table.clocks[slots]
    earliest = np.full(len(slots), np.iinfo(np.int64).max)
    np.minimum.at(earliest, rows.series, rows.positions)
    new = np.isnan(clocks[:, SeriesPosition.LAST])
    step = group.pipeline_spec.calendar.step
    return np.where(new, earliest % step, clocks[:, SeriesPosition.PHASE].astype(np.int64))


def _differ(series: Integers, periods: Integers) -> Integers:
    """For each row but the last, whether the next is of another series or period."""
    return np.asarray((series[1:] != series[:-1]) | (periods[1:] != periods[:-1]))


def _estimates(nowcast: Nowcast, series: Integers, ages: Integers) -> Floats:
    """The columns of `Estimate`; NaN for a count that is as good as final."""
    final = nowcast.periods.at(series, ages)
    median, low, high = final.quantiles([0.5, 1 - CAUTION, CAUTION])
    found = np.column_stack([median, final.variance, low, high])
    found[(low == final.known) & (high == final.known)] = np.nan
    return found


def _observations(names: Sequence[str], rows: _Rows, estimates: Floats) -> Observations:
    return Observations(
        pl.Series("series", names, pl.String)[rows.series],
        rows.positions,
        rows.numbers[:, 0].copy(),
        np.hstack([rows.numbers[:, 1:], estimates]),
        rows.causes,
        np.ones(len(rows.series), np.uint8),
    )
