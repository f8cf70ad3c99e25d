"""A folder of output files, which replace earlier ones only once all of them are whole."""

import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from stream_fc.errors import InputError
from stream_fc.records import Records
from stream_fc.replaying.appending import FileEnd, append, file_end
from stream_fc.replaying.writers import TableWriter

_DRAFTS = ".stream-fc-unfinished-"
_ABANDONED_SECONDS = 24 * 3_600


class OutputFolder:
    """Holds a file for each stream of `empty`, and whatever else is put in `drafts`.

    `ends` says where an earlier run left the streams' files. If they are all still like that, then
    `appends` is true, and the new records are added to them.
    """

    def __init__(
        self,
        path: Path,
        format: str = "csv",
        empty: Records | None = None,
        ends: Mapping[str, FileEnd] | None = None,
    ) -> None:
        self.path = path
        tables = {f"{stream}.{format}": table for stream, table in (empty.items() if empty else ())}
        # A Parquet file ends with its index, so nothing can be appended to it.
        self._schemas = {name: each.schema for name, each in tables.items() if format != "parquet"}
        self._ends = dict(ends or {})
        self.appends = bool(self._schemas) and all(map(self._is_as_left, self._schemas))
        try:
            path.mkdir(parents=True, exist_ok=True)
            _clear_abandoned_drafts(path)
            self.drafts = Path(tempfile.mkdtemp(prefix=_DRAFTS, dir=path))
        except OSError as error:
            raise InputError(
                f"cannot write into {path}: {error.strerror}; name a folder that can be written"
            ) from None
        self._writers = {
            stream: TableWriter(self.drafts / f"{stream}.{format}", format, table, not self.appends)
            for stream, table in (empty.items() if empty else ())
        }

    def add(self, records: Records) -> None:
        for stream, table in records.items():
            self._writers[stream].write(table)

    def publish(self) -> list[str]:
        """Put everything in `drafts` in place, and return the files' names."""
        while self._writers:
            self._writers.popitem()[1].close()
        files = sorted(self.drafts.iterdir())
        for file in files:
            if (self.path / file.name).is_dir():
                raise InputError(f"cannot write {self.path / file.name}: it is a folder; move it")
        for file in files:
            if self.appends and file.name in self._schemas:
                append(file, self.path / file.name, self._ends[file.name])
            else:
                file.replace(self.path / file.name)
        return [file.name for file in files]

    def ends(self) -> dict[str, FileEnd]:
        """Where the published files end, for the next run."""
        found = {name: file_end(self.path / name, schema) for name, schema in self._schemas.items()}
        return {name: end for name, end in found.items() if end is not None}

    def sync(self) -> None:
        """Flush the published files to disk, before saved state comes to depend on them."""
        for file in (*filter(Path.is_file, self.path.iterdir()), self.path):
            with suppress(PermissionError):
                # Windows flushes only what is open for writing, and refuses to open a folder.
                handle = os.open(file, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
                os.fsync(handle)
                os.close(handle)

    def _is_as_left(self, name: str) -> bool:
        end = self._ends.get(name)
        return end is not None and file_end(self.path / name, self._schemas[name], end.size) == end

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._writers.values():
            # Something has gone wrong already, and that is the error to show.
            with suppress(Exception):
                writer.close()
        shutil.rmtree(self.drafts, ignore_errors=True)


def _clear_abandoned_drafts(path: Path) -> None:
    """A killed run cannot clear up after itself."""
    for drafts in path.glob(f"{_DRAFTS}*"):
        with suppress(OSError):
            touched = max(entry.stat().st_mtime for entry in (drafts, *drafts.iterdir()))
            if time.time() - touched > _ABANDONED_SECONDS:
                shutil.rmtree(drafts)
