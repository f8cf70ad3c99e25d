"""Checkpoints in a SQLite file on this machine."""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from stream_fc.errors import InputError
from stream_fc.state.entries import in_pages
from stream_fc.state.store import (
    Change,
    Changes,
    Checkpoint,
    Entry,
    Store,
    damaged,
    pack_progress,
    too_new,
    unpack_progress,
)

log = logging.getLogger(__name__)

FILE_NAME = "state.sqlite"
APPLICATION_ID = int.from_bytes(b"stfc")
VERSION = 1
_ROWS_AT_ONCE = 64
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR}

# The index on the partition alone lists rows in file order, so a restore reads straight through.
_SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE engine (part INTEGER NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL,
                     UNIQUE (part, key));
CREATE INDEX engine_in_file_order ON engine (part);
CREATE TABLE outbox (part INTEGER NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL,
                     UNIQUE (part, key));
CREATE TABLE progress (part INTEGER PRIMARY KEY, value BLOB NOT NULL);
PRAGMA journal_mode = WAL;
"""


class SQLiteStore(Store):
    """The checkpoints in a folder. One commit is atomic across all partitions.

    A writer locks out other writers until it closes or dies. A `read_only` store takes no lock, and
    sees the state as it was when it first read.

        with SQLiteStore(folder) as store:
            engine.restore(store.load().engine)
            ...
            store.commit({0: Changes(engine.changes())})
    """

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self._path = folder / FILE_NAME
        self._open(read_only)

    def partitions(self) -> list[int]:
        query = "SELECT DISTINCT part FROM engine UNION SELECT part FROM progress ORDER BY 1"
        with self._explained():
            return [partition for (partition,) in self._database.execute(query)]

    def load(self, partition: int = 0) -> Checkpoint:
        with self._explained():
            outbox = self._database.execute(
                "SELECT CAST(key AS BLOB), CAST(value AS BLOB) FROM outbox WHERE part = ? "
                "ORDER BY key",
                (partition,),
            ).fetchall()
            row = self._database.execute(
                "SELECT CAST(value AS BLOB) FROM progress WHERE part = ?", (partition,)
            ).fetchone()
        progress = None if row is None else unpack_progress(row[0], str(self._path))
        return Checkpoint(_EngineEntries(self, partition), outbox, progress)

    def commit(self, changes: Mapping[int, Changes]) -> None:
        with self._explained(), self._database:
            self._database.execute("BEGIN IMMEDIATE")
            for partition, change in changes.items():
                self._apply("engine", partition, change.engine)
                self._apply("outbox", partition, change.outbox)
                if change.progress is not None:
                    self._database.execute(
                        "INSERT OR REPLACE INTO progress VALUES (?, ?)",
                        (partition, pack_progress(change.progress)),
                    )

    def verify(self) -> None:
        """A deleted file can still be read by whoever has it open, so it is saved again."""
        found = self._files()
        if found == self._opened_files:
            return
        if found[0] not in (None, self._opened_files[0]):
            raise OSError(
                f"{self._path} was replaced while in use; stop the daemon before changing its state"
            )
        draft = self._path.with_suffix(".recovered")
        with self._explained():
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as copy:
                self._database.backup(copy)
        self.close()
        self._open(read_only=False, recovered=draft)
        log.warning("the state in %s was deleted while in use, and is saved again", draft.parent)

    def close(self) -> None:
        self._opened.close()

    def _files(self) -> list[int | None]:
        """The inodes of the database, its log and the lock."""
        names = (FILE_NAME, f"{FILE_NAME}-wal", "lock")
        return [_inode(self._path.with_name(name)) for name in names]

    def _open(self, read_only: bool, recovered: Path | None = None) -> None:
        folder = self._path.parent
        with ExitStack() as opened, self._explained():
            if not read_only:
                opened.enter_context(closing(_lock(folder)))
                if recovered is not None:
                    for leftover in folder.glob(f"{FILE_NAME}-*"):
                        leftover.unlink()
                    recovered.replace(self._path)
                elif not self._path.exists():
                    self._create()
            elif not self._path.exists():
                raise InputError(f"there is no saved state in {folder}")
            address = f"{self._path.resolve().as_uri()}?mode=rw"
            if read_only:
                address = _reading_address(self._path.resolve(), opened)
            self._database = sqlite3.connect(address, uri=True, isolation_level=None)
            opened.enter_context(closing(self._database))
            self._check_format()
            self._database.execute("PRAGMA trusted_schema = OFF")
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.execute("PRAGMA cache_size = -32768")
            self._database.execute(f"PRAGMA journal_size_limit = {16 << 20}")
            if read_only:
                self._database.execute("BEGIN")
            self._opened, self._opened_files = opened.pop_all(), self._files()

    def _apply(self, table: str, partition: int, changes: Iterable[Change]) -> None:
        for latest in in_pages(changes):
            self._database.executemany(
                f"DELETE FROM {table} WHERE part = {partition:d} AND key = ?",
                [(key,) for key, value in latest.items() if value is None],
            )
            self._database.executemany(
                f"INSERT INTO {table} VALUES ({partition:d}, ?, ?) "
                "ON CONFLICT (part, key) DO UPDATE SET value = excluded.value",
                [change for change in latest.items() if change[1] is not None],
            )

    def _engine_pages(self, partition: int) -> Iterator[list[Entry]]:
        with self._explained():
            rows = self._database.execute(
                "SELECT CAST(key AS BLOB), CAST(value AS BLOB) FROM engine "
                "INDEXED BY engine_in_file_order WHERE part = ?",
                (partition,),
            )
            while page := rows.fetchmany(_ROWS_AT_ONCE):
                yield page

    def _create(self) -> None:
        """The file appears whole, so an empty one is known to be damaged."""
        draft = self._path.with_suffix(".new")
        for leftover in chain(*(self._path.parent.glob(f"{p.name}*") for p in (draft, self._path))):
            leftover.unlink()
        with closing(sqlite3.connect(draft, isolation_level=None)) as database:
            database.executescript(_SCHEMA)
        draft.replace(self._path)

    def _check_format(self) -> None:
        if self._database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise damaged(self._path, "it is not a stream-fc database")
        if self._database.execute("PRAGMA user_version").fetchone()[0] > VERSION:
            raise too_new(self._path)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
                raise damaged(self._path, error) from None
            raise OSError(
                f"cannot use the state in {self._path}: {error}; check the disk's free space and "
                "permissions. The last checkpoint is intact"
            ) from None


@dataclass(frozen=True)
class _EngineEntries:
    """Streams from the file each time it is read, so a restore holds no second copy."""

    store: SQLiteStore
    partition: int

    def __iter__(self) -> Iterator[Entry]:
        return chain.from_iterable(self.store._engine_pages(self.partition))


def _reading_address(path: Path, opened: ExitStack) -> str:
    """Even to read, SQLite makes an index of its log, which a read-only backup does not allow."""
    log_file, index = (path.with_name(f"{path.name}-{end}") for end in ("wal", "shm"))
    if index.exists() or os.access(path.parent, os.W_OK, effective_ids=True):
        return f"{path.as_uri()}?mode=ro"
    if not log_file.exists():
        return f"{path.as_uri()}?immutable=1"
    copy = Path(opened.enter_context(tempfile.TemporaryDirectory()))
    for file in (path, log_file):
        shutil.copyfile(file, copy / file.name)
    return f"{(copy / path.name).as_uri()}?mode=ro"


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except (FileNotFoundError, NotADirectoryError):
        return None


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's own file lock works on every system, and goes with the process that held it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"cannot keep state in {folder}: {error.strerror}; name a writable folder"
        ) from None
    lock = sqlite3.connect(folder / "lock", timeout=0.5, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"the state in {folder} is locked: another stream-fc process is using it; stop that "
            "one, or give this one its own folder"
        ) from None
    return lock
