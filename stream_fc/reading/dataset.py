"""The way in for files and frames: observations in order, with their calendar."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.decode.decoder import calendar_of, check_regressors
from stream_fc.decode.headings import listed
from stream_fc.decode.lags import NONE, lags
from stream_fc.decode.period import infer_period
from stream_fc.decode.spacing import Spacing
from stream_fc.decode.times import Times, on_calendar
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.reading.facts import counted
from stream_fc.reading.forgotten_keys import forgotten_keys
from stream_fc.reading.inputs import POSITION_MASK, Inputs, Progress
from stream_fc.reading.intake import POSITION_BITS
from stream_fc.reading.repeats import Repeats
from stream_fc.reading.sorting import in_order
from stream_fc.reading.source import Source
from stream_fc.reading.spool import Spool, regrouped
from stream_fc.reading.strays import Strays
from stream_fc.timeline.calendar import MICROSECONDS

BATCH_ROWS = 250_000
Location = str | os.PathLike[str]


@contextmanager
def open_dataset(
    sources: Sequence[Location] | Location | pl.DataFrame,
    options: InputOptions,
    progress: Progress | None = None,
) -> Iterator["Dataset"]:
    """Read files (`-` is stdin) or a frame. `progress` is told each stage and its share done."""
    check_regressors(options)
    progress = progress or (lambda stage, done: None)
    with ExitStack() as cleanup:
        opened: list[Source | pl.DataFrame]
        if isinstance(sources, pl.DataFrame):
            opened = [sources]
        else:
            paths = [sources] if isinstance(sources, str | os.PathLike) else sources
            opened = [Source.open(path, cleanup) for path in paths]
        if not opened:
            raise InputError("name at least one file, or - for stdin")
        keys = options.key
        while True:
            inputs = Inputs(opened, options.model_copy(update={"key": keys}), progress, cleanup)
            ordered = _Ordered(inputs, progress, cleanup)
            # The first rows of a long file may not show every key.
            more = forgotten_keys(inputs, ordered.repeats, may_infer=not options.key)
            if not more:
                break
            keys = (*inputs.options.key, *more)
        if keys != options.key:
            inputs.reading.inferred["key"] = listed(keys)
        yield Dataset(inputs, ordered)


class _Ordered:
    """The rows with each series in time order and no repeats; events, all in time order."""

    def __init__(self, inputs: Inputs, progress: Progress, cleanup: ExitStack) -> None:
        self.rows, self.spacing = inputs.intake.rows, inputs.intake.spacing
        self.repeats = Repeats(len(inputs.intake.codes))
        self._progress, self._cleanup = progress, cleanup
        if inputs.options.aggregate:
            if not self.spacing.stream_in_order:
                self.replace(in_order(self._told(self.rows, 0)))
        elif self.spacing.has_repeats or not self.spacing.series_in_order:
            self.replace(self.repeats.settled(in_order(self._told(self.rows, 0))))

    def replace(self, blocks: Iterable[pl.DataFrame]) -> None:
        rows, spacing = self._cleanup.enter_context(closing(Spool())), Spacing()
        for block in self._told(blocks, 0.5):
            rows.append(block)
            spacing.add(block)
        self.rows, self.spacing = rows, spacing

    def _told(self, blocks: Iterable[pl.DataFrame], start: float) -> Iterator[pl.DataFrame]:
        done = 0
        for block in blocks:
            done += block.height
            self._progress("Sorting", start + done / self.rows.height / 2)
            yield block


class Dataset:
    """Observations for the engine.

    In time order, rows of one series with the same time are settled: the last one counts.
    `crowded` says whether different times of one series may still fall in one period.
    """

    def __init__(self, inputs: Inputs, ordered: _Ordered) -> None:
        intake = inputs.intake
        self._inputs = inputs
        self._events = inputs.options.aggregate is not None
        self._series = pl.Enum(list(intake.codes))
        self.reading = inputs.reading
        self._settle_calendar(ordered.spacing)
        self.options = inputs.options
        self.calendar = calendar_of(self.options)
        if self._events and len(intake.offsets) > 1 and not self.calendar.timezone:
            # Days are taken as written, so that is the order to keep.
            ordered.replace(in_order(map(_as_written, ordered.rows)))
        self._strays = self._find_strays(ordered)
        self._rows = ordered.rows if self.options.order == "time" else intake.rows
        self.size = self._rows.height - self._reject_strays()
        self.crowded = not self._events and self._check_crowding(ordered)
        self.reading.series = len(intake.codes)
        self._note_near_names()
        self.reading.rejects = intake.rejects.height
        if self.options.order == "time":
            self.reading.repeats = ordered.repeats.exact
            self.reading.corrections = ordered.repeats.corrections

    def batches(self) -> Iterator[pl.DataFrame]:
        sources = pl.Enum(list(dict.fromkeys(self._inputs.names)))
        source_of = pl.Series("source", self._inputs.names, sources)
        for rows in regrouped(self._kept(self._rows), BATCH_ROWS):
            origins = rows["origin"].to_numpy()
            numbers = [("value", "value")]
            numbers += [(name, f"x{at}") for at, name in enumerate(self.options.regressor)]
            yield pl.DataFrame(
                [
                    rows["series"].cat.to(self._series),
                    self._times(rows).alias("time"),
                    *(_with_nulls(rows[column]).alias(name) for name, column in numbers),
                    source_of.new_from_index(0, rows.height)
                    if len(source_of) == 1
                    else source_of.gather(origins >> POSITION_BITS),
                    pl.Series("position", origins & POSITION_MASK),
                ]
            )

    def rejects(self) -> Iterator[pl.DataFrame]:
        return iter(self._inputs.intake.rejects)

    def _note_near_names(self) -> None:
        names = self._series.categories
        if alike := names.filter(names.str.to_lowercase().is_duplicated()).to_list():
            self.reading.notes.append(
                f"Names that differ only in letter case are separate series: {listed(alike, 4)}"
            )

    def _times(self, rows: pl.DataFrame) -> pl.Series:
        if self.calendar.follows_real_time:
            return rows["instant"].cast(self.calendar.time_type)
        # Spooled offsets are the zone's own, unless UTC was inferred from those written.
        in_utc = "timezone" in self.reading.inferred and self.calendar.timezone == "UTC"
        plain = self._inputs.intake.offsets == {None} and not self.calendar.timezone
        local = (rows if in_utc or plain else _as_written(rows))["instant"]
        return on_calendar(Times(local), self.calendar, self._events)

    def _settle_calendar(self, spacing: Spacing) -> None:
        inputs, intake = self._inputs, self._inputs.intake
        if inputs.options.every is None:
            grain = inputs.grain
            if grain in ("day", "clock", "epoch"):
                grain = "day" if intake.only_dates else "clock"
            try:
                inputs.infer("every", str(infer_period(spacing, grain, self._events)))
            except InputError as error:
                raise InputError(f"{inputs.names[0]}: {error}") from None
            if not spacing.longest:
                self.reading.notes.append("No series has two times: check the period (--every)")
        if calendar_of(inputs.options).kind == "clock" and intake.offsets != {None}:
            if not inputs.options.timezone and None in intake.offsets:
                self.reading.notes.append("Times without an offset were taken as UTC (--timezone)")
            inputs.infer("timezone", "UTC")

    @property
    def _period(self) -> int:
        """The usual length of a period, in the unit of spooled instants."""
        seconds = self.calendar.period_seconds
        return self.calendar.step if seconds is None else round(seconds * MICROSECONDS)

    def _find_strays(self, ordered: _Ordered) -> Strays | None:
        gap, spacing = limits.MAX_GAP * self._period, ordered.spacing
        longest = spacing.longest
        if self._events:
            longest = int(spacing.last.max() - spacing.first[spacing.first != NONE].min())
        if longest <= gap:
            return None
        return Strays(ordered.rows, len(self._series.categories), gap, whole=self._events)

    def _reject_strays(self) -> int:
        if self._strays is None:
            return 0
        origins = np.concatenate(
            [rows["origin"].to_numpy()[self._strays.among(rows)] for rows in self._rows]
        )
        reason = f"the time is over {limits.MAX_GAP:,} periods away from the other rows"
        self._inputs.reject(origins, reason)
        return len(origins)

    def _kept(self, blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        for rows in blocks:
            yield rows if self._strays is None else rows.filter(~self._strays.among(rows))

    def _check_crowding(self, ordered: _Ordered) -> bool:
        spacing, calendar = ordered.spacing, self.calendar
        if spacing.longest >= 1.9 * self._period:
            usual = spacing.usual_lags().filter(pl.col("lag") >= 1.9 * self._period)
            if names := self._series.categories.gather(usual["series"]).to_list():
                self.reading.notes.append(
                    f"Rows are usually more than {calendar.every.in_words()} apart in "
                    f"{listed(names, 3)}; the periods between are gaps (--every, --aggregate)"
                )
        even = calendar.kind != "months" and (not calendar.timezone or calendar.follows_real_time)
        if even and spacing.shortest >= self._period and len(self._inputs.intake.offsets) == 1:
            return False
        close = shared = 0
        latest = np.full(len(self._series.categories), NONE)
        for rows in self._kept(ordered.rows):
            positions = calendar.positions(self._times(rows)).to_numpy()
            lag = lags(rows["series"].to_numpy(), positions, latest)
            lag = lag[lag != NONE]
            close += int(np.count_nonzero(lag < calendar.step))
            shared += int(np.count_nonzero(2 * lag < calendar.step))
        crowded = shared >= max(ordered.rows.height / 4, 3) or 1.5 * spacing.densest < self._period
        if crowded and "every" not in self.reading.inferred:
            raise InputError(
                f"{self._inputs.names[0]}: several rows fall in each period of "
                f"{calendar.every.in_words()}; say how to combine them with --aggregate (such as "
                "sum, mean or last), or give a shorter --every"
            )
        if shared:
            self.reading.notes.append(
                f"{counted(shared, 'row')} came within half a period of the one before; where two "
                "share a period the later counts (--aggregate)"
            )
        return close > 0


def _as_written(rows: pl.DataFrame) -> pl.DataFrame:
    local = pl.col("instant") + pl.col("offset").cast(pl.Int64) * MICROSECONDS
    return rows.with_columns(instant=local, offset=pl.lit(0, pl.Int32))


def _with_nulls(numbers: pl.Series) -> pl.Series:
    return numbers.fill_nan(None) if np.isnan(numbers.to_numpy()).any() else numbers
