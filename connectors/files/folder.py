"""The files that a source follows, as they come, grow, are rotated and go."""

import logging
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec

from stream_fc.errors import InputError
from stream_fc.plugins.source import Position
from stream_fc.records import ALL_STREAMS

from ..lines import Format, Lines
from .contents import HIDDEN_FOLDER
from .cursors import Cursor, Found, checksums, new_files, origins_of, reading_order, relocate

log = logging.getLogger(__name__)

FORMATS: dict[str, Format] = {
    **dict.fromkeys((".csv", ".tsv"), "csv"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
}
_MAX_OPEN = 32


class _Saved(msgspec.Struct):
    files: list[Cursor] = []
    newest: int | None = None


@dataclass
class Followed:
    """`gone` files are no longer in the folder, but are still open."""

    cursor: Cursor
    found: Found
    gone: bool = False

    @property
    def rotated(self) -> bool:
        return self.gone or self.cursor.name != self.cursor.origin


class Folder:
    """`path` is one file, or a folder whose files match `pattern` or else have a usual ending.

    Attributes:
        files: In the order of reading, as of the last `look`.
        lost: Whether lines that were never read have gone since this was last cleared.
    """

    def __init__(
        self, path: Path, pattern: str | None, format: Format | None, position: Position | None
    ) -> None:
        self.files: list[Followed] = []
        self.lost = False
        self._path, self._pattern, self._format = path, pattern, format
        try:
            saved = msgspec.convert(position or {}, _Saved)
        except msgspec.ValidationError as error:
            raise InputError(f"the saved position in {path} is damaged: {error}") from None
        self._cursors, self._newest = saved.files, saved.newest
        self._listing: list[Found] | None = None
        self._open: dict[int, int] = {}

    def position(self) -> Position:
        position: Position = msgspec.to_builtins(_Saved(self._cursors, self._newest))
        return position

    def look(self) -> None:
        """Bring `files` up to date. Raises `FileNotFoundError` if one moved meanwhile."""
        listing = sorted(self._list(), key=lambda found: found.path.name)
        if listing == self._listing and not any(each.gone for each in self.files):
            return
        before = {each.cursor.inode: each.found for each in self.files}
        placed, lost = relocate(self._cursors, listing, set(self._listing or ()))
        fresh = new_files(listing, [found for _, found in placed], lost, self._newest)
        headers = {cursor.origin: cursor.lines.header for cursor in self._cursors}
        files = [Followed(*each) for each in placed]
        for cursor in lost:
            files += self._leftover(cursor, before.get(cursor.inode), listing)
        for found in fresh:
            origin = found.origin or found.path.name
            lines = Lines(
                self._format or FORMATS.get(Path(origin).suffix.lower()), headers.get(origin)
            )
            files.append(Followed(Cursor(found.path.name, origin, found.inode, lines), found))
        self.files = sorted(files, key=lambda each: reading_order(each.cursor, each.found))
        self._cursors = [each.cursor for each in self.files]
        self._listing = listing
        self._newest = max([self._newest or 0, *(found.modified for found in listing)])
        for inode in self._open.keys() - {cursor.inode for cursor in self._cursors}:
            os.close(self._open.pop(inode))

    def pass_header_on(self, cursor: Cursor) -> None:
        """A writer that is not told of a rotation writes no new header."""
        for other in self._cursors:
            if other.origin == cursor.origin and not other.offset:
                other.lines.header = cursor.lines.header

    def invalidate(self) -> None:
        """Make the next look check every file, even one whose size and time are as they were."""
        self._listing = None

    def descriptor(self, file: Followed) -> int:
        """The latest few stay open, so that they can be read to the end even once deleted."""
        inode = file.cursor.inode
        descriptor = self._open.pop(inode, None)
        if descriptor is None:
            descriptor = os.open(file.found.path, os.O_RDONLY | os.O_NONBLOCK)
            if os.fstat(descriptor).st_ino != inode:
                os.close(descriptor)
                raise FileNotFoundError(file.found.path)
        self._open[inode] = descriptor
        if len(self._open) > _MAX_OPEN:
            os.close(self._open.pop(next(iter(self._open))))
        return descriptor

    def close(self) -> None:
        while self._open:
            os.close(self._open.popitem()[1])

    def _leftover(self, cursor: Cursor, was: Found | None, listing: list[Found]) -> list[Followed]:
        descriptor = self._open.get(cursor.inode)
        if was and descriptor is not None and all(f.inode != cursor.inode for f in listing):
            size = os.fstat(descriptor).st_size
            if size == cursor.offset:
                return []
            if checksums(descriptor, cursor.offset) == (cursor.head, cursor.tail):
                return [Followed(cursor, replace(was, size=size), gone=True)]
        if was and was.size > cursor.offset:
            self.lost = True
            unread = was.size - cursor.offset
            log.warning("%s was emptied or removed with %d bytes unread", was.path, unread)
        elif cursor.name == cursor.origin and (
            cursor.name == self._path.name or (self._path / cursor.name).exists()
        ):
            log.warning(
                "%s is no longer the file that was read up to line %d, and no copy of that is "
                "beside it; a file of this name is read from its start",
                cursor.name,
                cursor.lines.line,
            )
        return []

    def _list(self) -> Iterator[Found]:
        single = None if self._path.is_dir() else self._path.name
        folder = self._path.parent if single else self._path
        with os.scandir(folder) as scan:
            entries = {entry.name: entry.inode() for entry in scan}
        wanted = {single} if single else set(filter(self._wants, entries))
        if not single and HIDDEN_FOLDER in entries:
            # A file sink shares the folder, and its records are not input.
            wanted = {name for name in wanted if name.partition(".")[0] not in ALL_STREAMS}
        origins = wanted | {cursor.origin for cursor in self._cursors}
        inodes = {cursor.inode for cursor in self._cursors}
        # A copy may be given any ending, as in feed.csv.old.
        stem = Path(single).stem if single else ""
        for name, inode in entries.items():
            if not (name.startswith(stem) or inode in inodes):
                continue
            try:
                status = (folder / name).stat()
            except FileNotFoundError:
                if (folder / name).is_symlink():
                    continue
                raise
            if stat.S_ISREG(status.st_mode):
                origin = next((each for each in origins_of(name) if each in origins), None)
                facts = status.st_ino, status.st_size, status.st_mtime_ns
                if name in wanted or os.access(folder / name, os.R_OK):
                    yield Found(folder / name, *facts, name in wanted, origin)
            elif name == single:
                raise InputError(f'{self._path} is not a plain file; for a pipe use type = "stdin"')

    def _wants(self, name: str) -> bool:
        if name.startswith("."):
            return False
        if self._pattern is None:
            return os.path.splitext(name)[1].lower() in FORMATS  # noqa: PTH122 (many times quicker)
        return fnmatchcase(name, self._pattern)
