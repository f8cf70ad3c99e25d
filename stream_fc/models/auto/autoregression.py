"""An autoregression of the changes.

The next change is regressed on the latest changes, on the distance from a quick and a slow moving
average, and on what happened one and two short cycles ago.
Shrinkage pulls it towards the random walk. Forecasts feed back as if they had been observed.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, floor, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memmove
from cython.cimports.stream_fc.models.auto.season_slots import CYCLES_WIDTH, SHORT_CYCLE
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.ridge import robust_ridge

# The cycle whose lags are in use, or 0.
LAG = cython.declare(cython.Py_ssize_t, CYCLES_WIDTH)
# The quick moving average and the slow one.
AVERAGES = cython.declare(cython.Py_ssize_t, LAG + 1)
QUICK = cython.declare(cython.Py_ssize_t, 0)
SLOW = cython.declare(cython.Py_ssize_t, 1)
COEFFICIENTS = cython.declare(cython.Py_ssize_t, AVERAGES + 2)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# A cycle longer than this gets no lags.
LONGEST_LAG = 168
QUICK_RATE = cython.declare(cython.double, 0.25)
SLOW_RATE = cython.declare(cython.double, 0.02)
# The pull towards the random walk, in periods.
PENALTY = cython.declare(cython.double, 15.0)
# The weight of the oldest period that a full window holds is about exp(-FADING).
FADING = cython.declare(cython.double, 0.5)
MIN_LENGTH = cython.declare(cython.Py_ssize_t, 12)
# Forecasts are laid after the past values in a buffer of this length, which slides when full.
# Derived: over twice the longest reach.
PATH = cython.declare(cython.Py_ssize_t, 400)


@cython.final
@cython.cclass
class AutoregressionUpdater(Updater):
    """For a short cycle of up to `short` periods."""

    longest_lag: cython.Py_ssize_t
    most_terms: cython.Py_ssize_t
    reach: cython.Py_ssize_t

    def __init__(self, short: float) -> None:
        self.longest_lag = int(short) if short <= LONGEST_LAG and short == int(short) else 0
        self.reach = min(2 * self.longest_lag, LONGEST_LAG) + 4
        self.most_terms = 12 if self.longest_lag else 6
        super().__init__(COEFFICIENTS + self.most_terms + self.reach)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        past: cython.p_double = row + self.width - self.reach
        if isnan(y):
            y = self._next(row, row + AVERAGES, past + self.reach)
        memmove(past, past + 1, (self.reach - 1) * cython.sizeof(cython.double))
        past[self.reach - 1] = y
        _advance(row + AVERAGES, y)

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
        averages = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        path = cython.declare(cython.double[400])  # type: ignore[misc, valid-type]
        size: cython.size_t = self.reach * cython.sizeof(cython.double)
        averages[QUICK], averages[SLOW] = row[AVERAGES + QUICK], row[AVERAGES + SLOW]
        memcpy(path, row + self.width - self.reach, size)
        now: cython.Py_ssize_t = self.reach
        step: cython.Py_ssize_t
        for step in range(horizon):
            if now == PATH:
                memmove(path, path + now - self.reach, size)
                now = self.reach
            path[now] = self._next(row, averages, path + now)
            mean[step] = path[now]
            if variance:
                variance[step] = NAN
            _advance(averages, path[now])
            now += 1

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
        """Unlike other updaters, this leaves the row spoilt when it fails."""
        if length < MIN_LENGTH or isnan(y[0]):
            return False
        table = cython.cast(
            cython.p_double, malloc(length * (self.most_terms + 2) * cython.sizeof(cython.double))
        )
        if not table:
            return False
        weights: cython.p_double = table + length * (self.most_terms + 1)
        now: cython.p_double = row + self.width
        period: cython.double = row[SHORT_CYCLE]
        usable: cython.bint = 2 <= period <= min(self.longest_lag, length / 3.0)
        row[LAG] = period if usable and period == floor(period) else 0
        first: cython.Py_ssize_t = bounded(row[LAG], length) + 2
        self._start(row, y, length)
        terms: cython.Py_ssize_t = self._terms(row, row + AVERAGES, now, table)
        weight: cython.double = 1
        t: cython.Py_ssize_t
        for t in range(length - 1, -1, -1):
            weights[t] = weight if t >= first and not isnan(y[t] + y[t - 1]) else 0
            weight *= 1 - FADING / max(length, 200)
        for t in range(length):
            self._terms(row, row + AVERAGES, now, table + t * (terms + 1))
            table[t * (terms + 1) + terms] = y[t] - now[-1]
            self.update(row, now[-1] if isnan(y[t]) else y[t], xs)
        fitted: cython.bint = robust_ridge(
            table, weights, length, terms, PENALTY, row + COEFFICIENTS
        )
        free(table)
        return fitted

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {"model": "autoregression"}

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _start(
        self, row: cython.p_double, y: cython.p_double, length: cython.Py_ssize_t
    ) -> cython.void:
        averages: cython.p_double = row + AVERAGES
        averages[QUICK] = averages[SLOW] = y[0]
        t: cython.Py_ssize_t
        for t in range(min(length, bounded(1 / SLOW_RATE, 1000)) - 1, -1, -1):
            if not isnan(y[t]):
                averages[SLOW] += 3 * SLOW_RATE * (y[t] - averages[SLOW])
        # Before the window the first cycle repeats, which spares the second from being skipped.
        lag: cython.Py_ssize_t = max(bounded(row[LAG], self.reach), 1)
        for t in range(self.reach):
            value: cython.double = y[lag - 1 - t % lag]
            row[self.width - 1 - t] = y[0] if isnan(value) else value

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _terms(
        self,
        row: cython.p_double,
        averages: cython.p_double,
        now: cython.p_double,
        out: cython.p_double,
    ) -> cython.Py_ssize_t:
        """Write the regressors of the value at `now`, and return how many there are."""
        last: cython.double = now[-1]
        out[0] = 1
        out[1], out[2], out[3] = last - now[-2], now[-2] - now[-3], now[-3] - now[-4]
        out[4], out[5] = last - averages[QUICK], last - averages[SLOW]
        lag: cython.Py_ssize_t = bounded(row[LAG], self.longest_lag + 1)
        if lag < 2:
            return 6
        out[6] = now[-lag] - now[-lag - 1]
        out[7] = last - now[-lag - 1]
        out[8] = now[-lag - 1] - now[-lag - 2]
        out[9] = now[1 - lag] - now[-lag]
        if 2 * lag + 1 > self.reach:
            return 10
        out[10] = now[-2 * lag] - now[-2 * lag - 1]
        out[11] = last - now[-2 * lag - 1]
        return 12

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _next(
        self, row: cython.p_double, averages: cython.p_double, now: cython.p_double
    ) -> cython.double:
        terms = cython.declare(cython.double[12])  # type: ignore[misc, valid-type]
        change: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(self._terms(row, averages, now, terms)):
            change += row[COEFFICIENTS + index] * terms[index]
        return now[-1] + change


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _advance(averages: cython.p_double, y: cython.double) -> cython.void:
    averages[QUICK] += QUICK_RATE * (y - averages[QUICK])
    averages[SLOW] += SLOW_RATE * (y - averages[SLOW])
