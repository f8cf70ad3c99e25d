"""Rows of doubles, kept in memory without their zeros.

A row is cut into blocks of 32 numbers. Each block that is not all zero is kept as one 64-bit word,
followed by its numbers that are not zero. That word's upper half is the block's place in the row,
and its lower half has a bit for each number that follows.

Rows are combined by exclusive or, which is exact and undoes itself. So a row that is nearly the
same as another can be kept as the difference between the two, which is nearly all zeros.
"""

import cython
import numpy as np
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.native.bits import lowest_bit
from cython.cimports.stream_fc.native.pointers import counters, integers


class SparseRows:
    """Threads may work on different slots at once. A new slot's row is all zeros."""

    def __init__(self, width: int) -> None:
        self.width = width
        # With one word to spare, which `store` may write and not use.
        self.most_words = width + width // 32 + 2
        self.addresses, self.sizes = np.zeros(0, np.int64), np.zeros(0, np.uint32)
        self.count = 0
        self.exhausted = False

    def __dealloc__(self) -> None:
        slot: cython.Py_ssize_t
        for slot in range(self.count):
            free(self.words(slot))

    @property
    def nbytes(self) -> int:
        return 8 * int(self.sizes.sum())

    def reserve(self, count: int) -> None:
        self.addresses.resize(count, refcheck=False)
        self.address = integers(self.addresses, count)
        self.sizes.resize(count, refcheck=False)
        self.size = counters(self.sizes, count)
        self.count = count

    def to_bytes(self, slot: cython.Py_ssize_t) -> bytes:
        if not self.sizes[slot]:
            return b""
        start: cython.p_char = cython.cast(cython.p_char, self.words(slot))
        data: bytes = start[: 8 * cython.cast(cython.Py_ssize_t, self.size[slot])]
        return data

    def from_bytes(self, slot: cython.Py_ssize_t, data: bytes) -> bool:
        """Take what `to_bytes` gave, if it is a row of this width; say whether it was."""
        if len(data) % 8 or len(data) > 8 * self.most_words or not 0 <= slot < self.count:
            return False
        size: cython.Py_ssize_t = len(data) // 8
        self.keep(slot, cython.cast(cython.p_char, data), size)
        if self.exhausted:
            raise MemoryError
        words: cython.p_ulonglong = self.words(slot)
        at: cython.Py_ssize_t = 0
        place: cython.Py_ssize_t = -1
        while at < size and place < self.width:
            start: cython.Py_ssize_t = (words[at] >> 32) * 32
            mask: cython.uint = cython.cast(cython.uint, words[at])
            if start <= place or not mask:
                break
            at += 1
            while mask:
                place, mask, at = start + lowest_bit(mask), mask & (mask - 1), at + 1
        if at != size or place >= self.width:
            self.keep(slot, cython.NULL, 0)
            return False
        return True

    def words(self, slot: cython.Py_ssize_t) -> cython.p_ulonglong:
        return cython.cast(cython.p_ulonglong, cython.cast(cython.size_t, self.address[slot]))

    def toggle(self, slot: cython.Py_ssize_t, row: cython.p_double, end: cython.Py_ssize_t) -> None:
        """Combine the slot's blocks that start before `end` into a whole row, by exclusive or."""
        words: cython.p_ulonglong = self.words(slot)
        size: cython.Py_ssize_t = self.size[slot]
        at: cython.Py_ssize_t = 0
        while at < size:
            start: cython.Py_ssize_t = (words[at] >> 32) * 32
            if start >= end:
                return
            mask: cython.uint = cython.cast(cython.uint, words[at])
            at += 1
            if not mask + cython.cast(cython.uint, 1):
                toggle(row + start, cython.cast(cython.p_double, words + at), 32)
                at += 32
                continue
            block: cython.p_ulonglong = cython.cast(cython.p_ulonglong, row + start)
            while mask:
                block[lowest_bit(mask)] ^= words[at]
                mask, at = mask & (mask - 1), at + 1

    def store(
        self,
        slot: cython.Py_ssize_t,
        row: cython.p_double,
        end: cython.Py_ssize_t,
        scratch: cython.p_double,
    ) -> None:
        """Keep the numbers before `end`. `scratch` has room for `most_words`."""
        out: cython.p_ulonglong = cython.cast(cython.p_ulonglong, scratch)
        size: cython.Py_ssize_t = 0
        start: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for start in range(0, end, 32):
            block: cython.p_ulonglong = cython.cast(cython.p_ulonglong, row + start)
            if end - start >= 32 and not block[0]:
                found: cython.ulonglong = 0
                for index in range(32):
                    found |= block[index]
                if not found:
                    continue
            head: cython.Py_ssize_t = size
            mask: cython.ulonglong = 0
            size += 1
            # Zeros come in no pattern, so the loop has no branch to mispredict.
            for index in range(min(end - start, 32)):
                present: cython.ulonglong = block[index] != 0
                out[size] = block[index]
                size += present
                mask |= present << index
            out[head] = cython.cast(cython.ulonglong, start // 32) << 32 | mask
            size -= not mask
        self.keep(slot, out, size)

    def keep(self, slot: cython.Py_ssize_t, words: cython.p_void, size: cython.Py_ssize_t) -> None:
        memory: cython.p_void = self.words(slot)
        if not size:
            free(memory)
            memory = cython.NULL
        elif room_for(size) != room_for(self.size[slot]):
            memory = realloc(memory, 8 * room_for(size))
            if not memory:
                self.exhausted = True
                return
        if size:
            memcpy(memory, words, 8 * size)
        self.address[slot], self.size[slot] = cython.cast(cython.size_t, memory), size


def toggle(target: cython.p_double, source: cython.p_double, count: cython.Py_ssize_t) -> None:
    """Combine `source` into `target` by exclusive or. They must not overlap."""
    into: cython.p_ulonglong = cython.cast(cython.p_ulonglong, target)
    other: cython.p_ulonglong = cython.cast(cython.p_ulonglong, source)
    index: cython.Py_ssize_t
    # Reading two before writing either lets the compiler use vector instructions.
    for index in range(0, count - 1, 2):
        first: cython.ulonglong = into[index] ^ other[index]
        second: cython.ulonglong = into[index + 1] ^ other[index + 1]
        into[index], into[index + 1] = first, second
    if count % 2:
        into[count - 1] ^= other[count - 1]


def room_for(size: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """The words to allocate: at most a 32nd more, so that a growing row is seldom moved."""
    step: cython.Py_ssize_t = 1
    while 64 * step <= size:
        step *= 2
    return (size + step - 1) & -step
