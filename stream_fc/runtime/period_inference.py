"""Infers a live feed's period and time zone from its first messages."""

import logging
from dataclasses import replace

import polars as pl

from stream_fc.errors import InputError
from stream_fc.messages.avro import registry_for
from stream_fc.messages.column_check import ColumnCheck
from stream_fc.messages.decoder import MessageDecoder
from stream_fc.messages.options import MessageOptions
from stream_fc.options import InputOptions
from stream_fc.parsing.rows import calendar_of
from stream_fc.plugins.source import Batch
from stream_fc.reading.dataset import open_dataset
from stream_fc.runtime.input_setup import lacks_zone
from stream_fc.timeline.calendar import Calendar

log = logging.getLogger(__name__)

# How many times of one series decide the period: in a backlog, and once the source has caught up.
_TIMES_IN_BACKLOG, _TIMES_CAUGHT_UP = 20, 3
_MAX_HELD = 1_000_000
_ADVICE = "set input.every, such as 5m or 1d"


class PeriodFinder:
    """Holds messages back, uncommitted, until their period and their schemas are known."""

    def __init__(self, options: InputOptions, messages: MessageOptions) -> None:
        self.calendar: Calendar | None = None
        self._options, self._messages = options, messages
        self._awaiting_schemas: list[Batch] = []
        self._has_offsets = False
        self._held: list[Batch] = []
        # Observations by provisional period: one for times, one for numbered periods.
        self._seen: dict[str, list[pl.DataFrame]] = {"1s": [], "1": []}
        self._times: pl.DataFrame | None = None
        self._longest = 0

    @property
    def needs_schemas(self) -> bool:
        """Whether batches wait for the schema registry, so that no more should be read."""
        return bool(self._awaiting_schemas)

    def admit(self, batches: list[Batch], *, caught_up: bool, last: bool) -> list[Batch]:
        """The batches that can be run now. `last` says that no more will come."""
        self._awaiting_schemas += batches
        if (registry := registry_for(self._messages)) is not None:
            registry.fetch_for(batch.messages for batch in (*self._held, *self._awaiting_schemas))
        batches, self._awaiting_schemas = self._awaiting_schemas, []
        self._held += batches
        if self.calendar is None and any(batch.messages for batch in self._held):
            self._inspect([batch for batch in batches if batch.messages])
            self.calendar = self._infer(caught_up=caught_up, last=last)
            if self.calendar is None:
                return []
        admitted, self._held = self._held, []
        return admitted

    def drop(self, partition: int) -> None:
        self._held = [batch for batch in self._held if batch.partition != partition]
        self._awaiting_schemas = [
            batch for batch in self._awaiting_schemas if batch.partition != partition
        ]

    def _inspect(self, batches: list[Batch]) -> None:
        if self._options.every is not None:
            self._decode(batches, self._options.every)
            return
        if batches and self._options.aggregate:
            raise InputError(f"events do not show the period to gather them into; {_ADVICE}")
        if batches and not self._seen["1s"]:
            log.info("waiting for %d times of one series to show the period", _TIMES_CAUGHT_UP)
        for every, seen in self._seen.items() if batches else ():
            seen += self._decode(batches, every)
            if (times := pl.concat(seen).unique()).height:
                self._times, self._longest = times, times["series"].unique_counts().sort()[-1]
                return

    def _decode(self, batches: list[Batch], every: str) -> list[pl.DataFrame]:
        options = self._options.model_copy(update={"every": every})
        decoder = MessageDecoder(options, self._messages, quiet=True)
        columns, times = ColumnCheck(options), []
        for batch in batches:
            decoded = decoder.read(batch.messages)
            columns.verify(decoded, new=self._times is None)
            times.append(decoded.observations.select("series", "time"))
        self._has_offsets |= decoder.has_seen_offsets
        return times

    def _calendar(self, every: str) -> Calendar:
        """As in a replay, instants are given in UTC unless there is a time zone."""
        self._seen, self._times = {name: [] for name in self._seen}, None
        calendar = calendar_of(self._options.model_copy(update={"every": every}))
        in_utc = self._has_offsets and lacks_zone(calendar)
        return replace(calendar, timezone="UTC") if in_utc else calendar

    def _infer(self, *, caught_up: bool, last: bool) -> Calendar | None:
        if self._options.every is not None:
            return self._calendar(self._options.every)
        held = sum(len(batch.messages) for batch in self._held)
        times, longest = self._times, self._longest
        last = last or held > _MAX_HELD
        needed = _TIMES_CAUGHT_UP if caught_up else _TIMES_IN_BACKLOG
        if times is not None and longest >= (2 if last else needed):
            columns = InputOptions.checked({"time": "time", "value": "value", "key": "series"})
            reading = columns.model_copy(update={"timezone": self._options.timezone})
            try:
                with open_dataset(times.with_columns(value=1.0), reading) as data:
                    every = str(data.calendar.every)
            except InputError:
                raise InputError(f"the feed's times are not evenly spaced; {_ADVICE}") from None
            calendar = self._calendar(every)
            log.info("the period is %s (input.every)", calendar.every.in_words())
            return calendar
        if last and held:
            raise InputError(
                f"no series has two readable times in {held:,} messages, so the period is unknown; "
                f"{_ADVICE}, and see how they are read with stream-fc check"
            )
        return None
