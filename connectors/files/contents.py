"""An output file that grows, and can be cut back: text in place, Parquet by replacement."""

import os
from abc import ABC, abstractmethod
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

import polars as pl

from stream_fc import limits
from stream_fc.record_text import csv_bytes, jsonl_bytes

HIDDEN_FOLDER = ".stream-fc"
_CHECKED_BYTES = 512

# Where a file ends, as numbers for the checkpoint.
End = list[int]


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def encoded_size(rows: pl.DataFrame, format: str) -> int:
    if format != "parquet":
        return len(csv_bytes(rows, header=False) if format == "csv" else jsonl_bytes(rows))
    buffer = BytesIO()
    rows.write_parquet(buffer, compression="snappy")
    return buffer.tell()


class Contents(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def end(self) -> End | None:
        """None while no file is open."""

    @abstractmethod
    def resume(self, end: End | None) -> bool:
        """Open the file and cut it back, unless it does not hold what was written up to `end`."""

    def mend(self) -> None:
        """Remove a torn record from a file that has no checkpoint."""
        return

    @abstractmethod
    def can_take(self, rows: pl.DataFrame, most_bytes: float) -> bool:
        """Whether the file is open, as we left it, not full, and has these columns."""

    @abstractmethod
    def append(self, rows: pl.DataFrame) -> None: ...

    @abstractmethod
    def flush(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class TextContents(Contents):
    """CSV or JSON Lines. The end is a length, and a checksum of the bytes just before it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file: BinaryIO | None = None
        self._length = 0
        self._end: End | None = None

    def end(self) -> End | None:
        return self._end

    def resume(self, end: End | None) -> bool:
        self._file = self.path.open("a+b", buffering=0)
        if not end or self._end_at(end[0]) != end:
            self.close()
            return False
        self._length, self._end = end[0], end
        if self.path.stat().st_size > self._length:
            self._file.truncate(self._length)
        return True

    def mend(self) -> None:
        with self.path.open("r+b") as file:
            start = file.seek(max(self.path.stat().st_size - limits.MAX_LINE_BYTES, 0))
            if whole := file.read().rfind(b"\n") + 1:
                file.truncate(start + whole)

    def can_take(self, rows: pl.DataFrame, most_bytes: float) -> bool:
        if self._file is None or self._length >= most_bytes or not self.path.exists():
            return False
        found = self.path.stat()
        if found.st_size != self._length or not os.path.samestat(found, os.fstat(self._fd)):
            return False
        header = f"{','.join(rows.columns)}\n".encode()
        return self.path.suffix != ".csv" or os.pread(self._fd, len(header), 0) == header

    def append(self, rows: pl.DataFrame) -> None:
        if self._file is None:
            self._file = self.path.open("a+b", buffering=0)
            sync_folder(self.path.parent)
        as_csv = self.path.suffix == ".csv"
        text = csv_bytes(rows, header=not self._length) if as_csv else jsonl_bytes(rows)
        rest = memoryview(text)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._length += len(text)

    def flush(self) -> None:
        os.fsync(self._fd)
        self._end = self._end_at(self._length)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._length, self._end = None, 0, None

    @property
    def _fd(self) -> int:
        assert self._file is not None
        return self._file.fileno()

    def _end_at(self, length: int) -> End:
        start = max(length - _CHECKED_BYTES, 0)
        return [length, crc32(os.pread(self._fd, length - start, start))]


class ParquetContents(Contents):
    """Parquet cannot be appended to, so each flush replaces the file, which is kept small."""

    MAX_ROWS = 100_000

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._rows: pl.DataFrame | None = None
        self._written: os.stat_result | None = None

    def end(self) -> End | None:
        return None if self._rows is None else _parquet_end(self._rows)

    def resume(self, end: End | None) -> bool:
        with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
            found = pl.read_parquet(self.path.read_bytes())
            if end and _parquet_end(found.head(end[0])) == end:
                self._rows, self._written = found.head(end[0]), self.path.stat()
                if found.height > end[0]:
                    self.flush()
        return self._rows is not None

    def can_take(self, rows: pl.DataFrame, most_bytes: float) -> bool:
        if self._rows is None or self._written is None or not self.path.exists():
            return False
        found = self.path.stat()
        return (
            (found.st_ino, found.st_size) == (self._written.st_ino, self._written.st_size)
            and found.st_size < most_bytes
            and self._rows.height < self.MAX_ROWS
            and self._rows.schema == _with_plain_text(rows.clear()).schema
        )

    def append(self, rows: pl.DataFrame) -> None:
        rows = _with_plain_text(rows)
        self._rows = rows if self._rows is None else self._rows.vstack(rows)

    def flush(self) -> None:
        assert self._rows is not None
        self._rows = self._rows.rechunk()
        buffer = BytesIO()
        self._rows.write_parquet(buffer, compression="snappy")
        draft = self.path.parent / HIDDEN_FOLDER / f"{self.path.name}.draft"
        with draft.open("wb") as file:
            file.write(buffer.getbuffer())
            file.flush()
            os.fsync(file.fileno())
        self._written = draft.replace(self.path).stat()
        sync_folder(self.path.parent)

    def close(self) -> None:
        self._rows = self._written = None


def _parquet_end(rows: pl.DataFrame) -> End:
    return [rows.height, crc32(jsonl_bytes(rows.tail(1)))]


def _with_plain_text(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col("^series$").cast(pl.String))
