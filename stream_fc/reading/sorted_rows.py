"""Puts the spooled rows in order, unless they already are."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing

import polars as pl

from stream_fc.reading.duplicates import Repeats
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.input_set import InputSet, Progress
from stream_fc.reading.report_order import by_report, changes_by_report
from stream_fc.reading.sorting import in_order
from stream_fc.reading.spool import Spool


class SortedRows:
    """The rows with each series in time order and no repeats; events, all in time order.

    With report dates, `reports` has the rows in that order, and `repeats` are those within one.
    """

    def __init__(self, inputs: InputSet, progress: Progress, cleanup: ExitStack) -> None:
        self.rows, self.spacing = inputs.ingest.rows, inputs.ingest.spacing
        self.repeats = Repeats(len(inputs.ingest.codes))
        self._progress, self._cleanup = progress, cleanup
        if inputs.options.aggregate:
            if not self.spacing.stream_in_order:
                self.replace(in_order(self._with_progress(self.rows, 0)))
        elif self.spacing.has_repeats or not self.spacing.series_in_order:
            self.replace(self.repeats.settled(in_order(self._with_progress(self.rows, 0))))
        self.reports: Spool | None = None
        if inputs.options.reported:
            self.reports = cleanup.enter_context(closing(Spool()))
            self.repeats = Repeats(len(inputs.ingest.codes), by_report=True)
            rows, events = inputs.ingest.rows, inputs.options.aggregate
            for block in by_report(rows) if events else changes_by_report(rows, self.repeats):
                self.reports.append(block)

    def replace(self, blocks: Iterable[pl.DataFrame]) -> None:
        rows, spacing = self._cleanup.enter_context(closing(Spool())), Spacing()
        for block in self._with_progress(blocks, 0.5):
            rows.append(block)
            spacing.add(block)
        self.rows, self.spacing = rows, spacing

    def _with_progress(
        self, blocks: Iterable[pl.DataFrame], start: float
    ) -> Iterator[pl.DataFrame]:
        done = 0
        for block in blocks:
            done += block.height
            self._progress("Sorting", start + done / self.rows.height / 2)
            yield block
