"""When each recent period was last reported, so that an older snapshot cannot replace its value."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.observations import Observations
from stream_fc.state.entries import Kind, decoding, seal


class SnapshotDates:
    """For each series, the instant of the latest report of each of its last `revise` periods."""

    def __init__(self, revise: int, saved: bool) -> None:
        self._revise, self._tracks_changes = revise, saved
        self._dates: dict[str, dict[int, int]] = {}
        self._changed: set[str] = set()

    def admit(self, rows: Observations, instants: pl.Series) -> NDArray[np.bool_]:
        """Which rows are not older than one of their period that came before them."""
        names, admitted = rows.series.cast(pl.String).to_list(), np.ones(len(rows), bool)
        reports = zip(names, rows.positions.tolist(), instants.to_list(), strict=True)
        for index, (name, position, instant) in enumerate(reports):
            dates = self._dates.setdefault(name, {})
            if instant < dates.get(position, instant):
                admitted[index] = False
            else:
                dates[position] = instant
        self._touch(names)
        return admitted

    def trim(self, names: Iterable[str]) -> None:
        """Call it once a report has been run: older periods are then refused as too late."""
        for name in names:
            if len(dates := self._dates.get(name, {})) > self._revise + 1:
                self._dates[name] = dict(sorted(dates.items())[-self._revise - 1 :])
                self._touch([name])

    def forget(self, name: str) -> None:
        if self._dates.pop(name, None) is not None:
            self._touch([name])

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        changed, self._changed = sorted(self._changed), set()
        for name in changed:
            key, dates = Kind.SNAPSHOT_DATES.value + name.encode(), self._dates.get(name)
            yield seal(key, msgspec.msgpack.encode(dates)) if dates else (key, None)

    def load(self, payloads: Mapping[str, bytes]) -> None:
        for name, payload in payloads.items():
            with decoding(f"the report dates of {name!r}"):
                self._dates[name] = msgspec.msgpack.decode(payload, type=dict[int, int])

    def _touch(self, names: Iterable[str]) -> None:
        if self._tracks_changes:
            self._changed.update(names)
