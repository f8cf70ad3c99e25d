"""The latest values of a series and of its inputs, in about half a slot each.

The ring is made of blocks, each with one exact reference value. A value is kept to six significant
digits, either as it is or as its distance from the reference, whichever is smaller. So zeros,
constants and whole numbers up to a million are exact, and a high level costs no precision.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, isnan
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.packing import decode, encode, load_code, store_code

KEPT = cython.declare(cython.Py_ssize_t, 0)
NEXT = cython.declare(cython.Py_ssize_t, 1)
BLOCKS = cython.declare(cython.Py_ssize_t, 2)
# A block is its reference and then the codes of 2^BLOCK_BITS periods.
BLOCK_BITS = cython.declare(cython.Py_ssize_t, 6)
BLOCK_PERIODS = cython.declare(cython.Py_ssize_t, 1 << BLOCK_BITS)
BLOCK_WIDTH = cython.declare(cython.Py_ssize_t, 1 + BLOCK_PERIODS // 2)
# The spare bit of a code says that it is a distance from the reference.
RELATIVE = cython.declare(cython.uint, 1)


class History:
    def __init__(self, capacity: int, inputs: int) -> None:
        """Column 0 is the series, and the inputs follow."""
        self.capacity = capacity
        self.columns = 1 + inputs
        # A block is lost as a whole when its first place is written again.
        blocks = (capacity + 2 * BLOCK_PERIODS - 2) // BLOCK_PERIODS
        self.places = blocks * BLOCK_PERIODS
        self.width = BLOCKS + blocks * self.columns * BLOCK_WIDTH

    def append(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        place: cython.Py_ssize_t = bounded(row[NEXT], self.places)
        index: cython.Py_ssize_t = place & (BLOCK_PERIODS - 1)
        column: cython.Py_ssize_t
        for column in range(self.columns):
            value: cython.double = x[column - 1] if column else y
            block: cython.p_double = self._block(row, place, column)
            if not index or not block[0]:
                block[0] = 0 if isnan(value) else value
            if fabs(value - block[0]) < fabs(value):
                store_code(block + 1, index, encode(value - block[0]) | RELATIVE)
            else:
                store_code(block + 1, index, encode(value))
        row[NEXT] = place + 1 if place + 1 < self.places else 0
        row[KEPT] = min(self.length(row) + 1, self.capacity)

    def length(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(row[KEPT], self.capacity + 1)

    def value(
        self, row: cython.p_double, age: cython.Py_ssize_t, column: cython.Py_ssize_t
    ) -> cython.double:
        """The value `age` periods before the latest, or NaN if it is not kept."""
        if not 0 <= age < self.length(row):
            return NAN
        place: cython.Py_ssize_t = bounded(row[NEXT], self.places) - 1 - age
        if place < 0:
            place += self.places
        block: cython.p_double = self._block(row, place, column)
        code: cython.uint = load_code(block + 1, place & (BLOCK_PERIODS - 1))
        return decode(code) + (block[0] if code & RELATIVE else 0)

    def _block(
        self, row: cython.p_double, place: cython.size_t, column: cython.Py_ssize_t
    ) -> cython.p_double:
        return row + BLOCKS + ((place >> BLOCK_BITS) * self.columns + column) * BLOCK_WIDTH
