"""What every format is turned into: named columns, a chunk of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.cells import as_text
from stream_fc.reading.inference.spacing import Integers
from stream_fc.reading.read_summary import FileFacts

# Cells in a chunk, where the format leaves the choice.
CHUNK_CELLS = 750_000


class Fault(NamedTuple):
    """A row that could not be split into fields."""

    position: int
    reason: str
    raw: str


@dataclass
class RawRows:
    """`lines` gives each row's own text, if it has one; `done` is the share of the source read.

    `flagged` counts the rows that had a flag, such as `Provisional`, after their last field.
    """

    fields: pl.DataFrame
    positions: Integers
    done: float
    faults: Sequence[Fault] = ()
    lines: Callable[[], pl.Series] | None = None
    flagged: int = 0

    def taken(self, rows: Integers, faults: Sequence[Fault]) -> "RawRows":
        """Only these rows, with these faults."""
        fields, positions = self.fields[rows], self.positions[rows]
        return RawRows(fields, positions, self.done, faults, lambda: self.raw(rows), self.flagged)

    def raw(self, rows: Integers) -> pl.Series:
        if self.lines is not None:
            return self.lines().gather(rows)
        cells = [pl.lit(as_text(column).fill_null("")) for column in self.fields[rows]]
        return pl.select(pl.concat_str(cells, separator=",")).to_series()


@dataclass
class TableReader:
    """`chunks` may be called again. `implied` holds the columns that the layout settles."""

    facts: FileFacts
    columns: list[str]
    chunks: Callable[[], Iterator[RawRows]]
    implied: dict[str, tuple[str, ...]] | None = None

    def sample(self) -> pl.DataFrame:
        """The first rows."""
        fault = None
        for chunk in self.chunks():
            if chunk.fields.height:
                return chunk.fields
            fault = fault or next(iter(chunk.faults), None)
        if fault:
            raise InputError(f"no row can be read; at line {fault.position}, {fault.reason}")
        raise NoRowsError("there are no rows of data")


class NoRowsError(InputError):
    """A table with a header and nothing else."""


def check_width(count: int) -> None:
    if count > limits.MAX_COLUMNS:
        raise InputError(f"there are {count:,} columns; the limit is {limits.MAX_COLUMNS:,}")
