"""A fall to nearly nothing in a series that has not been near there, which always counts."""

import cython
from cython.cimports.libc.math import fmin

# A fall counts if it is to this share of the lowest value, and that is at least this share of the
# usual one. This, and the days that the lowest value lasts, are by judgement.
NEARLY_NOTHING = cython.declare(cython.double, 0.1)
LOWEST_DAYS = 100


class LowestValue:
    """Its one slot is the lowest value so far, which drifts towards the usual one."""

    def __init__(self, day: float) -> None:
        self.rate = 1 / (LOWEST_DAYS * max(day, 24))

    def score(
        self,
        lowest: cython.p_double,
        value: cython.double,
        usual: cython.double,
        noise: cython.double,
    ) -> cython.double:
        if not 0 <= value < NEARLY_NOTHING * lowest[0]:
            return 0
        return lowest[0] / max(value / NEARLY_NOTHING, NEARLY_NOTHING * usual, noise)

    def add(self, lowest: cython.p_double, value: cython.double, usual: cython.double) -> None:
        if value >= 0:
            lowest[0] = fmin(value, lowest[0] + self.rate * (usual - lowest[0]))
