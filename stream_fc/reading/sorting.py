"""An external merge sort, whose memory does not grow with the number of rows."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import polars as pl

from stream_fc.reading.spool import Spool, regrouped

ORDER = ("instant", "series", "origin")
RUN_ROWS = 250_000
# A merge holds at most one block of each run, besides the blocks it has just read.
BLOCK_ROWS = 4_000
FAN_IN = 32


class _Block(NamedTuple):
    first: tuple[int, ...]
    place: int


def in_order(blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The rows by time, then series, then place in the input."""
    yield from _merged_runs([rows.sort(ORDER)] for rows in regrouped(blocks, RUN_ROWS))


def _merged_runs(runs: Iterable[Iterable[pl.DataFrame]]) -> Iterator[pl.DataFrame]:
    with closing(Spool()) as spool:
        stored = [_store(run, spool) for run in runs]
        if len(stored) <= FAN_IN:
            yield from _merge(stored, spool)
        else:
            groups = (stored[at : at + FAN_IN] for at in range(0, len(stored), FAN_IN))
            yield from _merged_runs(_merge(group, spool) for group in groups)


def _store(run: Iterable[pl.DataFrame], spool: Spool) -> list[_Block]:
    blocks = []
    for rows in run:
        firsts = rows.select(ORDER).gather_every(BLOCK_ROWS).rows()
        for first, block in zip(firsts, rows.iter_slices(BLOCK_ROWS), strict=True):
            blocks.append(_Block(first, len(spool)))
            spool.append(block)
    return blocks


def _merge(runs: list[list[_Block]], spool: Spool) -> Iterator[pl.DataFrame]:
    """Read blocks in the order of their first rows: what precedes the next one's is final."""
    blocks = sorted(block for run in runs for block in run)
    count = max(RUN_ROWS // BLOCK_ROWS, 1)
    held: list[pl.DataFrame] = []
    for start in range(0, len(blocks), count):
        rows = pl.concat(held + [spool[block.place] for block in blocks[start : start + count]])
        if start + count < len(blocks):
            final = rows.select(_precedes(blocks[start + count].first)).to_series()
            rows, held = rows.filter(final), [rows.filter(~final)]
        if rows.height:
            yield rows.sort(ORDER)


def _precedes(bound: tuple[int, ...]) -> pl.Expr:
    earlier = pl.lit(False)
    for name, value in reversed(list(zip(ORDER, bound, strict=True))):
        earlier = (pl.col(name) < value) | ((pl.col(name) == value) & earlier)
    return earlier
