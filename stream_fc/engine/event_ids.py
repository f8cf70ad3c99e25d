"""The ids of events: their columns in the observations, and their entries in a checkpoint."""

import math
import struct
import sys
from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.observations import Refusals
from stream_fc.state.entries import ID_DIGITS, Kind, damaged, seal
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.identified_events import Event

# Optional columns of observations. A row that has a removal needs nothing else but its id.
EVENT_ID, REMOVAL = "$id", "$removal"
# An event is removed because it was deleted, or because it no longer passes the filter.
DELETED, FILTERED = "deleted", "filtered"


class EventIds:
    """The ids of a table of observations, if it has any. Rows are given by their places in it.

    Attributes:
        removals: The rows that remove an event.
        filtered: Those of them that already count as filtered, whether they find an event or not.
    """

    def __init__(self, observations: pl.DataFrame) -> None:
        self._digests: list[bytes] | None = None
        self.removals = self.filtered = np.zeros(0, np.int64)
        if EVENT_ID in observations.columns:
            # A long id then costs no more to keep than a short one.
            self._digests = [
                blake2b(text.encode(), digest_size=ID_DIGITS // 2).digest()
                for text in observations[EVENT_ID]
            ]
            self.removals = np.flatnonzero(observations[REMOVAL].is_not_null())
            self.filtered = np.flatnonzero(observations[REMOVAL].eq_missing(FILTERED))
        self._waiting = self.removals

    def of(self, rows: NDArray[np.int64]) -> Sequence[bytes | None]:
        if self._digests is None:
            return [None] * len(rows)
        return [self._digests[row] for row in rows.tolist()]

    def removals_before(self, rest: NDArray[np.int64]) -> list[tuple[Any, ...]]:
        """The removals, not given so far, that precede the `rest` of the events."""
        count = np.searchsorted(self._waiting, rest[0]) if rest.size else self._waiting.size
        due, self._waiting = self._waiting[:count], self._waiting[count:]
        pairs = zip(due.tolist(), self.of(due), strict=True)
        return [(row, identity, None, 0, 0, 0) for row, identity in pairs]

    def without_removals(self, refusals: Refusals) -> Refusals:
        """A removal is not at fault for having no series or time."""
        return _without(refusals, self.removals)

    def without_filtered(self, refusals: Refusals) -> Refusals:
        return _without(refusals, self.filtered)


def _without(refusals: Refusals, rows: NDArray[np.int64]) -> Refusals:
    if not rows.size:
        return refusals
    rest = [(np.setdiff1d(input_rows, rows), reason) for input_rows, reason in refusals]
    return [(input_rows, reason) for input_rows, reason in rest if input_rows.size]


def id_changes(aggregator: Aggregator) -> Iterator[tuple[bytes, bytes | None]]:
    events = aggregator.identified
    changed, events.changed = events.changed, set()
    for series, identity in sorted(changed):
        key = Kind.EVENT_ID.value + (series + identity.hex()).encode()
        event = events.by_id.get(identity)
        if event is None or event.series != series:
            yield key, None
        else:
            numbers = event.period, event.serial, event.instant, *event.values
            yield seal(key, _layout(len(event.values)).pack(*numbers))


def load_ids(
    aggregator: Aggregator, payloads: Mapping[str, bytes], columns: Sequence[int | None], had: int
) -> None:
    """Restore events that were saved with `had` values, taking each column from the one given."""
    layout, found = _layout(had), []
    for name, payload in payloads.items():
        try:
            identity = bytes.fromhex(name[-ID_DIGITS:])
            period, serial, instant, *saved = layout.unpack(payload)
        except (ValueError, struct.error):
            raise damaged(f"the event {name!r} is not whole") from None
        series = sys.intern(name[:-ID_DIGITS])
        if period not in aggregator.series.get(series, ()):
            raise damaged(f"the event {name!r} has no period")
        values = tuple(math.nan if column is None else saved[column] for column in columns)
        found.append((identity, Event(series, period, serial, instant, values)))
    for identity, event in sorted(found, key=lambda each: each[1].serial):
        aggregator.identified.add(identity, event)
    if list(columns) == list(range(had)):
        aggregator.identified.changed.clear()


def _layout(values: int) -> struct.Struct:
    return struct.Struct(f"<2q{1 + values}d")
