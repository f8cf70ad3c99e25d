"""Adds to an output file in place, provided that it is still as the last run left it."""

import os
import shutil
from pathlib import Path
from zlib import crc32

import msgspec
import polars as pl

_CHECKED_BYTES = 1 << 16


class FileEnd(msgspec.Struct, frozen=True):
    """Where a run left a file. The checksum covers its columns, its inode and its last bytes."""

    size: int
    checksum: int


def file_end(path: Path, schema: pl.Schema, size: int | None = None) -> FileEnd | None:
    """The end of a file, or of its first `size` bytes. None if it cannot be appended to."""
    try:
        status = path.lstat()
        size = status.st_size if size is None else size
        # A second link is someone's backup, which must not change with the file.
        if status.st_nlink > 1 or not 0 <= size <= status.st_size:
            return None
        with path.open("r+b") as file:
            start = file.seek(max(size - _CHECKED_BYTES, 0))
            tail = file.read(size - start)
    except OSError:
        return None
    return FileEnd(size, crc32(f"{list(schema.items())} {status.st_ino}".encode() + tail))


def append(addition: Path, path: Path, end: FileEnd) -> None:
    """Whatever follows `end` was written by a run that never committed, and is cut off."""
    os.truncate(path, end.size)
    try:
        with addition.open("rb") as source, path.open("ab") as file:
            shutil.copyfileobj(source, file)
    except BaseException:
        os.truncate(path, end.size)
        raise
