"""The one pass over the input: each row is decoded, and spooled as numbers or as a reject.

A spooled row has `series` (a code), `instant` (microseconds UTC, or a step), `offset` (seconds
from there to the local clock), `origin` (the source's index and the position), `value` (NaN if
missing), a column for each regressor, and any report time.
"""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from stream_fc.limits import MAX_RAW_LENGTH
from stream_fc.parsing.annotations import Annotation
from stream_fc.parsing.keys import name_endings
from stream_fc.parsing.notes import MAX_NOTES, is_note, starts_a_note
from stream_fc.parsing.numbers import AnnotatedCells
from stream_fc.parsing.rows import Cells
from stream_fc.parsing.time_formats import DAY_LENGTH
from stream_fc.reading.formats.base import RawRows
from stream_fc.reading.inference.local_time import LocalClock
from stream_fc.reading.inference.missing_codes import MissingCodes
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.read_summary import FileFacts
from stream_fc.reading.report_order import spooled
from stream_fc.reading.series_codes import SeriesCodes
from stream_fc.reading.spool import Spool, TextSpool
from stream_fc.reading.table_schema import TableSchema
from stream_fc.records import REJECTS
from stream_fc.timeline.calendar import MICROSECONDS
from stream_fc.util.read_ahead import one_ahead

POSITION_BITS = 40
_REJECTED = pl.Schema({name: kind for name, kind in REJECTS.items() if name != "source"})


