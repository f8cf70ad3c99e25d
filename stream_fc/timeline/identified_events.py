"""The events that have an id, kept so that a repeat, an update or a deletion finds them."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from stream_fc.limits import MAX_EVENT_IDS


class IdRefusal(Enum):
    TOO_MANY = f"it would pass the limit of {MAX_EVENT_IDS:,} ids of events; lower revise"
    UNKNOWN = "it deletes an event that was never counted, or whose period is settled (see revise)"


class Event(NamedTuple):
    """`serial` gives the order of arrival. `values` are the value and then the regressors."""

    series: str
    period: int
    serial: int
    instant: float
    values: tuple[float, ...]


class IdentifiedEvents:
    """Events by id, and by period and series in order of arrival.

    Attributes:
        changed: The series and id of each event that has come or gone since the last checkpoint.
    """

    def __init__(self) -> None:
        self.by_id: dict[bytes, Event] = {}
        self.changed: set[tuple[str, bytes]] = set()
        self.next_serial = 0
        self._by_period: dict[int, dict[str, dict[bytes, Event]]] = {}

    def add(self, identity: bytes, event: Event) -> None:
        self.by_id[identity] = event
        self._by_period.setdefault(event.period, {}).setdefault(event.series, {})[identity] = event
        self.next_serial = event.serial + 1
        self.changed.add((event.series, identity))

    def remove(self, identity: bytes) -> None:
        event = self.by_id.pop(identity)
        del self._by_period[event.period][event.series][identity]
        self.changed.add((event.series, identity))

    def newest_first(self, series: str, period: int) -> Iterator[Event]:
        return reversed(self._by_period[period][series].values())

    def expire(self, through: int) -> None:
        """Drop the events of periods that can no longer change."""
        for period in [each for each in self._by_period if each <= through]:
            for series, events in self._by_period.pop(period).items():
                self._drop(series, events)

    def forget(self, series: str) -> None:
        for by_series in self._by_period.values():
            self._drop(series, by_series.pop(series, {}))

    def _drop(self, series: str, events: dict[bytes, Event]) -> None:
        for identity in events:
            del self.by_id[identity]
            self.changed.add((series, identity))
