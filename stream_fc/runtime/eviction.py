"""Chooses one-off series to forget when room is short. They have data in one period only."""

from stream_fc.engine.engine import Engine
from stream_fc.options import LIVE_REVISE
from stream_fc.runtime.duty_cycle import DutyCycle
from stream_fc.runtime.series_limit import SeriesLimit

# Past this share of the limit, one-off series are forgotten once they can no longer be revised.
_CROWDED_SHARE = 0.8
# A one-off series that has missed this many periods may be replaced by a key that has recurred.
_REPLACEABLE_AFTER = 2
# Finding one-off series takes a pass over all series, so it gets at most this share of the time.
_TIME_SHARE = 0.05


class Eviction:
    """There is one for each partition."""

    def __init__(self, limit: SeriesLimit) -> None:
        self._limit = limit
        self._active = False
        self._scan = DutyCycle(_TIME_SHARE)

    def overdue(self, engine: Engine) -> list[str]:
        """Once the worker has been crowded, eviction goes on until no one-off series is left."""
        if not self._scan.due:
            return []
        self._active |= self._limit.series_count() >= _CROWDED_SHARE * self._limit.capacity(engine)
        if not self._active:
            return []
        with self._scan.running():
            ages = engine.occupancy.one_offs()
        self._active = bool(ages)
        return [name for name, age in ages.items() if age >= LIVE_REVISE]

    def replaceable(self, engine: Engine, count: int, in_batch: set[str]) -> list[str]:
        """Up to `count` series, the longest silent first, but none from the current batch."""
        ages = engine.occupancy.one_offs()
        silent = [n for n, age in ages.items() if age >= _REPLACEABLE_AFTER and n not in in_batch]
        return sorted(silent, key=ages.__getitem__, reverse=True)[:count]
