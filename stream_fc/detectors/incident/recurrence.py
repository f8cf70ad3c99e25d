"""The latest excursions, to tell one that comes at the same time every day or week."""

import cython
from cython.cimports.libc.math import fabs, floor, fmax, fmin
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.native.bounds import bounded

# The slots of each excursion: its first period, its largest error (signed), its periods, and the
# cycle at which it was found to recur, or 0.
START, SIZE, LENGTH, CYCLE, EXCURSION_WIDTH = range(5)
NEXT = cython.declare(cython.Py_ssize_t, 0)

# Chosen by judgement: a job that was seen twice in the last four days, or weeks, is routine, and
# stays so for eight weeks after it was last seen. It may start half an hour early or late.
KEPT = cython.declare(cython.Py_ssize_t, 16)
MIN_MATCHES = cython.declare(cython.Py_ssize_t, 2)
MAX_CYCLES_BACK = cython.declare(cython.double, 4)
RECENT_CYCLES = cython.declare(cython.double, 2)
ROUTINE_WEEKS = cython.declare(cython.double, 8)
TOLERANCE_IN_DAYS = 0.5 / 24


class Recurrence:
    """`day` and `week` are the cycles in periods, or 1."""

    def __init__(self, day: float, week: float) -> None:
        self.day, self.week = day, week
        self.tolerance = day * TOLERANCE_IN_DAYS
        self.width = 1 + KEPT * EXCURSION_WIDTH

    def add(self, row: cython.p_double, excursion: cython.p_double) -> None:
        entry: cython.p_double = row + 1 + bounded(row[NEXT], KEPT) * EXCURSION_WIDTH
        memcpy(entry, excursion, EXCURSION_WIDTH * cython.sizeof(cython.double))
        row[NEXT] = (bounded(row[NEXT], KEPT) + 1) % KEPT

    def precedent(
        self, row: cython.p_double, start: cython.double, side: cython.double, out: cython.p_double
    ) -> None:
        """Describe the routine excursion that is due now, as one that starts now, or give zeros."""
        if not (
            self.gather(row, start, side, self.day, out)
            or self.gather(row, start, side, self.week, out)
        ):
            memset(out, 0, EXCURSION_WIDTH * cython.sizeof(cython.double))

    def gather(
        self,
        row: cython.p_double,
        start: cython.double,
        side: cython.double,
        cycle: cython.double,
        out: cython.p_double,
    ) -> cython.bint:
        matches: cython.Py_ssize_t = 0
        out[START], out[SIZE], out[LENGTH], out[CYCLE] = start, 0, 0, cycle
        index: cython.Py_ssize_t
        for index in range(KEPT if cycle > 1 else 0):
            entry: cython.p_double = row + 1 + index * EXCURSION_WIDTH
            lag: cython.double = start - entry[START]
            cycles: cython.double = floor((lag + self.tolerance) / cycle)
            alike: cython.bint = side * entry[SIZE] > 0
            # While the baseline is still learning a long excursion, it may be met in pieces.
            within: cython.double = entry[LENGTH] if alike and cycles <= RECENT_CYCLES else 0
            if cycles < 1 or lag - cycles * cycle > fmax(self.tolerance, within):
                continue
            recent: cython.bint = cycles <= MAX_CYCLES_BACK
            if entry[CYCLE] == cycle and (recent or (alike and lag <= ROUTINE_WEEKS * self.week)):
                matches += MIN_MATCHES
            elif alike and recent:
                matches += 1
            else:
                continue
            # Once the baseline expects a job, a small or a missing run errs on the other side.
            length: cython.double = entry[LENGTH] if alike else fmin(entry[LENGTH], self.tolerance)
            out[SIZE], out[LENGTH] = fmax(out[SIZE], fabs(entry[SIZE])), fmax(out[LENGTH], length)
        return matches >= MIN_MATCHES
