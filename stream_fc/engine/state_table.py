"""The state of many series that share a pipeline specification, a row for each."""

from math import isqrt
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from cython.cimports.libc.string import memcpy, memmove, memset
from cython.cimports.stream_fc.engine.pipeline import Pipeline
from cython.cimports.stream_fc.engine.workspace import Workspace
from cython.cimports.stream_fc.native.pointers import doubles, flags
from cython.cimports.stream_fc.state.sparse_rows import SparseRows, toggle
from cython.cimports.stream_fc.timeline.placement import (
    LAST,
    PHASE,
    POSITION_WIDTH,
    SNAPSHOT,
    floor_divide,
)

from stream_fc.engine.results import SeriesFlag

STALE, CHANGED, SNAPSHOT_CHANGED, DISTURBED = map(int, SeriesFlag)
# One slot holds both revision numbers of a period: its score's, plus this times its forecasts'.
FORECAST_REVISION = 2**26
DOUBLE = cython.declare(cython.Py_ssize_t, cython.sizeof(cython.double))
_NARROW = 128
# About how many numbers of a row of `auto` change in every period.
_CHANGING = 1024


class StateTable:
    """Each series has its position in time, and a `current` row: its state after the latest period.

    With a `window` of periods to revise, it also has a `snapshot`, its row at least that many
    periods ago, and a journal of the periods since. Running the journal from the snapshot gives the
    current row, so a rewind is a copy and a checkpoint can leave the current row out. A wide row's
    snapshot moves only at intervals, so that most checkpoints can leave that out too.

    A journal entry is the value, the regressors, any nowcast, the revision numbers and, where
    labels can lie off the grid, the label's offset.

    Rows take memory only for what their series has seen. They are kept without their zeros, the
    current row as its difference from the snapshot, and a held baseline as its difference from the
    model. To run a series, `open` it into a workspace, and `close` it afterwards.
    """

    def __init__(self, pipeline: Pipeline, window: int, saved_width: int) -> None:
        """`saved_width` is the numbers that a checkpoint usually has of a row, or 0 if none."""
        self.pipeline = pipeline
        self.window = max(window, saved_width > 0)
        snapshot_interval = isqrt(saved_width) if saved_width > _NARROW else 0
        self.capacity = self.window + snapshot_interval
        self.revision_at = 1 + pipeline.extras
        self.offset_at = self.revision_at + 1 if pipeline.step > 1 else 0
        self.entry_width = max(self.revision_at, self.offset_at) + 1
        self.series_positions = np.zeros((0, POSITION_WIDTH))
        self.flags = np.zeros(0, np.uint8)
        self.journals = np.zeros((0, self.capacity * self.entry_width))
        # While a chunk is run, the number of each series' first row in it, counted from 1.
        self.first_rows = np.zeros(0, np.uint32)
        self.currents, self.snapshots = SparseRows(pipeline.width), SparseRows(pipeline.width)
        self.baseline_at = pipeline.pipeline_spec.parts["baseline"].start

    @property
    def series_bytes(self) -> int:
        """About what a full-grown series takes."""
        row = self.baseline_at + self.baseline_at // 32
        # Between two snapshots, the recursions' states change, and little of the long tables.
        difference = min(row, _CHANGING + row // 16) if self.window else 0
        numbers: int = POSITION_WIDTH + self.capacity * self.entry_width + row + difference
        return DOUBLE * numbers

    def reserve(self, count: int) -> None:
        """Make room for `count` series. The arrays grow in place, so keep no views of them."""
        before = len(self.flags)
        if count <= before:
            return
        size = max(count, before + before // 16)
        for array in (self.series_positions, self.flags, self.first_rows, self.journals):
            array.resize((size, *array.shape[1:]), refcheck=False)
        self._clear_positions(slice(before, size))
        self.position_memory = doubles(self.series_positions, size)
        self.flag_memory = flags(self.flags, size)
        self.currents.reserve(size)
        self.snapshots.reserve(size if self.window else 0)
        self.journal_memory = doubles(self.journals, 0)

    def clear(self, slot: int) -> None:
        self._clear_positions(slot)
        self.currents.keep(slot, cython.NULL, 0)
        if self.window:
            self.snapshots.keep(slot, cython.NULL, 0)

    def check_memory(self) -> None:
        """Raise what could not be raised without the GIL."""
        if self.currents.exhausted or self.snapshots.exhausted:
            raise MemoryError("there is no memory left for the series' state")

    def get_snapshots(self, slots: Any) -> Any:
        """The snapshots of these series, as whole rows."""
        rows = np.zeros((len(slots), self.pipeline.width))
        row: cython.p_double = doubles(rows, 0)
        for slot in self._checked(slots):
            self._expand(slot, row, False)
            row += self.pipeline.width
        return rows

    def set_snapshots(self, slots: Any, rows: Any) -> None:
        """Replace their snapshots, from which their current rows will be rebuilt."""
        rows, scratch = np.array(rows, float, order="C"), np.empty(self.snapshots.most_words)
        row: cython.p_double = doubles(rows, len(slots) * self.pipeline.width)
        words: cython.p_double = doubles(scratch, 0)
        for slot in self._checked(slots):
            self.snapshots.store(slot, row, self._toggle_baseline(row), words)
            self.currents.keep(slot, cython.NULL, 0)
            self.change_flags(slot, STALE, 0)
            row += self.pipeline.width
        self.check_memory()

    def _checked(self, slots: Any) -> Any:
        slots = np.asarray(slots)
        if not ((slots >= 0) & (slots < self.snapshots.count)).all():
            raise IndexError("there is no snapshot in that slot")
        return slots.tolist()

    def _clear_positions(self, slots: Any) -> None:
        self.series_positions[slots] = NAN
        self.series_positions[slots, PHASE] = 0
        self.flags[slots] = 0

    def series_position(self, slot: cython.Py_ssize_t) -> cython.p_double:
        return self.position_memory + slot * POSITION_WIDTH

    def entry(self, slot: cython.Py_ssize_t, period: cython.longlong) -> cython.p_double:
        place: cython.Py_ssize_t = slot * self.capacity + period - self.time(slot, SNAPSHOT) - 1
        return self.journal_memory + place * self.entry_width

    def time(self, slot: cython.Py_ssize_t, which: cython.Py_ssize_t) -> cython.longlong:
        return cython.cast(cython.longlong, self.series_position(slot)[which])

    def change_flags(self, slot: cython.Py_ssize_t, add: cython.uchar, drop: cython.uchar) -> None:
        self.flag_memory[slot] = (self.flag_memory[slot] | add) & ~drop

    def open(self, slot: cython.Py_ssize_t, workspace: Workspace) -> None:
        """Put the series' current row in `workspace.row`. If it is stale, `refresh` it too."""
        workspace.has_snapshot = workspace.snapshot_moved = False
        self._expand(slot, workspace.row, True)

    def close(self, slot: cython.Py_ssize_t, workspace: Workspace) -> None:
        """Keep the rows of an open series. Those in the workspace are spoilt."""
        end: cython.Py_ssize_t
        if workspace.snapshot_moved:
            end = self._toggle_baseline(workspace.snapshot)
            self.snapshots.store(slot, workspace.snapshot, end, workspace.scratch)
            self.change_flags(slot, SNAPSHOT_CHANGED, 0)
        end = self._toggle_baseline(workspace.row)
        if self.window:
            self.snapshots.toggle(slot, workspace.row, end)
        self.currents.store(slot, workspace.row, end, workspace.scratch)

    def current(self, slot: cython.Py_ssize_t, workspace: Workspace) -> cython.p_double:
        """A copy of the series' current row, to be read before the workspace is used again."""
        self.open(slot, workspace)
        if self.flag_memory[slot] & STALE:
            self.refresh(slot, self.time(slot, LAST), workspace)
            self.close(slot, workspace)
            self.open(slot, workspace)
        return workspace.row

    def snapshot(self, slot: cython.Py_ssize_t, workspace: Workspace) -> cython.p_double:
        """The snapshot of an open series."""
        if not workspace.has_snapshot:
            workspace.has_snapshot = True
            self._expand(slot, workspace.snapshot, False)
        return workspace.snapshot

    def take_snapshot(
        self, slot: cython.Py_ssize_t, period: cython.longlong, workspace: Workspace
    ) -> None:
        """Make the open row, which has been run through `period`, the snapshot as well."""
        self.series_position(slot)[SNAPSHOT] = period
        if self.window:
            self.copy(workspace.snapshot, workspace.row)
            workspace.has_snapshot = workspace.snapshot_moved = True

    def last_turn(self, slot: cython.Py_ssize_t, period: cython.longlong) -> cython.longlong:
        """The latest period, up to this one, at which it is this series' turn for a snapshot.

        Series take turns, so that those that began together do not all move in one period.
        """
        stride: cython.longlong = self.capacity - self.window + 1
        return period if stride == 1 else floor_divide(period - slot, stride) * stride + slot

    def copy(self, target: cython.p_double, source: cython.p_double) -> None:
        memcpy(target, source, self._used(source) * DOUBLE)

    def rerun(
        self,
        slot: cython.Py_ssize_t,
        row: cython.p_double,
        through: cython.longlong,
        workspace: Workspace,
    ) -> None:
        """Quietly make `row` the open series' state after the period `through`."""
        period: cython.longlong
        phase: cython.longlong = self.time(slot, PHASE)
        workspace.listening = False
        if row != self.snapshot(slot, workspace):
            self.copy(row, workspace.snapshot)
        for period in range(self.time(slot, SNAPSHOT) + 1, through + 1):
            self.pipeline.run(row, period, phase, self.entry(slot, period), workspace)

    def settle(
        self,
        slot: cython.Py_ssize_t,
        through: cython.longlong,
        last: cython.longlong,
        workspace: Workspace,
    ) -> None:
        """Move the snapshot on to the period `through`, in a journal that ends at `last`."""
        self.rerun(slot, workspace.snapshot, through, workspace)
        start: cython.p_double = self.entry(slot, self.time(slot, SNAPSHOT) + 1)
        memmove(start, self.entry(slot, through + 1), (last - through) * self.entry_width * DOUBLE)
        self.series_position(slot)[SNAPSHOT] = through
        workspace.snapshot_moved = True

    def begin_earlier(
        self, slot: cython.Py_ssize_t, first: cython.longlong, last: cython.longlong
    ) -> None:
        """Put empty periods from `first` on before a series whose snapshot has seen nothing yet."""
        period: cython.longlong
        index: cython.Py_ssize_t
        began: cython.longlong = self.time(slot, SNAPSHOT) + 1
        start: cython.p_double = self.entry(slot, began)
        self.series_position(slot)[SNAPSHOT] = first - 1
        memmove(self.entry(slot, began), start, (last - began + 1) * self.entry_width * DOUBLE)
        for period in range(first, began):
            for index in range(self.entry_width):
                self.entry(slot, period)[index] = NAN if index < self.revision_at else 0
        self.change_flags(slot, SNAPSHOT_CHANGED, 0)

    def refresh(self, slot: cython.Py_ssize_t, last: cython.longlong, workspace: Workspace) -> None:
        """Rebuild a restored series' current row, when it is first needed."""
        if self.flag_memory[slot] & STALE:
            self.rerun(slot, workspace.row, last, workspace)
            self.change_flags(slot, 0, STALE)

    def _used(self, row: cython.p_double) -> cython.Py_ssize_t:
        """The numbers of a row that mean anything: the baseline's only while it is held."""
        held: cython.bint = self.pipeline.held is not None and self.pipeline.held.is_held(row)
        return self.pipeline.width if held else self.baseline_at

    def _toggle_baseline(self, row: cython.p_double) -> cython.Py_ssize_t:
        """Turn a held baseline into its difference from the model, or back. Returns `_used`."""
        end: cython.Py_ssize_t = self._used(row)
        if end > self.baseline_at:
            toggle(row + self.baseline_at, row + self.pipeline.model_at, end - self.baseline_at)
        return end

    def _expand(self, slot: cython.Py_ssize_t, row: cython.p_double, current: cython.bint) -> None:
        self._combine(slot, row, current, self.baseline_at)
        if self._used(row) > self.baseline_at:
            self._combine(slot, row, current, self.pipeline.width)
            self._toggle_baseline(row)

    def _combine(
        self,
        slot: cython.Py_ssize_t,
        row: cython.p_double,
        current: cython.bint,
        end: cython.Py_ssize_t,
    ) -> None:
        memset(row, 0, end * DOUBLE)
        if self.window:
            self.snapshots.toggle(slot, row, end)
        if current:
            self.currents.toggle(slot, row, end)
