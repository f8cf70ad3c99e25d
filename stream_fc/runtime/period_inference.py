"""A live feed's period and time zone: as configured, as saved, or as its first messages show."""

import logging
from dataclasses import replace
from functools import lru_cache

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
from stream_fc.timeline.calendar import Calendar

log = logging.getLogger(__name__)

# Times of one series that settle the period: in a backlog, and when there is no more for now.
_PLENTY, _ENOUGH = 20, 3
_MAX_HELD = 1_000_000
_CURE = "set input.every, such as 5m or 1d"


@lru_cache(1)
def decoder_for(
    options: InputOptions, calendar: Calendar, messages: MessageOptions
) -> MessageDecoder:
    """One for all partitions, so that it says only once how it reads the messages."""
    grid = {"every": str(calendar.every), "timezone": calendar.timezone}
    return MessageDecoder(options.model_copy(update=grid), messages)


def settled(options: InputOptions, earlier: Calendar | None) -> Calendar | None:
    """The configured calendar, with what it leaves out taken from saved state.

    None if the messages must show the period, or whether their times have a zone.
    """
    if options.every is None:
        return earlier and Calendar(
            earlier.every, options.timezone or earlier.timezone, options.week or earlier.week
        )
    # A file whose times have offsets is read in UTC without being told to.
    if options.timezone is None and earlier is not None and earlier.timezone == "UTC":
        options = options.model_copy(update={"timezone": "UTC"})
    calendar = calendar_of(options)
    return None if earlier is None and _lacks_zone(calendar) else calendar


def _lacks_zone(calendar: Calendar) -> bool:
    return calendar.kind == "clock" and calendar.timezone is None


class PeriodFinder:
    """Holds messages back, uncommitted, until their period and their schemas are known."""

    def __init__(self, options: InputOptions, messages: MessageOptions) -> None:
        self.calendar: Calendar | None = None
        self._options, self._messages = options, messages
        self._unseen: list[Batch] = []
        self._has_offsets = False
        self._held: list[Batch] = []
        # Observations by provisional period: one for times, one for numbered periods.
        self._seen: dict[str, list[pl.DataFrame]] = {"1s": [], "1": []}
        self._times: pl.DataFrame | None = None
        self._longest = 0

    @property
    def needs_schemas(self) -> bool:
        """Whether batches wait for the schema registry, so that no more should be read."""
        return bool(self._unseen)

    def admit(self, batches: list[Batch], *, caught_up: bool, last: bool) -> list[Batch]:
        """The batches that can be run now. `last` says that no more will come."""
        self._unseen += batches
        if (registry := registry_for(self._messages)) is not None:
            registry.fetch_for(batch.messages for batch in (*self._held, *self._unseen))
        batches, self._unseen = self._unseen, []
        self._held += batches
        if self.calendar is None and any(batch.messages for batch in self._held):
            self._look_at([batch for batch in batches if batch.messages])
            self.calendar = self._infer(caught_up=caught_up, last=last)
            if self.calendar is None:
                return []
        admitted, self._held = self._held, []
        return admitted

    def drop(self, partition: int) -> None:
        self._held = [batch for batch in self._held if batch.partition != partition]
        self._unseen = [batch for batch in self._unseen if batch.partition != partition]

    def _look_at(self, batches: list[Batch]) -> None:
        if self._options.every is not None:
            self._decode(batches, self._options.every)
            return
        if batches and self._options.aggregate:
            raise InputError(f"events do not show the period to gather them into; {_CURE}")
        if batches and not self._seen["1s"]:
            log.info("waiting for %d times of one series to show the period", _ENOUGH)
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
        in_utc = self._has_offsets and _lacks_zone(calendar)
        return replace(calendar, timezone="UTC") if in_utc else calendar

    def _infer(self, *, caught_up: bool, last: bool) -> Calendar | None:
        if self._options.every is not None:
            return self._calendar(self._options.every)
        held = sum(len(batch.messages) for batch in self._held)
        times, longest = self._times, self._longest
        last = last or held > _MAX_HELD
        if times is not None and longest >= (2 if last else _ENOUGH if caught_up else _PLENTY):
            columns = InputOptions.checked({"time": "time", "value": "value", "key": "series"})
            reading = columns.model_copy(update={"timezone": self._options.timezone})
            try:
                with open_dataset(times.with_columns(value=1.0), reading) as data:
                    every = str(data.calendar.every)
            except InputError:
                raise InputError(f"the feed's times are not evenly spaced; {_CURE}") from None
            calendar = self._calendar(every)
            log.info("the period is %s (input.every)", calendar.every.in_words())
            return calendar
        if last and held:
            raise InputError(
                f"no series has two readable times in {held:,} messages, so the period is unknown; "
                f"{_CURE}, and see how they are read with stream-fc check"
            )
        return None
