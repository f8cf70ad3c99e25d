"""Saves what has changed in an engine, and loads it again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import msgspec
import numpy as np

from stream_fc.engine.alerts import Alert, AlertBook
from stream_fc.engine.migration import migrate, require_same_timeline
from stream_fc.engine.packing import DOUBLE, leaps, pack, unpack
from stream_fc.engine.plan import Plan
from stream_fc.engine.roster import REFUSED, Roster
from stream_fc.errors import InputError
from stream_fc.options import Settings
from stream_fc.state.entries import Kind, damaged, seal, unseal
from stream_fc.state.header import HEADER_KEY, VERSION, Header
from stream_fc.timeline.aggregation import TALLY_WIDTH, Aggregator

T = TypeVar("T")
Payloads = Mapping[bytes, dict[str, bytes]]


class Watermark(msgspec.Struct):
    closed: int | None
    latest: int | None
    stray: int | None
    offset: int
    lost: list[tuple[int, int | None]]


class Checkpointer:
    def __init__(
        self, plan: Plan, roster: Roster, aggregator: Aggregator | None, book: AlertBook
    ) -> None:
        self._plan, self._roster, self._aggregator, self._book = plan, roster, aggregator, book
        self._deleted: set[bytes] = set()
        # The engine's own entries as last saved.
        self._saved: dict[bytes, bytes] = {}
        self._header_is_saved = False

    def forget(self, name: str) -> None:
        if self._plan.saved:
            self._deleted.add(Kind.SERIES.value + name.encode())
            if leaps(self._roster.find(name)[0]):
                self._deleted.add(Kind.ANCHOR.value + name.encode())
        self._roster.remove(name)
        if self._aggregator is not None:
            self._aggregator.forget(name)

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        deleted, self._deleted = self._deleted, set()
        for key, value in self._own_entries():
            if self._saved.get(key) != value:
                self._saved[key] = value
                yield key, value
        for group in self._roster.groups:
            for key, value in pack(group):
                deleted.discard(key)
                yield key, value
        yield from ((key, None) for key in sorted(deleted))
        for name in _drain(self._book.changed):
            key = Kind.FIRING.value + name.encode()
            alerts = [replace(alert, cause=0) for alert in self._book.firing.get(name, {}).values()]
            yield seal(key, msgspec.json.encode(alerts)) if alerts else (key, None)
        if (aggregator := self._aggregator) is not None:
            for name in _drain(aggregator.changed):
                key = Kind.EVENTS.value + name.encode()
                if name in aggregator.series:
                    yield seal(key, np.array(aggregator.numbers(name), DOUBLE).tobytes())
                else:
                    yield key, None

    def restore(self, entries: Iterable[tuple[bytes, bytes]]) -> tuple[list[str], list[Alert]]:
        """Returns notes on what a changed configuration did, and the alerts that it causes."""
        payloads = self._sort(entries)
        if not payloads and not self._saved:
            return [], []
        if HEADER_KEY not in self._saved:
            raise damaged("it has no header")
        header = Header.read(self._saved[HEADER_KEY])
        settings, calendar = header.setup()
        before = Plan(settings, calendar, header.holidays, header.revise, False, True)
        require_same_timeline(before, self._plan)
        self._load_events(payloads, before)
        self._load_firing(payloads[Kind.FIRING])
        if _essence(header) == _essence(self._header()):
            _load_series(self._roster, payloads)
            return [], []
        old = before.roster()
        if header.layouts != _layouts(old):
            raise damaged("its rows are not laid out as its own settings say")
        _load_series(old, payloads)
        self._deleted.update(Kind.ANCHOR.value + name.encode() for name in payloads[Kind.ANCHOR])
        return migrate(old, self._roster, self._book)

    def _sort(self, entries: Iterable[tuple[bytes, bytes]]) -> Payloads:
        payloads: Payloads = defaultdict(dict)
        fault: InputError | None = None
        for key, value in entries:
            if len(key) == 1 and key in (HEADER_KEY, Kind.WATERMARK):
                self._saved[key] = value
                continue
            try:
                payloads[key[:1]][key[1:].decode()] = unseal(key, value)
            except InputError as error:
                fault = error
            except UnicodeError:
                fault = damaged(f"the key {key[:60]!r} is not text")
        # A newer format, whose entries may be sealed in another way, is not damage.
        if HEADER_KEY in self._saved:
            Header.read(self._saved[HEADER_KEY])
        if fault is not None:
            raise fault
        if strange := payloads.keys() - {Kind.SERIES, Kind.ANCHOR, Kind.EVENTS, Kind.FIRING}:
            raise damaged(f"it has entries of the unknown kind {min(strange)!r}")
        return payloads

    def _own_entries(self) -> Iterator[tuple[bytes, bytes]]:
        if not self._header_is_saved:
            self._header_is_saved = True
            yield self._header().entry()
        if (events := self._aggregator) is not None:
            watermark = Watermark(
                events.closed, events.latest, events.stray, events.offset, events.lost
            )
            yield seal(Kind.WATERMARK.value, msgspec.json.encode(watermark))

    def _header(self) -> Header:
        plan = self._plan
        return Header(
            VERSION,
            plan.settings.model_dump(mode="json", include=set(Settings.model_fields)),
            str(plan.calendar.every),
            plan.calendar.timezone,
            plan.calendar.week,
            list(plan.holidays),
            plan.revise,
            _layouts(self._roster),
        )

    def _load_events(self, payloads: Payloads, before: Plan) -> None:
        if (aggregator := self._aggregator) is None:
            return
        furthest = before.calendar.furthest_position // before.calendar.step + 2
        if (value := self._saved.get(Kind.WATERMARK)) is None:
            raise damaged("it has no watermark")
        mark = _decoded(unseal(Kind.WATERMARK, value), Watermark)
        if max(abs(mark.closed or 0), abs(mark.latest or 0)) > furthest or not (
            0 <= mark.offset < before.calendar.step
        ):
            raise damaged("its watermark is out of range")
        aggregator.closed, aggregator.latest = mark.closed, mark.latest
        aggregator.stray, aggregator.offset, aggregator.lost = mark.stray, mark.offset, mark.lost
        had, wanted = before.context.regressors, self._plan.context.regressors
        columns = [0, *(1 + had.index(name) if name in had else None for name in wanted)]
        width = 1 + TALLY_WIDTH * (1 + len(had))
        for name, payload in payloads[Kind.EVENTS].items():
            if not payload or len(payload) % (width * DOUBLE.itemsize):
                raise damaged(f"the events of {name!r} are not whole")
            rows = np.frombuffer(payload, DOUBLE).reshape(-1, width)
            if not (np.abs(rows[:, 0]) <= furthest).all():
                raise damaged(f"the events of {name!r} are out of range")
            aggregator.load(name, rows.tolist(), columns)
        if had != wanted:
            aggregator.changed.update(aggregator.series)
        self._roster.enrol(aggregator.series)

    def _load_firing(self, payloads: Mapping[str, bytes]) -> None:
        furthest = 2 * self._plan.calendar.furthest_position
        for name, payload in payloads.items():
            alerts = _decoded(payload, list[Alert])
            if any(
                max(abs(each.started), abs(each.time), each.cause) > furthest for each in alerts
            ):
                raise damaged(f"the alerts of {name!r} are out of range")
            self._book.firing[name] = {alert.id: alert for alert in alerts}


def _load_series(roster: Roster, payloads: Payloads) -> None:
    series = payloads[Kind.SERIES]
    places = roster.enrol(series)
    if (places == REFUSED).any():
        raise damaged("it has more series, or longer names, than the limits allow")
    if lost := (payloads[Kind.ANCHOR].keys() | payloads[Kind.FIRING].keys()) - series.keys():
        raise damaged(f"the series {min(lost)!r} is not whole")
    slots, numbers = np.divmod(places, len(roster.groups))
    values = list(series.values())
    for number, group in enumerate(roster.groups):
        own = np.flatnonzero(numbers == number)
        unpack(group, slots[own], [values[index] for index in own.tolist()], payloads[Kind.ANCHOR])


def _layouts(roster: Roster) -> list[dict[str, int]]:
    return [
        {name: part.stop - part.start for name, part in group.recipe.parts.items()}
        for group in roster.groups
    ]


def _essence(header: Header) -> object:
    """A header, without the settings that only say how input is read or what is written."""
    settings = header.setup()[0]
    rows = settings.input.model_dump(include={"regressor", "gaps"})
    forecast = settings.forecast.model_dump(exclude={"forecasts", "holidays"})
    saved = header.holidays, header.revise, header.layouts
    return rows, forecast, settings.alerts, settings.series, saved


def _decoded(payload: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise damaged(str(error)) from None


def _drain(names: set[str] | None) -> list[str]:
    drained = sorted(names or ())
    if names:
        names.clear()
    return drained
