"""The state of many series that share a pipeline specification, a row for each."""

from math import isqrt
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from cython.cimports.libc.string import memcpy, memmove
from cython.cimports.stream_fc.engine.pipeline import Pipeline
from cython.cimports.stream_fc.engine.workspace import Workspace
from cython.cimports.stream_fc.native.pointers import doubles, flags
from cython.cimports.stream_fc.timeline.placement import PHASE, POSITION_WIDTH, SNAPSHOT

from stream_fc.engine.results import SeriesFlag

STALE, CHANGED, SNAPSHOT_CHANGED, DISTURBED = map(int, SeriesFlag)
# One slot holds both revision numbers of a period: its score's, plus this times its forecasts'.
FORECAST_REVISION = 2**26
DOUBLE = cython.declare(cython.Py_ssize_t, cython.sizeof(cython.double))
_NARROW = 128


class StateTable:
    """Each series has its position in time, and a `current` row: its state after the latest period.

    With a `window` of periods to revise, it also has a `snapshot`, its row at least that many
    periods ago, and a journal of the periods since. Running the journal from the snapshot gives the
    current row, so a rewind is a copy and a checkpoint can leave the current row out. A wide row's
    snapshot moves only at intervals, so that most checkpoints can leave that out too.

    A journal entry is the value, the regressors, the revision numbers and, where labels can lie
    off the grid, the label's offset.
    """

    def __init__(self, pipeline: Pipeline, window: int, saved_width: int) -> None:
        """`saved_width` is the width of a row in a checkpoint, or 0 if there are none."""
        self.pipeline = pipeline
        self.window = max(window, saved_width > 0)
        snapshot_interval = isqrt(saved_width) if saved_width > _NARROW else 0
        self.capacity = self.window + snapshot_interval
        self.revision_at = 1 + pipeline.regressors
        self.offset_at = self.revision_at + 1 if pipeline.step > 1 else 0
        self.entry_width = max(self.revision_at, self.offset_at) + 1
        self.clocks = np.zeros((0, POSITION_WIDTH))
        self.marks = np.zeros(0, np.uint8)
        self.currents = np.zeros((0, pipeline.width))
        self.snapshots = np.zeros((0, pipeline.width if self.window else 0))
        self.journals = np.zeros((0, self.capacity * self.entry_width))

    def reserve(self, count: int) -> None:
        """Make room for `count` series. The arrays grow in place, so keep no views of them."""
        before = len(self.marks)
        if count <= before:
            return
        size = max(count, before + before // 16)
        for array in (self.clocks, self.marks, self.currents, self.snapshots, self.journals):
            array.resize((size, *array.shape[1:]), refcheck=False)
        self.clear(slice(before, size))
        self.position_memory = doubles(self.clocks, size)
        self.mark = flags(self.marks, size)
        self.current_memory = doubles(self.currents, size)
        self.snapshot_memory = doubles(self.snapshots, 0)
        self.journal_memory = doubles(self.journals, 0)

    def clear(self, slots: Any) -> None:
        self.clocks[slots] = NAN
        self.clocks[slots, PHASE] = 0
        self.marks[slots] = 0

    def clock(self, slot: cython.Py_ssize_t) -> cython.p_double:
        return self.position_memory + slot * POSITION_WIDTH

    def current(self, slot: cython.Py_ssize_t) -> cython.p_double:
        return self.current_memory + slot * self.pipeline.width

    def snapshot(self, slot: cython.Py_ssize_t) -> cython.p_double:
        return self.snapshot_memory + slot * self.pipeline.width

    def entry(self, slot: cython.Py_ssize_t, period: cython.longlong) -> cython.p_double:
        place: cython.Py_ssize_t = slot * self.capacity + period - self.time(slot, SNAPSHOT) - 1
        return self.journal_memory + place * self.entry_width

    def time(self, slot: cython.Py_ssize_t, which: cython.Py_ssize_t) -> cython.longlong:
        return cython.cast(cython.longlong, self.clock(slot)[which])

    def remark(self, slot: cython.Py_ssize_t, add: cython.uchar, drop: cython.uchar) -> None:
        self.mark[slot] = (self.mark[slot] | add) & ~drop

    def copy(self, target: cython.p_double, source: cython.p_double) -> None:
        memcpy(target, source, self.pipeline.width * DOUBLE)

    def rerun(
        self,
        slot: cython.Py_ssize_t,
        row: cython.p_double,
        through: cython.longlong,
        workspace: Workspace,
    ) -> None:
        """Quietly make `row` the series' state after the period `through`."""
        period: cython.longlong
        phase: cython.longlong = self.time(slot, PHASE)
        workspace.listening = False
        if row != self.snapshot(slot):
            self.copy(row, self.snapshot(slot))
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
        self.rerun(slot, self.snapshot(slot), through, workspace)
        start: cython.p_double = self.entry(slot, self.time(slot, SNAPSHOT) + 1)
        memmove(start, self.entry(slot, through + 1), (last - through) * self.entry_width * DOUBLE)
        self.clock(slot)[SNAPSHOT] = through
        self.remark(slot, SNAPSHOT_CHANGED, 0)

    def begin_earlier(
        self, slot: cython.Py_ssize_t, first: cython.longlong, last: cython.longlong
    ) -> None:
        """Put empty periods from `first` on before a series whose snapshot has seen nothing yet."""
        period: cython.longlong
        index: cython.Py_ssize_t
        began: cython.longlong = self.time(slot, SNAPSHOT) + 1
        start: cython.p_double = self.entry(slot, began)
        self.clock(slot)[SNAPSHOT] = first - 1
        memmove(self.entry(slot, began), start, (last - began + 1) * self.entry_width * DOUBLE)
        for period in range(first, began):
            for index in range(self.entry_width):
                self.entry(slot, period)[index] = NAN if index < self.revision_at else 0
        self.remark(slot, SNAPSHOT_CHANGED, 0)

    def refresh(self, slot: cython.Py_ssize_t, last: cython.longlong, workspace: Workspace) -> None:
        """Rebuild a restored series' current row, when it is first needed."""
        if self.mark[slot] & STALE:
            self.rerun(slot, self.current(slot), last, workspace)
            self.remark(slot, 0, STALE)
