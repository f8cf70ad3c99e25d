"""The scaled logit transform, which makes a forecast slow down as it nears a limit.

    z = log((y - floor + margin) / (ceiling - y + margin))

Hyndman and Athanasopoulos, Forecasting: Principles and Practice, give it without the margin, which
is here so that a value at a limit has a transform. Past the limits it goes on as a straight line.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, isnan, log
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper

OUTSIDE = cython.declare(cython.Py_ssize_t, 0)
WIDTH = 1

# As a share of the range. Of 1, 3 and 5%, this forecast simulated logistic curves best.
MARGIN = cython.declare(cython.double, 0.01)
# The logit and its slope at the ceiling.
EDGE = cython.declare(cython.double, log((1 + MARGIN) / MARGIN))
EDGE_SLOPE = cython.declare(cython.double, 1 / MARGIN + 1 / (1 + MARGIN))
# Subtracted so that every logit is negative. Some models treat a positive series as an amount, and
# would take its log, multiply its seasons or keep it above zero, which is the middle of the range.
OFFSET = cython.declare(cython.double, 6)


@cython.final
@cython.cclass
class ScaledLogit(Wrapper):
    """Runs `inner` on the logits, and gives the median. Without a floor the range starts at 0."""

    low: cython.double
    span: cython.double
    least_share: cython.double

    def __init__(self, inner: Updater, floor: float, ceiling: float) -> None:
        super().__init__(inner, WIDTH)
        self.low = floor if floor > -INFINITY else 0
        self.span = ceiling - self.low
        self.least_share = -MARGIN if floor > -INFINITY else -INFINITY
        self.count_mode = "never"

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        row[self.own + OUTSIDE] += self._is_outside(y)
        self.inner.update(row, self._learnt(y), x)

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
        step: cython.Py_ssize_t
        self.inner.predict(row, horizon, xs, mean, variance)
        for step in range(horizon):
            share: cython.double = min(max(_inverse_logit(mean[step]), 0), 1)
            slope: cython.double = 1 / (share + MARGIN) + 1 / (1 - share + MARGIN)
            variance[step] *= (self.span / slope) ** 2
        self._back_transform(mean, horizon)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.void:
        self.inner.forecast(row, horizon, xs, levels, out)
        self._back_transform(out, horizon * (1 + 2 * levels.count))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        z_score: cython.double = self.inner.score(row, _logit(self._share(y)), x, levels, out)
        self._back_transform(out, 1 + 2 * levels.count)
        return z_score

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
        z: cython.p_double = cython.cast(
            cython.p_double, malloc((length + 1) * cython.sizeof(cython.double))
        )
        if not z:
            return False
        outside: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(length):
            z[index] = self._learnt(y[index])
            outside += self._is_outside(y[index])
        fitted: cython.bint = self.inner.fit(row, z, xs, length)
        if fitted:
            row[self.own + OUTSIDE] = outside
        free(z)
        return fitted

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return False

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        length: cython.Py_ssize_t = self.inner.history(row, y, xs)
        self._back_transform(y, length)
        return length

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self.inner.describe(row)
        limits = f"{self.low:g} to {self.low + self.span:g}"
        description["transform"] = f"logit from {limits}"
        if row[self.own + OUTSIDE] > 0:
            note = (
                f"{row[self.own + OUTSIDE]:,.0f} values lay outside the range of {limits}: "
                "if they are right, give a floor and a ceiling that hold them"
            )
            description["notes"] = [*description.get("notes", ()), note]
        return description

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _share(self, y: cython.double) -> cython.double:
        return (y - self.low) / self.span

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_outside(self, y: cython.double) -> cython.bint:
        return fabs(self._share(y) - 0.5) > 0.5 + MARGIN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _learnt(self, y: cython.double) -> cython.double:
        """A value far past a limit is an error, and its logit would swamp all the others."""
        return y if isnan(y) else _logit(min(max(self._share(y), self.least_share), 1 + MARGIN))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _back_transform(self, values: cython.p_double, count: cython.Py_ssize_t) -> cython.void:
        index: cython.Py_ssize_t
        for index in range(count):
            values[index] = self.low + self.span * _inverse_logit(values[index])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _logit(share: cython.double) -> cython.double:
    if share < 0:
        return EDGE_SLOPE * share - EDGE - OFFSET
    if share > 1:
        return EDGE_SLOPE * (share - 1) + EDGE - OFFSET
    return log((share + MARGIN) / (1 - share + MARGIN)) - OFFSET


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _inverse_logit(z: cython.double) -> cython.double:
    z += OFFSET
    if z < -EDGE:
        return (z + EDGE) / EDGE_SLOPE
    if z > EDGE:
        return 1 + (z - EDGE) / EDGE_SLOPE
    return (1 + 2 * MARGIN) / (1 + exp(-z)) - MARGIN
