"""The Box-Cox transform around any model.

    z = (y^power - 1) / power,   or log y when the power is 0

Box and Cox (1964). A positive power takes negative values too, by Bickel and Doksum's signed form.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, copysign, exp, fabs, fmax, fmin, isnan, log, pow
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper

from stream_fc.limits import MAX_MAGNITUDE

MAX_VALUE = cython.declare(cython.double, MAX_MAGNITUDE)

MIN_POSITIVE = cython.declare(cython.Py_ssize_t, 0)
OUTSIDE = cython.declare(cython.Py_ssize_t, 1)
LAST_OUTSIDE = cython.declare(cython.Py_ssize_t, 2)
WIDTH = cython.declare(cython.Py_ssize_t, 3)


class BoxCox(Wrapper):
    """Runs `inner` on the transformed values, and gives the median or, corrected, the mean.

    A value with no transform, such as 0 under the log, counts as half the least positive value
    seen. Until there is one it counts as missing, and is itself the forecast.
    """

    def __init__(self, inner: Updater, power: float, bias_correct: bool = False) -> None:
        super().__init__(inner, WIDTH)
        self.power = power
        self.bias_correct = bias_correct

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        self._record_range(row + self.own, y)
        self.inner.update(row, self._transform(row + self.own, y), x)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        step: cython.Py_ssize_t
        self.inner.predict(row, horizon, xs, mean, variance)
        for step in range(horizon):
            derivative: cython.double = pow(
                fabs(inverse_box_cox(mean[step], self.power)), 1 - self.power
            )
            mean[step] = self._centre(row + self.own, mean[step], variance[step])
            variance[step] *= derivative * derivative

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        self.inner.forecast(row, horizon, xs, levels, out)
        self._back_transform(row + self.own, horizon, levels, out)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        z_score: cython.double = self.inner.score(
            row, self._transform(row + self.own, y), x, levels, out
        )
        self._back_transform(row + self.own, 1, levels, out)
        return z_score

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        index: cython.Py_ssize_t
        own: cython.p_double = cython.cast(
            cython.p_double, calloc(WIDTH + length, cython.sizeof(cython.double))
        )
        if not own:
            return False
        z: cython.p_double = own + WIDTH
        for index in range(length):
            self._record_range(own, y[index])
        for index in range(length):
            z[index] = self._transform(own, y[index])
        fitted: cython.bint = self.inner.fit(row, z, xs, length)
        if fitted:
            for index in range(WIDTH):
                row[self.own + index] = own[index]
        free(own)
        return fitted

    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        index: cython.Py_ssize_t
        length: cython.Py_ssize_t = self.inner.history(row, y, xs)
        for index in range(length):
            y[index] = inverse_box_cox(y[index], self.power)
        return length

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self.inner.describe(row)
        name = f"Box-Cox({self.power:g})" if self.power else "log"
        description["transform"] = name
        if row[self.own + OUTSIDE] > 0:
            note = (
                f"{row[self.own + OUTSIDE]:,.0f} values were not positive, so the {name} transform "
                "took half the least positive value instead; transform=0.5 takes any value"
            )
            description["notes"] = [*description.get("notes", ()), note]
        return description

    def _record_range(self, own: cython.p_double, y: cython.double) -> None:
        if y > 0:
            if not 0 < own[MIN_POSITIVE] <= y:
                own[MIN_POSITIVE] = y
        elif y <= 0 and self.power <= 0:
            own[OUTSIDE] += 1
            own[LAST_OUTSIDE] = y

    def _transform(self, own: cython.p_double, y: cython.double) -> cython.double:
        if y <= 0 and self.power <= 0:
            y = own[MIN_POSITIVE] / 2 if own[MIN_POSITIVE] > 0 else NAN
        return box_cox(y, self.power)

    def _centre(
        self, own: cython.p_double, mean: cython.double, variance: cython.double
    ) -> cython.double:
        if own[OUTSIDE] > 0 and own[MIN_POSITIVE] == 0:
            return own[LAST_OUTSIDE]
        median: cython.double = inverse_box_cox(mean, self.power)
        if not self.bias_correct or isnan(variance):
            return median
        if self.power == 0:
            return inverse_box_cox(mean + variance / 2, 0)
        # The second-order correction, which fails near the end of the transform's range.
        base: cython.double = self.power * mean + 1
        if not base * base > self.power * self.power * variance / 4:
            return median
        return median * fmax(0, 1 + variance * (1 - self.power) / (2 * base * base))

    def _back_transform(
        self, own: cython.p_double, horizon: cython.Py_ssize_t, levels: Levels, out: cython.p_double
    ) -> None:
        index: cython.Py_ssize_t
        for index in range(horizon):
            deviation: cython.double = (out[2 * horizon + index] - out[horizon + index]) / (
                2 * levels.z[0]
            )
            out[index] = self._centre(own, out[index], deviation * deviation)
        for index in range(horizon, horizon * (1 + 2 * levels.count)):
            out[index] = inverse_box_cox(out[index], self.power)


def box_cox(y: cython.double, power: cython.double) -> cython.double:
    return _limited(log(y) if power == 0 else (copysign(pow(fabs(y), power), y) - 1) / power)


def inverse_box_cox(z: cython.double, power: cython.double) -> cython.double:
    if power == 0:
        return _limited(exp(z))
    base: cython.double = power * z + 1
    if power < 0 and base <= 0:
        return MAX_VALUE
    return _limited(copysign(pow(fabs(base), 1 / power), base))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _limited(value: cython.double) -> cython.double:
    return value if isnan(value) else fmin(fmax(value, -MAX_VALUE), MAX_VALUE)
