"""A series' scored periods, kept in time order in a block of fixed size.

A point is a row of doubles that starts with the slots named here. A full block either forgets its
oldest points, or thins them: the older part is cut into equal spans of time, and each span keeps
its lowest value, its highest value and its most notable point, so that spikes and alarms survive.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, isnan
from cython.cimports.libc.string import memmove
from cython.cimports.stream_fc.native.pointers import doubles, integers
from cython.cimports.stream_fc.native.prefetch import prefetch_line

SLOTS = ("time", "flags", "value", "expected")
TIME = cython.declare(cython.Py_ssize_t, 0)
FLAGS = cython.declare(cython.Py_ssize_t, 1)
VALUE = cython.declare(cython.Py_ssize_t, 2)
EXPECTED = cython.declare(cython.Py_ssize_t, 3)

# The bits of a point's flags. Above them is the number of intervals that held the value, which are
# the widest ones, since intervals are nested.
BITS = ("warming", "imputed", "revised", "missing", "alarm", "scored")
REVISED = cython.declare(cython.longlong, 1 << 2)
NOTABLE = cython.declare(cython.longlong, 0b11110)
SCORED_BIT = cython.declare(cython.Py_ssize_t, 5)

# A block's counters: the points held, the periods seen, how many points were thinned, how many
# were scored, then how many each interval held.
COUNTERS = ("held", "periods", "thinned", "scored")
HELD = cython.declare(cython.Py_ssize_t, 0)
PERIODS = cython.declare(cython.Py_ssize_t, 1)
THINNED = cython.declare(cython.Py_ssize_t, 2)
SCORED = cython.declare(cython.Py_ssize_t, 3)

MIN_CAPACITY = 16
PREFETCH_DISTANCE = cython.declare(cython.Py_ssize_t, 12)


@cython.final
@cython.cclass
class Blocks:
    """Works on `arena`, which holds `capacity` points for each row of `counter_rows`."""

    arrays: object
    arena: cython.p_double
    counter_rows: cython.p_longlong
    size: cython.Py_ssize_t
    counter_count: cython.Py_ssize_t
    capacity: cython.Py_ssize_t
    width: cython.Py_ssize_t
    forgets: cython.bint

    def __init__(self, arena: Any, counter_rows: Any, capacity: int, forgets: bool) -> None:
        self.size, self.counter_count = counter_rows.shape
        self.width = arena.shape[1]
        if capacity < MIN_CAPACITY or self.width < len(SLOTS) or self.counter_count < len(COUNTERS):
            raise ValueError("the blocks are too small")
        self.arrays = (arena, counter_rows)
        self.arena = doubles(arena, self.size * capacity * self.width)
        self.counter_rows = integers(counter_rows, self.size * self.counter_count)
        self.capacity = capacity
        self.forgets = forgets

    def add(self, owners: Any, columns: Any) -> None:
        """Give each point, a column of `columns`, to its owner's block. Owner -1 has none."""
        count: cython.Py_ssize_t = len(owners)
        owner: cython.p_longlong = integers(owners, count)
        source: cython.p_double = doubles(columns, count * self.width)
        at: cython.Py_ssize_t
        with cython.nogil:
            for at in range(count):
                if (
                    at + PREFETCH_DISTANCE < count
                    and 0 <= owner[at + PREFETCH_DISTANCE] < self.size
                ):
                    self.prefetch(owner[at + PREFETCH_DISTANCE])
                if 0 <= owner[at] < self.size:
                    self.insert(owner[at], source + at, count)

    def shrink(self, owner: cython.Py_ssize_t, limit: cython.Py_ssize_t) -> None:
        """Leave at most `limit` points in a block."""
        if not 0 <= owner < self.size or limit < MIN_CAPACITY // 2:
            raise ValueError("no such block, or too few points")
        self.reduce(owner, limit)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def prefetch(self, owner: cython.Py_ssize_t) -> cython.void:
        """Ask for the end of a block ahead of its use, as the arena outgrows the cache."""
        held: cython.Py_ssize_t = self.counter_rows[owner * self.counter_count + HELD]
        end: cython.p_double = self.arena + (owner * self.capacity + held) * self.width
        prefetch_line(end - self.width)
        prefetch_line(end)
        prefetch_line(end + self.width)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def insert(
        self, owner: cython.Py_ssize_t, source: cython.p_double, stride: cython.Py_ssize_t
    ) -> cython.void:
        counters: cython.p_longlong = self.counter_rows + owner * self.counter_count
        block: cython.p_double = self.arena + owner * self.capacity * self.width
        time: cython.double = source[TIME * stride]
        flags: cython.longlong = cython.cast(cython.longlong, source[FLAGS * stride])
        if counters[HELD] >= self.capacity:
            self.reduce(owner, self.capacity * (7 if self.forgets else 5) // 8)
        at: cython.Py_ssize_t = counters[HELD]
        while at > 0 and block[(at - 1) * self.width + TIME] >= time:
            at -= 1
        point: cython.p_double = block + at * self.width
        if at < counters[HELD] and point[TIME] == time:
            self.tally(counters, cython.cast(cython.longlong, point[FLAGS]), -1)
            self.tally(counters, flags, 1)
        else:
            if at < counters[HELD]:
                self.move(block, at + 1, at, counters[HELD] - at)
                counters[THINNED] += at < counters[THINNED]
            counters[HELD] += 1
            # The revision of a point that is no longer held was counted when it first came.
            if not flags & REVISED or counters[HELD] > counters[PERIODS]:
                counters[PERIODS] += 1
                self.tally(counters, flags, 1)
        slot: cython.Py_ssize_t
        for slot in range(self.width):
            point[slot] = source[slot * stride]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def tally(
        self, counters: cython.p_longlong, flags: cython.longlong, sign: cython.longlong
    ) -> cython.void:
        covering: cython.Py_ssize_t = flags >> (SCORED_BIT + 1)
        place: cython.Py_ssize_t
        counters[SCORED] += sign * (flags >> SCORED_BIT & 1)
        for place in range(max(self.counter_count - covering, SCORED + 1), self.counter_count):
            counters[place] += sign

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reduce(self, owner: cython.Py_ssize_t, limit: cython.Py_ssize_t) -> cython.void:
        counters: cython.p_longlong = self.counter_rows + owner * self.counter_count
        block: cython.p_double = self.arena + owner * self.capacity * self.width
        if counters[HELD] <= limit:
            return
        whole: cython.Py_ssize_t = limit
        kept: cython.Py_ssize_t = 0
        if not self.forgets:
            whole = min(limit * 2 // 5, counters[HELD] - counters[THINNED])
            kept = self.thin(block, counters[HELD] - whole, (limit - whole - 1) // 3)
        self.move(block, kept, counters[HELD] - whole, whole)
        counters[HELD] = kept + whole
        counters[THINNED] = kept

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def thin(
        self, block: cython.p_double, count: cython.Py_ssize_t, spans: cython.Py_ssize_t
    ) -> cython.Py_ssize_t:
        """Keep the first of `count` points and up to three from each span; return how many."""
        start: cython.double = block[TIME]
        length: cython.double = (block[(count - 1) * self.width + TIME] - start) / spans
        kept: cython.Py_ssize_t = 1
        first: cython.Py_ssize_t = 1
        span: cython.Py_ssize_t
        for span in range(1, spans + 1):
            end: cython.Py_ssize_t = count if span == spans else first
            while end < count and block[end * self.width + TIME] <= start + span * length:
                end += 1
            kept = self.keep_extremes(block, first, end, kept)
            first = end
        return kept

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def keep_extremes(
        self,
        block: cython.p_double,
        first: cython.Py_ssize_t,
        end: cython.Py_ssize_t,
        kept: cython.Py_ssize_t,
    ) -> cython.Py_ssize_t:
        lowest: cython.Py_ssize_t = first
        highest: cython.Py_ssize_t = first
        notable: cython.Py_ssize_t = first
        low: cython.double = NAN
        high: cython.double = NAN
        top_rank: cython.longlong = -1
        top_error: cython.double = 0
        at: cython.Py_ssize_t
        for at in range(first, end):
            point: cython.p_double = block + at * self.width
            if point[VALUE] < low or isnan(low):
                lowest, low = at, point[VALUE]
            if point[VALUE] > high or isnan(high):
                highest, high = at, point[VALUE]
            rank: cython.longlong = cython.cast(cython.longlong, point[FLAGS]) & NOTABLE
            error: cython.double = fabs(point[VALUE] - point[EXPECTED])
            if rank > top_rank or (rank == top_rank and error > top_error):
                notable, top_rank, top_error = at, rank, error
        for at in range(first, end):
            if (at == lowest) | (at == highest) | (at == notable):
                self.move(block, kept, at, 1)
                kept += 1
        return kept

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def move(
        self,
        block: cython.p_double,
        target: cython.Py_ssize_t,
        source: cython.Py_ssize_t,
        count: cython.Py_ssize_t,
    ) -> cython.void:
        size: cython.size_t = count * self.width * cython.sizeof(cython.double)
        memmove(block + target * self.width, block + source * self.width, size)
