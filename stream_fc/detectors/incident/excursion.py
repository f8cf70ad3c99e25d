"""The excursion under way: a run of values outside the limits, whether it pages or is routine."""

import cython
from cython.cimports.libc.math import fabs, fmax
from cython.cimports.libc.string import memset
from cython.cimports.stream_fc.detectors.base.episodes import REMAINING_SHARE
from cython.cimports.stream_fc.detectors.incident.recurrence import (
    CYCLE,
    EXCURSION_WIDTH,
    LENGTH,
    SIZE,
    START,
    Recurrence,
)

# A row starts with the slots that `Recurrence` keeps. Then come the side (0 for no excursion), the
# sum of the errors on the charts' scale, and the periods in a row for which the values have been
# back. Last are the routine excursion that was due at its start, and the earlier ones.
SIDE = cython.declare(cython.Py_ssize_t, EXCURSION_WIDTH)
ERROR_SUM = cython.declare(cython.Py_ssize_t, SIDE + 1)
RETURNED = cython.declare(cython.Py_ssize_t, SIDE + 2)
PRECEDENT = cython.declare(cython.Py_ssize_t, SIDE + 3)
EARLIER = cython.declare(cython.Py_ssize_t, PRECEDENT + EXCURSION_WIDTH)

# Single values cannot tell whether a shift of under so many standard deviations has ended, so the
# smoothed error must also have fallen to this share of the shift. Tuned.
WEAK_SHIFT = cython.declare(cython.double, 7)
WEAK_SHARE = cython.declare(cython.double, 0.41)
# How many times as large, and as long, as its precedent a routine excursion may be. By judgement.
ROUTINE_SIZE = cython.declare(cython.double, 1.5)
ROUTINE_LENGTH = cython.declare(cython.double, 2)


class Excursion:
    """`day` and `week` are the cycles in periods, or 1."""

    def __init__(self, day: float, week: float) -> None:
        self.recurrence: Recurrence = Recurrence(day, week)
        self.width = EARLIER + self.recurrence.width

    def side(self, row: cython.p_double) -> cython.double:
        return row[SIDE]

    def length(self, row: cython.p_double) -> cython.double:
        return row[LENGTH]

    def returned(self, row: cython.p_double) -> cython.double:
        return row[RETURNED]

    def routine_cycle(self, row: cython.p_double) -> cython.double:
        """The cycle at which it recurs, for as long as it keeps to its precedent; else 0."""
        routine: cython.bint = (
            row[SIZE] <= ROUTINE_SIZE * row[PRECEDENT + SIZE]
            and row[LENGTH] <= ROUTINE_LENGTH * row[PRECEDENT + LENGTH] + 1
        )
        return row[PRECEDENT + CYCLE] if routine else 0

    def is_edge(self, row: cython.p_double, step: cython.double) -> cython.bint:
        """Whether a change between two errors is its start or its end, rather than noise."""
        return not fabs(step) < REMAINING_SHARE * row[ERROR_SUM] / row[LENGTH]

    def begin(self, row: cython.p_double, period: cython.longlong, side: cython.double) -> None:
        row[SIDE], row[START] = side, period
        self.recurrence.precedent(row + EARLIER, period, side, row + PRECEDENT)

    def follow(
        self,
        row: cython.p_double,
        difference: cython.double,
        error: cython.double,
        smoothed: cython.double,
        spread: cython.double,
    ) -> None:
        """`difference` is in the values' units, and the rest on the charts' scale."""
        mean: cython.double = row[ERROR_SUM] / row[LENGTH]
        if row[SIDE] * error < REMAINING_SHARE * mean:
            lingers: cython.bint = row[SIDE] * smoothed > WEAK_SHARE * mean
            row[RETURNED] = 0 if lingers and mean < WEAK_SHIFT * spread else row[RETURNED] + 1
            return
        row[RETURNED] = 0
        row[LENGTH] += 1
        row[ERROR_SUM] += row[SIDE] * error
        row[SIZE] = fmax(row[SIZE], row[SIDE] * difference)

    def remember(self, row: cython.p_double) -> None:
        """End it, and keep it as a precedent."""
        row[CYCLE] = self.routine_cycle(row)
        row[SIZE] *= row[SIDE]
        self.recurrence.add(row + EARLIER, row)
        self.forget(row)

    def forget(self, row: cython.p_double) -> None:
        memset(row, 0, EARLIER * cython.sizeof(cython.double))
