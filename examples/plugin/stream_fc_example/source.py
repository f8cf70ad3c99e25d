import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from pydantic import Field

from stream_fc.plugins import (
    Batch,
    Messages,
    Position,
    ReadProgress,
    Source,
    SourceOptions,
    UnavailableError,
)

QUERY = """
SELECT rowid, CAST(json_object('series', series, 'time', time, 'value', value) AS BLOB)
FROM readings WHERE rowid > ? ORDER BY rowid LIMIT ?
"""


class TableOptions(SourceOptions):
    """Follows the table `readings(series, time, value)`, to which rows are only added."""

    path: Path = Field(description="The database file")


class TableSource(Source):
    Options = TableOptions

    def __init__(self, options: TableOptions) -> None:
        self.path = options.path
        self.last_row = 0
        self.progress = ReadProgress()

    def seek(self, partition: int, position: Position | None) -> None:
        self.last_row = position["row"] if position else 0

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        asked = datetime.now(UTC)
        address = f"{self.path.resolve().as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                rows = database.execute(QUERY, (self.last_row, limit)).fetchall()
        except sqlite3.OperationalError as error:
            raise UnavailableError(f"cannot read {self.path}: {error}") from None
        if not rows:
            self.progress = ReadProgress(lag=0, caught_up=asked)
            time.sleep(timeout)
            return []
        positions, payloads = zip(*rows, strict=True)
        self.last_row = positions[-1]
        self.progress = ReadProgress(caught_up=self.progress.caught_up)
        return [Batch(0, Messages("readings", positions, payloads), {"row": self.last_row})]

    def standing(self, partition: int) -> ReadProgress:
        return self.progress
