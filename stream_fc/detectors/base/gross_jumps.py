"""A gross jump after a calm stretch, which counts however wide the past has made the limits.

Time is cut into blocks, and a jump is compared with the largest in this block and the last. A
series whose spikes often follow a calm stretch can be given longer blocks, so that it stops paging.
"""

import cython
from cython.cimports.libc.math import fabs, fmax

LARGEST_JUMP = cython.declare(cython.Py_ssize_t, 0)
LARGEST_JUMP_BEFORE = cython.declare(cython.Py_ssize_t, 1)
BLOCK_AGE = cython.declare(cython.Py_ssize_t, 2)
# The periods by which blocks are longer than at first.
EXTENSION = cython.declare(cython.Py_ssize_t, 3)

# A jump is gross at so many times the largest of the blocks. Tuned with the `incident` detector.
GROSS = 8
# A change of this share of the value never counts. By judgement.
LEAST_SHARE = 1e-3


class GrossJumps:
    """Blocks have `block` periods. What they are lengthened by fades in about `memory` periods."""

    def __init__(self, block: float, memory: float = float("inf")) -> None:
        self.block = block
        self.extension_fading = 1 - 1 / memory
        self.width = EXTENSION + 1

    def start(self, row: cython.p_double, jump: cython.double) -> None:
        row[LARGEST_JUMP] = row[LARGEST_JUMP_BEFORE] = jump

    def score(
        self, row: cython.p_double, jump: cython.double, noise: cython.double
    ) -> cython.double:
        """Above 1 if the jump is gross, and is more than `noise`."""
        return jump / fmax(GROSS * fmax(row[LARGEST_JUMP], row[LARGEST_JUMP_BEFORE]), noise)

    def double_blocks(self, row: cython.p_double) -> None:
        row[EXTENSION] += self.block + row[EXTENSION]

    def add(self, row: cython.p_double, jump: cython.double) -> None:
        row[EXTENSION] *= self.extension_fading
        row[BLOCK_AGE] += 1
        if row[BLOCK_AGE] >= self.block + row[EXTENSION]:
            row[LARGEST_JUMP_BEFORE] = row[LARGEST_JUMP]
            row[LARGEST_JUMP] = row[BLOCK_AGE] = 0
        row[LARGEST_JUMP] = fmax(row[LARGEST_JUMP], fabs(jump))
