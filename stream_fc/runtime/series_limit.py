"""Keeps a worker's series within its memory, so that a flood of new keys harms no other series."""

import math
from collections.abc import Callable, Iterable
from functools import cache

from stream_fc.engine.engine import Engine
from stream_fc.runtime.rejected_keys import RejectedKeys
from stream_fc.util.memory import MemoryLimit, tightest_limit
from stream_fc.util.text import size_in_words

ADVICE = "give the daemon more memory or a smaller model, or set state.max_series"
# Besides the series, memory holds a batch, its records, the outbox and the page. With the default
# batch they took under 0.7 GB of address space, under a flood of new keys.
_WORKING_BYTES, _WORKING_SHARE = 1 << 30, 0.1


@cache
def _limit_at_start() -> MemoryLimit | None:
    """Read once, because memory that a reload frees is reused but may still count as taken."""
    return tightest_limit()


def _working_memory(limit: MemoryLimit) -> float:
    return min(limit.free / 2, _WORKING_BYTES + _WORKING_SHARE * limit.free)


class SeriesLimit:
    """The limit is shared by all of a worker's partitions. Saved series are always restored.

    If `max_series` is given, it replaces the limit that memory sets.
    """

    def __init__(self, max_series: int | None, engines: Callable[[], Iterable[Engine]]) -> None:
        self._max_series, self._engines = max_series, engines
        self._memory = _limit_at_start() if max_series is None else None
        self.rejected_keys = RejectedKeys()
        self._bytes = math.inf
        if self._memory is not None:
            self._bytes = self._memory.free - _working_memory(self._memory)

    def capacity(self, engine: Engine) -> int:
        """How many series like this engine's the worker has room for."""
        fitting = (
            self._bytes / engine.occupancy.usual_size
            if self._max_series is None
            else self._max_series
        )
        return int(min(fitting, engine.most_series * max(len(list(self._engines())), 1)))

    def in_words(self, engine: Engine) -> str:
        size = f"{self.capacity(engine):,} series of {size_in_words(engine.occupancy.usual_size)}"
        if self._memory is None:
            return size + " (state.max_series)" * (self._max_series is not None)
        return f"{size}, within {self._memory.name} of {size_in_words(self._memory.size)}"

    def fitting(self, engine: Engine, names: list[str]) -> list[str]:
        """The new series that there is room for. Earlier names have priority."""
        if self._max_series is not None:
            names = names[: max(self._max_series - self.series_count(), 0)]
        room = self._bytes - sum(each.occupancy.allocated for each in self._engines())
        if names and self._memory is not None and (now := tightest_limit()) is not None:
            # Threads reserve address space as they start, by the number of cores.
            room = min(room, now.free - _working_memory(self._memory) / 2)
        return engine.occupancy.fitting(names, room)

    def series_count(self) -> int:
        return sum(map(len, self._engines()))
