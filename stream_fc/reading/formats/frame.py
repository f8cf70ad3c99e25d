"""Tables that come with types: frames and Parquet."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.cells import printable_cells
from stream_fc.parsing.column_names import unique_names
from stream_fc.reading.formats.base import CHUNK_CELLS, RawRows, TableReader, check_width
from stream_fc.reading.read_summary import FileFacts


def frame_table(frame: pl.DataFrame) -> TableReader:
    return _sliced(FileFacts("frame", "data frame"), frame.height, frame.slice)


def parquet_table(path: Path, facts: FileFacts) -> TableReader:
    def collected(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"the Parquet data is damaged or cut short ({cause})") from None

    scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    height = collected(scan.select(pl.len())).item()
    return _sliced(facts, height, lambda start, length: collected(scan.slice(start, length)))


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    while nested := [name for name, kind in frame.schema.items() if kind == pl.Struct]:
        frame = frame.unnest(nested, separator=".")
    columns = zip(frame.get_columns(), unique_names(frame.columns), strict=True)
    return pl.DataFrame([printable_cells(cells.alias(name)) for cells, name in columns])


def _sliced(facts: FileFacts, height: int, rows: Callable[[int, int], pl.DataFrame]) -> TableReader:
    columns = _flat(rows(0, 0)).columns
    check_width(len(columns))
    length = max(CHUNK_CELLS // max(len(columns), 1), 1_000)

    def chunks() -> Iterator[RawRows]:
        for start in range(0, height, length):
            end = min(start + length, height)
            yield RawRows(_flat(rows(start, length)), np.arange(start + 1, end + 1), end / height)

    return TableReader(facts, columns, chunks)
