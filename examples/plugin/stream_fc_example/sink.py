import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Literal

import polars as pl
from pydantic import Field

from stream_fc.plugins import Sink, SinkOptions, UnavailableError


class LedgerOptions(SinkOptions):
    """Keeps the latest state of each alert in a database."""

    path: Path = Field(description="The database file")
    streams: tuple[Literal["alerts"]] = ("alerts",)


class LedgerSink(Sink):
    Options = LedgerOptions

    def __init__(self, options: LedgerOptions) -> None:
        super().__init__(options)
        self.path = options.path
        self.waiting: list[tuple[str, ...]] = []

    def write(self, stream: str, rows: pl.DataFrame) -> None:
        self.waiting += rows.select("id", "state", "message").rows()

    def flush(self) -> None:
        rows, self.waiting = self.waiting, []
        try:
            with closing(sqlite3.connect(self.path)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS alerts (id PRIMARY KEY, state, text)")
                database.executemany("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?)", rows)
        except sqlite3.OperationalError as error:
            raise UnavailableError(f"cannot write to {self.path}: {error}") from None
