"""What the calendar does to a log mean: weekday, holiday, day after, closing and denominator.

Each effect is learnt with a variance of its own and no covariance, so the time that a period takes
does not depend on the length of the cycle. `kalman.py` says what the constants were tuned on.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import exp, fmax, fmin, log
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Input

# A `day` is scratch that describes one period. Its first two slots are also those of a row.
POSITION = cython.declare(cython.Py_ssize_t, 0)
# Whether there has been a holiday since the last open period.
BACKLOG = cython.declare(cython.Py_ssize_t, 1)
HOLIDAY = cython.declare(cython.Py_ssize_t, 2)
# The sum of the effects and the log denominator; that last part alone; the effects' variance.
OFFSET = 3
EXPOSURE = cython.declare(cython.Py_ssize_t, 4)
LOG_MEAN_VARIANCE = 5
# Whether no count is expected, and whether that was given, so that nothing is to be learnt.
CLOSED = 6
DECLARED_CLOSED = 7

# A row goes on with an effect for each position, then those of a holiday and of the day after.
EFFECTS = cython.declare(cython.Py_ssize_t, 2)
EFFECT = cython.declare(cython.Py_ssize_t, 0)
VARIANCE = cython.declare(cython.Py_ssize_t, 1)
# The cases that ordinary periods would have had, since this kind of period last had any.
ABSENT_CASES = cython.declare(cython.Py_ssize_t, 2)
EFFECT_WIDTH = cython.declare(cython.Py_ssize_t, 3)

# The prior variance of each effect, and the most that it may drift back up to. Tuned.
PRIOR_VARIANCE = cython.declare(cython.double, 0.3)
# One zero closes a weekday that has never had a case, and three in a row any other; it takes more
# where counts are small. Not tuned. Under Poisson's law, 12 expected cases give none with a
# probability of exp(-12).
MAX_ABSENT_CASES = cython.declare(cython.double, 4)
CLOSING_EVIDENCE = cython.declare(cython.double, 12)


class CountCalendar:
    """`inputs` are the holiday flag and the denominator, if there are any, then closing flags."""

    if TYPE_CHECKING:
        period: cython.Py_ssize_t

    def __init__(
        self, period: int, holidays: bool, denominator: bool, inputs: Sequence[Input]
    ) -> None:
        self.period = period
        self.holiday_input = 0 if holidays else -1
        self.denominator_input = holidays if denominator else -1
        self.first_closing = holidays + denominator
        self.input_count = len(inputs)
        self.width = EFFECTS + EFFECT_WIDTH * (period + 2 * holidays)

    def reset(self, row: cython.p_double) -> None:
        index: cython.Py_ssize_t
        for index in range(0 if self.period > 1 else 1, (self.width - EFFECTS) // EFFECT_WIDTH):
            row[EFFECTS + EFFECT_WIDTH * index + VARIANCE] = PRIOR_VARIANCE
            row[EFFECTS + EFFECT_WIDTH * index + ABSENT_CASES] = CLOSING_EVIDENCE - MAX_ABSENT_CASES

    def begin(self, row: cython.p_double, day: cython.p_double) -> None:
        """Put `day` at the next period."""
        day[POSITION] = bounded(row[POSITION], self.period)
        day[BACKLOG] = row[BACKLOG]

    def position_effect(self, row: cython.p_double, day: cython.p_double) -> cython.p_double:
        return row + EFFECTS + EFFECT_WIDTH * bounded(day[POSITION], self.period)

    def holiday_effect(self, row: cython.p_double, day: cython.p_double) -> cython.p_double:
        """The effect of a holiday or of the first open period after one, or NULL."""
        if self.holiday_input < 0 or not (day[HOLIDAY] or day[BACKLOG]):
            return cython.cast(cython.p_double, cython.NULL)
        if self.position_effect(row, day)[ABSENT_CASES] >= CLOSING_EVIDENCE:
            return cython.cast(cython.p_double, cython.NULL)
        return row + EFFECTS + EFFECT_WIDTH * (self.period + (0 if day[HOLIDAY] else 1))

    def read(self, row: cython.p_double, x: cython.p_double, day: cython.p_double) -> None:
        """Fill in `day` from its inputs."""
        day[HOLIDAY] = self.holiday_input >= 0 and x[self.holiday_input] > 0
        day[EXPOSURE] = day[DECLARED_CLOSED] = 0
        if self.denominator_input >= 0:
            if x[self.denominator_input] > 0:
                day[EXPOSURE] = log(x[self.denominator_input])
            else:
                day[DECLARED_CLOSED] = 1
        index: cython.Py_ssize_t
        for index in range(self.first_closing, self.input_count):
            if x[index] > 0:
                day[DECLARED_CLOSED] = 1
        effect: cython.p_double = self.position_effect(row, day)
        day[OFFSET] = day[EXPOSURE] + effect[EFFECT]
        day[LOG_MEAN_VARIANCE] = effect[VARIANCE]
        day[CLOSED] = day[DECLARED_CLOSED] != 0 or effect[ABSENT_CASES] >= CLOSING_EVIDENCE
        effect = self.holiday_effect(row, day)
        if effect != cython.NULL:
            day[OFFSET] += effect[EFFECT]
            day[LOG_MEAN_VARIANCE] += effect[VARIANCE]
            day[CLOSED] = day[CLOSED] != 0 or effect[ABSENT_CASES] >= CLOSING_EVIDENCE

    def learn(
        self,
        row: cython.p_double,
        day: cython.p_double,
        step: cython.double,
        precision: cython.double,
        drift: cython.double,
    ) -> None:
        """Correct the period's effects as the filter corrects its states; then let them drift."""
        holiday_effect: cython.p_double = self.holiday_effect(row, day)
        if holiday_effect != cython.NULL:
            # A holiday's effect is seen seldom, so it drifts four times as much. Not tuned.
            measurement_update(holiday_effect, step, precision, 4 * drift)
        if self.period > 1:
            measurement_update(self.position_effect(row, day), step, precision, drift)

    def stays_closed(
        self, row: cython.p_double, day: cython.p_double, y: cython.double, usual: cython.double
    ) -> cython.bint:
        """Add to the evidence that this kind of period is closed; one case opens it again.

        `usual` is the count that was expected of it, over the dispersion.
        """
        effect: cython.p_double = self.holiday_effect(row, day)
        if effect == cython.NULL:
            if self.period == 1:
                return False
            effect = self.position_effect(row, day)
        if y > 0:
            effect[ABSENT_CASES] = 0
            return False
        effect[ABSENT_CASES] += fmin(usual * exp(day[EXPOSURE] - day[OFFSET]), MAX_ABSENT_CASES)
        day[CLOSED] = effect[ABSENT_CASES] >= CLOSING_EVIDENCE
        return day[CLOSED] != 0

    def step(self, day: cython.p_double) -> None:
        """Move `day`, which has been read, to the period after."""
        day[BACKLOG] = day[HOLIDAY] != 0 or (day[BACKLOG] != 0 and day[CLOSED] != 0)
        day[POSITION] = bounded(day[POSITION] + 1, self.period)

    def advance(self, row: cython.p_double, day: cython.p_double) -> None:
        self.step(day)
        row[POSITION] = day[POSITION]
        row[BACKLOG] = day[BACKLOG]

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        """Multipliers: the cycle's start at the next period, and are 0 where it is closed."""
        factors = []
        index: cython.Py_ssize_t
        for index in range((self.width - EFFECTS) // EFFECT_WIDTH):
            effect: cython.p_double = row + EFFECTS + EFFECT_WIDTH * index
            factors.append(0.0 if effect[ABSENT_CASES] >= CLOSING_EVIDENCE else exp(effect[EFFECT]))
        found: dict[str, Any] = dict(
            zip(("holiday", "after_holiday"), factors[self.period :], strict=False)
        )
        if self.period > 1:
            start = bounded(row[POSITION], self.period)
            found["season"] = factors[start : self.period] + factors[:start]
        return found


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def measurement_update(
    effect: cython.p_double, step: cython.double, precision: cython.double, drift: cython.double
) -> cython.void:
    variance: cython.double = effect[VARIANCE]
    effect[EFFECT] = fmax(effect[EFFECT] + step * variance, -30)
    effect[VARIANCE] = fmin(fmax(variance - precision * variance**2, 0) + drift, PRIOR_VARIANCE)
