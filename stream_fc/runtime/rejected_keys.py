"""Remembers keys that were rejected for lack of room, to tell real series from one-off keys."""

from zlib import crc32

import numpy as np

_SLOTS = 1 << 20


class RejectedKeys:
    """A hash table of fixed size, in which a newer key overwrites an older one."""

    def __init__(self) -> None:
        # Each slot holds a key's hash and the period in which it was first rejected.
        self._table = np.zeros((_SLOTS, 2), np.int64)

    def recurring(self, names: list[str], periods: list[int]) -> list[str]:
        """Remember these keys, and return those that were also rejected in another period."""
        hashes = np.array([crc32(name.encode()) + 1 for name in names], np.int64)
        slots = hashes % _SLOTS
        known = self._table[slots, 0] == hashes
        again = known & (self._table[slots, 1] != periods)
        self._table[slots[~known]] = np.column_stack([hashes, periods])[~known]
        return [names[at] for at in np.flatnonzero(again).tolist()]
