"""The moving average."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, isnan, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
)
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Context
from stream_fc.limits import MAX_WINDOW
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.refit import Refit
from stream_fc.models.base.variance import variance_rule
from stream_fc.parameters import whole

WINDOW = cython.declare(cython.Py_ssize_t, 0)
COUNT = cython.declare(cython.Py_ssize_t, 1)
NEXT = cython.declare(cython.Py_ssize_t, 2)
TOTAL = cython.declare(cython.Py_ssize_t, 3)
GAP = cython.declare(cython.Py_ssize_t, 4)
ERRORS = cython.declare(cython.Py_ssize_t, 5)
RING = cython.declare(cython.Py_ssize_t, ERRORS + VARIANCE_WIDTH)

# An estimated window is this long until the first fit, and at most a month of days. Not tuned.
FIRST_WINDOW = 4
MAX_ESTIMATED_WINDOW = 30


@cython.final
@cython.cclass
class MovingAverageUpdater(Updater):
    longest: cython.Py_ssize_t
    first_window: cython.Py_ssize_t
    variance: cython.int

    def __init__(self, window: int | None, variance: int) -> None:
        super().__init__(RING + (window or MAX_ESTIMATED_WINDOW))
        self.longest = window or MAX_ESTIMATED_WINDOW
        self.first_window = window or FIRST_WINDOW
        self.estimates = window is None
        self.variance = variance

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def reset(self, row: cython.p_double) -> cython.void:
        row[WINDOW] = self.first_window

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        if isnan(y):
            if row[COUNT]:
                row[GAP] += 1
            return
        window: cython.Py_ssize_t = self._window(row)
        place: cython.Py_ssize_t = bounded(row[NEXT], window)
        index: cython.Py_ssize_t
        if row[COUNT]:
            error: cython.double = (y - row[TOTAL] / row[COUNT]) / sqrt(
                _variance_factor(window, row[GAP])
            )
            learn_error(row + ERRORS, error, self.variance)
        row[GAP] = 0
        row[COUNT] = min(row[COUNT] + 1, window)
        row[TOTAL] += y - row[RING + place]
        row[RING + place] = y
        row[NEXT] = place + 1
        if place + 1 == window:
            # Summing the window again, once a cycle, stops rounding errors from accumulating.
            row[NEXT] = row[TOTAL] = 0
            for index in range(window):
                row[TOTAL] += row[RING + index]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        one_step: cython.double = error_variance(row + ERRORS, self.variance)
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = row[TOTAL] / row[COUNT]
            variance[step] = one_step * _variance_factor(self._window(row), row[GAP] + step)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        window: cython.Py_ssize_t = self._best_window(y, length) if self.estimates else self.longest
        index: cython.Py_ssize_t
        if not window:
            return False
        for index in range(self.width):
            row[index] = 0
        row[WINDOW] = window
        for index in range(length):
            self.update(row, y[index], xs)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(self._window(row) - row[COUNT], self.longest + 1)

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {
            "model": "moving_average",
            "parameters": {"window": self._window(row)},
            "state": {"mean": row[TOTAL] / row[COUNT]},
            "variance": error_variance(row + ERRORS, self.variance),
        }

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _window(self, row: cython.p_double) -> cython.Py_ssize_t:
        return max(1, bounded(row[WINDOW], self.longest + 1))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _best_window(self, y: cython.p_double, length: cython.Py_ssize_t) -> cython.Py_ssize_t:
        """The window, of at most half the values, with the least squared error; 0 if none."""
        trial: cython.p_double = cython.cast(
            cython.p_double, malloc(self.width * cython.sizeof(cython.double))
        )
        if not trial:
            return 0
        best: cython.Py_ssize_t = 0
        least: cython.double = INFINITY
        present: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        window: cython.Py_ssize_t
        for index in range(length):
            present += not isnan(y[index])
        for window in range(1, min(self.longest, present // 2) + 1):
            squares: cython.double = 0
            for index in range(self.width):
                trial[index] = 0
            trial[WINDOW] = window
            for index in range(length):
                if trial[COUNT] and not isnan(y[index]):
                    squares += (y[index] - trial[TOTAL] / trial[COUNT]) ** 2
                self.update(trial, y[index], y)
            # The margin keeps rounding from deciding a tie.
            if squares < least * (1 - 1e-9):
                best, least = window, squares
        free(trial)
        return best


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _variance_factor(window: cython.Py_ssize_t, unseen: cython.double) -> cython.double:
    """How the variance grows, as for simple smoothing with alpha = 2 / (window + 1)."""
    return 1 + unseen * (2.0 / (window + 1)) ** 2


class MovingAverage(Model):
    """Forecasts the mean of the last `window` values that were not missing.

    Left out, the window is the one from 1 to 30 with the least squared one-step error.

    >>> MovingAverage(window=2).fit([9, 1, 2]).forecast(2)
    [1.5, 1.5]
    """

    @cython.annotation_typing(False)
    def __init__(
        self,
        window: int | None = None,
        *,
        variance: str = "mse",
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(
            transform=transform,
            bias_correct=bias_correct,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        self._variance = variance_rule(variance)
        self._window = None if window is None else whole("window", window, 1, MAX_WINDOW)

    def build(self, context: Context) -> Updater:
        updater: Updater = MovingAverageUpdater(self._window, self._variance)
        return self._wrap(Refit(updater, warm_up=8, history=200) if updater.estimates else updater)
