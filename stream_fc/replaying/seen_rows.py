"""The input rows that earlier replays have seen, against which the next export is compared."""

from pathlib import Path

import msgspec
import polars as pl

from stream_fc.state.store import damaged
from stream_fc.timeline.calendar import Calendar

_LATEST_FILE, _EARLIER_FILE = "ledger.parquet", "ledger-earlier.parquet"
_FURTHEST = 2**63


class Segment(msgspec.Struct, frozen=True, array_like=True):
    """A file of seen rows in a run's folder, with the positions of its first and last times."""

    run: int
    earlier: bool = False
    first: int = -_FURTHEST
    last: int = _FURTHEST

    @property
    def file_name(self) -> str:
        return _EARLIER_FILE if self.earlier else _LATEST_FILE


class SeenRows:
    """The rows are kept in segments of time, and a run rewrites only those that its export touches.

    A run that calls neither `take` nor `put` leaves no rows, since it may have changed any value.
    """

    def __init__(self, runs_folder: Path, segments: list[Segment], calendar: Calendar) -> None:
        self._folder, self._calendar = runs_folder, calendar
        self._taken, self._untouched = segments, list[Segment]()
        self._start = 0
        self._rows: pl.DataFrame | None = None

    def take(self, export: pl.DataFrame, *, to_end: bool = False) -> pl.DataFrame:
        """The rows of the segments that overlap an export's periods or, if `to_end`, follow them.

        They have the export's columns, and are replaced by whatever is given to `put`.
        """
        if export.height:
            ends = export["time"].sort()[[0, -1]]
            self._start = self._calendar.period_starts(ends)[0]
            end = _FURTHEST if to_end else self._calendar.positions(ends)[1]
            segments = self._taken
            self._untouched = [s for s in segments if s.last < self._start or s.first > end]
            self._taken = [s for s in segments if s.last >= self._start and s.first <= end]
        return self._read(self._taken, export)

    def untouched(self, like: pl.DataFrame) -> pl.DataFrame:
        """The rows that `take` left."""
        return self._read(self._untouched, like)

    def put(self, rows: pl.DataFrame) -> None:
        self._rows = rows

    def write(self, drafts: Path, run: int) -> list[Segment]:
        """Write the rows that were put into a run's folder, and return all segments in order."""
        if self._rows is None:
            return []
        segments = list(self._untouched)
        positions = self._calendar.positions(self._rows["time"])
        # The next export is unlikely to reach further back than this one, so older rows go apart.
        for earlier in (True, False):
            chosen = (positions < self._start) == earlier
            if chosen.any():
                own = positions.filter(chosen).to_numpy()
                segments.append(Segment(run, earlier, int(own.min()), int(own.max())))
                self._rows.filter(chosen).write_parquet(drafts / segments[-1].file_name)
        return sorted(segments, key=lambda segment: segment.first)

    def delete_replaced(self) -> None:
        for segment in self._taken:
            self._path(segment).unlink(missing_ok=True)

    def _path(self, segment: Segment) -> Path:
        return self._folder / str(segment.run) / segment.file_name

    def _read(self, segments: list[Segment], like: pl.DataFrame) -> pl.DataFrame:
        tables = (read_saved_table(self._path(segment), like) for segment in segments)
        return pl.concat([like.clear(), *tables]).drop_nulls("time")


def read_saved_table(path: Path, like: pl.DataFrame) -> pl.DataFrame:
    """A Parquet file in a run's folder, with the columns of `like`. Any that it lacks are null."""
    try:
        table = pl.read_parquet(path.read_bytes())
        blanks = {column: None for column in like.columns if column not in table.columns}
        return table.with_columns(**blanks).select(like.columns).cast(like.schema)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise damaged(path.parents[2], f"cannot read {path}: {error}") from None
