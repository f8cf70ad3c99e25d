"""Skips work on cells that only repeat the cell a fixed number of rows above.

A file sorted by one column has runs in that column, and often cycles in another. Comparing cells
is many times quicker than parsing or hashing them.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

_MIN_ROWS = 10_000


class RepeatedCells(NamedTuple):
    """`rows` are those that repeat none; `places` gives each row's original among them."""

    rows: NDArray[np.intp]
    places: NDArray[np.uint32]


def find_repeated_cells(cells: pl.Series) -> RepeatedCells | None:
    """None unless most cells repeat at the distance between the first cell's first two rows."""
    count = len(cells)
    if count < _MIN_ROWS or cells.dtype != pl.String or cells.has_nulls():
        return None
    head = cells[1 : count // 4]
    lag = 1 if cells[1] == cells[0] else 1 + int((head == cells[0]).to_numpy().argmax())
    original = np.ones(count + -count % lag, bool)
    original[lag:count] = (cells[lag:] != cells[:-lag]).to_numpy()
    rows = np.flatnonzero(original[:count])
    if len(rows) > count // 3:
        return None
    if lag == 1:
        places = np.arange(len(rows), dtype=np.uint32).repeat(np.diff(rows, append=count))
        return RepeatedCells(rows, places)
    if len(rows) == lag:
        return RepeatedCells(
            rows, np.tile(np.arange(lag, dtype=np.uint32), len(original) // lag)[:count]
        )
    places = np.zeros(len(original), np.uint32)
    places[rows] = np.arange(len(rows))
    return RepeatedCells(rows, np.maximum.accumulate(places.reshape(-1, lag)).ravel()[:count])
