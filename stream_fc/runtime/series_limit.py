"""Keeps a worker's series within its memory, so that a flood of new keys harms no other series."""

import math
import time
from collections.abc import Callable, Iterable
from functools import cache
from zlib import crc32

import numpy as np

from stream_fc.engine.engine import Engine
from stream_fc.options import LIVE_REVISE
from stream_fc.util.memory import MemoryLimit, tightest_limit
from stream_fc.util.text import size_in_words

CURE = "give the daemon more memory or a smaller model, or set state.max_series"
# Beside the series, memory holds a batch, its records, the outbox and the page. With the default
# batch they took under 0.7 GB of address space, under a flood of new keys.
_WORKING_BYTES, _WORKING_SHARE = 1 << 30, 0.1
# Past this share of the limit, one-off series are forgotten once they can no longer be revised.
_CROWDED = 0.8
# A one-off series that has missed this many periods gives way to a key that has recurred.
_GIVES_WAY_AFTER = 2
_REMEMBERED_KEYS = 1 << 20
# Looking for one-off series costs a pass over all, so it gets at most this share of the time.
_DUTY = 0.05


@cache
def _limit_at_start() -> MemoryLimit | None:
    """Asked once, as memory that a reload frees is reused but may still count as taken."""
    return tightest_limit()


def _working_memory(limit: MemoryLimit) -> float:
    return min(limit.free / 2, _WORKING_BYTES + _WORKING_SHARE * limit.free)


class SeriesLimit:
    """One for all of a worker's partitions. Saved series are always restored, whatever it says.

    `most` is `state.max_series`, which takes the place of the limit that memory sets.
    """

    def __init__(self, most: int | None, engines: Callable[[], Iterable[Engine]]) -> None:
        self._most, self._engines = most, engines
        self._memory = _limit_at_start() if most is None else None
        self._bytes = math.inf
        if self._memory is not None:
            self._bytes = self._memory.free - _working_memory(self._memory)
        # For refused keys, by hash: the rest of the hash, and the period. A newer key overwrites.
        self._refused = np.zeros((_REMEMBERED_KEYS, 2), np.int64)

    def capacity(self, engine: Engine) -> int:
        """How many series like this engine's the worker has room for."""
        fitting = self._bytes / engine.occupancy.usual_size if self._most is None else self._most
        return int(min(fitting, engine.most_series * max(len(list(self._engines())), 1)))

    def in_words(self, engine: Engine) -> str:
        size = f"{self.capacity(engine):,} series of {size_in_words(engine.occupancy.usual_size)}"
        if self._memory is None:
            return size + " (state.max_series)" * (self._most is not None)
        return f"{size}, within {self._memory.name} of {size_in_words(self._memory.size)}"

    def fitting(self, engine: Engine, names: list[str]) -> list[str]:
        """Those of these new series that there is room for, the first ones first."""
        if self._most is not None:
            names = names[: max(self._most - self._series(), 0)]
        room = self._bytes - sum(each.occupancy.allocated for each in self._engines())
        if names and self._memory is not None and (now := tightest_limit()) is not None:
            # Threads reserve address space as they start, by the number of cores.
            room = min(room, now.free - _working_memory(self._memory) / 2)
        return engine.occupancy.fitting(names, room)

    def recurring(self, names: list[str], periods: list[int]) -> list[str]:
        """Remember these refused keys, and return those that were refused in another period."""
        hashes = np.array([crc32(name.encode()) + 1 for name in names], np.int64)
        slots = hashes % _REMEMBERED_KEYS
        known = self._refused[slots, 0] == hashes
        again = known & (self._refused[slots, 1] != periods)
        self._refused[slots[~known]] = np.column_stack([hashes, periods])[~known]
        return [names[at] for at in np.flatnonzero(again).tolist()]

    def is_crowded(self, engine: Engine) -> bool:
        return self._series() >= _CROWDED * self.capacity(engine)

    def _series(self) -> int:
        return sum(map(len, self._engines()))


class OneOffs:
    """Chooses the series of one partition that give their room back."""

    def __init__(self, limit: SeriesLimit) -> None:
        self._limit = limit
        self._clearing = False
        self._next_look = 0.0

    def overdue(self, engine: Engine) -> list[str]:
        """Once the worker has been crowded, they go as they come due, until none is left."""
        if time.monotonic() < self._next_look:
            return []
        self._clearing |= self._limit.is_crowded(engine)
        if not self._clearing:
            return []
        began = time.thread_time()
        ages = engine.occupancy.one_offs()
        self._next_look = time.monotonic() + (time.thread_time() - began) / _DUTY
        self._clearing = bool(ages)
        return [name for name, age in ages.items() if age >= LIVE_REVISE]

    def giving_way(self, engine: Engine, count: int, busy: set[str]) -> list[str]:
        """Up to `count` of the longest silent, but none that is `busy` with the current batch."""
        ages = engine.occupancy.one_offs()
        silent = [name for name, age in ages.items() if age >= _GIVES_WAY_AFTER]
        silent = [name for name in silent if name not in busy]
        return sorted(silent, key=ages.__getitem__, reverse=True)[:count]
