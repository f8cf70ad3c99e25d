"""Two changes that count however wide past spikes, or a short history, have made the limits.

One is a gross jump after a calm stretch. Time is cut into blocks, and a jump is compared with the
largest in this block and the last. A series whose spikes often follow a calm stretch gets longer
blocks, so that it stops paging. The other is a fall to nearly nothing, in a series that has not
been near there.
"""

import cython
from cython.cimports.libc.math import fabs, fmax, fmin

LARGEST_JUMP = cython.declare(cython.Py_ssize_t, 0)
LARGEST_JUMP_BEFORE = cython.declare(cython.Py_ssize_t, 1)
BLOCK_AGE = cython.declare(cython.Py_ssize_t, 2)
# The periods by which blocks are longer than at first.
EXTENSION = cython.declare(cython.Py_ssize_t, 3)
# The lowest value so far, which drifts towards the usual one.
LOWEST = cython.declare(cython.Py_ssize_t, 4)

# A jump is gross at so many times the largest of the blocks, which have so many periods. Tuned.
GROSS = cython.declare(cython.double, 8)
BLOCK = cython.declare(cython.double, 80)
# A fall counts if it is to this share of the lowest value, and that is at least this share of the
# usual one. This, and the days that the extension and the lowest value last, are by judgement.
NEARLY_NOTHING = cython.declare(cython.double, 0.1)
EXTENSION_DAYS = 30
LOWEST_DAYS = 100


class GrossChanges:
    """`day` is the number of periods in a day. Blocks are `pace` times as long."""

    def __init__(self, day: float, pace: float) -> None:
        self.block = BLOCK * pace
        self.extension_fading = 1 - 1 / (EXTENSION_DAYS * max(day, 24))
        self.lowest_rate = 1 / (LOWEST_DAYS * max(day, 24))
        self.width = LOWEST + 1

    def start(self, row: cython.p_double, jump: cython.double, lowest: cython.double) -> None:
        row[LARGEST_JUMP] = row[LARGEST_JUMP_BEFORE] = jump
        row[LOWEST] = lowest

    def jump_score(
        self, row: cython.p_double, jump: cython.double, noise: cython.double
    ) -> cython.double:
        return jump / fmax(GROSS * fmax(row[LARGEST_JUMP], row[LARGEST_JUMP_BEFORE]), noise)

    def fall_score(
        self, row: cython.p_double, value: cython.double, usual: cython.double, noise: cython.double
    ) -> cython.double:
        if not 0 <= value < NEARLY_NOTHING * row[LOWEST]:
            return 0
        return row[LOWEST] / max(value / NEARLY_NOTHING, NEARLY_NOTHING * usual, noise)

    def double_blocks(self, row: cython.p_double) -> None:
        row[EXTENSION] += self.block + row[EXTENSION]

    def add(
        self, row: cython.p_double, jump: cython.double, value: cython.double, usual: cython.double
    ) -> None:
        row[EXTENSION] *= self.extension_fading
        row[BLOCK_AGE] += 1
        if row[BLOCK_AGE] >= self.block + row[EXTENSION]:
            row[LARGEST_JUMP_BEFORE] = row[LARGEST_JUMP]
            row[LARGEST_JUMP] = row[BLOCK_AGE] = 0
        row[LARGEST_JUMP] = fmax(row[LARGEST_JUMP], fabs(jump))
        if value >= 0:
            row[LOWEST] = fmin(value, row[LOWEST] + self.lowest_rate * (usual - row[LOWEST]))
