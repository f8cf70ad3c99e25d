"""Reads a table without moving its series on, and carries rows over to a changed pipeline."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.stream_fc.detectors.base.episodes import OBSERVED, USUAL
from cython.cimports.stream_fc.engine.output_buffer import OutputBuffer
from cython.cimports.stream_fc.engine.pipeline import Pipeline
from cython.cimports.stream_fc.engine.state_table import StateTable
from cython.cimports.stream_fc.engine.workspace import Workspace
from cython.cimports.stream_fc.models.base.tracking_signal import signal
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.pointers import doubles, integers
from cython.cimports.stream_fc.timeline.placement import LAST, OFFSET, PHASE, SNAPSHOT

from stream_fc.engine.results import Accuracy, EpisodeChange, SeriesFlag
from stream_fc.engine.threads import Shard, in_shards


def refresh(table: StateTable, slots: Any) -> None:
    """Rebuild these series' stale rows. After a restore, that can be a minute's work."""
    stale = slots[table.flags[slots] & SeriesFlag.STALE.value > 0]
    if stale.size:
        periods = int(
            (table.series_positions[stale, LAST] - table.series_positions[stale, SNAPSHOT]).sum()
        )
        costly = table.pipeline.updater.history_size > 0
        in_shards(partial(_refresh, table, stale), periods, len(table.flags), costly=costly)
        table.check_memory()


def _refresh(table: StateTable, slots: Any, shards: Iterable[Shard]) -> None:
    workspace: Workspace = Workspace(table.pipeline)
    line: cython.Py_ssize_t
    for shard in shards:
        own = slots[slots & shard.mask == shard.bits]
        count: cython.Py_ssize_t = len(own)
        chosen: cython.p_longlong = integers(own, count)
        with cython.nogil:
            for line in range(count):
                table.current(chosen[line], workspace)


def last_forecasts(table: StateTable, slots: Any, supplied: Any) -> OutputBuffer:
    """Forecasts from each series' last period. `supplied` holds regressors for them, or is None."""
    refresh(table, slots)
    pipeline: Pipeline = table.pipeline
    count: cython.Py_ssize_t = len(slots)
    stride: cython.Py_ssize_t = pipeline.horizon * pipeline.regressors
    output: OutputBuffer = OutputBuffer(pipeline, count, True)
    workspace: Workspace = Workspace(pipeline)
    chosen: cython.p_longlong = integers(slots, count)
    ahead: cython.p_double = cython.NULL if supplied is None else doubles(supplied, count * stride)
    line: cython.Py_ssize_t
    slot: cython.Py_ssize_t
    last: cython.longlong
    row: cython.p_double
    given: cython.p_double
    revisions: cython.double
    with cython.nogil:
        for line in range(count):
            slot = chosen[line]
            last = table.time(slot, LAST)
            row = table.current(slot, workspace)
            given = ahead if ahead == cython.NULL else ahead + line * stride
            pipeline.forecast(row, last, table.time(slot, PHASE), given, workspace)
            revisions = table.entry(slot, last)[table.revision_at] if table.window else 0
            output.label(line, line, last, table.series_position(slot)[OFFSET], revisions)
            output.put_forecast(line, workspace)
    return output


def recent_scores(table: StateTable, slot: cython.Py_ssize_t) -> OutputBuffer:
    """The scores of the periods in a series' journal."""
    first: cython.longlong = table.time(slot, SNAPSHOT) + 1
    count: cython.Py_ssize_t = table.time(slot, LAST) - first + 1 if table.window else 0
    output: OutputBuffer = OutputBuffer(table.pipeline, count, False)
    workspace: Workspace = Workspace(table.pipeline)
    line: cython.Py_ssize_t
    for line in range(count):
        row: cython.p_double = table.snapshot(slot, workspace)
        entry: cython.p_double = table.entry(slot, first + line)
        table.pipeline.run(row, first + line, table.time(slot, PHASE), entry, workspace)
        offset: cython.double = entry[table.offset_at] if table.offset_at else 0
        output.label(line, 0, first + line, offset, entry[table.revision_at])
        output.put_score(line, workspace)
    return output


def conditions(table: StateTable, slots: Any) -> Any:
    """A row each: the tracking signal, observations needed, fits, failed fits, and `Accuracy`."""
    refresh(table, slots)
    count: cython.Py_ssize_t = len(slots)
    sums: cython.Py_ssize_t = len(Accuracy)
    found = np.empty((4 + sums, count))
    out: cython.p_double = doubles(found, 0)
    chosen: cython.p_longlong = integers(slots, count)
    updater: Updater = table.pipeline.updater
    workspace: Workspace = Workspace(table.pipeline)
    line: cython.Py_ssize_t
    index: cython.Py_ssize_t
    row: cython.p_double
    model: cython.p_double
    with cython.nogil:
        for line in range(count):
            row = table.current(chosen[line], workspace)
            model = row + table.pipeline.model_at
            out[line] = signal(row)
            out[count + line] = updater.needed(model)
            out[2 * count + line] = updater.fits(model, False)
            out[3 * count + line] = updater.fits(model, True)
            for index in range(sums):
                out[(4 + index) * count + line] = row[table.pipeline.accuracy_at + index]
    return found


