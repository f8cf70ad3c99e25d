"""Places arriving rows on their series' grid, and decides the action for each."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs, isfinite, isnan
from cython.cimports.stream_fc.native.pointers import doubles, flags, integers

from stream_fc.limits import MAX_GAP
from stream_fc.timeline.series_position import Action, SeriesPosition

PHASE, LAST, OFFSET, SNAPSHOT, EARLIEST, UNCONFIRMED, LAST_VALUE, LAST_OBSERVED, INTERRUPTED = map(
    int, SeriesPosition
)
POSITION_WIDTH = len(SeriesPosition)
NEXT, RESUME, START, RESTART, REVISE, REPEAT, TOO_LATE, TOO_FAR, REVISE_TOO = map(int, Action)


class RowPlacement:
    """Places the first `size` rows of a batch, which are as many as give about `budget` periods.

    For each row it holds an `Action`, the period, the label's offset within that period, and where
    its periods start in the output. Placing rows advances the series' positions. A `trusted` row
    restarts its series after too long a gap; any other needs a second row to confirm it.

    A row that is `joined` shares the rewind of the row before it, if that revises an earlier period
    of the same series. The periods after both are then run and written once.
    """

    def __init__(self, step: int, revise: int, trusted: bool) -> None:
        self.step = step
        self.revise = revise
        self.trusted = trusted
        self.max_gap = MAX_GAP

    def place_rows(
        self,
        series_positions: Any,
        slots: Any,
        positions: Any,
        values: Any,
        joined: Any,
        budget: int,
    ) -> None:
        count: cython.Py_ssize_t = min(len(slots), budget + self.revise)
        self.actions = np.empty(count, np.uint8)
        self.periods, self.offsets = np.empty((2, count), np.int64)
        self.starts = np.zeros(count + 1, np.int64)
        self.action = flags(self.actions, count)
        self.period = integers(self.periods, count)
        self.offset = integers(self.offsets, count)
        self.start = integers(self.starts, count + 1)
        series: cython.p_double = doubles(
            series_positions, (slots[:count].max() + 1) * POSITION_WIDTH
        )
        slot: cython.p_longlong = integers(slots, count)
        position: cython.p_longlong = integers(positions, count)
        value: cython.p_double = doubles(values, count)
        joins: cython.p_uchar = cython.NULL if joined is None else flags(joined, count)
        room: cython.longlong = budget
        at: cython.Py_ssize_t = 0
        with cython.nogil:
            while at < count:
                follows: cython.bint = (
                    joins != cython.NULL
                    and joins[at] != 0
                    and at > 0
                    and slot[at] == slot[at - 1]
                    and self.action[at - 1] in (REVISE, REVISE_TOO)
                )
                if (self.start[at] >= room or at >= room) and not follows:
                    break
                periods: cython.longlong = self.place(
                    at, series + slot[at] * POSITION_WIDTH, position[at], value[at]
                )
                if follows and self.action[at] == REVISE and self.period[at] > self.period[at - 1]:
                    self.action[at], periods = REVISE_TOO, 0
                self.start[at + 1] = self.start[at] + periods
                at += 1
        self.size = at

    def place(
        self,
        index: cython.Py_ssize_t,
        series: cython.p_double,
        position: cython.longlong,
        value: cython.double,
    ) -> cython.longlong:
        """Place one row, and return the number of periods that it runs."""
        period: cython.longlong = position
        if self.step > 1:
            if isnan(series[LAST]):
                series[PHASE] = position - floor_divide(position, self.step) * self.step
            phase: cython.longlong = cython.cast(cython.longlong, series[PHASE])
            period = floor_divide(position - phase + self.step // 2, self.step)
        self.period[index] = period
        self.offset[index] = position - period * self.step
        ahead: cython.double = period - series[LAST]
        if ahead <= 0:
            if -ahead < self.revise and period >= series[EARLIEST]:
                self.action[index] = REVISE
                if ahead == 0:
                    series[LAST_VALUE] = value
                if period > series[LAST_OBSERVED] and isfinite(value):
                    series[LAST_OBSERVED] = period
                return cython.cast(cython.longlong, 1 - ahead)
            self.action[index] = REPEAT if ahead == 0 and value == series[LAST_VALUE] else TOO_LATE
            return 0
        self.action[index] = RESUME if series[INTERRUPTED] == 1 else NEXT
        if isnan(ahead) or ahead > self.max_gap + 1:
            confirmed: cython.bint = 0 < fabs(period - series[UNCONFIRMED]) <= self.max_gap
            if not (isnan(ahead) or self.trusted or confirmed):
                series[UNCONFIRMED] = period
                self.action[index] = TOO_FAR
                return 0
            self.action[index] = START if isnan(ahead) else RESTART
            series[LAST_OBSERVED] = period
            series[EARLIEST] = -INFINITY
            ahead = 1
        series[LAST] = period
        series[LAST_VALUE] = value
        series[UNCONFIRMED] = NAN
        series[INTERRUPTED] = 0
        if isfinite(value):
            series[LAST_OBSERVED] = period
        return cython.cast(cython.longlong, ahead)


def floor_divide(number: cython.longlong, by: cython.longlong) -> cython.longlong:
    """Division rounded down, where C's rounds towards zero."""
    return number // by - (number % by < 0)
