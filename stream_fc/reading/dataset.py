"""The way in for files and frames: observations in order, with their calendar."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.column_names import listed, words
from stream_fc.parsing.rows import check_regressors
from stream_fc.reading.calendar import Timing, as_written
from stream_fc.reading.checks.aggregation import check_aggregation
from stream_fc.reading.checks.missing_keys import missing_keys
from stream_fc.reading.checks.period_fit import check_period_fits
from stream_fc.reading.checks.plausibility import plausibility_warnings
from stream_fc.reading.checks.repeated_hour import note_repeated_hour
from stream_fc.reading.checks.running_totals import note_running_totals
from stream_fc.reading.checks.time_outliers import TimeOutliers
from stream_fc.reading.formats.input_file import InputFile
from stream_fc.reading.inference.lags import NONE
from stream_fc.reading.ingest import POSITION_BITS
from stream_fc.reading.input_set import ORIGIN, POSITION_MASK, InputSet, Progress
from stream_fc.reading.report_order import report_times
from stream_fc.reading.sorted_rows import SortedRows
from stream_fc.reading.sorting import in_order
from stream_fc.reading.spool import regrouped
from stream_fc.records import SERIES_CODE
from stream_fc.util.memory import return_free_memory

BATCH_ROWS = 125_000
_ID_WORDS = {"id", "uuid", "case", "caseid", "number", "no"}
Location = str | os.PathLike[str]


@contextmanager
def open_dataset(
    sources: Sequence[Location] | Location | pl.DataFrame,
    options: InputOptions,
    progress: Progress | None = None,
    *,
    saved: bool = False,
) -> Iterator["Dataset"]:
    """Read files (`-` is stdin) or a frame. `progress` is told each stage and its share done.

    For a `saved` run, series get names that will match those in a later file.
    """
    check_regressors(options)
    progress = progress or (lambda stage, done: None)
    with ExitStack() as cleanup:
        opened: list[InputFile | pl.DataFrame]
        if isinstance(sources, pl.DataFrame):
            opened = [sources]
        else:
            paths = [sources] if isinstance(sources, str | os.PathLike) else sources
            opened = [InputFile.open(path, cleanup) for path in paths]
        if not opened:
            raise InputError("name at least one file, or - for stdin")
        keys = options.key
        while True:
            inputs = InputSet(opened, options.model_copy(update={"key": keys}), progress, cleanup)
            if saved and not keys and (keys := inputs.reading.files[0].stable_key):
                continue
            ordered = SortedRows(inputs, progress, cleanup)
            # The first rows of a long file may not show every key.
            more = missing_keys(inputs, ordered.repeats, may_infer=not options.key)
            if not more:
                break
            keys = (*inputs.options.key, *more)
        if keys != options.key:
            inputs.reading.inferred["key"] = listed(keys)
        data = Dataset(inputs, ordered)
        # With many series, what was kept to check them is as large as the engine's state.
        del ordered
        inputs.ingest.release_series()
        return_free_memory()
        yield data


class Dataset:
    """Observations for the engine.

    In time order, rows of one series with the same time are settled: the last one counts.
    `several_times_per_period` says whether different times of one series may still fall in one
    period. With report dates, the rows have a column `reported` and come in its order.
    """

    def __init__(self, inputs: InputSet, ordered: SortedRows) -> None:
        ingest = inputs.ingest
        self._inputs = inputs
        self._events = inputs.options.aggregate is not None
        self._names = pl.Series("series", list(ingest.codes), pl.String)
        self.reading = inputs.reading
        self._timing = Timing(inputs, ordered.spacing)
        self.options, self.calendar = inputs.options, self._timing.calendar
        if self._events and len(ingest.offsets) > 1 and not self.calendar.timezone:
            # Days are taken as written, so that is the order to keep.
            ordered.replace(in_order(map(as_written, ordered.rows)))
        self._outliers = self._find_outliers(ordered)
        in_sequence = ordered.rows if ordered.reports is None else ordered.reports
        self._rows = in_sequence if self.options.order == "time" else ingest.rows
        self.size = self._rows.height - self._reject_outliers()
        self.several_times_per_period = not self._events and check_period_fits(
            inputs, self._timing, ordered.spacing, self._kept(ordered.rows)
        )
        if self._events and not self.options.reported:
            last = ordered.rows[len(ordered.rows) - 1].tail(1)
            check_aggregation(inputs, self._timing, ordered.spacing, last)
        if self.options.cumulative:
            self.reading.notes.append("Each series' first total counts as one period's amount")
        note_running_totals(inputs, ordered.rows[0])
        note_repeated_hour(inputs, ordered.repeats)
        self.reading.warn(
            plausibility_warnings(inputs, ordered.spacing, ordered.repeats, self._timing.period)
        )
        self.reading.series = len(ingest.codes)
        self._note_near_names()
        self.reading.rejects = ingest.rejects.height
        if self.options.order == "time":
            self.reading.repeats = ordered.repeats.exact
            self.reading.corrections = ordered.repeats.corrections
            self.reading.raised = ordered.repeats.raised

    @cached_property
    def _categories(self) -> pl.Series:
        # An enum would copy all its names whenever its type was looked at.
        return self._names.cast(pl.Categorical(pl.Categories.random()))

    def batches(self, *, coded: bool = False) -> Iterator[pl.DataFrame]:
        """The series are categories; or, if `coded`, text beside the column `SERIES_CODE`."""
        names = self._names if coded else self._categories
        sources = pl.Enum(list(dict.fromkeys(self._inputs.names)))
        source_of = pl.Series("source", self._inputs.names, sources)
        for rows in regrouped(self._kept(self._rows), BATCH_ROWS):
            origins = rows["origin"].to_numpy()
            numbers = [("value", "value")]
            numbers += [(name, f"x{at}") for at, name in enumerate(self.options.regressor)]
            yield pl.DataFrame(
                [
                    names[rows["series"]],
                    self._timing.times(rows).alias("time"),
                    *(_with_nulls(rows[column]).alias(name) for name, column in numbers),
                    source_of.new_from_index(0, rows.height)
                    if len(source_of) == 1
                    else source_of.gather(origins >> POSITION_BITS),
                    pl.Series("position", origins & POSITION_MASK),
                    *([report_times(rows, self.calendar)] if self.options.reported else []),
                    *([rows["series"].alias(SERIES_CODE)] if coded else []),
                ]
            )

    def ids(self) -> pl.Series | None:
        """Each row's cell of an unused column named as an id, if that tells all rows apart."""
        names = [name for name in self.reading.unused_columns if _ID_WORDS & set(words(name)[-1:])]
        if not names:
            return None
        origins = pl.concat([rows["origin"] for rows in self._kept(self._rows)]).alias(ORIGIN)
        cells = self._inputs.unused_cells(origins.to_numpy()).unique(ORIGIN)
        cells = origins.to_frame().join(cells, ORIGIN, "left", maintain_order="left")
        return next((cells[name] for name in names if cells[name].is_unique().all()), None)

    def rejects(self) -> Iterator[pl.DataFrame]:
        return iter(self._inputs.ingest.rejects)

    def _note_near_names(self) -> None:
        names = self._names
        plain = names.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
        if alike := names.filter(plain.is_duplicated()).to_list():
            self.reading.notes.append(
                "Names that differ only in letter case, width or a final full stop are separate "
                f"series: {listed(alike, 4)}"
            )

    def _find_outliers(self, ordered: SortedRows) -> TimeOutliers | None:
        gap, spacing = limits.MAX_GAP * self._timing.period, ordered.spacing
        longest = spacing.longest
        if self._events:
            longest = int(spacing.last.max() - spacing.first[spacing.first != NONE].min())
        if longest <= gap:
            return None
        return TimeOutliers(ordered.rows, len(self._names), gap, whole=self._events)

    def _reject_outliers(self) -> int:
        if self._outliers is None:
            return 0
        origins = np.concatenate(
            [rows["origin"].to_numpy()[self._outliers.among(rows)] for rows in self._rows]
        )
        reason = f"the time is over {limits.MAX_GAP:,} periods away from the other rows"
        self._inputs.reject(origins, reason)
        return len(origins)

    def _kept(self, blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        for rows in blocks:
            yield rows if self._outliers is None else rows.filter(~self._outliers.among(rows))


def _with_nulls(numbers: pl.Series) -> pl.Series:
    return numbers.fill_nan(None) if np.isnan(numbers.to_numpy()).any() else numbers
