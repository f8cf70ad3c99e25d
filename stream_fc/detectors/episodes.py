"""Turns a detector's statistic into episodes: one alert when it starts and one when it ends."""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import (
    NAN,
    copysign,
    fabs,
    floor,
    fmax,
    fmin,
    fmod,
    isfinite,
    isnan,
)
from cython.cimports.stream_fc.detectors.evidence import Evidence
from cython.cimports.stream_fc.detectors.watch import Verdict, Watch

from stream_fc.context import Context
from stream_fc.detectors.detector import Change

# The periods of the open episode so far, or 0 if there is none.
LENGTH = cython.declare(cython.Py_ssize_t, 0)
# Below 0, the periods above the limit still needed to fire; then the calm periods in a row.
STREAK = cython.declare(cython.Py_ssize_t, 1)
EXCESS = cython.declare(cython.Py_ssize_t, 2)
# What was expected when the episode began, and its largest error, whose sign is its side.
BASELINE = cython.declare(cython.Py_ssize_t, 3)
PEAK = cython.declare(cython.Py_ssize_t, 4)
# The values seen, counted downwards once one of them has not been a whole number.
SEEN = cython.declare(cython.Py_ssize_t, 5)
# The share by which past episodes have widened a limit that adapts.
WIDENING = cython.declare(cython.Py_ssize_t, 6)
# The first of a subclass's own slots.
OWN = 7

NONE = cython.declare(cython.int, Change.NONE)
FIRING = cython.declare(cython.int, Change.FIRING)
REMINDER = cython.declare(cython.int, Change.REMINDER)
RESOLVED = cython.declare(cython.int, Change.RESOLVED)

# A verdict's details, in the order of `wording.Facts`.
USUAL = cython.declare(cython.Py_ssize_t, 0)
TOTAL_EXCESS = cython.declare(cython.Py_ssize_t, 1)
FIRST_USUAL = cython.declare(cython.Py_ssize_t, 2)
SIDE = cython.declare(cython.Py_ssize_t, 3)
SHIFTED = cython.declare(cython.Py_ssize_t, 4)

# An episode that ends with this share of its peak still in the values was a change of level.
LASTING_SHARE = cython.declare(cython.double, 0.6)
# A limit that adapts moves towards each episode's score, by at most this factor, and drifts back.
MOST_WIDENING = cython.declare(cython.double, 1.4)
LEAST_WIDENING = cython.declare(cython.double, 1.1)
RELAXATION = cython.declare(cython.double, 0.9997)
MAX_AGE = cython.declare(cython.double, 1e9)


