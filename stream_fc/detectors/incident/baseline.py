"""What a metric usually is at this time of the day and the week.

    usual = level + daily effect + weekly effect + offset

The level is a slow moving average. The offset is a faster one of what the rest leaves over. All of
it is far slower than a forecast, which would follow a ramp and never see it.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin
from cython.cimports.stream_fc.detectors.incident.seasonal_means import SeasonalMeans
from cython.cimports.stream_fc.native.bounds import bounded

LEVEL = cython.declare(cython.Py_ssize_t, 0)
OFFSET = cython.declare(cython.Py_ssize_t, 1)
# The moving average of the values themselves, and how many have been learnt.
MEAN = cython.declare(cython.Py_ssize_t, 2)
LEARNT = cython.declare(cython.Py_ssize_t, 3)
# The level and the offset as they were before the errors last began to lean to one side.
EARLIER = cython.declare(cython.Py_ssize_t, 4)
# This period's slots in the day and the week, and how far it is from the middle of the second.
DAY_SLOT = cython.declare(cython.Py_ssize_t, 6)
WEEK_SLOT = cython.declare(cython.Py_ssize_t, 7)
OFF_CENTRE = cython.declare(cython.Py_ssize_t, 8)
# The mean daily deviation in that slot of the week. The slots before and after are on each side.
DAILY_IN_SLOT = cython.declare(cython.Py_ssize_t, 10)
# What stands in for the daily deviation of a slot that an episode or a gap has left empty.
INTERPOLATED = cython.declare(cython.Py_ssize_t, 12)
DAILY = cython.declare(cython.Py_ssize_t, 13)

DAILY_SLOTS = 288
WEEKLY_SLOTS = 168
# These are tuned. The periods that the level and the offset remember, and that a weight lags by.
LEVEL_MEMORY = cython.declare(cython.double, 216)
OFFSET_MEMORY = cython.declare(cython.double, 92)
WEIGHT_DELAY = cython.declare(cython.double, 124)
# The share by which a slot's mean moves at each visit, and at that of a routine excursion.
DAILY_RATE = cython.declare(cython.double, 0.12)
WEEKLY_RATE = cython.declare(cython.double, 0.35)
ROUTINE_RATE = cython.declare(cython.double, 0.6)
# These are by judgement. `catch_up` learns so many times as fast as the offset would have, and the
# day's pattern may be so many slots early or late.
CATCH_UP = cython.declare(cython.double, 2)
NEARBY_SLOTS = 2.5


class Baseline:
    """`day` and `week` are the cycles in periods, or 1. Memories are multiplied by `pace`."""

    def __init__(self, day: float, week: float, pace: float) -> None:
        self.level_rate = 1 / max(LEVEL_MEMORY, day)
        self.offset_rate = 1 / (OFFSET_MEMORY * pace)
        weight_rate = 1 / min(WEIGHT_DELAY * pace, max(day, 8))
        self.daily: SeasonalMeans = SeasonalMeans(day, DAILY_SLOTS, weight_rate)
        self.weekly: SeasonalMeans = SeasonalMeans(week, WEEKLY_SLOTS, weight_rate)
        self.nearby = int(NEARBY_SLOTS * self.daily.slots / DAILY_SLOTS)
        self.slot_length = week / self.weekly.slots
        self.daily_slots_in_one = max(round(self.slot_length * self.daily.slots / day), 1)
        self.weekly_at = DAILY + self.daily.width
        self.width = self.weekly_at + self.weekly.width

    def start(self, row: cython.p_double, level: cython.double, count: cython.double) -> None:
        """Make a row of zeros the state after `count` values around `level`."""
        row[LEVEL] = row[EARLIER + LEVEL] = row[MEAN] = level
        row[LEARNT] = count

    def move_to(self, row: cython.p_double, period: cython.longlong) -> None:
        """Make `period` the one that the other methods speak of."""
        position: cython.double = self.weekly.position(period)
        slot: cython.Py_ssize_t = bounded(position, self.weekly.slots)
        step: cython.Py_ssize_t
        index: cython.Py_ssize_t
        if slot != row[WEEK_SLOT]:
            for step in range(-1, 2):
                start: cython.double = period + (slot + step - position) * self.slot_length + 0.5
                first: cython.Py_ssize_t = self.daily.slot(start)
                total: cython.double = 0
                for index in range(first, first + self.daily_slots_in_one):
                    total += self.daily.deviation(row + DAILY, index % self.daily.slots, 0)
                row[DAILY_IN_SLOT + step] = total / self.daily_slots_in_one
        index = self.daily.slot(period)
        if index != row[DAY_SLOT] and not self.daily.has_seen(row + DAILY, index):
            row[INTERPOLATED] = self.daily.interpolated(row + DAILY, index)
        row[DAY_SLOT], row[WEEK_SLOT] = index, slot
        row[OFF_CENTRE] = position - slot - 0.5

    def mean(self, row: cython.p_double) -> cython.double:
        return row[MEAN]

    def usual(self, row: cython.p_double) -> cython.double:
        daily: cython.double = self.daily.weight(row + DAILY) * self.daily_deviation(row, 0)
        weekly: cython.double = self.weekly.weight(row + self.weekly_at)
        return row[LEVEL] + daily + weekly * self.weekly_deviation(row, 0) + row[OFFSET]

    def daily_deviation(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        """The unweighted daily effect, `step` slots on."""
        slot: cython.Py_ssize_t = self.daily.moved(row[DAY_SLOT], step)
        if self.daily.has_seen(row + DAILY, slot):
            return self.daily.deviation(row + DAILY, slot, 0)
        return self.daily_deviation(row, 0) if step else row[INTERPOLATED]

    def weekly_deviation(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        slot: cython.Py_ssize_t = self.weekly.moved(row[WEEK_SLOT], step)
        daily: cython.double = self.daily.weight(row + DAILY) * row[DAILY_IN_SLOT + step]
        return self.weekly.deviation(row + self.weekly_at, slot, daily)

    def explained_nearby(self, row: cython.p_double, error: cython.double) -> cython.double:
        """How much of an error the pattern explains if it is a few minutes early or late.

        The week's slots are long, so any value between its steps and a line through them passes.
        """
        side: cython.double = 1 if error > 0 else -1
        now: cython.double = self.daily_deviation(row, 0)
        daily: cython.double = 0
        step: cython.Py_ssize_t
        for step in range(1, self.nearby + 1):
            daily = max(daily, side * (self.daily_deviation(row, step) - now))
            daily = max(daily, side * (self.daily_deviation(row, -step) - now))
        step = 1 if row[OFF_CENTRE] > 0 else -1
        weekly: cython.double = self.weekly_deviation(row, step) - self.weekly_deviation(row, 0)
        weekly *= side * fabs(row[OFF_CENTRE]) * self.weekly.weight(row + self.weekly_at)
        return side * fmin(side * error, self.daily.weight(row + DAILY) * daily + fmax(weekly, 0))

    def is_young(self, row: cython.p_double) -> cython.bint:
        """Whether the level may still be following what the daily effect will explain."""
        return row[LEARNT] < 2 * self.daily.cycle

    def mark(self, row: cython.p_double) -> None:
        row[EARLIER + LEVEL], row[EARLIER + OFFSET] = row[LEVEL], row[OFFSET]

    def rewind(self, row: cython.p_double) -> None:
        """Go back to the `mark`, since the start of a ramp was learnt before it was noticed."""
        if not self.is_young(row):
            row[LEVEL], row[OFFSET] = row[EARLIER + LEVEL], row[EARLIER + OFFSET]

    def catch_up(self, row: cython.p_double, error: cython.double, periods: cython.double) -> None:
        """Learn an error that has built up unseen over so many periods, if the day is still new."""
        if self.is_young(row):
            row[OFFSET] += fmin(CATCH_UP * periods * self.offset_rate, 1) * error

    def leave_out(self, row: cython.p_double) -> None:
        """Skip this slot of the week, since the rest of it may not be typical of the whole."""
        slot: cython.Py_ssize_t = bounded(row[WEEK_SLOT], self.weekly.slots)
        self.weekly.visit(row + self.weekly_at, slot, NAN, 0, False)

    def learn(self, row: cython.p_double, value: cython.double, cycle: cython.double) -> None:
        """Take in a value. One known to recur at a `cycle` leaves the level as it is."""
        days: cython.p_double = row + DAILY
        weeks: cython.p_double = row + self.weekly_at
        by_week: cython.double = self.weekly_deviation(row, 0)
        daily: cython.double = self.daily.weight(days) * self.daily_deviation(row, 0)
        weekly: cython.double = self.weekly.weight(weeks) * by_week
        row[LEARNT] += 1
        # The week's means include the daily effect, so they stay right as that effect is learnt.
        self.weekly.visit(
            weeks,
            bounded(row[WEEK_SLOT], self.weekly.slots),
            value - daily + self.daily.weight(days) * row[DAILY_IN_SLOT],
            slot_rate(self.weekly.cycle, row[LEARNT], WEEKLY_RATE, cycle),
            cycle != 0,
        )
        self.weekly.regress(weeks, by_week, value - daily - row[LEVEL])
        if cycle != self.weekly.cycle:
            slot: cython.Py_ssize_t = bounded(row[DAY_SLOT], self.daily.slots)
            # An interpolation leans on the latest values, so it would pass a trend off as a cycle.
            self.daily.regress(
                days, self.daily.deviation(days, slot, 0), value - weekly - row[LEVEL]
            )
            self.daily.visit(
                days,
                slot,
                value - weekly,
                slot_rate(self.daily.cycle, row[LEARNT], DAILY_RATE, cycle),
                cycle != 0,
            )
        rate: cython.double = fmax(self.level_rate, 1 / row[LEARNT])
        row[MEAN] += rate * (value - row[MEAN])
        if not cycle:
            row[LEVEL] += rate * (value - daily - weekly - row[LEVEL])
            row[OFFSET] += self.offset_rate * (value - daily - weekly - row[LEVEL] - row[OFFSET])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def slot_rate(
    cycle: cython.double, learnt: cython.double, least: cython.double, recurs_at: cython.double
) -> cython.double:
    """A plain mean of the first cycles, and an exponential one later."""
    return ROUTINE_RATE if recurs_at == cycle else fmax(least, cycle / (cycle + learnt))
