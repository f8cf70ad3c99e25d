"""A mean for each part of a cycle, such as each five minutes of the day.

    effect = weight * (this slot's mean - the mean of all slots - what a shorter cycle explains)

The weight, from 0 to 1, is the regression of what the effect should explain on the unweighted
effect. So a cycle that the series does not have adds no noise.
"""

import cython
from cython.cimports.libc.math import floor, fmax, fmin, isnan
from cython.cimports.stream_fc.native.bounds import bounded

WEIGHT = cython.declare(cython.Py_ssize_t, 0)
COVARIANCE = cython.declare(cython.Py_ssize_t, 1)
VARIANCE = cython.declare(cython.Py_ssize_t, 2)
# The sum of the slots' means, and the number of slots that have one.
TOTAL = cython.declare(cython.Py_ssize_t, 3)
FILLED = cython.declare(cython.Py_ssize_t, 4)
# The part of that sum which came from routine excursions. The level has not learnt those, so they
# count towards the mean of all slots only as fast as the level can follow.
DEFERRED = cython.declare(cython.Py_ssize_t, 5)
# The slot being visited. Its values count only once it is left, so that none predicts itself.
VISITED = cython.declare(cython.Py_ssize_t, 6)
VISIT_SUM = cython.declare(cython.Py_ssize_t, 7)
VISIT_COUNT = cython.declare(cython.Py_ssize_t, 8)
VISIT_RATE = cython.declare(cython.Py_ssize_t, 9)
VISIT_IS_ROUTINE = cython.declare(cython.Py_ssize_t, 10)
MEANS = cython.declare(cython.Py_ssize_t, 11)

# An empty slot holds 0, so a mean of 0 is stored as this.
ALMOST_ZERO = cython.declare(cython.double, 1e-300)
# The cycles that the regression remembers, and those over which `DEFERRED` fades. By judgement.
WEIGHT_MEMORY = cython.declare(cython.double, 2)
DEFERRED_MEMORY = cython.declare(cython.double, 100)


class SeasonalMeans:
    def __init__(self, cycle: float, most_slots: int, weight_rate: float) -> None:
        self.cycle, self.weight_rate = cycle, weight_rate
        self.slots = min(most_slots, round(cycle))
        self.width = MEANS + self.slots

    def position(self, period: cython.double) -> cython.double:
        """Where the middle of a period lies in the cycle, in slots."""
        turns: cython.double = (period + 0.5) / self.cycle
        return (turns - floor(turns)) * self.slots

    def slot(self, period: cython.double) -> cython.Py_ssize_t:
        return bounded(self.position(period), self.slots)

    def moved(self, slot: cython.double, step: cython.Py_ssize_t) -> cython.Py_ssize_t:
        """The slot that lies `step` slots on, which must be at most one cycle either way."""
        to: cython.Py_ssize_t = bounded(slot, self.slots) + step
        return to + self.slots if to < 0 else to - self.slots if to >= self.slots else to

    def has_seen(self, row: cython.p_double, slot: cython.Py_ssize_t) -> cython.bint:
        return row[MEANS + slot] != 0

    def weight(self, row: cython.p_double) -> cython.double:
        return row[WEIGHT]

    def deviation(
        self, row: cython.p_double, slot: cython.Py_ssize_t, explained: cython.double
    ) -> cython.double:
        """The unweighted effect."""
        mean: cython.double = row[MEANS + slot]
        return mean - centre(row) - explained if mean != 0 else 0

    def interpolated(self, row: cython.p_double, slot: cython.Py_ssize_t) -> cython.double:
        """The deviation of an empty slot, on the line between its nearest neighbours, or 0."""
        reach: cython.Py_ssize_t = self.slots // 3
        before: cython.Py_ssize_t = 1
        after: cython.Py_ssize_t = 1
        while after <= reach and not self.has_seen(row, self.moved(slot, after)):
            after += 1
        while before <= reach and not self.has_seen(row, self.moved(slot, -before)):
            before += 1
        if before > reach or after > reach:
            return 0
        return (
            after * self.deviation(row, self.moved(slot, -before), 0)
            + before * self.deviation(row, self.moved(slot, after), 0)
        ) / (before + after)

    def regress(
        self, row: cython.p_double, deviation: cython.double, target: cython.double
    ) -> None:
        forgetting: cython.double = 1 / (WEIGHT_MEMORY * self.cycle)
        row[COVARIANCE] += forgetting * (deviation * target - row[COVARIANCE])
        row[VARIANCE] += forgetting * (deviation * deviation - row[VARIANCE])
        if row[VARIANCE] > 0:
            # The weight moves gradually, since a jump in the baseline would look like an incident.
            best: cython.double = fmin(fmax(row[COVARIANCE] / row[VARIANCE], 0), 1)
            row[WEIGHT] += self.weight_rate * (best - row[WEIGHT])

    def visit(
        self,
        row: cython.p_double,
        slot: cython.Py_ssize_t,
        value: cython.double,
        rate: cython.double,
        routine: cython.bint,
    ) -> None:
        """Take in a value. Its slot's mean will move by the share `rate` towards the visit's.

        A NaN spoils the visit, which then leaves the mean as it is.
        """
        if slot != row[VISITED]:
            if row[VISIT_COUNT] > 0 and not isnan(row[VISIT_SUM]):
                self.end_visit(row)
            row[VISIT_SUM] = row[VISIT_COUNT] = row[VISIT_RATE] = row[VISIT_IS_ROUTINE] = 0
        row[VISITED] = slot
        row[VISIT_SUM] += value
        row[VISIT_COUNT] += 1
        row[VISIT_RATE] = fmax(row[VISIT_RATE], rate)
        row[VISIT_IS_ROUTINE] = row[VISIT_IS_ROUTINE] != 0 or routine

    def end_visit(self, row: cython.p_double) -> None:
        mean: cython.p_double = row + MEANS + bounded(row[VISITED], self.slots)
        change: cython.double = row[VISIT_SUM] / row[VISIT_COUNT] - mean[0]
        before: cython.double = centre(row)
        if mean[0] == 0:
            row[FILLED] += 1
        else:
            change *= row[VISIT_RATE]
        row[TOTAL] += change
        mean[0] += change
        if mean[0] == 0:
            mean[0] = ALMOST_ZERO
        if row[VISIT_IS_ROUTINE] and row[FILLED] > 1:
            row[DEFERRED] = row[TOTAL] - before * row[FILLED]
        row[DEFERRED] *= 1 - 1 / (DEFERRED_MEMORY * self.slots)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def centre(row: cython.p_double) -> cython.double:
    return (row[TOTAL] - row[DEFERRED]) / row[FILLED]
