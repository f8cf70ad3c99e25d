"""What a replay writes: its files, its report and its saved state."""

from collections.abc import Sequence
from typing import Self

from stream_fc.engine.engine import Engine
from stream_fc.options import OutputOptions
from stream_fc.records import Records
from stream_fc.replaying.folder import OutputFolder
from stream_fc.replaying.saved import SavedReplay
from stream_fc.report.replay import ReplayReport

REPORT = "report.html"


class ReplayOutputs:
    """When a replay is resumed into the same folder, the new records follow the earlier ones."""

    def __init__(self, options: OutputOptions, engine: Engine, saved: SavedReplay | None) -> None:
        self._options, self._engine, self._saved = options, engine, saved
        self._folder: OutputFolder | None = None
        self._report = ReplayReport() if options.out and options.report else None

    def __enter__(self) -> Self:
        out, empty = self._options.out, self._engine.empty
        if out is None:
            return self
        runs, ends = self._saved.written_to(out) if self._saved else (range(0), {})
        self._folder = OutputFolder(out, self._options.format, empty, ends)
        try:
            if self._saved is not None:
                self._add_earlier(self._saved, self._folder, runs)
        except BaseException:
            self._folder.__exit__()
            raise
        return self

    def add(self, records: Records) -> None:
        for output in (self._folder, self._report, self._saved):
            if output is not None:
                output.add(records)

    def publish(self, title: str, reading: Sequence[str]) -> list[str]:
        """Put the files in place, then commit the state; return a line for each place written."""
        lines = []
        if self._folder is not None:
            if self._report is not None:
                if self._saved is not None:
                    self._report.save(self._saved.next_report_history, self._engine.empty)
                self._report.write(self._folder.drafts / REPORT, self._engine, title, reading)
            lines.append(f"{self._folder.path}: {', '.join(self._folder.publish())}")
        if self._saved is not None:
            if self._folder is not None:
                self._folder.sync()
            self._saved.commit(self._engine, self._folder)
            lines.append(f"{self._saved.folder}: the state, to resume from")
        return lines

    def _add_earlier(self, saved: SavedReplay, folder: OutputFolder, runs_in_folder: range) -> None:
        """Read the records of earlier runs, as far as the files or the report lack them."""
        empty, report = self._engine.empty, self._report
        for_files = range(0) if folder.appends else runs_in_folder
        for_report = range(0) if report is None else saved.runs
        if report and (history := saved.report_history()) and report.load(history[0], empty):
            for_report = history[1]
        for run in sorted({*for_files, *for_report}):
            records = saved.records(run, empty)
            if report is not None and run in for_report:
                report.add(records)
            if run in for_files:
                folder.add(records)

    def __exit__(self, *_: object) -> None:
        if self._folder is not None:
            self._folder.__exit__()
