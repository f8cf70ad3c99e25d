"""What a metric usually is at this time of the day and the week.

    usual = level + daily effect + weekly effect + offset

The level is a slow moving average. The offset is a faster one of what the rest leaves over. All of
it is far slower than a forecast, which would follow a ramp and never see it.
"""

import cython
from cython.cimports.libc.math import fmax, fmin
from cython.cimports.stream_fc.detectors.incident.seasonal_means import SeasonalMeans

LEVEL = cython.declare(cython.Py_ssize_t, 0)
OFFSET = cython.declare(cython.Py_ssize_t, 1)
# The moving average of the values themselves, and how many have been learnt.
MEAN = cython.declare(cython.Py_ssize_t, 2)
LEARNT = cython.declare(cython.Py_ssize_t, 3)
# The level and the offset as they were before the errors last began to lean to one side.
EARLIER = cython.declare(cython.Py_ssize_t, 4)
DAILY = cython.declare(cython.Py_ssize_t, 6)

DAILY_SLOTS = 288
WEEKLY_SLOTS = 168
# TUNED
LEVEL_MEMORY = cython.declare(cython.double, 300)
OFFSET_MEMORY = cython.declare(cython.double, 160)
WEIGHT_DELAY = cython.declare(cython.double, 160)
DAILY_RATE = cython.declare(cython.double, 0.2)
WEEKLY_RATE = cython.declare(cython.double, 0.48)
ROUTINE_RATE = cython.declare(cython.double, 0.6)
REWIND = cython.declare(cython.double, 0.9)
NEARBY_SLOTS = cython.declare(cython.double, 2.5)


class Baseline:
    """`day` and `week` are the cycles in periods, or 1. Memories are multiplied by `pace`."""

    def __init__(self, day: float, week: float, pace: float) -> None:
        self.level_rate = 1 / max(LEVEL_MEMORY, day)
        self.offset_rate = 1 / (OFFSET_MEMORY * pace)
        weight_rate = 1 / min(WEIGHT_DELAY * pace, max(day, 8))
        self.daily: SeasonalMeans = SeasonalMeans(day, DAILY_SLOTS, weight_rate)
        self.weekly: SeasonalMeans = SeasonalMeans(week, WEEKLY_SLOTS, weight_rate)
        self.nearby = int(NEARBY_SLOTS * self.daily.slots / DAILY_SLOTS)
        self.weekly_at = DAILY + self.daily.width
        self.width = self.weekly_at + self.weekly.width

    def start(self, row: cython.p_double, level: cython.double, count: cython.double) -> None:
        """Make a row of zeros the state after `count` values around `level`."""
        row[LEVEL] = row[EARLIER + LEVEL] = row[MEAN] = level
        row[LEARNT] = count

    def mean(self, row: cython.p_double) -> cython.double:
        return row[MEAN]

    def usual(self, row: cython.p_double, period: cython.longlong) -> cython.double:
        return (
            row[LEVEL]
            + self.daily.effect(row + DAILY, self.daily.slot(period))
            + self.weekly.effect(row + self.weekly_at, self.weekly.slot(period))
            + row[OFFSET]
        )

    def explained_nearby(
        self, row: cython.p_double, period: cython.longlong, error: cython.double
    ) -> cython.double:
        """How much of an error the day's pattern explains if it is a few minutes early or late."""
        slot: cython.Py_ssize_t = self.daily.slot(period)
        now: cython.double = self.daily.effect(row + DAILY, slot)
        low: cython.double = 0
        high: cython.double = 0
        other: cython.Py_ssize_t
        for other in range(slot - self.nearby, slot + self.nearby + 1):
            wrapped: cython.Py_ssize_t = (other + self.daily.slots) % self.daily.slots
            difference: cython.double = self.daily.effect(row + DAILY, wrapped) - now
            low, high = fmin(low, difference), fmax(high, difference)
        return fmin(fmax(error, low), high)

    def is_familiar(self, row: cython.p_double, period: cython.longlong) -> cython.bint:
        """Whether this time of the week has been seen before."""
        return self.weekly.has_seen(row + self.weekly_at, self.weekly.slot(period))

    def mark(self, row: cython.p_double) -> None:
        row[EARLIER + LEVEL], row[EARLIER + OFFSET] = row[LEVEL], row[OFFSET]

    def rewind(self, row: cython.p_double) -> None:
        """Go back to the `mark`, since the start of a ramp was learnt before it was noticed."""
        row[LEVEL] += REWIND * (row[EARLIER + LEVEL] - row[LEVEL])
        row[OFFSET] += REWIND * (row[EARLIER + OFFSET] - row[OFFSET])

    def has_seen_a_day(self, row: cython.p_double) -> cython.bint:
        return row[LEARNT] > 2 * self.daily.cycle

    def learn(
        self,
        row: cython.p_double,
        period: cython.longlong,
        value: cython.double,
        cycle: cython.double,
    ) -> None:
        """Take in a value. One known to recur at a `cycle` moves only that cycle's effect."""
        day: cython.Py_ssize_t = self.daily.slot(period)
        week: cython.Py_ssize_t = self.weekly.slot(period)
        daily: cython.double = self.daily.effect(row + DAILY, day)
        weekly: cython.double = self.weekly.effect(row + self.weekly_at, week)
        row[LEARNT] += 1
        rate: cython.double
        if cycle != self.weekly.cycle:
            rate = ROUTINE_RATE if cycle else self.rate(row, False)
            self.daily.learn(row + DAILY, day, value - weekly, row[LEVEL], rate)
        if cycle != self.daily.cycle:
            rate = ROUTINE_RATE if cycle else self.rate(row, True)
            self.weekly.learn(row + self.weekly_at, week, value - daily, row[LEVEL], rate)
        rate = fmax(self.level_rate, 1 / row[LEARNT])
        row[MEAN] += rate * (value - row[MEAN])
        if not cycle:
            row[LEVEL] += rate * (value - daily - weekly - row[LEVEL])
            row[OFFSET] += self.offset_rate * (value - daily - weekly - row[LEVEL] - row[OFFSET])

    def rate(self, row: cython.p_double, weekly: cython.bint) -> cython.double:
        """A plain mean of the first cycles, and an exponential one later."""
        cycle: cython.double = self.weekly.cycle if weekly else self.daily.cycle
        return fmax(WEEKLY_RATE if weekly else DAILY_RATE, cycle / (cycle + row[LEARNT]))
