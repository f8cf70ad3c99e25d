"""Harmonic regression with autoregressive terms.

The next change is regressed on sines and cosines of each cycle, on the latest changes, on the
distance from a quick and a slow moving average, and on what happened one and two cycles ago.
Shrinkage pulls it towards the random walk. Forecasts feed back as if they had been observed.
"""

from typing import Any

import cython
from cython.cimports.libc.math import M_PI, NAN, cos, floor, isnan, sin
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memmove
from cython.cimports.stream_fc.models.auto.season_slots import CYCLES_WIDTH, SHORT_CYCLE
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.ridge import robust_ridge

# Two slots each, one for either cycle.
LAGS = cython.declare(cython.Py_ssize_t, CYCLES_WIDTH)
HARMONICS = cython.declare(cython.Py_ssize_t, LAGS + 2)
TURN_COSINE = cython.declare(cython.Py_ssize_t, LAGS + 4)
TURN_SINE = cython.declare(cython.Py_ssize_t, LAGS + 6)
CURSOR = cython.declare(cython.Py_ssize_t, LAGS + 8)
# The cursor is what moves on with each period, besides the past values.
QUICK = cython.declare(cython.Py_ssize_t, 0)
SLOW = cython.declare(cython.Py_ssize_t, 1)
COSINE = cython.declare(cython.Py_ssize_t, 2)
SINE = cython.declare(cython.Py_ssize_t, 4)
CURSOR_WIDTH = cython.declare(cython.Py_ssize_t, 6)
COEFFICIENTS = cython.declare(cython.Py_ssize_t, CURSOR + CURSOR_WIDTH)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
MAX_HARMONICS = cython.declare(cython.Py_ssize_t, 4)
# A cycle longer than this gets harmonics but no lags.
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
class HarmonicUpdater(Updater):
    """For cycles up to `short` and `long`; without `waves` it is the autoregression alone."""

    longest_lag: cython.Py_ssize_t
    most_terms: cython.Py_ssize_t
    reach: cython.Py_ssize_t
    waves: cython.bint

    def __init__(self, short: float, long: float, waves: bool) -> None:
        lags = [int(n) if n <= LONGEST_LAG and n == int(n) else 0 for n in (short, long)]
        self.longest_lag = max(lags)
        self.reach = max(min(2 * lags[0], LONGEST_LAG), self.longest_lag) + 4
        self.waves = waves
        self.most_terms = 6 + (2 * MAX_HARMONICS * waves + 6) * ((short > 0) + (long > 0))
        super().__init__(COEFFICIENTS + self.most_terms + self.reach)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        past: cython.p_double = row + self.width - self.reach
        if isnan(y):
            y = self._next(row, row + CURSOR, past + self.reach)
        memmove(past, past + 1, (self.reach - 1) * cython.sizeof(cython.double))
        past[self.reach - 1] = y
        _advance(row, row + CURSOR, y)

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
        cursor = cython.declare(cython.double[6])  # type: ignore[misc, valid-type]
        path = cython.declare(cython.double[400])  # type: ignore[misc, valid-type]
        size: cython.size_t = self.reach * cython.sizeof(cython.double)
        memcpy(cursor, row + CURSOR, CURSOR_WIDTH * cython.sizeof(cython.double))
        memcpy(path, row + self.width - self.reach, size)
        now: cython.Py_ssize_t = self.reach
        step: cython.Py_ssize_t
        for step in range(horizon):
            if now == PATH:
                memmove(path, path + now - self.reach, size)
                now = self.reach
            path[now] = self._next(row, cursor, path + now)
            mean[step], variance[step] = path[now], NAN
            _advance(row, cursor, path[now])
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
        first: cython.Py_ssize_t = self._choose_terms(row, length)
        self._start(row, y, length)
        terms: cython.Py_ssize_t = self._terms(row, row + CURSOR, now, table)
        weight: cython.double = 1
        t: cython.Py_ssize_t
        for t in range(length - 1, -1, -1):
            weights[t] = weight if t >= first and not isnan(y[t] + y[t - 1]) else 0
            weight *= 1 - FADING / max(length, 200)
        for t in range(length):
            self._terms(row, row + CURSOR, now, table + t * (terms + 1))
            table[t * (terms + 1) + terms] = y[t] - now[-1]
            self.update(row, now[-1] if isnan(y[t]) else y[t], xs)
        fitted: cython.bint = robust_ridge(
            table, weights, length, terms, PENALTY, row + COEFFICIENTS
        )
        free(table)
        return fitted

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {"model": "harmonic regression" if self.waves else "autoregression"}

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _choose_terms(self, row: cython.p_double, length: cython.Py_ssize_t) -> cython.Py_ssize_t:
        """Use as much of each cycle as `length` periods can support; return the first usable."""
        first: cython.Py_ssize_t = 2
        cycle: cython.Py_ssize_t
        for cycle in range(2):
            period: cython.double = row[SHORT_CYCLE + cycle]
            row[LAGS + cycle] = row[HARMONICS + cycle] = 0
            row[TURN_COSINE + cycle], row[TURN_SINE + cycle] = 1, 0
            if not 2 <= period <= length / 1.2:
                continue
            row[TURN_COSINE + cycle] = cos(2 * M_PI / period)
            row[TURN_SINE + cycle] = sin(2 * M_PI / period)
            row[HARMONICS + cycle] = self.waves * min(floor(period / 2), MAX_HARMONICS)
            if period == floor(period) and period <= min(self.longest_lag, length / 3.0):
                row[LAGS + cycle] = period
                first = max(first, bounded(period, length) + 2)
        return first

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _start(
        self, row: cython.p_double, y: cython.p_double, length: cython.Py_ssize_t
    ) -> cython.void:
        cursor: cython.p_double = row + CURSOR
        cursor[QUICK] = cursor[SLOW] = y[0]
        cursor[COSINE] = cursor[COSINE + 1] = 1
        cursor[SINE] = cursor[SINE + 1] = 0
        t: cython.Py_ssize_t
        for t in range(min(length, bounded(1 / SLOW_RATE, 1000)) - 1, -1, -1):
            if not isnan(y[t]):
                cursor[SLOW] += 3 * SLOW_RATE * (y[t] - cursor[SLOW])
        # Before the window the first cycle repeats, which spares the second from being skipped.
        lag: cython.Py_ssize_t = max(bounded(row[LAGS], self.reach), 1)
        for t in range(self.reach):
            value: cython.double = y[lag - 1 - t % lag]
            row[self.width - 1 - t] = y[0] if isnan(value) else value

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _terms(
        self,
        row: cython.p_double,
        cursor: cython.p_double,
        now: cython.p_double,
        out: cython.p_double,
    ) -> cython.Py_ssize_t:
        """Write the regressors of the value at `now`, and return how many there are."""
        last: cython.double = now[-1]
        out[0] = 1
        out[1], out[2], out[3] = last - now[-2], now[-2] - now[-3], now[-3] - now[-4]
        out[4], out[5] = last - cursor[QUICK], last - cursor[SLOW]
        count: cython.Py_ssize_t = 6
        cycle: cython.Py_ssize_t
        _: cython.Py_ssize_t
        for cycle in range(2):
            lag: cython.Py_ssize_t = bounded(row[LAGS + cycle], self.longest_lag + 1)
            if lag >= 2 and count + 6 <= self.most_terms:
                out[count] = now[-lag] - now[-lag - 1]
                out[count + 1] = last - now[-lag - 1]
                out[count + 2] = now[-lag - 1] - now[-lag - 2]
                out[count + 3] = now[1 - lag] - now[-lag]
                count += 4
                if cycle == 0 and 2 * lag < self.reach:
                    out[count] = now[-2 * lag] - now[-2 * lag - 1]
                    out[count + 1] = last - now[-2 * lag - 1]
                    count += 2
            real: cython.double = 1
            imaginary: cython.double = 0
            harmonics: cython.Py_ssize_t = bounded(row[HARMONICS + cycle], MAX_HARMONICS + 1)
            for _ in range(min(harmonics, (self.most_terms - count) // 2)):
                real, imaginary = (
                    real * cursor[COSINE + cycle] - imaginary * cursor[SINE + cycle],
                    real * cursor[SINE + cycle] + imaginary * cursor[COSINE + cycle],
                )
                # At two periods a wave, the sine is nothing but rounding.
                out[count], out[count + 1] = real, imaginary if abs(imaginary) > 1e-6 else 0
                count += 2
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _next(
        self, row: cython.p_double, cursor: cython.p_double, now: cython.p_double
    ) -> cython.double:
        terms = cython.declare(cython.double[40])  # type: ignore[misc, valid-type]
        change: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(self._terms(row, cursor, now, terms)):
            change += row[COEFFICIENTS + index] * terms[index]
        return now[-1] + change


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _advance(row: cython.p_double, cursor: cython.p_double, y: cython.double) -> cython.void:
    cursor[QUICK] += QUICK_RATE * (y - cursor[QUICK])
    cursor[SLOW] += SLOW_RATE * (y - cursor[SLOW])
    cycle: cython.Py_ssize_t
    for cycle in range(2):
        cosine: cython.double = cursor[COSINE + cycle]
        sine: cython.double = cursor[SINE + cycle]
        cursor[COSINE + cycle] = cosine * row[TURN_COSINE + cycle] - sine * row[TURN_SINE + cycle]
        cursor[SINE + cycle] = cosine * row[TURN_SINE + cycle] + sine * row[TURN_COSINE + cycle]
