"""The state folder of a replay that is resumed day after day."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import msgspec
import polars as pl

from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.records import Records
from stream_fc.replaying.folder import OutputFolder
from stream_fc.state.header import saved_setup
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes, damaged

_LEDGER = "ledger.parquet"


class Runs(msgspec.Struct):
    """How many replays have been committed, and since which of them the output went to `out`."""

    count: int = 0
    out: str | None = None
    out_since: int = 0


class SavedReplay:
    """Beside the checkpoint, `replays/N` keeps the records of each run, and the last one's ledger.

    A run's folder is written before the checkpoint that counts it, so they change together.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with ExitStack() as opened:
            self._store = opened.enter_context(SQLiteStore(folder))
            self._checkpoint = self._store.load()
            progress = self._checkpoint.progress or {"replay": {}}
            if "replay" not in progress or self._store.partitions() not in ([], [0]):
                raise InputError(f"the state in {folder} is a daemon's; give the replay its own")
            try:
                self._runs = msgspec.convert(progress["replay"], Runs)
            except msgspec.ValidationError as error:
                raise damaged(folder, error) from None
            self._setup = saved_setup(self._checkpoint.engine)
            self._opened = opened.pop_all()
        if self._setup is None:
            self._runs = Runs()

    @property
    def resumed(self) -> bool:
        return self._setup is not None

    def input_defaults(self, given: InputOptions) -> dict[str, object]:
        """The saved calendar and keys, which a short file could not show."""
        if self._setup is None:
            return {}
        settings, calendar = self._setup
        if given.order != settings.input.order and settings.input.aggregate:
            raise InputError(
                f"order: the events in {self.folder} were taken in {settings.input.order} order; "
                "keep to that, or start again with empty state"
            )
        saved = {"every": str(calendar.every), "timezone": settings.input.timezone}
        saved["week"] = settings.input.week
        chosen = saved | {"key": settings.input.key}
        return {name: value for name, value in chosen.items() if value and not getattr(given, name)}

    def begin(self, engine: Engine) -> list[str]:
        notes = engine.restore(self._checkpoint.engine)
        shutil.rmtree(self._run(self._runs.count), ignore_errors=True)
        current = OutputFolder(self._run(self._runs.count), "parquet", engine.empty)
        self._current = self._opened.enter_context(current)
        return notes

    def ledger(self, like: pl.DataFrame) -> pl.DataFrame:
        """The rows that earlier runs have seen, with the columns of `like`."""
        return self._read(self._runs.count - 1, _LEDGER, like) if self._runs.count else like.clear()

    def earlier(self, empty: Records, out: Path | None) -> Iterator[tuple[Records, bool]]:
        """Each earlier run's records, and whether they were written to `out`."""
        for run in range(self._runs.count):
            tables = (self._read(run, f"{stream}.parquet", like) for stream, like in empty.items())
            yield Records(*tables), _name(out) == self._runs.out and run >= self._runs.out_since

    def add(self, records: Records) -> None:
        self._current.add(records)

    def commit(self, engine: Engine, ledger: pl.DataFrame, out: Path | None) -> None:
        runs = self._runs
        ledger.write_parquet(self._current.drafts / _LEDGER)
        self._current.publish()
        self._current.sync()
        same = out is None or _name(out) == runs.out
        after = Runs(runs.count + 1, _name(out) or runs.out, runs.out_since if same else runs.count)
        progress = {"replay": msgspec.to_builtins(after)}
        self._store.commit({0: Changes(engine.changes(), progress=progress)})
        (self._run(runs.count - 1) / _LEDGER).unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def _run(self, number: int) -> Path:
        return self.folder / "replays" / str(number)

    def _read(self, run: int, name: str, like: pl.DataFrame) -> pl.DataFrame:
        path = self._run(run) / name
        try:
            table = pl.read_parquet(path.read_bytes())
            blanks = {column: None for column in like.columns if column not in table.columns}
            return table.with_columns(**blanks).select(like.columns).cast(like.schema)
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise damaged(self.folder, f"cannot read {path}: {error}") from None


def _name(out: Path | None) -> str | None:
    return None if out is None else str(out.resolve())
