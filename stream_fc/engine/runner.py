"""Runs a chunk of admitted rows: new periods forwards, and late ones by rewinding."""

from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, isfinite, isnan
from cython.cimports.stream_fc.engine.output_buffer import OutputBuffer
from cython.cimports.stream_fc.engine.pipeline import Pipeline
from cython.cimports.stream_fc.engine.state_table import (
    CHANGED,
    DISTURBED,
    FORECAST_REVISION,
    STALE,
    StateTable,
)
from cython.cimports.stream_fc.engine.workspace import EXPECTED, VALUE, Workspace
from cython.cimports.stream_fc.native.pointers import counters, doubles, integers
from cython.cimports.stream_fc.native.prefetch import prefetch_line
from cython.cimports.stream_fc.timeline.placement import (
    LAST,
    OFFSET,
    PHASE,
    POSITION_WIDTH,
    RESTART,
    RESUME,
    REVISE,
    REVISE_TOO,
    SNAPSHOT,
    START,
    RowPlacement,
)

from stream_fc.engine.threads import Shard

AHEAD = cython.declare(cython.Py_ssize_t, 4)
# The numbers in a line of the processor's cache.
LINE = cython.declare(cython.Py_ssize_t, 8)


@cython.final
@cython.cclass
class ChunkRunner:
    """One thread's pass over the rows of the series in its shards."""

    table: StateTable
    pipeline: Pipeline
    placement: RowPlacement
    output: OutputBuffer
    workspace = cython.declare(Workspace, visibility="readonly")
    before = cython.declare(Workspace, visibility="readonly")
    slots: cython.p_longlong
    values: cython.p_double
    regressors: cython.p_double
    # Rows are counted from 1 here, and 0 stands for none.
    first_row: cython.p_uint
    next_row: cython.p_uint
    every_origin: cython.bint

    def __init__(
        self, table: StateTable, placement: RowPlacement, output: OutputBuffer, every_origin: bool
    ) -> None:
        self.table, self.placement, self.output, self.every_origin = (
            table,
            placement,
            output,
            every_origin,
        )
        self.pipeline = table.pipeline
        self.workspace = Workspace(self.pipeline)
        # In a rewind, this one runs the data as it was before.
        self.before = Workspace(self.pipeline)

    def run(self, slots: Any, values: Any, regressors: Any, shards: Iterable[Shard]) -> None:
        self.slots = integers(slots, self.placement.size)
        self.values = doubles(values, self.placement.size)
        self.regressors = doubles(regressors, self.placement.size * self.pipeline.extras)
        links = np.empty(self.placement.size, np.uint32)
        self.next_row = counters(links, self.placement.size)
        self.first_row = counters(self.table.first_rows, 0)
        for shard in shards:
            bits: cython.Py_ssize_t = shard.bits
            mask: cython.Py_ssize_t = shard.mask
            with cython.nogil:
                self.run_shard(bits, mask)
        self.table.check_memory()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def run_shard(self, bits: cython.Py_ssize_t, mask: cython.Py_ssize_t) -> cython.void:
        """Link each series' rows, and run them together, so that its state is opened only once."""
        index: cython.Py_ssize_t
        slot: cython.Py_ssize_t
        for index in range(self.placement.size - 1, -1, -1):
            slot = self.slots[index]
            if slot & mask != bits:
                continue
            if self.placement.action[index] <= REVISE:
                self.next_row[index], self.first_row[slot] = self.first_row[slot], index + 1
            else:
                self.table.flag_memory[slot] = self.table.flag_memory[slot] | CHANGED
        for index in range(self.placement.size):
            slot = self.slots[index]
            if slot & mask == bits and self.first_row[slot]:
                if index + AHEAD < self.placement.size:
                    self.prefetch(self.slots[index + AHEAD])
                self.run_series(slot)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def prefetch(self, slot: cython.Py_ssize_t) -> cython.void:
        """Ask for a series' state ahead of its use, as that of many series outgrows the cache."""
        prefetch_line(self.table.position_memory + slot * POSITION_WIDTH)
        prefetch_line(self.table.currents.address + slot)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def prefetch_row(self, index: cython.Py_ssize_t) -> cython.void:
        """In time order, the next series use the next rows: too many streams for the processor."""
        line: cython.Py_ssize_t = self.placement.start[index - LINE] + LINE
        prefetch_line(self.placement.start + index)
        prefetch_line(self.placement.period + index)
        prefetch_line(self.placement.offset + index)
        prefetch_line(self.values + index)
        prefetch_line(self.next_row + index)
        if line < self.output.size:
            self.output.prefetch(line)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def run_series(self, slot: cython.Py_ssize_t) -> cython.void:
        index: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, self.first_row[slot]) - 1
        self.first_row[slot] = 0
        self.table.open(slot, self.workspace)
        while index >= 0:
            action: cython.uchar = self.placement.action[index]
            self.workspace.input_row = self.before.input_row = index
            if not index & (LINE - 1) and index + 2 * LINE < self.placement.size:
                self.prefetch_row(index + 2 * LINE)
            if action == REVISE:
                self.revise(index, slot)
            else:
                self.table.flag_memory[slot] = self.table.flag_memory[slot] | CHANGED
                if action in (START, RESTART):
                    self.restart(index, slot)
                self.advance(index, slot)
            index = cython.cast(cython.Py_ssize_t, self.next_row[index]) - 1
        self.table.close(slot, self.workspace)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def restart(self, index: cython.Py_ssize_t, slot: cython.Py_ssize_t) -> cython.void:
        self.pipeline.reset(self.workspace.row)
        self.table.change_flags(slot, 0, STALE)
        self.table.take_snapshot(slot, self.placement.period[index] - 1, self.workspace)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def advance(self, index: cython.Py_ssize_t, slot: cython.Py_ssize_t) -> cython.void:
        """Run the row's period, after any empty ones before it."""
        current: cython.p_double = self.workspace.row
        series_position: cython.p_double = self.table.position_memory + slot * POSITION_WIDTH
        phase: cython.longlong = cython.cast(cython.longlong, series_position[PHASE])
        own: cython.longlong = self.placement.period[index]
        period: cython.longlong = own - (
            self.placement.start[index + 1] - self.placement.start[index]
        )
        line: cython.Py_ssize_t
        if self.table.flag_memory[slot] & STALE:
            self.table.refresh(slot, period, self.workspace)
        for line in range(self.placement.start[index], self.placement.start[index + 1]):
            period += 1
            entry: cython.p_double = self.workspace.entry
            self.write(entry, index, period == own)
            if period == own:
                series_position[OFFSET] = self.placement.offset[index]
            snapshot_at: cython.longlong = (
                self.journal(slot, period) if self.table.window else period - 1
            )
            self.workspace.listening = True
            self.workspace.offset = series_position[OFFSET]
            self.count_fits(current, -1)
            self.pipeline.run(current, period, phase, entry, self.workspace)
            self.count_fits(current, 1)
            if period == snapshot_at:
                self.table.take_snapshot(slot, period, self.workspace)
            self.output.label(line, index, period, series_position[OFFSET], 0)
            self.output.put_score(line, self.workspace)
            if self.every_origin:
                self.pipeline.forecast(current, period, phase, cython.NULL, self.workspace)
                self.output.put_forecast(line, self.workspace)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def journal(self, slot: cython.Py_ssize_t, period: cython.longlong) -> cython.longlong:
        """Enter a new period in the journal, unless the chunk will move the snapshot past it.

        Then the current row can be copied to it, saving a second run: return when to do so.
        """
        final: cython.longlong = self.table.time(slot, LAST)
        snapshot_at: cython.longlong = self.table.last_turn(slot, final - self.table.window)
        if period <= snapshot_at and not self.table.flag_memory[slot] & DISTURBED:
            return snapshot_at
        settled: cython.longlong = period - self.table.window
        length: cython.longlong = period - self.table.time(slot, SNAPSHOT)
        if length > self.table.capacity or (
            length > self.table.window and self.table.last_turn(slot, settled) == settled
        ):
            self.table.settle(slot, settled, period - 1, self.workspace)
        entry: cython.p_double = self.table.entry(slot, period)
        column: cython.Py_ssize_t
        for column in range(self.table.revision_at):
            entry[column] = self.workspace.entry[column]
        entry[self.table.revision_at] = 0
        if self.table.offset_at:
            entry[self.table.offset_at] = self.table.series_position(slot)[OFFSET]
        return period - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def revise(self, index: cython.Py_ssize_t, slot: cython.Py_ssize_t) -> cython.void:
        """Run the data as it was and as it now is side by side, and write what differs."""
        own: cython.longlong = self.placement.period[index]
        last: cython.longlong = (
            own + self.placement.start[index + 1] - self.placement.start[index] - 1
        )
        began: cython.longlong = self.table.time(slot, SNAPSHOT) + 1
        phase: cython.longlong = self.table.time(slot, PHASE)
        current: cython.p_double = self.workspace.row
        period: cython.longlong
        if own < began:
            self.table.begin_earlier(slot, own, last)
        following: cython.Py_ssize_t = index + 1
        changed: cython.bint = self.replace(index, self.table.entry(slot, own), own < began)
        if not (changed or self.is_joined(following)):
            return
        self.table.rerun(slot, current, own - 1, self.workspace)
        self.table.change_flags(slot, CHANGED, STALE)
        self.table.copy(self.before.row, current)
        self.workspace.listening = self.before.listening = True
        for period in range(own, last + 1):
            entry: cython.p_double = self.table.entry(slot, period)
            replaced: cython.bint = period == own
            if self.is_joined(following) and self.placement.period[following] == period:
                self.replace(following, entry, period < began)
                following, replaced = following + 1, True
            if period < began and self.table.offset_at:
                entry[self.table.offset_at] = self.placement.offset[index]
            offset: cython.double = entry[self.table.offset_at] if self.table.offset_at else 0
            self.workspace.offset = self.before.offset = offset
            self.pipeline.run(current, period, phase, entry, self.workspace)
            forecasting: cython.bint = self.every_origin or period == last
            if forecasting:
                self.pipeline.forecast(current, period, phase, cython.NULL, self.workspace)
            new_score: cython.bint = True
            new_forecast: cython.bint = True
            if period >= began:
                was: cython.p_double = self.before.entry if replaced else entry
                self.pipeline.run(self.before.row, period, phase, was, self.before)
                if self.before.noted:
                    self.before.mark_corrected(
                        self.workspace.result[VALUE], self.workspace.result[EXPECTED]
                    )
                size: cython.Py_ssize_t = EXPECTED + self.output.columns
                new_score = differ(self.workspace.result, self.before.result, size)
                if forecasting:
                    self.pipeline.forecast(self.before.row, period, phase, cython.NULL, self.before)
                size = self.output.columns * self.output.horizon if forecasting else 0
                new_forecast = differ(self.workspace.forecast, self.before.forecast, size)
                entry[self.table.revision_at] += new_score + FORECAST_REVISION * new_forecast
            line: cython.Py_ssize_t = self.placement.start[index] + period - own
            self.output.label(line, index, period, offset, entry[self.table.revision_at])
            if new_score:
                self.output.put_score(line, self.workspace)
            if new_forecast and self.every_origin:
                self.output.put_forecast(line, self.workspace)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_joined(self, index: cython.Py_ssize_t) -> cython.bint:
        return index < self.placement.size and self.placement.action[index] == REVISE_TOO

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def replace(
        self, index: cython.Py_ssize_t, entry: cython.p_double, new: cython.bint
    ) -> cython.bint:
        """Put the row in a journal entry, keeping what was there; say whether that changed it."""
        column: cython.Py_ssize_t
        for column in range(self.table.revision_at):
            self.before.entry[column] = entry[column]
        self.write(entry, index, True)
        if not (new or differ(entry, self.before.entry, 1 + self.pipeline.regressors)):
            new_nowcast: cython.bint = differ(entry, self.before.entry, self.table.revision_at)
            self.workspace.repeated += not new_nowcast
            return new_nowcast
        self.workspace.late += not isfinite(self.before.entry[0])
        self.workspace.corrected += isfinite(self.before.entry[0])
        self.workspace.raised += entry[0] > self.before.entry[0]
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def write(
        self, entry: cython.p_double, index: cython.Py_ssize_t, present: cython.bint
    ) -> cython.void:
        count: cython.Py_ssize_t = self.pipeline.extras
        column: cython.Py_ssize_t
        absent: cython.double = INFINITY if self.placement.action[index] == RESUME else NAN
        entry[0] = self.values[index] if present else absent
        for column in range(count):
            entry[1 + column] = self.regressors[index * count + column] if present else NAN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_fits(self, row: cython.p_double, sign: cython.double) -> cython.void:
        if self.pipeline.updater.history_size:
            model: cython.p_double = row + self.pipeline.model_at
            self.workspace.fits += sign * self.pipeline.updater.fits(model, False)
            self.workspace.failed_fits += sign * self.pipeline.updater.fits(model, True)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def differ(first: cython.p_double, second: cython.p_double, size: cython.Py_ssize_t) -> cython.bint:
    index: cython.Py_ssize_t
    for index in range(size):
        if first[index] != second[index] and not (isnan(first[index]) and isnan(second[index])):
            return True
    return False