class Ingest:
    def __init__(self) -> None:
        self.rows = Spool()
        self.rejects = TextSpool()
        self.spacing = Spacing()
        self.codes: dict[str, int] = {}
        # The offsets that were written (None: a time had none), and whether all were midnights.
        self.offsets: set[int | None] = set()
        self.only_dates = True
        self.has_values = False
        self.annotated: dict[Annotation, AnnotatedCells] = {}
        self.missing_codes = MissingCodes()

    def close(self) -> None:
        self.rows.close()
        self.rejects.close()

    def release_series(self) -> None:
        """Free what was kept for each series, once the input has been checked."""
        self.codes, self.spacing = {}, Spacing()

    def read(
        self,
        schema: TableSchema,
        index: int,
        timezone: str | None,
        report_progress: Callable[[float], None],
    ) -> None:
        facts, columns = schema.table.facts, schema.columns
        codes = SeriesCodes(
            self.codes, name_endings(columns.key, schema.labels), facts.format == "CSV"
        )
        clock = None
        if timezone and schema.grain != "step":
            clock = LocalClock(timezone, schema.options.aggregate is not None or not columns.value)
        last_used = 0
        held = _REJECTED.to_frame()
        for chunk, cells in _parsed(schema):
            rejected = [held, pl.DataFrame(chunk.faults, _REJECTED, orient="row")]
            facts.rows += len(chunk.faults)
            facts.flagged_rows += chunk.flagged
            if cells is not None:
                facts.rows += 1 + int(np.count_nonzero(chunk.positions[1:] != chunk.positions[:-1]))
                rows, reasons = _decoded(chunk, cells, codes, schema)
                rejected.append(reasons)
                self._count(cells)
                if rows.height:
                    last_used = rows["origin"][-1]
                    self._keep(rows, index, clock)
            held = pl.concat(rejected)
            if held.height:
                # What follows the last good row may turn out to be notes.
                held = held.unique(maintain_order=True).sort("position", maintain_order=True)
                count = min(int((held["position"] > last_used).sum()), MAX_NOTES)
                self.reject(facts.name, held.head(held.height - count))
                held = held.tail(count)
            report_progress(chunk.done)
        self.reject(facts.name, _without_notes(held, last_used, facts))
        facts.rows -= facts.note_lines

    def reject(self, source: str, rejected: pl.DataFrame) -> None:
        if rejected.height:
            raw = pl.col("raw").str.head(MAX_RAW_LENGTH)
            self.rejects.append(
                rejected.select(pl.lit(source).alias("source"), "position", "reason", raw)
            )

    def _count(self, cells: Cells) -> None:
        for values in cells.values:
            numbers, problems = values.numbers, values.problems
            self.missing_codes.add(
                numbers if problems is None else numbers.filter(problems.is_null())
            )
            for found in values.annotated:
                seen = self.annotated.get(found.annotation, found._replace(cells=0))
                self.annotated[found.annotation] = seen._replace(cells=seen.cells + found.cells)

    def _keep(self, rows: pl.DataFrame, index: int, clock: LocalClock | None) -> None:
        self.has_values = self.has_values or not np.isnan(rows["value"].to_numpy()).all()
        offsets = rows["offset"]
        naive = offsets.null_count() == rows.height
        self.offsets.update([None] if naive else offsets.unique().to_list())
        if self.only_dates:
            written = rows["instant"].to_numpy()
            self.only_dates = bool((written // DAY_LENGTH * DAY_LENGTH == written).all())
        if clock:
            rows = clock.place(rows)
        elif naive:
            rows = rows.with_columns(offset=np.zeros(rows.height, np.int32))
        else:
            offsets = offsets.fill_null(0)
            instants = rows["instant"] - offsets.cast(pl.Int64) * MICROSECONDS
            rows = rows.with_columns(instant=instants, offset=offsets)
        if index:
            rows = rows.with_columns(pl.col("origin") + (index << POSITION_BITS))
        self.rows.append(rows)
        self.spacing.add(rows)


def _parsed(schema: TableSchema) -> Iterator[tuple[RawRows, Cells | None]]:
    """Each chunk and its cells. While one is spooled, the next is parsed and a third is split."""
    chunks = one_ahead(schema.table.chunks())
    parsed = ((chunk, schema.cells(chunk) if chunk.fields.height else None) for chunk in chunks)
    return one_ahead(parsed)


def _decoded(
    chunk: RawRows, cells: Cells, codes: SeriesCodes, schema: TableSchema
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each good value, row by row, and the reasons for the others."""
    height, width = chunk.fields.height, len(cells.values)
    shared = pl.DataFrame(
        {
            "instant": cells.times.local,
            "offset": pl.Series(dtype=pl.Int32).clear(height)
            if cells.times.offset is None
            else cells.times.offset,
            "origin": chunk.positions,
        }
        | {f"x{at}": numbers.to_numpy() for at, numbers in enumerate(cells.regressors)}
        | ({} if cells.reported is None else spooled(cells.reported))
    )
    values = np.column_stack([each.numbers.to_numpy() for each in cells.values])
    keys = [chunk.fields[name] for name in schema.columns.key]
    good = np.ones((height, width), bool)
    rejected = []
    for at, (_, problems, _) in enumerate(cells.values):
        if problems is not None:
            good[:, at] = problems.is_null().to_numpy()
            rejected.append(
                pl.DataFrame({"row": np.flatnonzero(~good[:, at]), "reason": problems.drop_nulls()})
            )
    if rejected:
        # A row that is rejected whole must not bring a series into being.
        series = np.zeros((height, width), np.int32)
        if len(live := np.flatnonzero(good.any(axis=1))):
            series[live] = codes.of([each.gather(live) for each in keys], len(live))
    else:
        series = codes.of(keys, height)
    if codes.problems and len(unnamed := np.argwhere(series < 0)):
        reasons = pl.Series(codes.problems).gather(-1 - series[series < 0])
        rejected.append(pl.DataFrame({"row": unnamed[:, 0], "reason": reasons}))
        good &= series >= 0
    if width > 1:
        shared = shared[np.repeat(np.arange(height), width)]
    rows = shared.hstack(
        [pl.Series("series", series.ravel().view(np.uint32)), pl.Series("value", values.ravel())]
    )
    if not rejected:
        return rows, _REJECTED.to_frame()
    bad = pl.concat(rejected).unique(maintain_order=True)
    places = bad["row"].to_numpy()
    reasons_by_line = {
        "position": chunk.positions[places],
        "reason": bad["reason"],
        "raw": chunk.raw(places),
    }
    return rows.filter(good.ravel()), pl.DataFrame(reasons_by_line, _REJECTED)


def _without_notes(trailing: pl.DataFrame, last_used: int, facts: FileFacts) -> pl.DataFrame:
    if not last_used or (facts.format != "CSV" and facts.sheet is None):
        return trailing
    rejected = []
    set_apart, before = False, last_used
    for position, _, raw in trailing.iter_rows():
        set_apart, before = set_apart or position > before + 1, position
        rejected.append(not is_note(raw, set_apart))
        set_apart = set_apart or starts_a_note(raw)
    kept = trailing.filter(pl.Series(rejected, dtype=pl.Boolean))
    facts.note_lines = trailing["position"].n_unique() - kept["position"].n_unique()
    return kept
