"""A folder of output files, which replace earlier ones only once all of them are whole."""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from stream_fc.errors import InputError
from stream_fc.records import Records
from stream_fc.replaying.writers import TableWriter

_DRAFTS = ".stream-fc-unfinished-"
_ABANDONED_SECONDS = 24 * 3_600


class OutputFolder:
    """Holds a file for each stream of `empty`, and whatever else is put in `drafts`."""

    def __init__(self, path: Path, format: str = "csv", empty: Records | None = None) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            _clear_abandoned_drafts(path)
            self.drafts = Path(tempfile.mkdtemp(prefix=_DRAFTS, dir=path))
        except OSError as error:
            raise InputError(
                f"cannot write into {path}: {error.strerror}; name a folder that can be written"
            ) from None
        self._writers = {
            stream: TableWriter(self.drafts / f"{stream}.{format}", format, table)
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
            file.replace(self.path / file.name)
        return [file.name for file in files]

    def sync(self) -> None:
        """Make the published files outlast a power cut, as saved state that counts on them will."""
        for file in (*filter(Path.is_file, self.path.iterdir()), self.path):
            with suppress(PermissionError):
                # Windows flushes only what is open for writing, and refuses to open a folder.
                handle = os.open(file, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
                os.fsync(handle)
                os.close(handle)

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
