"""Runs a data set through an engine."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import chain

import numpy as np
import polars as pl

from stream_fc.detectors.registry import parse_detector
from stream_fc.engine.engine import Engine
from stream_fc.engine.group import CHUNK
from stream_fc.engine.observations import IN_THE_FUTURE, reject_table
from stream_fc.engine.output_frames import INPUT_ROW
from stream_fc.engine.report_dates import REPORTED, REPORTED_IN_THE_FUTURE
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.errors import InputError
from stream_fc.limits import MAX_REVISE
from stream_fc.models.registry import parse_model
from stream_fc.options import Settings
from stream_fc.reading.dataset import Dataset
from stream_fc.reading.input_set import Progress
from stream_fc.records import Records
from stream_fc.replaying.future_dates import first_mistyped
from stream_fc.replaying.new_events import ID_IN_FILE, new_events
from stream_fc.replaying.new_rows import corrections_first, new_reports, new_values
from stream_fc.replaying.revised_periods import periods_revised
from stream_fc.replaying.saved import SavedReplay


def check_specs(settings: Settings) -> None:
    """Refuse a bad model or detector before a long file is read."""
    for model in (settings.forecast.model, *(rule.model for rule in settings.series)):
        if model is not None:
            parse_model(model)
    for section in (settings.alerts, *settings.series):
        for detector in section.detectors or ():
            if detector != "none":
                parse_detector(detector)


class Replay:
    """`notes` say what resuming did."""

    def __init__(self, data: Dataset, settings: Settings, saved: SavedReplay | None = None) -> None:
        self._data, self._saved, self.reading = data, saved, data.reading
        self.is_saved = saved is not None
        options = data.options
        if settings.forecast.nowcast and not options.reported and saved is None:
            raise InputError(
                "nowcast: delays are learnt from report dates; name their column with --reported, "
                "or replay each day's export with --state"
            )
        if options.reported and options.revise is None:
            revise = periods_revised(data, settings.forecast.nowcast or 0)
            options = options.model_copy(update={"revise": revise})
        elif (
            options.revise is None
            and options.order == "time"
            and saved is None
            and data.several_times_per_period
        ):
            # A second time in one period is then a correction, as a second row of one time is.
            options = options.model_copy(update={"revise": 1})
        settings = settings.model_copy(update={"input": options})
        self.engine = Engine(settings, calendar=data.calendar, saved=saved is not None)
        if data.reading.series > self.engine.most_series:
            raise InputError(
                f"{data.reading.series:,} series are over the limit of {self.engine.most_series:,} "
                "for this model's size of state; split the file, or give a --model with its "
                "parameters, which keeps no history"
            )
        self.notes = saved.begin(self.engine) if saved else []
        # Other replays group and join their rows by series, which categories make quick.
        self._coded = saved is None and not (options.aggregate or options.reported)
        self._ahead: list[pl.DataFrame] = []
        self._future_rows: list[pl.DataFrame] = []

    def records(
        self, progress: Progress | None = None, end: date | int | None = None
    ) -> Iterator[Records]:
        """`end` is the time up to which periods of events are closed, if past the last event."""
        engine = self.engine
        for rejects in self._data.rejects():
            yield replace(engine.empty, rejects=rejects)
        updated: set[str] = set()
        since = engine.reported
        resumed = self._saved is not None and self._saved.resumed
        for records in chain(self._run(progress), engine.finish(end)):
            if resumed:
                updated.update(records.scores["series"].unique())
            yield records
        for rows in self._future_rows:
            engine.tally["rejected"] += rows.height
            why = REPORTED_IN_THE_FUTURE if engine.settings.input.reported else IN_THE_FUTURE
            rejects = reject_table(rows, [(np.arange(rows.height), why)])
            yield replace(engine.empty, rejects=rejects.drop(INPUT_ROW))
        if engine.settings.forecast.forecasts == "all":
            return
        names = [name for name in engine if name in updated or not resumed]
        if engine.settings.follows_reports:
            names = list(engine) if updated or engine.reported != since else []
        if engine.settings.forecast.nowcast:
            yield replace(engine.empty, nowcasts=engine.nowcasts(names))
        size = max(1, CHUNK // engine.context.horizon)
        for start in range(0, len(names), size):
            yield replace(engine.empty, forecasts=self.forecasts(names[start : start + size]))

    def forecasts(self, names: Iterable[str]) -> pl.DataFrame:
        return self.engine.forecasts(names, pl.concat(self._ahead) if self._ahead else None)

    def _run(self, progress: Progress | None) -> Iterator[Records]:
        batches = self._batches(progress)
        if self._saved is not None and self.engine.settings.input.order == "time":
            yield from self._run_new_rows(list(batches), self._saved)
        else:
            for batch in batches:
                yield from self.engine.stream(batch)

    def _batches(self, progress: Progress | None) -> Iterator[pl.DataFrame]:
        """The observations, without the rows after a series' last value, which give regressors."""
        ends = self._last_values() if self.engine.context.regressors else None
        done = 0
        for batch in self._usable():
            if progress is not None:
                progress("Forecasting", done / max(self._data.size, 1))
            done += batch.height
            if ends is None:
                yield batch
                continue
            known = batch.select("series").join(ends, "series", "left", maintain_order="left")
            beyond = (batch["time"] > known["time"]).fill_null(False)
            self._ahead.append(batch.filter(beyond))
            yield batch.filter(~beyond)

    def _usable(self) -> Iterator[pl.DataFrame]:
        """The batches, without rows that are mistyped into the future if later rows may follow."""
        data, given = self._data, self.engine.settings.input
        first_future = None
        column = REPORTED if given.reported else "time"
        if self._saved is not None or given.order == "arrival" or given.reported:
            times = (batch[column] for batch in data.batches(coded=self._coded))
            first_future = first_mistyped(times, data.calendar, datetime.now(UTC))
        compared = self._saved is not None and given.order == "time" and given.aggregate
        ids, done = data.ids() if compared else None, 0
        for batch in data.batches(coded=self._coded):
            if compared:
                own = pl.lit(None, pl.String) if ids is None else ids.slice(done, batch.height)
                batch, done = batch.with_columns(own.alias(ID_IN_FILE)), done + batch.height
            if (
                first_future is not None
                and (far := data.calendar.positions(batch[column]) >= first_future).any()
            ):
                self._future_rows.append(batch.filter(far))
                batch = batch.filter(~far)
            yield batch

    def _last_values(self) -> pl.DataFrame | None:
        def last(table: pl.DataFrame) -> pl.DataFrame:
            return table.group_by("series").agg(pl.col("time").max())

        batches = self._data.batches(coded=self._coded)
        parts = [last(batch.drop_nulls("value")) for batch in batches]
        return last(pl.concat(parts)) if parts else None

    def _run_new_rows(self, batches: list[pl.DataFrame], saved: SavedReplay) -> Iterator[Records]:
        engine = self.engine
        columns = ["series", "time", "value", *engine.context.regressors]
        rows = pl.concat(batches).cast({"series": pl.String})
        given = engine.settings.input
        if given.aggregate:
            columns += [ID_IN_FILE, *[REPORTED] * bool(given.reported)]
        export = rows.select(columns)
        # The state of a series may have been reset since.
        begun = pl.Series(list(engine), dtype=pl.String)
        if given.aggregate:
            resolved = ResolvedSettings.of(
                engine.settings, engine.calendar, live=False, saved=False
            )
            if given.reported:
                # The engine decides which periods are too late, so none is left out here.
                resolved = replace(resolved, revise=MAX_REVISE)
            seen, older = saved.seen.take(export, to_end=True), saved.seen.untouched(export)
            new = new_events(rows, seen, older, begun, resolved, engine.reported)
        else:
            seen = saved.seen.take(export).filter(pl.col("series").is_in(begun.implode()))
            if given.reported:
                new = new_reports(rows, seen, engine.reported, engine.calendar)
            else:
                new = new_values(rows, seen)
        saved.seen.put(new.seen)
        if saved.resumed:
            self.notes.append(f"{new.unchanged:,} rows are as they were")
        if new.note:
            self.notes.append(f"the input was taken as {new.note}")
        yield replace(engine.empty, rejects=new.rejects)
        periods = new.periods if given.reported else corrections_first(new.periods, seen)
        if engine.settings.follows_reports and not given.reported and rows.height:
            # An export is a report, dated by the last that it knows of.
            periods = periods.with_columns(
                pl.lit(rows["time"].sort().tail(1)).first().alias(REPORTED)
            )
        if given.reported and not given.aggregate:
            yield from engine.stream(periods)
        else:
            yield from engine.stream_periods(periods)
