"""What a daemon would make of a configuration, found without writing or committing anything."""

import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import polars as pl

from stream_fc.cli.terminal import section, table
from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.messages.column_check import ColumnCheck
from stream_fc.messages.decoder import MessageDecoder
from stream_fc.parsing.rows import calendar_of
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.source import Batch, Source
from stream_fc.reading.dataset import open_dataset
from stream_fc.records import with_iso_times
from stream_fc.replaying.replay import check_specs
from stream_fc.runtime.disk_growth import growth
from stream_fc.runtime.input_setup import decoder_for, known_calendar
from stream_fc.runtime.period_inference import PeriodFinder
from stream_fc.runtime.priming import history_options
from stream_fc.runtime.series_limit import ADVICE, SeriesLimit
from stream_fc.state.header import saved_setup
from stream_fc.state.sqlite import FILE_NAME, SQLiteStore
from stream_fc.timeline.calendar import Calendar
from stream_fc.util.text import counted

_SAMPLE = 2_000
_SAMPLE_SECONDS = 5.0
_POLL_SECONDS = 0.2
# Names made of labels often differ only near their ends.
_WIDEST_NAME = 120


def sections(config: Config, records: int) -> Iterator[str]:
    """Raises `InputError` for whatever would stop the daemon, or if no record could be used."""
    check_specs(config)
    calendar = known_calendar(config.input, None)
    if config.input.every is not None:
        Engine(config.settings, live=True)
        decoder_for(config.input, calendar_of(config.input), config.messages)
    elif config.source is not None and config.input.aggregate and config.prime is None:
        raise InputError("input.every: give the period to gather events into, such as 1d")
    yield section("Forecasts", _forecasting(config))
    if config.source is None:
        yield section("Source", ["None, so this suits replay --config but not run"])
        return
    yield section("Sinks", _sinks(config))

    lines, calendar, is_new = _state(config, calendar)
    yield section("State", lines)
    if config.prime is not None:
        with open_dataset(config.prime.path, history_options(config.input, config.prime)) as data:
            calendar = calendar or data.calendar
            yield section("History, for new state", data.reading.lines())
    with closing(config.build_source()) as source:
        for sink in config.build_sinks().values():
            with closing(sink):
                source.check_sink(sink)
        if config.state.topic is not None:
            # Sharing joins the group when asked for partitions, so another source must try it.
            with closing(config.build_source()) as other:
                other.share(config.state.topic).close()
        if not records:
            return
        if unreached := list(_try_logins(config)):
            yield section("Sinks not reached", unreached)
        try:
            _try_positions(config)
            batches = _sample(source, max(records, _SAMPLE))
            yield from _first_records(config, calendar, batches, records, is_new=is_new)
        except UnavailableError as error:
            yield section("Source", [f"Not read: {error}. The daemon would wait for it."])


def _forecasting(config: Config) -> Iterator[str]:
    usual = config.alerts.detectors
    rules = [(f"Series like {rule.match}", rule.model, rule.detectors) for rule in config.series]
    for who, model, own in [*rules, ("Other series" if rules else "All series", None, None)]:
        detectors = usual if own is None else own
        watch = "the default detectors" if detectors is None else ", ".join(detectors) or "none"
        yield f"{who}: {model or config.forecast.model}, watched by {watch}"


def _sinks(config: Config) -> Iterator[str]:
    for name, sink in config.build_sinks().items():
        with closing(sink):
            yield f"{name}: {', '.join(sink.streams)}"
    if not config.sinks:
        yield "None, so no records would be written anywhere"


def _state(config: Config, calendar: Calendar | None) -> tuple[list[str], Calendar | None, bool]:
    """What to say of the state, its calendar, and whether it is known to have no series."""
    if config.state.topic is not None:
        return [f"In the topic {config.state.topic}"], calendar, False
    folder = config.state.path
    if folder.is_file():
        raise InputError(f"state.path: {folder} is a file; name a folder")
    if not (folder / FILE_NAME).exists():
        return [f"None yet in {folder}"], calendar, True
    series, notes = 0, []
    with SQLiteStore(folder, read_only=True) as store:
        for entries in (store.load(number).engine for number in store.partitions()):
            if saved := saved_setup(entries):
                calendar = known_calendar(config.input, saved[1])
                engine = Engine(config.settings, calendar=calendar, live=True, saved=True)
                notes += engine.restore(entries)
                series += len(engine)
    lines = [f"{counted(series, 'series', 'series')} in {folder}", *dict.fromkeys(notes)]
    return lines, calendar, not series


def _size(config: Config, calendar: Calendar, names: Collection[str]) -> Iterator[str]:
    engine = Engine(config.settings, calendar=calendar, live=True, saved=True)
    limit = SeriesLimit(config.state.max_series, list)
    yield f"There is room for {limit.in_words(engine)}"
    if len(names) > limit.capacity(engine):
        yield f"The rows of further series would be rejected; {ADVICE}"
    with ExitStack() as stack:
        sinks = {name: stack.enter_context(closing(s)) for name, s in config.build_sinks().items()}
        for name, text in growth(config, sinks, calendar, len(names), min(names)):
            yield f"The sink {name} {text}"


