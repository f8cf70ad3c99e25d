"""Runs an engine's input one report at a time, so that its results are those of a report date."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

import msgspec
import numpy as np
import polars as pl

from stream_fc.engine import views
from stream_fc.engine.alerts import AlertTracker
from stream_fc.engine.group import CHUNK, Group, PartialRecords
from stream_fc.engine.held_report import HeldReport
from stream_fc.engine.nowcast_table import Integers, NowcastTable
from stream_fc.engine.observations import Observations, Refusals
from stream_fc.engine.open_periods import NO_INPUT_ROW, OpenPeriods, Periods
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.report_dates import REPORTED, report_dates, screen_dates, stretches
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.engine.snapshot_dates import SnapshotDates
from stream_fc.errors import InputError
from stream_fc.state.entries import Kind, damaged, decoding, seal, unseal

# A live report counts as complete after a second without new rows, or after this many seconds.
_LONGEST_WAIT = 30


class _Dates(msgspec.Struct):
    """The date of the report that is coming in, and that of the last one that was run."""

    current: int | None = None
    run: int | None = None


class Reports:
    """Holds a report's periods until it is complete, then nowcasts and runs them.

    A report's date comes from the rows' own column, or else from when they arrive. Without a clock
    either, it is the last period that they hold.
    """

    def __init__(
        self, resolved: ResolvedSettings, series_index: SeriesIndex, tracker: AlertTracker
    ) -> None:
        self._resolved, self._calendar = resolved, resolved.calendar
        self._series_index, self._tracker = series_index, tracker
        self.held = HeldReport(resolved.calendar, resolved.context.regressors, resolved.saved)
        self.nowcasts = NowcastTable(resolved) if resolved.nowcaster else None
        self._events = resolved.settings.input.aggregate is not None
        dated = resolved.settings.input.reported and not self._events
        self.snapshots = SnapshotDates(resolved.revise, resolved.saved) if dated else None
        self.dates = _Dates()
        self._waited = self._taken = 0

    def screen(self, table: pl.DataFrame, rows: Observations, now: datetime | None) -> Refusals:
        """The rows whose report dates cannot be used."""
        dated = REPORTED in table.columns
        return screen_dates(table, rows, self._calendar, now, self._events) if dated else []

    def split(
        self, table: pl.DataFrame, now: datetime | None
    ) -> Iterator[tuple[int | None, pl.DataFrame]]:
        """The rows of each report date, which is None if it is only known once they are run."""
        if REPORTED in table.columns:
            for date, part in stretches(table[REPORTED], self._calendar, now):
                yield date, table[part]
        elif self._resolved.settings.input.reported:
            raise InputError(f"the observations have no column {REPORTED!r}, only {table.columns}")
        elif now is None or self._events or self._calendar.kind == "numbered":
            yield None, table
        else:
            yield int(report_dates(pl.Series([now]), self._calendar)[0]), table

    def hold(self, rows: Observations, table: pl.DataFrame | None, tally: Counter[str]) -> None:
        """Add rows to the report. One that a later snapshot has overtaken counts as corrected."""
        if self.snapshots is not None and table is not None and len(rows):
            instants = self._calendar.instants(table[REPORTED].gather(rows.input_rows))
            admitted = np.flatnonzero(self.snapshots.admit(rows, instants))
            tally["corrected"] += len(rows) - len(admitted)
            rows = rows[admitted]
        self.held.add(rows, table)

    def is_later(self, date: int) -> bool:
        return self.dates.current is None or date > self.dates.current

    def is_due(self, closing: PeriodCloser, now: datetime) -> bool:
        """Call it once a second, while a live source has caught up."""
        if closing.aggregator is not None and not closing.by_report:
            # Events come all the time, so the report of a period is all that came during it.
            closed, run = closing.aggregator.closed, self.dates.run
            return closed is not None and (run is None or closed > run // self._calendar.step)
        if closing.awaits_backlog:
            return False
        if closing.by_report and self._calendar.kind == "clock":
            # A part of a period's events would pass for a fall.
            date = int(report_dates(pl.Series([now]), self._calendar)[0])
            if not self.is_later(date):
                return False
        quiet, self._taken = self.held.taken == self._taken, self.held.taken
        self._waited += self.held.taken > 0 or self.dates.current != self.dates.run
        return quiet or self._waited >= _LONGEST_WAIT

    def run(self, tally: Counter[str]) -> Iterator[tuple[PartialRecords, pl.DataFrame]]:
        """The records of the report, each piece with the table that its refusals point into."""
        dates, self._waited = self.dates, 0
        if not self.held.taken and dates.current == dates.run:
            return
        rows, table = self.held.release()
        if len(rows) and not self._resolved.settings.input.reported:
            last = int(report_dates(table["time"], self._calendar).max())
            dates.current = last if self.is_later(last) else dates.current
        if (date := dates.current) is None:
            return
        if self.snapshots is not None:
            self.snapshots.trim(rows.series.unique())
        all_series, dates.run = date != dates.run, date
        groups = self._series_index.groups
        slots, group_numbers = np.divmod(
            self._series_index.register_column(rows.series), len(groups)
        )
        numbers = np.column_stack([rows.values, rows.regressors])
        given = Periods(slots, rows.positions, numbers, rows.input_rows)
        for number, group in enumerate(groups):
            own = given[group_numbers == number]
            chosen = np.union1d(own.series, group.begun()) if all_series else np.unique(own.series)
            # In order of name, which unlike the order of slots survives a restart.
            chosen = np.array(sorted(chosen.tolist(), key=group.names.__getitem__), np.int64)
            places = np.zeros(len(group.names), np.int64)
            places[chosen] = np.arange(len(chosen))
            size = max(1, CHUNK // self._resolved.context.horizon)
            size = min(size, self.nowcasts.block_size) if self.nowcasts else size
            for start in range(0, len(chosen), size):
                part = own[places[own.series] // size == start // size]
                part = replace(part, series=places[part.series] - start)
                for piece in self._run(group, chosen[start : start + size], part, date, tally):
                    yield piece, table

    def dated(self, forecasts: pl.DataFrame) -> pl.DataFrame:
        dates = pl.Series(REPORTED, [self.dates.run], pl.Int64).new_from_index(0, forecasts.height)
        return forecasts.hstack([self._calendar.labels(dates)])

    def forget(self, name: str) -> None:
        self.held.forget(name)
        for table in (self.snapshots, self.nowcasts):
            if table is not None:
                table.forget(name)

    def entry(self) -> tuple[bytes, bytes]:
        return seal(Kind.REPORT_DATES.value, msgspec.json.encode(self.dates))

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        yield from self.held.changes()
        for table in (self.snapshots, self.nowcasts):
            if table is not None:
                yield from table.changes()

    def load(self, entry: bytes | None, held: Mapping[str, bytes]) -> None:
        if entry is not None:
            with decoding("its report dates"):
                payload = unseal(Kind.REPORT_DATES.value, entry)
                self.dates = msgspec.json.decode(payload, type=_Dates)
        furthest = self._calendar.furthest_position
        if max(abs(self.dates.current or 0), abs(self.dates.run or 0)) > furthest:
            raise damaged("its report dates are out of range")
        self.held.load(held)
        self._series_index.register(held)

    def _run(
        self, group: Group, slots: Integers, given: Periods, date: int, tally: Counter[str]
    ) -> Iterator[PartialRecords]:
        periods, tables = OpenPeriods(group, slots, given), {}
        if self.nowcasts is None:
            rows = periods.as_reported()
        else:
            rows, nowcast = periods.with_nowcasts(self.nowcasts, date)
            if self._resolved.every_report or self._resolved.live:
                tables["nowcasts"] = self.nowcasts.records(periods.names, nowcast, date)
        places = self._series_index.register_column(rows.series) // len(self._series_index.groups)
        for piece in group.run(rows, places, self._events, self._tracker, tally):
            refusals = [
                (input_rows[input_rows != NO_INPUT_ROW], why) for input_rows, why in piece.refusals
            ]
            yield PartialRecords(piece.tables, refusals, np.inf)
        if self._resolved.every_report:
            tables["forecasts"] = self.dated(views.forecasts(group, slots, None))
        if tables:
            yield PartialRecords(tables, [], np.inf)
