"""The periods of a report, which wait until all of it has come."""

from collections.abc import Iterator, Mapping, Sequence

import msgspec
import numpy as np
import polars as pl

from stream_fc.engine.observations import Observations
from stream_fc.records import REJECTS
from stream_fc.state.entries import Kind, damaged, decoding, seal
from stream_fc.timeline.calendar import Calendar

# What a reject says of its row, should the period turn out to be too late.
_ORIGIN = {name: REJECTS[name] for name in ("source", "position", "raw")}
_PERIOD = ["series", "time"]


class _Period(msgspec.Struct, array_like=True):
    time: int
    numbers: dict[str, float]
    source: str | None
    position: int | None
    raw: str | None


class HeldReport:
    """Times are held as positions. Of several values for one period, the last counts.

    Attributes:
        taken: How many rows have been added since the last release.
    """

    def __init__(self, calendar: Calendar, regressors: Sequence[str], saved: bool) -> None:
        self._calendar, self._regressors = calendar, regressors
        self._numbers = ["value", *regressors]
        self._schema = pl.Schema(
            {"series": pl.String, "time": pl.Int64}
            | dict.fromkeys(self._numbers, pl.Float64)
            | _ORIGIN
        )
        self._parts: list[pl.DataFrame] = []
        self.taken = 0
        self._tracks_changes = saved
        self._changed: set[str] = set()
        self._saved: set[str] = set()

    def add(self, rows: Observations, observations: pl.DataFrame | None) -> None:
        if not len(rows):
            return
        given = {} if observations is None else {column.name: column for column in observations}
        origin = [
            given[name].gather(rows.input_rows).cast(kind)
            if name in given
            else pl.Series(dtype=kind).clear(len(rows))
            for name, kind in _ORIGIN.items()
        ]
        names = rows.series.cast(pl.String)
        columns = [names, rows.positions, rows.values, *rows.regressors.T, *origin]
        self._parts.append(pl.DataFrame(dict(zip(self._schema, columns, strict=True))))
        self.taken += len(rows)
        if self._tracks_changes:
            self._changed.update(names.unique())

    def release(self) -> tuple[Observations, pl.DataFrame]:
        """The periods in order of arrival, and the table that their `input_rows` point into."""
        table = self._table()
        self._parts, self.taken, self._changed = [], 0, set(self._saved)
        rows = Observations.of(table, table["time"], self._regressors)
        known = [each for each in table if each.name not in _ORIGIN or each.count()]
        known[1] = self._calendar.labels(table["time"])
        return rows, pl.DataFrame(known)

    def forget(self, name: str) -> None:
        self._parts = [part.filter(part["series"] != name) for part in self._parts]
        if self._tracks_changes:
            self._changed.add(name)

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        if not self._changed:
            return
        self._parts = [table := self._table().unique(_PERIOD, keep="last", maintain_order=True)]
        periods: dict[str, list[_Period]] = {name: [] for name in sorted(self._changed)}
        self._changed = set()
        for name, time, *rest in table.filter(table["series"].is_in(list(periods))).iter_rows():
            numbers = dict(zip(self._numbers, rest, strict=False))
            periods[name].append(_Period(time, numbers, *rest[len(numbers) :]))
        for name, own in periods.items():
            key = Kind.HELD.value + name.encode()
            if own:
                self._saved.add(name)
                yield seal(key, msgspec.msgpack.encode(own))
            elif name in self._saved:
                self._saved.remove(name)
                yield key, None

    def load(self, payloads: Mapping[str, bytes]) -> None:
        rows = []
        for name, payload in payloads.items():
            with decoding(f"the latest report of {name!r}"):
                periods = msgspec.msgpack.decode(payload, type=list[_Period])
            for each in periods:
                far = abs(each.time) > self._calendar.furthest_position
                if far or abs(each.position or 0) >= 2**63:
                    raise damaged(f"the latest report of {name!r} is out of range")
                numbers = (each.numbers.get(column, np.nan) for column in self._numbers)
                rows.append((name, each.time, *numbers, each.source, each.position, each.raw))
        self._parts, self.taken = [pl.DataFrame(rows, self._schema, orient="row")], len(rows)
        self._saved = set(payloads)

    def _table(self) -> pl.DataFrame:
        return pl.concat(self._parts) if self._parts else self._schema.to_frame()
