"""A mean for each part of a cycle, such as each five minutes of the day.

    effect = weight * (this slot's mean - the mean of all slots)

The weight, from 0 to 1, is the regression of what the effect should explain on the unweighted
effect. So a cycle that the series does not have adds no noise.
"""

import cython
from cython.cimports.libc.math import floor, fmax, fmin
from cython.cimports.stream_fc.native.bounds import bounded

WEIGHT = cython.declare(cython.Py_ssize_t, 0)
COVARIANCE = cython.declare(cython.Py_ssize_t, 1)
VARIANCE = cython.declare(cython.Py_ssize_t, 2)
# The sum of the slots' means, and the number of slots that have one.
TOTAL = cython.declare(cython.Py_ssize_t, 3)
FILLED = cython.declare(cython.Py_ssize_t, 4)
# The slot being visited. Its values count only once it is left, so that none predicts itself.
VISITED = cython.declare(cython.Py_ssize_t, 5)
VISIT_SUM = cython.declare(cython.Py_ssize_t, 6)
VISIT_COUNT = cython.declare(cython.Py_ssize_t, 7)
VISIT_RATE = cython.declare(cython.Py_ssize_t, 8)
MEANS = cython.declare(cython.Py_ssize_t, 9)

# An empty slot holds 0, so a mean of 0 is stored as this.
ALMOST_ZERO = cython.declare(cython.double, 1e-300)
# The cycles that the regression remembers.
WEIGHT_MEMORY = cython.declare(cython.double, 2)


class SeasonalMeans:
    def __init__(self, cycle: float, most_slots: int, weight_rate: float) -> None:
        self.cycle, self.weight_rate = cycle, weight_rate
        self.slots = min(most_slots, round(cycle))
        self.width = MEANS + self.slots

    def slot(self, period: cython.longlong) -> cython.Py_ssize_t:
        turns: cython.double = (period + 0.5) / self.cycle
        return bounded((turns - floor(turns)) * self.slots, self.slots)

    def has_seen(self, row: cython.p_double, slot: cython.Py_ssize_t) -> cython.bint:
        return row[MEANS + slot] != 0

    def deviation(self, row: cython.p_double, slot: cython.Py_ssize_t) -> cython.double:
        mean: cython.double = row[MEANS + slot]
        return mean - row[TOTAL] / row[FILLED] if mean != 0 else 0

    def effect(self, row: cython.p_double, slot: cython.Py_ssize_t) -> cython.double:
        return row[WEIGHT] * self.deviation(row, slot)

    def learn(
        self,
        row: cython.p_double,
        slot: cython.Py_ssize_t,
        value: cython.double,
        level: cython.double,
        rate: cython.double,
    ) -> None:
        """Take in a value. Its slot's mean will move by the share `rate` towards the visit's."""
        if slot != row[VISITED] and row[VISIT_COUNT] > 0:
            self.end_visit(row)
        deviation: cython.double = self.deviation(row, slot)
        forgetting: cython.double = 1 / (WEIGHT_MEMORY * self.cycle)
        row[COVARIANCE] += forgetting * (deviation * (value - level) - row[COVARIANCE])
        row[VARIANCE] += forgetting * (deviation * deviation - row[VARIANCE])
        if row[VARIANCE] > 0:
            # The weight moves gradually, since a jump in the baseline would look like an incident.
            best: cython.double = fmin(fmax(row[COVARIANCE] / row[VARIANCE], 0), 1)
            row[WEIGHT] += self.weight_rate * (best - row[WEIGHT])
        row[VISITED] = slot
        row[VISIT_SUM] += value
        row[VISIT_COUNT] += 1
        row[VISIT_RATE] = fmax(row[VISIT_RATE], rate)

    def end_visit(self, row: cython.p_double) -> None:
        mean: cython.p_double = row + MEANS + bounded(row[VISITED], self.slots)
        change: cython.double = row[VISIT_SUM] / row[VISIT_COUNT] - mean[0]
        if mean[0] == 0:
            row[FILLED] += 1
        else:
            change *= row[VISIT_RATE]
        row[TOTAL] += change
        mean[0] += change
        if mean[0] == 0:
            mean[0] = ALMOST_ZERO
        row[VISIT_SUM] = row[VISIT_COUNT] = row[VISIT_RATE] = 0