def current_part(table: StateTable, slot: cython.Py_ssize_t, part: slice) -> Any:
    workspace: Workspace = Workspace(table.pipeline)
    row: cython.p_double = table.current(slot, workspace)
    return np.array([row[index] for index in range(part.start, part.stop)])


def describe_model(table: StateTable, slot: cython.Py_ssize_t) -> dict[str, Any]:
    workspace: Workspace = Workspace(table.pipeline)
    model: cython.p_double = table.current(slot, workspace) + table.pipeline.model_at
    counts = table.pipeline.updater.treats_as_counts(model)
    return {**table.pipeline.updater.describe(model), "counts": counts}


def reminders(table: StateTable, slot: cython.Py_ssize_t) -> list[EpisodeChange]:
    """A reminder, as of the series' latest period, from each detector that is firing."""
    workspace: Workspace = Workspace(table.pipeline)
    row: cython.p_double = table.current(slot, workspace)
    workspace.period = table.time(slot, LAST)
    workspace.offset = table.series_position(slot)[OFFSET]
    if table.pipeline.nowcast_at:
        entry: cython.p_double = table.entry(slot, workspace.period)
        if not isnan(entry[1 + table.pipeline.regressors]):
            workspace.so_far = 0 if isnan(entry[0]) else entry[0]
    link = table.pipeline.detectors
    while link is not None:
        if link.detector_updater.firing_age(row + link.at) >= 0:
            link.detector_updater.report(row + link.at, workspace.detector_result)
            workspace.detector_input.value = workspace.detector_result.details[OBSERVED]
            workspace.note(link.number, workspace.detector_result.details[USUAL])
        link = link.rest
    return workspace.events


def fresh_row(pipeline: Pipeline) -> Any:
    row = np.empty(pipeline.width)
    pipeline.reset(doubles(row, pipeline.width))
    return row


def shorten_journal(table: StateTable, slot: cython.Py_ssize_t, length: cython.Py_ssize_t) -> None:
    last: cython.longlong = table.time(slot, LAST)
    if last - table.time(slot, SNAPSHOT) > length:
        workspace: Workspace = Workspace(table.pipeline)
        table.open(slot, workspace)
        table.settle(slot, last - length, last, workspace)
        table.close(slot, workspace)
        table.check_memory()


def kept_history(table: StateTable, snapshot: Any) -> tuple[Any, Any]:
    """The values and inputs that the model in a row keeps of the periods before."""
    updater: Updater = table.pipeline.updater
    values = np.empty(updater.history_size)
    inputs = np.empty((updater.history_size, updater.input_count))
    model: cython.p_double = doubles(snapshot, table.pipeline.width) + table.pipeline.model_at
    length = updater.history(model, doubles(values, 0), doubles(inputs, 0))
    return values[:length], inputs[:length]


def learn_history(table: StateTable, slot: cython.Py_ssize_t, snapshot: Any, entries: Any) -> None:
    """Run a series' snapshot through `entries`, the values and regressors of its last periods."""
    row: cython.p_double = doubles(snapshot, table.pipeline.width)
    count: cython.Py_ssize_t = len(entries)
    entry: cython.p_double = doubles(entries, count * table.revision_at)
    first: cython.longlong = table.time(slot, SNAPSHOT) - count + 1
    phase: cython.longlong = table.time(slot, PHASE)
    workspace: Workspace = Workspace(table.pipeline)
    line: cython.Py_ssize_t
    for line in range(count):
        table.pipeline.run(row, first + line, phase, entry + line * table.revision_at, workspace)


def teach_detector(
    table: StateTable, slot: cython.Py_ssize_t, snapshot: Any, number: int, values: Any
) -> None:
    """Run one detector of a series' snapshot through the values of the periods up to its own."""
    link = table.pipeline.detectors
    while link is not None and link.number != number:
        link = link.rest
    assert link is not None
    row: cython.p_double = doubles(snapshot, table.pipeline.width)
    count: cython.Py_ssize_t = len(values)
    value: cython.p_double = doubles(values, count)
    last: cython.longlong = table.pipeline.local_period(
        table.time(slot, SNAPSHOT), table.time(slot, PHASE)
    )
    workspace: Workspace = Workspace(table.pipeline)
    workspace.detector_input.expected = workspace.detector_input.z_score = NAN
    workspace.detector_input.model_row = row + table.pipeline.model_at
    workspace.detector_input.may_hold = True
    line: cython.Py_ssize_t
    for line in range(count):
        workspace.detector_input.value = value[line]
        workspace.detector_input.local = last - count + 1 + line
        link.detector_updater.observe(
            row + link.at, workspace.detector_input, workspace.detector_result
        )
