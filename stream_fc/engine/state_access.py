"""Reads a table without moving its series on, and carries rows over to a changed recipe."""

from typing import Any

import cython
import numpy as np
from cython.cimports.stream_fc.engine.output_buffer import Sheet
from cython.cimports.stream_fc.engine.pipeline import Pipeline
from cython.cimports.stream_fc.engine.state_table import Table
from cython.cimports.stream_fc.engine.workspace import Desk
from cython.cimports.stream_fc.models.base.tracking_signal import signal
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.pointers import doubles, integers
from cython.cimports.stream_fc.timeline.placement import ANCHOR, LAST, OFFSET, PHASE


def last_forecasts(table: Table, slots: Any, supplied: Any) -> Sheet:
    """Forecasts from each series' last period. `supplied` holds regressors for them, or is None."""
    pipeline: Pipeline = table.pipeline
    count: cython.Py_ssize_t = len(slots)
    stride: cython.Py_ssize_t = pipeline.horizon * pipeline.regressors
    sheet: Sheet = Sheet(pipeline, count, True)
    desk: Desk = Desk(pipeline)
    chosen: cython.p_longlong = integers(slots, count)
    ahead: cython.p_double = cython.NULL if supplied is None else doubles(supplied, count * stride)
    line: cython.Py_ssize_t
    for line in range(count):
        slot: cython.Py_ssize_t = chosen[line]
        last: cython.longlong = table.time(slot, LAST)
        table.refresh(slot, last, desk)
        given: cython.p_double = ahead if ahead == cython.NULL else ahead + line * stride
        pipeline.forecast(table.head(slot), last, table.time(slot, PHASE), given, desk)
        revisions: cython.double = table.entry(slot, last)[table.revision_at] if table.window else 0
        sheet.label(line, line, last, table.clock(slot)[OFFSET], revisions)
        sheet.put_forecast(line, desk)
    return sheet


def recent_scores(table: Table, slot: cython.Py_ssize_t) -> Sheet:
    """The scores of the periods in a series' journal."""
    first: cython.longlong = table.time(slot, ANCHOR) + 1
    count: cython.Py_ssize_t = table.time(slot, LAST) - first + 1 if table.window else 0
    sheet: Sheet = Sheet(table.pipeline, count, False)
    desk: Desk = Desk(table.pipeline)
    line: cython.Py_ssize_t
    for line in range(count):
        if line == 0:
            table.copy(desk.row, table.anchor(slot))
        entry: cython.p_double = table.entry(slot, first + line)
        table.pipeline.run(desk.row, first + line, table.time(slot, PHASE), entry, desk)
        offset: cython.double = entry[table.offset_at] if table.offset_at else 0
        sheet.label(line, 0, first + line, offset, entry[table.revision_at])
        sheet.put_score(line, desk)
    return sheet


def conditions(table: Table, slots: Any) -> Any:
    """Four rows: each series' tracking signal, observations needed, fits and failed fits."""
    count: cython.Py_ssize_t = len(slots)
    found = np.empty((4, count))
    out: cython.p_double = doubles(found, 4 * count)
    chosen: cython.p_longlong = integers(slots, count)
    updater: Updater = table.pipeline.updater
    desk: Desk = Desk(table.pipeline)
    line: cython.Py_ssize_t
    for line in range(count):
        table.refresh(chosen[line], table.time(chosen[line], LAST), desk)
        model: cython.p_double = table.head(chosen[line]) + table.pipeline.model_at
        out[line] = signal(table.head(chosen[line]))
        out[count + line] = updater.needed(model)
        out[2 * count + line] = updater.fits(model, False)
        out[3 * count + line] = updater.fits(model, True)
    return found


def describe_model(table: Table, slot: cython.Py_ssize_t) -> dict[str, Any]:
    table.refresh(slot, table.time(slot, LAST), Desk(table.pipeline))
    model: cython.p_double = table.head(slot) + table.pipeline.model_at
    counts = table.pipeline.updater.treats_as_counts(model)
    return {**table.pipeline.updater.describe(model), "counts": counts}


def firing_ages(table: Table, slot: cython.Py_ssize_t) -> list[float]:
    """For each detector, the periods since its open episode began, or NaN."""
    table.refresh(slot, table.time(slot, LAST), Desk(table.pipeline))
    ages = []
    link = table.pipeline.watches
    while link is not None:
        ages.append(link.watch.firing_age(table.head(slot) + link.at))
        link = link.rest
    return ages


def fresh_row(pipeline: Pipeline) -> Any:
    row = np.empty(pipeline.width)
    pipeline.reset(doubles(row, pipeline.width))
    return row


def shorten_journal(table: Table, slot: cython.Py_ssize_t, length: cython.Py_ssize_t) -> None:
    last: cython.longlong = table.time(slot, LAST)
    if last - table.time(slot, ANCHOR) > length:
        table.settle(slot, last - length, last, Desk(table.pipeline))


def kept_history(table: Table, slot: cython.Py_ssize_t) -> tuple[Any, Any]:
    """The values and inputs that the model keeps of the periods up to the anchor."""
    updater: Updater = table.pipeline.updater
    values = np.empty(updater.history_size)
    inputs = np.empty((updater.history_size, updater.input_count))
    model: cython.p_double = table.anchor(slot) + table.pipeline.model_at
    length = updater.history(model, doubles(values, 0), doubles(inputs, 0))
    return values[:length], inputs[:length]


def learn_history(table: Table, slot: cython.Py_ssize_t, entries: Any) -> None:
    """Run the anchor through `entries`, the values and regressors of the periods up to its own."""
    count: cython.Py_ssize_t = len(entries)
    entry: cython.p_double = doubles(entries, count * table.revision_at)
    first: cython.longlong = table.time(slot, ANCHOR) - count + 1
    phase: cython.longlong = table.time(slot, PHASE)
    desk: Desk = Desk(table.pipeline)
    line: cython.Py_ssize_t
    for line in range(count):
        table.pipeline.run(
            table.anchor(slot), first + line, phase, entry + line * table.revision_at, desk
        )