class EpisodeWatch(Watch):
    """Fires after `duration` periods above the limit; resolves after `clear_after` below `clear`.

    A subclass gives `measure` and keeps its state from slot `OWN` on. A period without a statistic
    neither fires nor clears.
    """

    if TYPE_CHECKING:
        limit: cython.double

    def __init__(self, slots: int, rules: Any, context: Context, horizon: int = 0) -> None:
        super().__init__(OWN + slots, horizon)
        self.limit, self.clear = rules.levels()
        self.side = {"up": 1, "down": -1, "both": 0}[rules.direction]
        self.duration = rules.duration
        self.clear_after = rules.clear_after
        self.remind = rules.remind or 0
        self.min_count = NAN if rules.min_count is None else rules.min_count
        self.min_spread = NAN if rules.min_spread is None else rules.min_spread
        self.adapts = rules.adapts
        self.cycle = 7 if 7 in context.seasons else 1

    def measure(self, row: cython.p_double, seen: Evidence, verdict: Verdict) -> cython.double:
        """The statistic, positive above the usual and negative below, or NaN.

        A detector with a baseline of its own puts that in the first of the verdict's details.
        """
        return NAN

    def widened(self, row: cython.p_double, factor: cython.double) -> cython.double:
        """The limit, made `factor` times as many standard deviations."""
        return self.limit * factor

    def matters(self, row: cython.p_double, seen: Evidence, side: cython.double) -> cython.bint:
        """Whether the period is large enough to alert on."""
        return not fmax(seen.value, seen.expected if side < 0 else seen.value) < self.min_count

    def least_spread(self, row: cython.p_double, seen: Evidence) -> cython.double:
        """The floor on the standard deviation. By default a step of 1 in whole numbers is quiet."""
        if not isnan(self.min_spread):
            return self.min_spread
        return 1 if row[SEEN] > 0 else 0

    def surprise(self, row: cython.p_double, seen: Evidence) -> cython.double:
        """The model's surprise, as it would be with the floor on the spread."""
        least: cython.double = self.least_spread(row, seen)
        if least == 0 or isnan(seen.surprise):
            return seen.surprise
        # A count model already allows for the steps between whole numbers.
        if isnan(self.min_spread) and seen.updater.treats_as_counts(seen.model_row):
            least /= 2
        most: cython.double = fabs(seen.value - seen.expected) / least
        return copysign(most, seen.surprise) if fabs(seen.surprise) > most else seen.surprise

    def observe(self, row: cython.p_double, seen: Evidence, verdict: Verdict) -> None:
        if not isnan(seen.value):
            whole: cython.bint = row[SEEN] >= 0 and seen.value == floor(seen.value)
            row[SEEN] = row[SEEN] + 1 if whole else -fabs(row[SEEN]) - 1
        verdict.details[USUAL] = seen.expected
        statistic: cython.double = self.measure(row, seen, verdict)
        side: cython.double = self.side if self.side != 0 else copysign(1, statistic)
        verdict.score = side * statistic + 0.0 if isfinite(statistic) else NAN
        verdict.threshold = self.limit
        if self.adapts:
            row[WIDENING] = row[WIDENING] * RELAXATION if row[WIDENING] > 1e-6 else 0
            verdict.threshold = self.widened(row, 1 + row[WIDENING])
        verdict.alarm = False
        verdict.change = NONE

        above: cython.bint = verdict.score > verdict.threshold and self.matters(row, seen, side)
        if not 1 <= row[LENGTH] < MAX_AGE:
            if not above:
                return
            self.begin(row, verdict, side)
        row[LENGTH] += 1
        verdict.age = floor(row[LENGTH]) - 1
        verdict.change = self.follow(row, seen, verdict, above, verdict.score <= self.clear)
        verdict.alarm = above and row[STREAK] >= 0
        verdict.details[TOTAL_EXCESS] = row[EXCESS]
        verdict.details[FIRST_USUAL] = row[BASELINE]
        verdict.details[SIDE] = copysign(1, row[PEAK])

    def begin(self, row: cython.p_double, verdict: Verdict, side: cython.double) -> None:
        row[LENGTH] = row[EXCESS] = 0
        row[STREAK] = -self.duration
        row[BASELINE] = verdict.details[USUAL]
        row[PEAK] = copysign(0, side)

    def follow(
        self,
        row: cython.p_double,
        seen: Evidence,
        verdict: Verdict,
        above: cython.bint,
        calm: cython.bint,
    ) -> cython.int:
        """Take an open episode one period on, and return its change."""
        side: cython.double = copysign(1, row[PEAK])
        error: cython.double = seen.value - verdict.details[USUAL]
        if side * error > 0 and not calm:
            row[EXCESS] += error
            row[PEAK] = side * fmax(side * error, side * row[PEAK])
        verdict.details[SHIFTED] = 0

        if row[STREAK] < 0:
            if above:
                row[STREAK] += 1
            elif not isnan(verdict.score):
                row[LENGTH] = 0
            if row[STREAK] < 0:
                return NONE
            if self.adapts:
                step: cython.double = fmax(verdict.score / verdict.threshold, LEAST_WIDENING)
                row[WIDENING] = (1 + row[WIDENING]) * fmin(step, MOST_WIDENING) - 1
            return FIRING

        if calm:
            row[STREAK] += 1
        elif not isnan(verdict.score):
            row[STREAK] = 0
        if calm and not row[STREAK] < self.clear_after:
            moved: cython.double = side * (seen.value - row[BASELINE])
            shifted: cython.bint = moved > LASTING_SHARE * fabs(row[PEAK]) > 0
            # What looks like a new level may be another weekday's: wait for the same weekday.
            if not (shifted and seen.updater.seasonal and fmod(verdict.age, self.cycle) != 0):
                verdict.details[SHIFTED] = shifted
                row[LENGTH] = 0
                return RESOLVED
        if self.remind > 0 and verdict.age >= self.duration:
            return REMINDER if fmod(verdict.age - self.duration + 1, self.remind) == 0 else NONE
        return NONE

    def firing_age(self, row: cython.p_double) -> cython.double:
        return floor(row[LENGTH]) - 1 if 1 <= row[LENGTH] < MAX_AGE and row[STREAK] >= 0 else NAN


def observations(row: cython.p_double) -> cython.double:
    """How many values the series has had, this period's included."""
    return fabs(row[SEEN])
