"""Divides a chunk's series among threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

_MIN_COSTLY_PERIODS = 512
_MIN_CHEAP_PERIODS = 30_000
_COSTLY_SHARDS = 32
# Cheap series are assigned in runs of adjacent slots, to avoid false sharing between threads.
_SHORTEST_RUN, _LONGEST_RUN, _RUNS = 32, 256, 16


@dataclass(frozen=True)
class Shard:
    """The series whose slots have these `bits` under the `mask`."""

    bits: int = 0
    mask: int = 0


def thread_count() -> int:
    given = os.environ.get("STREAM_FC_THREADS", "")
    if given.isdecimal():
        return max(1, int(given))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_shards(
    work: Callable[[Iterable[Shard]], T], periods: int, series: int, *, costly: bool
) -> list[T]:
    """Each thread does the `work` once, taking shards until none is left.

    Costly series, which refit, vary in cost, so they are split finely.
    """
    fewest = _MIN_COSTLY_PERIODS if costly else _MIN_CHEAP_PERIODS
    if periods < fewest or (threads := thread_count()) == 1:
        return [work([Shard()])]
    count, run = _COSTLY_SHARDS, 1
    if not costly:
        count = min(_power_of_two(threads), 8)
        run = min(_power_of_two(max(series // (count * _RUNS), _SHORTEST_RUN)), _LONGEST_RUN)
    shards = iter([Shard(n * run, (count - 1) * run) for n in range(count)])
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, [shards] * min(threads, count)))


def _power_of_two(number: int) -> int:
    return 1 << number.bit_length() - 1
