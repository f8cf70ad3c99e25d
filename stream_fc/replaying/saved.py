"""The state folder of a replay that is resumed day after day."""

import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import msgspec

from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.records import STREAMS, Records
from stream_fc.replaying.appending import FileEnd
from stream_fc.replaying.folder import OutputFolder
from stream_fc.replaying.seen_rows import SeenRows, Segment, read_saved_table
from stream_fc.state.header import saved_setup
from stream_fc.state.sqlite import SQLiteStore
from stream_fc.state.store import Changes, damaged

_REPORT_HISTORY = "report.npz"


class Runs(msgspec.Struct):
    """The replays that have been committed, which are numbered from 0.

    Attributes:
        out: The latest output folder, which has the records of the runs from `out_since` on.
        ends: Where the last run left the files in it.
        segments: The files of seen rows. None stands for a single file in the last run's folder.
        report: The run whose folder has the report's history up to and including that run.
    """

    count: int = 0
    out: str | None = None
    out_since: int = 0
    ends: dict[str, FileEnd] = {}
    segments: list[Segment] | None = None
    report: int | None = None


class SavedReplay:
    """Beside the checkpoint, `replays/N` keeps the records and the seen rows of each run.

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
        segments = self._runs.segments
        if segments is None:
            segments = [Segment(self._runs.count - 1)] if self._runs.count else []
        self.seen = SeenRows(self.folder / "replays", segments, engine.calendar)
        return notes

    @property
    def runs(self) -> range:
        return range(self._runs.count)

    def written_to(self, out: Path) -> tuple[range, dict[str, FileEnd]]:
        """The earlier runs whose records belong in this folder, and where they left its files."""
        if _name(out) != self._runs.out:
            return range(0), {}
        return self.runs[self._runs.out_since :], self._runs.ends

    def records(self, run: int, empty: Records) -> Records:
        folder = self._run(run)
        tables = dict(empty.items())
        for stream, like in empty.items():
            # A run that was not asked for a stream has no file of it.
            if (path := folder / f"{stream}.parquet").exists() or stream in STREAMS:
                tables[stream] = read_saved_table(path, like)
        return Records(**tables)

    def report_history(self) -> tuple[Path, range] | None:
        """The report's saved history, if there is one, and the runs that came after it."""
        if (run := self._runs.report) is None:
            return None
        return self._run(run) / _REPORT_HISTORY, self.runs[run + 1 :]

    @property
    def next_report_history(self) -> Path:
        """Where this run may save the report's history."""
        return self._current.drafts / _REPORT_HISTORY

    def add(self, records: Records) -> None:
        self._current.add(records)

    def commit(self, engine: Engine, out: OutputFolder | None) -> None:
        before = self._runs
        after = msgspec.structs.replace(
            before,
            count=before.count + 1,
            ends={} if out is None else out.ends(),
            segments=self.seen.write(self._current.drafts, before.count),
        )
        if out is not None and _name(out.path) != before.out:
            after.out, after.out_since = _name(out.path), before.count
        if _REPORT_HISTORY in self._current.publish():
            after.report = before.count
        self._current.sync()
        progress = {"replay": msgspec.to_builtins(after)}
        self._store.commit({0: Changes(engine.changes(), progress=progress)})
        self.seen.delete_replaced()
        if before.report is not None and before.report != after.report:
            (self._run(before.report) / _REPORT_HISTORY).unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def _run(self, number: int) -> Path:
        return self.folder / "replays" / str(number)


def _name(out: Path) -> str:
    return str(out.resolve())
