"""Where reading stands in each file, and which file that is after a rotation.

A file is known by its content as well as its inode: rotation renames files, copies them and empties
them, and inodes are used again.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

import msgspec

from ..lines import Lines

CHECKED_BYTES = 256
# What rotation adds to a name: `feed.csv.1`, `feed.csv-20240301`, `feed.2024-03-01.csv`.
_STAMP = r"[._-][0-9][0-9T:._-]*"
_ROTATED = (re.compile(rf"(.+\.[A-Za-z]+){_STAMP}()"), re.compile(rf"(.+?){_STAMP}(\.[A-Za-z]+|)"))


@dataclass(frozen=True)
class Found:
    """A file in the folder. `origin` is the name it had before any rotation."""

    path: Path
    inode: int
    size: int
    modified: int
    wanted: bool
    origin: str | None


class Cursor(msgspec.Struct):
    """`head` and `tail` are checksums of the first bytes, and of those just before `offset`."""

    name: str
    origin: str
    inode: int
    lines: Lines
    offset: int = 0
    head: int = 0
    tail: int = 0
    has_rows: bool = False

    def read(self, descriptor: int, size: int) -> tuple[bytes, bytes]:
        """The checked bytes and the next ones, in one read so that no truncation comes between."""
        checked = min(self.offset, CHECKED_BYTES)
        data = os.pread(descriptor, checked + size, self.offset - checked)
        if len(data) < checked + size or crc32(data[:checked]) != self.tail:
            raise FileNotFoundError(self.name)
        return data[:checked], data[checked:]

    def advance(self, before: bytes, used: bytes) -> None:
        self.head = crc32(used[: max(CHECKED_BYTES - self.offset, 0)], self.head)
        self.tail = crc32((before + used[-CHECKED_BYTES:])[-CHECKED_BYTES:])
        self.offset += len(used)


def checksums(descriptor: int, offset: int) -> tuple[int, int]:
    length = min(offset, CHECKED_BYTES)
    head, tail = (crc32(os.pread(descriptor, length, at)) for at in (0, offset - length))
    return head, tail


def origins_of(name: str) -> list[str]:
    """The names of which this one could be a rotation."""
    return [match[1] + match[2] for pattern in _ROTATED if (match := pattern.fullmatch(name))]


def _checksums_of(found: Found, offset: int) -> tuple[int, int]:
    with found.path.open("rb", buffering=0) as file:
        return checksums(file.fileno(), offset)


def _fits(cursor: Cursor, found: Found) -> bool:
    if found.size < cursor.offset:
        return False
    return _checksums_of(found, cursor.offset) == (cursor.head, cursor.tail)


def _is_copy(found: Found, of: Found) -> bool:
    """Whether one file is the beginning of the other, as it is while being copied."""
    size = found.size
    return size <= of.size and _checksums_of(found, size) == _checksums_of(of, size)


def relocate(
    cursors: Sequence[Cursor], files: Sequence[Found], unchanged: set[Found]
) -> tuple[list[tuple[Cursor, Found]], list[Cursor]]:
    """Each cursor's file now, and the cursors whose files are gone."""
    free = {found.inode: found for found in files}
    placed, displaced, lost = [], [], []
    for cursor in cursors:
        found = free.get(cursor.inode)
        if found and (found in unchanged or _fits(cursor, found)):
            placed.append((cursor, free.pop(cursor.inode)))
        else:
            displaced.append(cursor)
    for cursor in displaced:
        # A header alone does not tell one file from another.
        others = sorted(free.values(), key=lambda f: (f.path.name != cursor.name, -f.modified))
        found = next((f for f in others if cursor.has_rows and _fits(cursor, f)), None)
        if found is None:
            lost.append(cursor)
        else:
            placed.append((cursor, free.pop(found.inode)))
    for cursor, found in placed:
        cursor.name, cursor.inode = found.path.name, found.inode
    return placed, lost


def new_files(
    files: Sequence[Found], known: Sequence[Found], lost: Sequence[Cursor], newest: int | None
) -> list[Found]:
    """The files to start reading: the wanted ones, and rotations made since `newest`."""
    taken = {found.inode for found in known}
    fresh: list[Found] = []
    for found in sorted(files, key=lambda found: found.origin is not None):
        if found.inode in taken:
            continue
        if found.origin is None:
            is_new = found.wanted
        else:
            is_new = found.wanted or (newest is not None and found.modified > newest)
            is_new = is_new and not any(_is_copy(found, of) for of in (*known, *fresh))
            is_new = is_new and not any(_was_read(found, cursor) for cursor in lost)
        if is_new:
            fresh.append(found)
            taken.add(found.inode)
    return fresh


def _was_read(found: Found, cursor: Cursor) -> bool:
    """Whether this is a copy that was made just before the last lines that `cursor` read."""
    comparable = CHECKED_BYTES <= found.size < cursor.offset
    return comparable and _checksums_of(found, CHECKED_BYTES)[0] == cursor.head


def reading_order(
    cursor: Cursor, found: Found
) -> tuple[list[str | int], bool, int, list[str | int]]:
    """By name, numbers counting as numbers; a file's rotations before it, oldest first."""
    return (
        _natural(cursor.origin),
        cursor.name == cursor.origin,
        found.modified,
        _natural(cursor.name),
    )


def _natural(name: str) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", name))]
