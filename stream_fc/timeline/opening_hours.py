"""The days or hours of the week in which a series never has a value.

The week is cut into slots. A window of recent weeks has one bit for each, which stays set until the
slot has a value. Two windows overlap, and the older one decides, so opening hours can change.
"""

from typing import Any

import cython
from cython.cimports.libc.math import floor, pow
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.native.pointers import doubles
from cython.cimports.stream_fc.timeline.steps import Steps

from stream_fc.timeline.calendar import HOUR, Calendar
from stream_fc.timeline.clock_changes import clock_offsets

# A window: its periods, how many had a value, how many slots have had none, and their bits.
PERIODS = cython.declare(cython.Py_ssize_t, 0)
VALUES = cython.declare(cython.Py_ssize_t, 1)
UNSEEN = cython.declare(cython.Py_ssize_t, 2)
BITS = cython.declare(cython.Py_ssize_t, 3)
# A double holds whole numbers of this many bits exactly.
WORD_BITS = cython.declare(cython.Py_ssize_t, 52)
FULL_WORD = cython.declare(cython.double, 2.0**52 - 1)

# These are chosen, not tuned. A window outlasts a month, so that a monthly opening counts.
MIN_WEEKS = cython.declare(cython.double, 2)
WINDOW_WEEKS = cython.declare(cython.double, 8)
# The most slots that values missing at random may be expected to leave unseen.
MAX_BY_CHANCE = cython.declare(cython.double, 0.1)
SHORTEST_SLOT = HOUR // 2
# From 1970-01-01, which is position 0.
WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


class OpeningHours:
    """The row is the older window and then the newer. A row of zeros has seen nothing yet."""

    def __init__(self, calendar: Calendar, gaps: str) -> None:
        """The row is empty if gaps are filled in, or if the periods do not subdivide a week."""
        self.week = 7 * 24 * HOUR if calendar.kind == "clock" else 7
        step = calendar.step
        weekly = calendar.kind in ("clock", "days") and step < self.week and not self.week % step
        if gaps != "missing" or not weekly:
            return
        self.slot_length = max(step, SHORTEST_SLOT) if calendar.kind == "clock" else step
        self.slots = self.week // self.slot_length
        self.periods_a_week = self.week // step
        self.clock_offsets: Steps | None = clock_offsets(calendar)
        self.window_width = BITS + (self.slots + WORD_BITS - 1) // WORD_BITS
        self.width = 2 * self.window_width

    def observe(self, row: cython.p_double, start: cython.longlong, present: cython.bint) -> None:
        """Take in whether the period that begins at position `start` had a value."""
        newer: cython.p_double = row + self.window_width
        if row[PERIODS] == 0:
            if not present:
                return
            self._clear(row)
            self._clear(newer)
        elif newer[PERIODS] >= WINDOW_WEEKS * self.periods_a_week:
            memcpy(row, newer, self.window_width * cython.sizeof(cython.double))
            self._clear(newer)
        row[PERIODS] += 1
        newer[PERIODS] += 1
        if not present:
            return
        row[VALUES] += 1
        newer[VALUES] += 1
        # Whatever the newer window has seen, the older one has too.
        if newer[UNSEEN]:
            slot: cython.Py_ssize_t = self._slot(start)
            _mark_seen(row, slot)
            _mark_seen(newer, slot)

    def has_closed(self, row: cython.p_double) -> cython.bint:
        """Whether some slots are unseen, and the others are too seldom missing to explain it."""
        if not (self.width and row[UNSEEN] > 0):
            return False
        weeks: cython.double = floor(row[PERIODS] / self.periods_a_week)
        chances: cython.double = row[PERIODS] * (1 - row[UNSEEN] / self.slots)
        # Laplace's rule of succession, so that a short perfect record is not taken as certainty.
        missing: cython.double = (max(chances - row[VALUES], 0) + 1) / (chances + 2)
        return weeks >= MIN_WEEKS and self.slots * pow(missing, weeks) < MAX_BY_CHANCE

    def is_unseen(self, row: cython.p_double, start: cython.longlong) -> cython.bint:
        """Whether the slot of the period that begins at position `start` has had no value."""
        return _bit(row, self._slot(start)) != 0

    def notes(self, numbers: Any) -> list[str]:
        """What is closed, in words, given this part of a series' row."""
        row: cython.p_double = doubles(numbers, self.width)
        if not self.has_closed(row):
            return []
        if self.week == len(WEEKDAYS):
            days = [WEEKDAYS[day] for day in (4, 5, 6, 0, 1, 2, 3) if _bit(row, day)]
            closed = " or ".join(f"{day}s" for day in days)
            return [f"No values on {closed}: these are taken as closed, and have no forecast."]
        hours = 7 * 24 * row[UNSEEN] / self.slots
        return [
            f"No values in {hours:g} hours of the week: these are taken as closed, and have no "
            "forecast. A longer horizon reaches past them."
        ]

    def _slot(self, start: cython.longlong) -> cython.Py_ssize_t:
        if self.clock_offsets is not None:
            start += self.clock_offsets.at(start)
        within_week: cython.longlong = start % self.week
        if within_week < 0:
            within_week += self.week
        return min(within_week // self.slot_length, self.slots - 1)

    def _clear(self, window: cython.p_double) -> None:
        word: cython.Py_ssize_t
        window[PERIODS] = window[VALUES] = 0
        window[UNSEEN] = self.slots
        for word in range(BITS, self.window_width):
            window[word] = FULL_WORD


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bit(window: cython.p_double, slot: cython.Py_ssize_t) -> cython.longlong:
    """The slot's bit within its word: a power of two, or 0."""
    word: cython.double = window[BITS + slot // WORD_BITS]
    if not 0 < word <= FULL_WORD:
        return 0
    return cython.cast(cython.longlong, word) & cython.cast(cython.longlong, 1) << slot % WORD_BITS


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _mark_seen(window: cython.p_double, slot: cython.Py_ssize_t) -> cython.void:
    bit: cython.longlong = _bit(window, slot)
    if bit:
        window[BITS + slot // WORD_BITS] -= bit
        window[UNSEEN] -= 1
