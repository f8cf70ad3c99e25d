"""One stream's file: whose it is, when it is rotated, and how it goes back to a checkpoint.

A marker in a hidden folder beside the file names the state that owns it, and counts the files
begun. The count goes up after the old file is renamed and before the new one exists, so a count
ahead of the checkpoint's means that nothing in the file was committed.
"""

import logging
import os
import re
import secrets
import sys
from typing import Any

import polars as pl

from stream_fc.errors import InputError

from .contents import HIDDEN_FOLDER, Contents, sync_folder

log = logging.getLogger(__name__)

_MARKER = re.compile(rb"([0-9a-f]{16}) ([0-9]{12})\n")


class Output:
    def __init__(self, contents: Contents, most_bytes: float, keep: int | None) -> None:
        self.path = contents.path
        self._contents = contents
        self._most_bytes, self._keep = most_bytes, keep
        self._marker_path = self.path.parent / HIDDEN_FOLDER / f"{self.path.name}.owner"
        self._marker: int | None = None
        self._owner, self._number = "", 0
        self._dirty = False

    def check_ownership(self, position: dict[str, Any] | None) -> None:
        """Refuse, before anything is changed, a file that this state did not write."""
        owner, number = self._read_marker()
        if position is None or not owner:
            if not owner and position is None and os.path.lexists(self.path):
                raise InputError(
                    f"{self.path} exists, and this daemon did not write it; move it away, or give "
                    "the file sink another path"
                )
        elif owner != position["owner"] or number > position["number"] + 1:
            raise InputError(
                f"{self.path} has been written from other or newer state since this checkpoint; "
                "move its folder away, or give the file sink another path"
            )

    def rewind(self, position: dict[str, Any] | None) -> None:
        self._lock()
        owner, number = self._read_marker()
        if position is None:
            self._owner, self._number = secrets.token_hex(8), number
            if self.path.exists():
                self._contents.mend()
        else:
            self._owner, self._number = position["owner"], position["number"]
            if owner and number > self._number:
                self.path.unlink(missing_ok=True)
            elif self.path.exists() and not self._contents.resume(position["end"]):
                log.warning("%s has been changed by another program; it is set aside", self.path)
        if self._contents.end() is None:
            self._set_aside()
        self._write_marker()

    def position(self) -> dict[str, Any]:
        return {"owner": self._owner, "number": self._number, "end": self._contents.end()}

    def write(self, rows: pl.DataFrame) -> None:
        # Only between commits, so that a file once renamed is never taken back.
        if not self._dirty and not self._contents.can_take(rows, self._most_bytes):
            self._contents.close()
            self._set_aside()
            self._number += 1
            self._write_marker()
        self._dirty = True
        self._contents.append(rows)

    def flush(self) -> None:
        if self._dirty:
            self._contents.flush()
            self._dirty = False

    def close(self) -> None:
        self._contents.close()
        self._dirty = False
        if self._marker is not None:
            os.close(self._marker)
            self._marker = None

    def _set_aside(self) -> None:
        if not self.path.exists():
            return
        stem, suffix = self.path.stem, self.path.suffix
        pattern = re.compile(rf"{stem}\.([0-9]{{6,12}})\{suffix}")
        found = (pattern.fullmatch(path.name) for path in self.path.parent.iterdir())
        full = sorted((int(match[1]), match[0]) for match in found if match)
        number = max([self._number, *(taken + 1 for taken, _ in full)])
        self.path.rename(self.path.with_name(f"{stem}.{number:06}{suffix}"))
        for _, name in full[: max(len(full) + 1 - self._keep, 0)] if self._keep else ():
            self.path.with_name(name).unlink(missing_ok=True)
        sync_folder(self.path.parent)

    def _lock(self) -> None:
        if sys.platform == "win32":
            raise InputError("the file sink needs Linux or macOS")
        # Imported here, so that a replay on Windows can read a configuration that names this sink.
        import fcntl

        self.close()
        self._marker_path.parent.mkdir(parents=True, exist_ok=True)
        self._marker = os.open(self._marker_path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another sink or daemon is writing {self.path}; give each its own folder"
            ) from None
        sync_folder(self._marker_path.parent)

    def _read_marker(self) -> tuple[str, int]:
        exists = self._marker_path.exists()
        match = _MARKER.fullmatch(self._marker_path.read_bytes()) if exists else None
        return (match[1].decode(), int(match[2])) if match else ("", 0)

    def _write_marker(self) -> None:
        assert self._marker is not None
        os.pwrite(self._marker, f"{self._owner} {self._number:012}\n".encode(), 0)
        os.fsync(self._marker)
