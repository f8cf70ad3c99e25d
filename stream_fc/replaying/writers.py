"""Writes a stream's tables to one file as they come, on a thread of its own."""

from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from queue import Queue
from threading import Thread
from typing import IO

import polars as pl
from polars.io.plugins import register_io_source

from stream_fc import record_text

# A Parquet file's index is held until the end, and takes about 40 kB for each group of rows.
_ROW_GROUP = 250_000


class TableWriter:
    """The engine computes the next chunk while one is written, and waits if it is further on."""

    def __init__(self, path: Path, format: str, empty: pl.DataFrame, header: bool = True) -> None:
        self._file = path.open("wb")
        self._format, self._empty, self._header = format, empty, header
        self._waiting: Queue[pl.DataFrame | None] = Queue(maxsize=1)
        self._ended = False
        self._outcome: Future[None] = Future()
        Thread(target=self._work, daemon=True).start()

    def write(self, table: pl.DataFrame) -> None:
        if self._outcome.done():
            self._outcome.result()
        if table.height:
            self._waiting.put(table)

    def close(self) -> None:
        """Finish the file, raising whatever went wrong in writing it."""
        if not self._ended:
            self._waiting.put(None)
        self._outcome.result()

    def _tables(self) -> Iterator[pl.DataFrame]:
        while not self._ended:
            if (table := self._waiting.get()) is None:
                self._ended = True
            else:
                yield table

    def _work(self) -> None:
        try:
            with self._file:
                self._fill(self._file)
        except BaseException as error:
            self._outcome.set_exception(error)
            # Keep taking tables, so that the engine's thread never waits for ever.
            for _ in self._tables():
                pass
        else:
            self._outcome.set_result(None)

    def _fill(self, file: IO[bytes]) -> None:
        if self._format == "parquet":
            source = register_io_source(lambda *_: self._tables(), schema=self._empty.schema)
            # Forecasts hardly compress, so the quickest codec that every reader knows is best.
            source.sink_parquet(file, compression="snappy", row_group_size=_ROW_GROUP)
            return
        if self._format == "csv" and self._header:
            record_text.write_csv(self._empty, file)
        for table in self._tables():
            if self._format == "csv":
                record_text.write_csv(table, file, header=False)
            else:
                record_text.write_jsonl(table, file)
