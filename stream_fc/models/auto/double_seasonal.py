"""Taylor's double-seasonal smoothing, with an autoregressive correction of the error.

    e = y - (level + short[i] + long[j])
    level += alpha * e,   short[i] += delta * e,   long[j] += omega * e
    forecast(h) = level + short[i + h] + long[j + h] + phi^h * (what remains of e)

Taylor (2003).
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, floor, isnan, log, pow
from cython.cimports.stream_fc.models.auto.season_slots import CYCLES_WIDTH, LONG_CYCLE, SHORT_CYCLE
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.optimiser import Objective, minimise

ALPHA = cython.declare(cython.Py_ssize_t, CYCLES_WIDTH)
DELTA = cython.declare(cython.Py_ssize_t, ALPHA + 1)
PHI = cython.declare(cython.Py_ssize_t, ALPHA + 2)
OMEGA = cython.declare(cython.Py_ssize_t, ALPHA + 3)
LEVEL = cython.declare(cython.Py_ssize_t, ALPHA + 4)
REMAINDER = cython.declare(cython.Py_ssize_t, ALPHA + 5)
SHORT_PLACE = cython.declare(cython.Py_ssize_t, ALPHA + 6)
LONG_PLACE = cython.declare(cython.Py_ssize_t, ALPHA + 7)
CYCLES_SEEN = cython.declare(cython.Py_ssize_t, ALPHA + 8)
INDICES = cython.declare(cython.Py_ssize_t, ALPHA + 9)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# The share of the far errors in what is minimised.
FAR_SHARE = cython.declare(cython.double, 0.5)
TOLERANCE = cython.declare(cython.double, 1e-3)
ITERATIONS = cython.declare(cython.Py_ssize_t, 12)

Window = cython.struct(row=cython.p_double, y=cython.p_double, length=cython.Py_ssize_t)  # type: ignore[attr-defined]


@cython.final
@cython.cclass
class DoubleSeasonalUpdater(Updater):
    """For whole cycles up to `short` and `long`. It runs on one while the other is not yet seen."""

    short: cython.Py_ssize_t
    long: cython.Py_ssize_t
    objective: Objective

    def __init__(self, short: int, long: int) -> None:
        self.short, self.long = short, max(long, 1)
        self.objective = _Errors(self)
        super().__init__(INDICES + self.short + self.long)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        i: cython.Py_ssize_t = bounded(row[SHORT_PLACE], self.short)
        j: cython.Py_ssize_t = bounded(row[LONG_PLACE], self.long)
        _smooth(row, row + INDICES + i, row + INDICES + self.short + j, y)
        row[SHORT_PLACE] = i + 1 if i + 1 < row[SHORT_CYCLE] else 0
        row[LONG_PLACE] = j + 1 if j + 1 < row[LONG_CYCLE] else 0
        row[CYCLES_SEEN] += i + 1 >= row[SHORT_CYCLE]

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
        i: cython.Py_ssize_t = bounded(row[SHORT_PLACE], self.short)
        j: cython.Py_ssize_t = bounded(row[LONG_PLACE], self.long)
        remainder: cython.double = row[REMAINDER]
        step: cython.Py_ssize_t
        for step in range(horizon):
            remainder *= row[PHI]
            mean[step] = row[LEVEL] + row[INDICES + i] + row[INDICES + self.short + j] + remainder
            if variance:
                variance[step] = NAN
            i = i + 1 if i + 1 < min(row[SHORT_CYCLE], self.short) else 0
            j = j + 1 if j + 1 < min(row[LONG_CYCLE], self.long) else 0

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
        short: cython.double = row[SHORT_CYCLE]
        long: cython.double = row[LONG_CYCLE]
        if not (2 <= short <= min(self.short, length / 1.5) and short == floor(short)):
            return False
        if not (short < long <= min(self.long, length / 1.5) and long == floor(long)):
            row[LONG_CYCLE] = 0
        point = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        lower = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        upper = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        point[0], point[1], point[2], point[3] = 0.2, 0.2, 0.6, 0.25
        index: cython.Py_ssize_t
        for index in range(4):
            lower[index], upper[index] = 0.03, 0.99
            if lower[index] < row[ALPHA + index] < upper[index]:
                point[index] = row[ALPHA + index]
        point[0] = max(pow(point[0], 1 / 3.0), 0.3)
        window = cython.declare(Window, Window(row, y, length))
        count: cython.Py_ssize_t = 4 if row[LONG_CYCLE] else 3
        minimise(
            self.objective,
            cython.address(window),
            point,
            lower,
            upper,
            count,
            TOLERANCE,
            ITERATIONS,
        )
        return not isnan(self.run(row, point, y, length))

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        return {"model": "double-seasonal smoothing" if row[LONG_CYCLE] else "seasonal smoothing"}

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def run(
        self,
        row: cython.p_double,
        point: cython.p_double,
        y: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.double:
        """Start from the first cycle and run through the rest.

        Returns the log of the errors one step and half a cycle ahead: fitted to one step alone, the
        level chases what the correction should take.
        """
        short: cython.Py_ssize_t = bounded(row[SHORT_CYCLE], self.short + 1)
        long: cython.Py_ssize_t = max(bounded(row[LONG_CYCLE], self.long + 1), 1)
        t: cython.Py_ssize_t
        # The level's rate matters on a logarithmic scale, so the search is over its cube root.
        row[ALPHA], row[DELTA], row[PHI] = point[0] ** 3, point[1], point[2]
        row[OMEGA] = point[3]
        row[LEVEL] = y[0]
        for t in range(short):
            row[INDICES + t] = row[INDICES + t - 1] if t and isnan(y[t]) else y[t] - y[0]
        for t in range(long):
            row[INDICES + self.short + t] = 0
        row[REMAINDER] = 0
        short_place: cython.Py_ssize_t = 0
        long_place: cython.Py_ssize_t = short % long
        row[CYCLES_SEEN] = 2
        far: cython.Py_ssize_t = min(short // 2, 12)
        fading: cython.double = pow(row[PHI], far + 1)
        near_total: cython.double = 1e-300
        far_total: cython.double = 1e-300
        i: cython.Py_ssize_t = far
        j: cython.Py_ssize_t = (short + far) % long
        seasons: cython.p_double = row + INDICES
        for t in range(short, length):
            error: cython.double = (
                y[t]
                - row[LEVEL]
                - seasons[short_place]
                - seasons[self.short + long_place]
                - row[PHI] * row[REMAINDER]
            )
            near_total += 0 if isnan(error) else fabs(error)
            if t + far < length:
                error = y[t + far] - row[LEVEL] - seasons[i] - seasons[self.short + j]
                far_total += 0 if isnan(error) else fabs(error - fading * row[REMAINDER])
            i = i + 1 if i + 1 < short else 0
            j = j + 1 if j + 1 < long else 0
            _smooth(row, seasons + short_place, seasons + self.short + long_place, y[t])
            short_place = short_place + 1 if short_place + 1 < short else 0
            long_place = long_place + 1 if long_place + 1 < long else 0
            if not short_place:
                row[CYCLES_SEEN] += 1
        row[SHORT_PLACE], row[LONG_PLACE] = short_place, long_place
        return (1 - FAR_SHARE) * log(near_total) + FAR_SHARE * log(far_total)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _smooth(
    row: cython.p_double, short: cython.p_double, long: cython.p_double, y: cython.double
) -> cython.void:
    """Take a value whose two seasonal indices are `short` and `long`."""
    if isnan(y):
        row[REMAINDER] *= row[PHI]
    else:
        error: cython.double = y - row[LEVEL] - short[0] - long[0]
        # The first cycles are averaged, since no one of them deserves more trust.
        delta: cython.double = max(row[DELTA], 1 / row[CYCLES_SEEN])
        omega: cython.double = row[OMEGA] if row[LONG_CYCLE] else 0
        row[LEVEL] += row[ALPHA] * error
        row[REMAINDER] = error = (1 - row[ALPHA]) * error
        short[0] += delta * error
        long[0] += omega * (1 - delta) * error


@cython.final
@cython.cclass
class _Errors(Objective):
    updater: DoubleSeasonalUpdater

    def __init__(self, updater: DoubleSeasonalUpdater) -> None:
        self.updater = updater

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def cost(self, point: cython.p_double, data: cython.p_void) -> cython.double:
        window = cython.cast(cython.pointer[Window], data)  # type: ignore[valid-type]
        return self.updater.run(window[0].row, point, window[0].y, window[0].length)  # type: ignore[attr-defined]
