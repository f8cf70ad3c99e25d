"""Saves what has changed in an engine, and loads it again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.event_ids import id_changes, load_ids
from stream_fc.engine.feed_entries import FeedEntries
from stream_fc.engine.migration import migrate, require_same_timeline
from stream_fc.engine.reports import Reports
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.engine.series_index import REFUSED, SeriesIndex
from stream_fc.engine.state_codec import (
    Convert,
    check_snapshots,
    has_snapshot_entries,
    pack,
    unpack,
    unpack_old_snapshots,
    unpack_snapshot,
)
from stream_fc.engine.upgrade import RowUpgrade, saved_widths
from stream_fc.errors import InputError
from stream_fc.options import Settings
from stream_fc.state.entries import (
    CHECKSUM_BYTES,
    ENGINE_KEYS,
    Kind,
    check_seals,
    damaged,
    decoding,
    in_pages,
    seal,
    unseal,
)
from stream_fc.state.header import HEADER_KEY, VERSION, Header
from stream_fc.state.sparse import DOUBLE
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.tally import TALLY_WIDTH

T = TypeVar("T")
Payloads = Mapping[bytes, dict[str, bytes]]


class Watermark(msgspec.Struct):
    closed: int | None
    latest: int | None
    unconfirmed: int | None = msgspec.field(name="stray")
    offset: int
    lost: list[tuple[int, int | None]]


class Checkpointer:
    def __init__(
        self,
        resolved: ResolvedSettings,
        series_index: SeriesIndex,
        aggregator: Aggregator | None,
        tracker: AlertTracker,
        feed: FeedEntries,
        reports: Reports | None,
    ) -> None:
        self._reports = reports
        self._resolved, self._series_index = resolved, series_index
        self._aggregator, self._tracker, self._feed = aggregator, tracker, feed
        self._deleted: set[bytes] = set()
        # The engine's own entries as last saved.
        self._saved: dict[bytes, bytes] = {}
        self._header_is_saved = False

    def forget(self, name: str) -> None:
        if self._resolved.saved:
            self._deleted.add(Kind.SERIES.value + name.encode())
            if has_snapshot_entries(self._series_index.find(name)[0]):
                self._deleted.add(Kind.SNAPSHOT.value + name.encode())
        self._series_index.remove(name)
        if self._aggregator is not None:
            self._aggregator.forget(name)
        if self._reports is not None:
            self._reports.forget(name)

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        deleted, self._deleted = self._deleted, set()
        for key, value in self._own_entries():
            if self._saved.get(key) != value:
                self._saved[key] = value
                yield key, value
        for group in self._series_index.groups:
            for key, value in pack(group):
                deleted.discard(key)
                yield key, value
        yield from ((key, None) for key in sorted(deleted))
        for name in _drain(self._tracker.changed):
            key = Kind.FIRING.value + name.encode()
            alerts = [
                replace(alert, input_row=0) for alert in self._tracker.firing.get(name, {}).values()
            ]
            yield seal(key, msgspec.json.encode(alerts)) if alerts else (key, None)
        if self._reports is not None:
            yield from self._reports.changes()
        if (aggregator := self._aggregator) is not None:
            for name in _drain(aggregator.changed):
                key = Kind.EVENTS.value + name.encode()
                if name in aggregator.series:
                    yield seal(key, np.array(aggregator.numbers(name), DOUBLE).tobytes())
                else:
                    yield key, None
            yield from id_changes(aggregator)

    def restore(self, entries: Iterable[tuple[bytes, bytes]]) -> tuple[list[str], list[Alert]]:
        """Returns notes on what a changed configuration did, and the alerts that it causes."""
        remaining, early = iter(entries), []
        for key, value in remaining:
            early.append((key, value))
            if key == HEADER_KEY:
                break
        else:
            if early:
                raise damaged("it has no header")
            return [], []
        # Read first, since a newer format, whose entries may be sealed another way, is not damage.
        header = Header.read(value)
        settings, calendar = header.setup()
        before = ResolvedSettings(settings, calendar, header.holidays, header.revise, False, True)
        require_same_timeline(before, self._resolved)
        unchanged = _result_settings(header) == _result_settings(self._header())
        upgraded = header.version < VERSION
        converters: list[Convert]
        if upgraded:
            series_index = before.series_index(saved_widths(header))
            converters = list(map(RowUpgrade, series_index.groups, header.layouts))
        else:
            series_index = self._series_index if unchanged else before.series_index()
            converters = [lambda _, rows: rows] * len(series_index.groups)
            if header.layouts != _layouts(series_index):
                raise damaged("its rows are not laid out as its own settings say")
        payloads = self._load(chain(early, remaining), series_index, converters, upgraded)
        self._load_events(payloads, before)
        self._load_firing(payloads[Kind.FIRING])
        self._feed.load(self._saved)
        lost = self._load_reports(payloads, before)
        if unchanged and not upgraded:
            return [], []
        self._deleted.update(
            Kind.SNAPSHOT.value + name.encode() for name in payloads[Kind.SNAPSHOT]
        )
        notes, alerts = migrate(series_index, self._series_index, self._tracker, upgraded)
        notes += lost
        if upgraded:
            notes.insert(0, f"the saved state was converted to format version {VERSION}")
        return notes or ["the configuration changed, and all the saved state still applies"], alerts

    def _load(
        self,
        entries: Iterator[tuple[bytes, bytes]],
        series_index: SeriesIndex,
        converters: Sequence[Convert],
        upgraded: bool,
    ) -> Payloads:
        """Put the series in the index as they come, and return the other entries by kind."""
        payloads: Payloads = defaultdict(dict)
        series = Kind.SERIES.value
        for page in in_pages(entries):
            check_seals(list(page), list(page.values()))
            others = {key: page.pop(key) for key in [key for key in page if key[:1] != series]}
            _load_series(series_index, _names(page), list(page.values()), converters)
            for key, value in others.items():
                if key in ENGINE_KEYS:
                    self._saved[key] = value
                    continue
                name, payload = _names([key])[0], value[:-CHECKSUM_BYTES]
                if key[:1] == Kind.SNAPSHOT and not upgraded:
                    _places(series_index, [name])
                    payload = unpack_snapshot(*series_index.find(name), payload)
                payloads[key[:1]][name] = payload
        if unknown_kinds := payloads.keys() - (set(Kind) - set(ENGINE_KEYS)):
            raise damaged(f"it has entries of the unknown kind {min(unknown_kinds)!r}")
        for name in chain(payloads[Kind.SNAPSHOT], payloads[Kind.FIRING], payloads[Kind.NOWCAST]):
            if not series_index.has_begun(name):
                raise damaged(f"the series {name!r} is not whole")
        for group, convert in zip(series_index.groups, converters, strict=True):
            if upgraded:
                unpack_old_snapshots(group, payloads[Kind.SNAPSHOT], convert)
            else:
                check_snapshots(group, payloads[Kind.SNAPSHOT])
        return payloads

    def _own_entries(self) -> Iterator[tuple[bytes, bytes]]:
        if not self._header_is_saved:
            self._header_is_saved = True
            yield self._header().entry()
        if (events := self._aggregator) is not None:
            watermark = Watermark(
                events.closed, events.latest, events.unconfirmed, events.offset, events.lost
            )
            yield seal(Kind.WATERMARK.value, msgspec.json.encode(watermark))
        yield from self._feed.entries(self._saved)
        if self._reports is not None:
            yield self._reports.entry()

    def _header(self) -> Header:
        resolved = self._resolved
        return Header(
            VERSION,
            resolved.settings.model_dump(mode="json", include=set(Settings.model_fields)),
            str(resolved.calendar.every),
            resolved.calendar.timezone,
            resolved.calendar.week,
            list(resolved.holidays),
            resolved.revise,
            _layouts(self._series_index),
        )

    def _load_events(self, payloads: Payloads, before: ResolvedSettings) -> None:
        if (aggregator := self._aggregator) is None:
            return
        furthest = before.calendar.furthest_position // before.calendar.step + 2
        if (value := self._saved.get(Kind.WATERMARK)) is None:
            raise damaged("it has no watermark")
        saved = _decoded(unseal(Kind.WATERMARK, value), Watermark)
        if max(abs(saved.closed or 0), abs(saved.latest or 0)) > furthest or not (
            0 <= saved.offset < before.calendar.step
        ):
            raise damaged("its watermark is out of range")
        aggregator.closed, aggregator.latest = saved.closed, saved.latest
        aggregator.unconfirmed, aggregator.offset, aggregator.lost = (
            saved.unconfirmed,
            saved.offset,
            saved.lost,
        )
        had, wanted = before.context.regressors, self._resolved.context.regressors
        columns = [0, *(1 + had.index(name) if name in had else None for name in wanted)]
        width = 1 + TALLY_WIDTH * (1 + len(had))
        for name, payload in payloads[Kind.EVENTS].items():
            if not payload or len(payload) % (width * DOUBLE.itemsize):
                raise damaged(f"the events of {name!r} are not whole")
            rows = np.frombuffer(payload, DOUBLE).reshape(-1, width)
            if not (np.abs(rows[:, 0]) <= furthest).all():
                raise damaged(f"the events of {name!r} are out of range")
            aggregator.load(name, rows.tolist(), columns)
        load_ids(aggregator, payloads[Kind.EVENT_ID], columns, 1 + len(had))
        if had != wanted:
            aggregator.changed.update(aggregator.series)
        self._series_index.register(aggregator.series)

    def _load_reports(self, payloads: Payloads, before: ResolvedSettings) -> list[str]:
        """Returns a note if what was learnt of the delays no longer applies."""
        if self._reports is not None:
            self._reports.load(self._saved.get(Kind.REPORT_DATES), payloads[Kind.HELD])
        elif payloads[Kind.HELD]:
            raise InputError(
                "the saved state holds a report that is yet to be run, and was left untouched; "
                "run once more with reported or nowcast set"
            )
        dated = payloads[Kind.SNAPSHOT_DATES]
        if self._reports is not None and self._reports.snapshots is not None:
            self._reports.snapshots.load(dated)
        else:
            self._deleted.update(Kind.SNAPSHOT_DATES.value + name.encode() for name in dated)
        table = self._reports.nowcasts if self._reports else None
        if table and before.nowcaster and before.nowcaster.shape == table.nowcaster.shape:
            table.load(payloads[Kind.NOWCAST])
            return []
        self._deleted.update(Kind.NOWCAST.value + name.encode() for name in payloads[Kind.NOWCAST])
        return ["the reporting delays learnt so far are dropped"] * bool(payloads[Kind.NOWCAST])

    def _load_firing(self, payloads: Mapping[str, bytes]) -> None:
        furthest = 2 * self._resolved.calendar.furthest_position
        for name, payload in payloads.items():
            alerts = _decoded(payload, list[Alert])
            if any(
                max(abs(each.started), abs(each.time), each.input_row) > furthest for each in alerts
            ):
                raise damaged(f"the alerts of {name!r} are out of range")
            self._tracker.firing[name] = {alert.id: alert for alert in alerts}


def _names(keys: Iterable[bytes]) -> list[str]:
    try:
        return [key[1:].decode() for key in keys]
    except UnicodeDecodeError as error:
        raise damaged(f"the name {error.object[:60]!r} is not text") from None


def _places(series_index: SeriesIndex, names: Sequence[str]) -> NDArray[np.int64]:
    places = series_index.register(names)
    if (places == REFUSED).any():
        raise damaged("it has more series, or longer names, than the limits allow")
    return places


def _load_series(
    series_index: SeriesIndex,
    names: Sequence[str],
    sealed: Sequence[bytes],
    converters: Sequence[Convert],
) -> None:
    slots, numbers = np.divmod(_places(series_index, names), len(series_index.groups))
    for number, group in enumerate(series_index.groups):
        own = numbers == number
        unpack(group, slots[own], list(compress(sealed, own.tolist())), converters[number])


def _layouts(series_index: SeriesIndex) -> list[dict[str, int]]:
    return [
        {name: part.stop - part.start for name, part in group.pipeline_spec.parts.items()}
        for group in series_index.groups
    ]


def _result_settings(header: Header) -> object:
    """A header, without the settings that only say how input is read or what is written."""
    settings = header.setup()[0]
    rows = settings.input.model_dump(include={"regressor", "gaps"})
    forecast = settings.forecast.model_dump(exclude={"forecasts", "holidays"})
    saved = header.holidays, header.revise, header.layouts
    return rows, forecast, settings.alerts, settings.series, saved


def _decoded(payload: bytes, kind: type[T]) -> T:
    with decoding():
        return msgspec.json.decode(payload, type=kind)


def _drain(names: set[str] | None) -> list[str]:
    drained = sorted(names or ())
    if names:
        names.clear()
    return drained