def _try_logins(config: Config) -> Iterator[str]:
    """A sink whose records go in the state's transaction uses the source's credentials."""
    with ExitStack() as stack:
        store = None
        if config.state.topic is not None:
            source = stack.enter_context(closing(config.build_source()))
            store = stack.enter_context(source.share(config.state.topic))
        for name, sink in config.build_sinks().items():
            stack.enter_context(closing(sink))
            try:
                if store is None or not store.can_carry(sink):
                    sink.try_login()
            except UnavailableError as error:
                yield f"{name}: {error}. The daemon would wait for it."


def _try_positions(config: Config) -> None:
    """Let a source refuse the saved positions, as it would those of another feed."""
    folder = config.state.path
    if config.source and config.state.topic is None and (folder / FILE_NAME).exists():
        with SQLiteStore(folder, read_only=True) as store, closing(config.build_source()) as source:
            for number in store.partitions():
                if position := (store.load(number).progress or {}).get("source"):
                    source.seek(number, position)


def _sample(source: Source, size: int) -> list[Batch]:
    partitions = source.assignment() or set()
    for partition in partitions:
        source.seek(partition, None)
    batches: list[Batch] = []
    deadline = time.monotonic() + _SAMPLE_SECONDS
    while size > 0 and time.monotonic() < deadline:
        found = [batch for batch in source.poll(_POLL_SECONDS, size) if batch.messages]
        batches += found
        size -= sum(len(batch.messages) for batch in found)
        if not found and all(source.standing(partition).lag == 0 for partition in partitions):
            break
    return batches


def _first_records(
    config: Config, calendar: Calendar | None, batches: list[Batch], records: int, *, is_new: bool
) -> Iterator[str]:
    if not batches:
        yield section("Source", ["It has no records yet"])
        if config.input.every is not None:
            yield section("Size", _size(config, calendar or calendar_of(config.input), ["series"]))
        return
    notes = []
    if calendar is None:
        finder = PeriodFinder(config.input, config.messages)
        finder.admit(batches, caught_up=True, last=False)
        calendar = finder.calendar
        if calendar is None:
            notes.append(
                "The period is not plain yet: the daemon would wait, unless given input.every"
            )
    if calendar is not None:
        notes.append(f"The period is {calendar.every.in_words()}")
        decoder = decoder_for(config.input, calendar, config.messages)
    else:
        decoder = MessageDecoder(config.input.model_copy(update={"every": "1s"}), config.messages)
    decoded, columns = (
        [decoder.read(batch.messages) for batch in batches],
        ColumnCheck(config.input),
    )
    for each in decoded:
        columns.verify(each, new=is_new)
    observations = pl.concat(each.observations for each in decoded)
    rejects = pl.concat(each.rejects for each in decoded)
    if filtered := sum(each.filtered for each in decoded):
        notes.append(f"[messages] leaves out {counted(filtered, 'reading')}")
    if calendar is not None:
        # Rejects do not depend on the model, so a cheap one is used.
        Engine(config.settings, calendar=calendar, live=True)
        cheap = config.settings.updated(model="naive", detectors="none", series=(), regressor=())
        engine = Engine(cheap, calendar=calendar, live=True)
        refused = engine.process(observations, datetime.now(UTC)).rejects
        observations = observations.join(
            refused, ["source", "position", "raw"], "anti", maintain_order="left"
        )
        rejects = pl.concat([rejects, refused]).sort("source", "position")

    count = counted(sum(len(batch.messages) for batch in batches), "message")
    series = counted(observations["series"].drop_nulls().n_unique(), "series", "series")
    lines = [*(f"Read with {reading}" for reading in decoder.readings), *notes]
    if deletions := observations["series"].null_count():
        lines.append(f"{counted(deletions, 'message')} would take an event back")
    if observations.height > deletions:
        shown = (
            observations.drop_nulls("series")
            .head(records)
            .select("series", "time", "value", *config.input.regressor, "position")
        )
        worded = with_iso_times(shown).cast({"time": pl.String})
        lines += table(shown.columns, worded.rows(), text=2, widest=_WIDEST_NAME)
    yield section(f"The first {count}: {series}, {rejects.height:,} rejected", lines)
    if rejects.height:
        rows = rejects.head(records).select("source", "position", "reason").rows()
        yield section("Rejected", (f"{source}:{at}: {reason}" for source, at, reason in rows))
    if calendar is not None and (names := set(observations["series"].drop_nulls())):
        yield section("Size", _size(config, calendar, names))
    if observations.is_empty() and (rejects.height or not filtered):
        raise InputError("none of the first messages could be used; see the reasons above")
