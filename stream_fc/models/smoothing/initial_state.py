"""Starting values for the smoothers."""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.native.pointers import doubles
from cython.cimports.stream_fc.numerics.decomposition import (
    fill_gaps,
    fit_polynomial,
    moving_level,
    remove,
    seasonal_figure,
)

GIVEN = cython.declare(cython.int, 0)
FIRST = cython.declare(cython.int, 1)
MEAN = cython.declare(cython.int, 2)
REGRESSION = cython.declare(cython.int, 3)
CLASSICAL = cython.declare(cython.int, 4)
DECOMPOSITION = cython.declare(cython.int, 5)
CYCLE_MEANS = cython.declare(cython.int, 6)
RULES = {
    "given": GIVEN,
    "first": FIRST,
    "mean": MEAN,
    "regression": REGRESSION,
    "classical": CLASSICAL,
    "decomposition": DECOMPOSITION,
    "cycle_means": CYCLE_MEANS,
}

LEVEL = cython.declare(cython.Py_ssize_t, 0)
TREND = cython.declare(cython.Py_ssize_t, 1)
# The first guess at the level and the trend uses this many values, as R's `ets` does.
GUESS_WINDOW = cython.declare(cython.Py_ssize_t, 10)


class InitialState:
    """A rule that finds `size` starting values from the first `window` periods.

    They are the level, `degree` of its derivatives, and `period` seasonal terms in order of use.
    They are the state after `skipped` periods, and use `fitted` degrees of freedom of the rest.
    """

    def __init__(
        self, rule: str | Sequence[float], degree: int, period: int = 0, window: int | None = None
    ) -> None:
        self.rule = rule if isinstance(rule, str) else "given"
        self.degree = degree
        self.period = period
        self.size = degree + 1 + period
        self._kind = RULES[self.rule]
        self.window = window or 2 * period or GUESS_WINDOW
        if self._kind == GIVEN:
            self._values = np.array(rule, dtype=float)
            self._given = doubles(self._values, self.size)
            self.window = 0
        elif self._kind == FIRST:
            self.window = self.skipped = 1
        elif self._kind == CLASSICAL:
            self.window = 2 * period if degree else period
            self.skipped = period
        elif self._kind == DECOMPOSITION:
            self.skipped = period
        else:
            self.fitted = (0 if self._kind == MEAN else degree) + max(period, 1)

    def find(
        self,
        y: cython.p_double,
        length: cython.Py_ssize_t,
        multiplicative_season: cython.bint,
        out: cython.p_double,
    ) -> cython.bint:
        """Apply the rule. Seasonal terms are ratios or differences; `y[0]` is not missing."""
        season: cython.p_double = out + self.degree + 1
        index: cython.Py_ssize_t
        if length < self.window:
            return False
        for index in range(self.size):
            out[index] = 1 if multiplicative_season and index > self.degree else 0
        if self._kind == GIVEN:
            for index in range(self.size):
                out[index] = self._given[index]
            return True
        if self._kind == FIRST:
            out[LEVEL] = y[0]
            return True
        filled: cython.p_double = cython.cast(
            cython.p_double, malloc(2 * self.window * cython.sizeof(cython.double))
        )
        if not filled:
            return False
        level: cython.p_double = filled + self.window
        fill_gaps(y, self.window, self.period, filled)
        if self._kind == CLASSICAL:
            self._classical(filled, multiplicative_season, out)
        elif self._kind == CYCLE_MEANS:
            self._cycle_means(filled, multiplicative_season, out)
        else:
            if self.period:
                moving_level(filled, self.window, self.period, level)
                seasonal_figure(y, level, self.window, self.period, multiplicative_season, season)
            if self._kind == DECOMPOSITION:
                half: cython.Py_ssize_t = self.period // 2
                _trend(level + half, self.window - 2 * half, 1, self.degree, out)
            else:
                _deseasonalise(y, self.window, season, self.period, multiplicative_season, level)
                shape: cython.Py_ssize_t = 0 if self._kind == MEAN else max(self.degree, 1)
                _trend(level, self.window, shape, self.degree, out)
        free(filled)
        return True

    def guess(
        self,
        y: cython.p_double,
        length: cython.Py_ssize_t,
        multiplicative_season: cython.bint,
        out: cython.p_double,
    ) -> cython.bint:
        """Where a search for the best start begins: seasons from all of `y`, a trend from few."""
        season: cython.p_double = out + self.degree + 1
        if length < max(1, 2 * self.period):
            return False
        filled: cython.p_double = cython.cast(
            cython.p_double, malloc(2 * length * cython.sizeof(cython.double))
        )
        if not filled:
            return False
        level: cython.p_double = filled + length
        if self.period:
            fill_gaps(y, length, self.period, filled)
            moving_level(filled, length, self.period, level)
            seasonal_figure(y, level, length, self.period, multiplicative_season, season)
        _deseasonalise(y, length, season, self.period, multiplicative_season, level)
        _trend(level, min(length, max(GUESS_WINDOW, self.period)), self.degree, self.degree, out)
        free(filled)
        return True

    def _classical(
        self, y: cython.p_double, multiplicative_season: cython.bint, out: cython.p_double
    ) -> None:
        """The first cycle's mean and its departures from it; the trend from the second cycle."""
        index: cython.Py_ssize_t
        out[LEVEL] = _mean(y, self.period)
        if self.degree:
            out[TREND] = (_mean(y + self.period, self.period) - out[LEVEL]) / self.period
        for index in range(self.period):
            out[self.degree + 1 + index] = remove(y[index], out[LEVEL], multiplicative_season)

    def _cycle_means(
        self, y: cython.p_double, multiplicative_season: cython.bint, out: cython.p_double
    ) -> None:
        """Winters' start: a line through the means of the first and the last whole cycle."""
        period: cython.Py_ssize_t = self.period
        cycles: cython.Py_ssize_t = self.window // period
        level: cython.p_double = y + self.window
        first: cython.double = _mean(y, period)
        slope: cython.double = 0
        cycle: cython.Py_ssize_t
        index: cython.Py_ssize_t
        if self.degree:
            slope = (_mean(y + (cycles - 1) * period, period) - first) / ((cycles - 1) * period)
            out[TREND] = slope
        out[LEVEL] = first - slope * period / 2
        for cycle in range(cycles):
            middle: cython.double = _mean(y + cycle * period, period)
            for index in range(period):
                level[cycle * period + index] = middle + slope * (index - (period - 1) / 2.0)
        seasonal_figure(
            y, level, cycles * period, period, multiplicative_season, out + self.degree + 1
        )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _mean(y: cython.p_double, length: cython.Py_ssize_t) -> cython.double:
    total: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(length):
        total += y[index] - y[0]
    return y[0] + total / length


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _deseasonalise(
    y: cython.p_double,
    length: cython.Py_ssize_t,
    season: cython.p_double,
    period: cython.Py_ssize_t,
    multiplicative_season: cython.bint,
    out: cython.p_double,
) -> cython.void:
    index: cython.Py_ssize_t
    for index in range(length):
        out[index] = (
            remove(y[index], season[index % period], multiplicative_season) if period else y[index]
        )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _trend(
    y: cython.p_double,
    length: cython.Py_ssize_t,
    shape: cython.Py_ssize_t,
    degree: cython.Py_ssize_t,
    out: cython.p_double,
) -> cython.void:
    """Fit a polynomial of degree `shape`, and keep the terms that the model has."""
    terms = cython.declare(cython.double[3])  # type: ignore[misc, valid-type]
    index: cython.Py_ssize_t
    fit_polynomial(y, length, shape, terms)
    for index in range(degree + 1):
        out[index] = terms[index]
