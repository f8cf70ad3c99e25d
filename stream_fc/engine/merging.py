"""Puts the records of several groups back in the order of the rows that caused them."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from stream_fc.engine.group import PartialRecords
from stream_fc.engine.observations import Refusals
from stream_fc.engine.output_frames import INPUT_ROW


def merged(runs: Sequence[Iterator[PartialRecords]]) -> Iterator[PartialRecords]:
    """A k-way merge by input row, which buffers at most one piece of each run."""
    if len(runs) == 1:
        yield from runs[0]
        return
    reached = [-math.inf] * len(runs)
    buffered: dict[str, pl.DataFrame] = {}
    refusals: Refusals = []
    while (until := min(reached)) < math.inf:
        slowest = reached.index(until)
        piece = next(runs[slowest], PartialRecords({}, [], math.inf))
        reached[slowest] = piece.until
        refusals += piece.refusals
        for stream, table in piece.tables.items():
            buffered[stream] = pl.concat([buffered[stream], table]) if stream in buffered else table
        if min(reached) == until:
            continue
        until = min(reached)
        ready = {}
        for stream, table in buffered.items():
            due = table[INPUT_ROW] < until
            ready[stream] = table.filter(due).sort(INPUT_ROW, maintain_order=True)
            buffered[stream] = table.filter(~due)
        due_refusals = [(input_rows[input_rows < until], reason) for input_rows, reason in refusals]
        refusals = [(input_rows[input_rows >= until], reason) for input_rows, reason in refusals]
        yield PartialRecords(ready, [each for each in due_refusals if each[0].size], until)
