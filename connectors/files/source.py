"""Lines from a file, or from a folder's files, followed as they grow. Exactly once."""

import logging
import time
from datetime import UTC, datetime
from pathlib import Path

from pydantic import Field

from stream_fc.errors import InputError
from stream_fc.messages.batch import Messages
from stream_fc.options import Period
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.source import Batch, Position, ReadProgress, Source
from stream_fc.timeline.durations import Duration

from ..lines import MAX_BYTES, LineOptions, Tail
from .folder import Folder, Followed

log = logging.getLogger(__name__)

_MIN_SLEEP, _IDLE_SLEEP, _MAX_SLEEP = 0.02, 0.2, 5.0
# A sleep is at least this many times as long as a look at the folder takes.
_SLEEP_RATIO = 100
# A writer may finish its line in a file that has just been renamed.
_ROTATION_SECONDS = 2
_PATIENCE_SECONDS = 10
_UNFINISHED = "%s: the last line has no line end yet, so it is not read (see source.settle)"
_DEFAULT_LINE_BYTES = 256
# Opening and decoding a file costs as much as this many lines.
_MIN_SHARE = 100


class FileSourceOptions(LineOptions):
    """Reads CSV or JSON Lines from a file, or from each file in a folder."""

    path: Path = Field(description="A file or a folder")
    follow: bool = Field(False, description="Wait for more lines, rather than stop at the end")
    pattern: str | None = Field(
        None,
        description="Which of a folder's files to read, such as 'visits-*.csv'; by default those "
        "ending in .csv, .tsv, .jsonl, .ndjson or .json",
    )
    settle: Period | None = Field(
        None,
        description="When following, use a last CSV row that lacks its line end once the file has "
        "been unchanged this long; by default it waits for the end",
    )


class FileSource(Source):
    Options = FileSourceOptions

    def __init__(self, options: FileSourceOptions) -> None:
        self._options = options
        self._folder = Folder(options.path, options.pattern, options.format, None)
        self._standing = ReadProgress()
        self._is_new = True
        self._last_change = self._next_look = 0.0
        # The size of each file when it was found to end in an unfinished line.
        self._unfinished: dict[int, int] = {}
        self._logged: set[str] = set()

    def seek(self, partition: int, position: Position | None) -> None:
        path = self._options.path
        awaited = self._options.follow and (position is not None or path.parent.is_dir())
        if not path.exists() and not awaited:
            raise InputError(f"source.path: {path} does not exist")
        self._folder.close()
        self._folder = Folder(path, self._options.pattern, self._options.format, position)
        self._is_new = position is None
        self._standing, self._unfinished, self._next_look = ReadProgress(), {}, 0.0

    def poll(self, timeout: float, limit: int) -> list[Batch]:
        deadline = time.monotonic() + timeout
        while True:
            time.sleep(max(min(self._next_look, deadline) - time.monotonic(), 0))
            if time.monotonic() < self._next_look:
                return []
            start = time.thread_time()
            if batches := self._next_batches(limit):
                self._last_change = time.monotonic()
                return batches
            quiet = time.monotonic() - self._last_change
            sleep = min(max(quiet / 10, _MIN_SLEEP), _IDLE_SLEEP)
            rest = min(_SLEEP_RATIO * (time.thread_time() - start), _MAX_SLEEP)
            self._next_look = time.monotonic() + max(sleep, rest)
            if self._standing.ended:
                return []

    def standing(self, partition: int) -> ReadProgress:
        return self._standing

    def close(self) -> None:
        for file in filter(self._is_unfinished, self._folder.files):
            self._tell_once(_UNFINISHED, file.found.path)
        if self._standing.ended:
            log.info("%s has ended; source.follow = true waits for more", self._options.path)
        self._folder.close()

    def _next_batches(self, limit: int) -> list[Batch]:
        now, folder = datetime.now(UTC), self._folder
        lots: list[Messages] = []
        try:
            folder.look()
            if self._is_new:
                # Committed first, so that a rotation after a crash is not taken for an old one.
                self._is_new = False
                return [Batch(0, Messages(str(self._options.path), [], []), folder.position())]
            for file in folder.files:
                if (messages := self._read(file, limit)) is not None:
                    lots.append(messages)
                    limit -= max(len(messages), _MIN_SHARE)
                    if limit <= 0 or file.cursor.offset < file.found.size:
                        break
            self._update_standing(now)
        except (OSError, InputError) as error:
            # A file may have been moved or emptied under us; the next look will find it.
            folder.invalidate()
            self._standing = ReadProgress(caught_up=self._standing.caught_up)
            if not lots:
                self._explain(error)
        if not lots:
            return []
        # One poll's batches are committed together, so they share its position.
        position, after_loss, folder.lost = folder.position(), folder.lost, False
        return [Batch(0, lot, position, after_loss and lot is lots[0]) for lot in lots]

    def _explain(self, error: OSError | InputError) -> None:
        if isinstance(error, InputError):
            raise error
        if isinstance(error, PermissionError) and self._standing.caught_up is None:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        if not (isinstance(error, FileNotFoundError) and self._options.path.parent.is_dir()):
            raise UnavailableError(f"cannot read {self._options.path}: {error}") from None

    def _update_standing(self, now: datetime) -> None:
        files = self._folder.files
        self._unfinished = {
            file.cursor.inode: file.found.size for file in files if self._is_unfinished(file)
        }
        lag = sum(
            max(file.found.size - file.cursor.offset, 0)
            for file in files
            if file.cursor.inode not in self._unfinished
        )
        if not files:
            self._tell_once("waiting for a file at %s", self._options.path)
        caught_up = self._standing.caught_up if lag else now
        self._standing = ReadProgress(lag, caught_up, not lag and not self._options.follow)

    def _is_unfinished(self, file: Followed) -> bool:
        return self._unfinished.get(file.cursor.inode) == file.found.size

    def _read(self, file: Followed, limit: int) -> Messages | None:
        """The file's next messages, or None if it has nothing whole to give."""
        cursor = file.cursor
        if cursor.offset >= file.found.size:
            return None
        tail = self._tail(file)
        if tail == "wait" and self._is_unfinished(file):
            if _age(file) > _PATIENCE_SECONDS:
                self._tell_once(_UNFINISHED, file.found.path)
            return None
        descriptor = self._folder.descriptor(file)
        size = min(limit * _DEFAULT_LINE_BYTES, MAX_BYTES)
        while (rest := file.found.size - cursor.offset) > 0:
            before, data = cursor.read(descriptor, min(size, rest))
            header = cursor.lines.header
            ending = "use" if tail == "wait" and cursor.lines.ends_whole(data) else tail
            messages, used = cursor.lines.take(
                str(file.found.path), data, limit, ending if len(data) == rest else "wait"
            )
            cursor.advance(before, data[:used])
            if cursor.lines.header != header:
                self._folder.pass_header_on(cursor)
            if messages:
                cursor.has_rows = True
                return messages
            if not used and len(data) == rest:
                self._unfinished[cursor.inode] = file.found.size
                break
            size = MAX_BYTES
        return None

    def _tail(self, file: Followed) -> Tail:
        settle = self._options.settle
        if not self._options.follow or (settle and _age(file) >= Duration.parse(settle).seconds):
            return "use"
        if file.rotated and _age(file) >= _ROTATION_SECONDS:
            return "use" if file.cursor.lines.format == "jsonl" else "reject"
        return "wait"

    def _tell_once(self, message: str, path: Path) -> None:
        if message % path not in self._logged:
            self._logged.add(message % path)
            log.warning(message, path)


def _age(file: Followed) -> float:
    return time.time() - file.found.modified / 1e9
