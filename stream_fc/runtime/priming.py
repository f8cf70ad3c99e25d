"""Warms up new partitions on a history file."""

import logging
from collections.abc import Iterator, Sequence

import polars as pl

from stream_fc.config import Config, PrimeOptions
from stream_fc.errors import InputError
from stream_fc.messages.paths import MESSAGE_KEY, RECORD_TIME
from stream_fc.options import InputOptions
from stream_fc.plugins.source import Source
from stream_fc.reading.dataset import open_dataset
from stream_fc.records import Records
from stream_fc.runtime.input_setup import decoder_for, known_calendar
from stream_fc.runtime.partition import Partition
from stream_fc.runtime.series_limit import ADVICE, SeriesLimit

log = logging.getLogger(__name__)


def prime(
    config: Config,
    history: PrimeOptions,
    source: Source,
    partitions: Sequence[Partition],
    limit: SeriesLimit,
) -> Iterator[tuple[int, Records]]:
    """Give each partition the series that will arrive on it. Unless asked, the records are empty.

    The last period is left open, for the live feed to complete.
    """
    with open_dataset(history.path, history_options(config.input, history)) as data:
        calendar = known_calendar(config.input, None) or data.calendar
        engines = {each.number: each.start(calendar) for each in partitions}
        names = sorted({name for batch in data.batches() for name in batch["series"].unique()})
        decoder = decoder_for(config.input, calendar, config.messages)
        partition_numbers = source.locate(
            names, lambda messages: decoder.decode(messages)[0]["series"]
        )
        engine = next(iter(engines.values()))
        if (count := sum(number in engines for number in partition_numbers)) > limit.capacity(
            engine
        ):
            raise InputError(
                f"{history.path} has {count:,} series, but there is room for "
                f"{limit.in_words(engine)}; {ADVICE}"
            )
        for batch in data.batches():
            destinations = batch["series"].cast(pl.String).replace_strict(names, partition_numbers)
            for number, engine in engines.items():
                for records in engine.stream(batch.filter(destinations == number)):
                    yield number, records if history.emit else engine.empty
        for number, engine in engines.items():
            for records in engine.end_report():
                yield number, records if history.emit else engine.empty
        unused = sum(rejects.height for rejects in data.rejects())
    unused += sum(engine.tally["rejected"] for engine in engines.values())
    if unused:
        log.warning(
            "%s rows of %s were not used; replay it to see why", f"{unused:,}", history.path
        )
    log.info("primed %s series from %s", f"{sum(map(len, engines.values())):,}", history.path)
    for partition in partitions:
        partition.primed(quietly=not history.emit)


def history_options(live: InputOptions, history: PrimeOptions) -> InputOptions:
    """A file has no message keys or timestamps, so those columns are inferred unless given."""
    columns = {
        "time": history.time or (() if RECORD_TIME in live.time else live.time),
        "key": history.key or (() if MESSAGE_KEY in live.key else live.key),
        "value": history.value or live.value,
    }
    changed = {name: given for name, given in columns.items() if given != getattr(live, name)}
    return live.model_copy(update={"order": "time", **changed})
