"""All that a replay leaves behind: its files, its report and its saved state."""

from collections.abc import Sequence
from typing import Self

from stream_fc.engine.engine import Engine
from stream_fc.options import OutputOptions
from stream_fc.records import Records
from stream_fc.replaying.folder import OutputFolder
from stream_fc.replaying.replay import Replay
from stream_fc.replaying.saved import SavedReplay
from stream_fc.report.replay import ReplayReport

REPORT = "report.html"


class ReplayOutputs:
    """When a replay is resumed into the same folder, its files go on from where they were."""

    def __init__(self, options: OutputOptions, engine: Engine, saved: SavedReplay | None) -> None:
        self._options, self._engine, self._saved = options, engine, saved
        self._folder: OutputFolder | None = None
        self._report = ReplayReport() if options.out and options.report else None

    def __enter__(self) -> Self:
        out, empty = self._options.out, self._engine.empty
        if out is None:
            return self
        self._folder = OutputFolder(out, self._options.format, empty)
        try:
            for records, written_here in self._saved.earlier(empty, out) if self._saved else ():
                if self._report is not None:
                    self._report.add(records)
                if written_here:
                    self._folder.add(records)
        except BaseException:
            self._folder.__exit__()
            raise
        return self

    def add(self, records: Records) -> None:
        for taker in (self._folder, self._report, self._saved):
            if taker is not None:
                taker.add(records)

    def publish(self, replay: Replay, title: str, reading: Sequence[str]) -> list[str]:
        """Put the files in place, then commit the state; return a line for each place written."""
        lines = []
        if self._folder is not None:
            if self._report is not None:
                self._report.write(self._folder.drafts / REPORT, self._engine, title, reading)
            lines.append(f"{self._folder.path}: {', '.join(self._folder.publish())}")
        if self._saved is not None:
            if self._folder is not None:
                self._folder.sync()
            self._saved.commit(self._engine, replay.ledger, self._options.out)
            lines.append(f"{self._saved.folder}: the state, to resume from")
        return lines

    def __exit__(self, *_: object) -> None:
        if self._folder is not None:
            self._folder.__exit__()
