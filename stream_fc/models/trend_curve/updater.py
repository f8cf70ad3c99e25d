"""The recursion of a trend curve."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, hypot, isfinite, isnan, sqrt
from cython.cimports.libc.string import memset
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.trend_curve.growth_curves import GrowthCurve
from cython.cimports.stream_fc.numerics.scratch import ShortScratch

TIME = cython.declare(cython.Py_ssize_t, 0)
COUNT = cython.declare(cython.Py_ssize_t, 1)
SQUARES = cython.declare(cython.Py_ssize_t, 2)
# The curve of the last fit, and when that was. For a polynomial, the height is the first value.
HEIGHT = cython.declare(cython.Py_ssize_t, 3)
RATE = cython.declare(cython.Py_ssize_t, 4)
POSITION = cython.declare(cython.Py_ssize_t, 5)
FITTED_AT = cython.declare(cython.Py_ssize_t, 6)
# [R z] of the regression's QR decomposition: a line for each term.
TRIANGLE = cython.declare(cython.Py_ssize_t, 7)


@cython.final
@cython.cclass
class TrendUpdater(Updater):
    """Recursive least squares, by Givens rotations.

    The terms of a polynomial are the powers of time. Those of a growth curve are its derivatives
    at the last fit, so that each value corrects the curve by one Gauss-Newton step.
    """

    shape: str
    terms: cython.Py_ssize_t
    is_polynomial: cython.bint
    curve: GrowthCurve

    def __init__(self, shape: str, terms: int) -> None:
        super().__init__(TRIANGLE + terms * (terms + 1))
        self.shape = shape
        self.terms = terms
        self.is_polynomial = shape == "polynomial"
        self.curve = GrowthCurve(shape)
        self.estimates = not self.is_polynomial

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        line = cython.declare(ShortScratch)
        row[TIME] += 1
        if isnan(y) or not (self.is_polynomial or row[FITTED_AT] > 0):
            return
        if self.is_polynomial and row[COUNT] == 0:
            row[HEIGHT] = y
        line[self.terms] = y - self._linearise(row, row[TIME], line)
        self._givens_update(row, line)
        row[SQUARES] += line[self.terms] ** 2
        row[COUNT] += 1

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
        line = cython.declare(ShortScratch)
        spare: cython.double = row[COUNT] - self.terms
        step: cython.Py_ssize_t
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = self._linearise(row, row[TIME] + step + 1, line) if spare >= 0 else NAN
            leverage: cython.double = 0
            for i in range(self.terms if spare >= 0 else 0):
                upper: cython.p_double = row + TRIANGLE + i * (self.terms + 1)
                line[i] /= upper[i]
                for j in range(i + 1, self.terms):
                    line[j] -= line[i] * upper[j]
                mean[step] += line[i] * upper[self.terms]
                leverage += line[i] * line[i]
            variance[step] = (1 + leverage) * row[SQUARES] / spare if spare > 0 else NAN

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
        found = cython.declare(ShortScratch)
        present: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        for index in range(length):
            present += not isnan(y[index])
        if present < self.terms + self.estimates:
            return False
        if self.is_polynomial:
            return Updater.fit(self, row, y, xs, length)
        if not self.curve.fit(y, length, found):
            return False
        now: cython.double = fmax(row[TIME], length) if row[TIME] < 1e15 else length
        memset(row, 0, self.width * cython.sizeof(cython.double))
        row[HEIGHT], row[RATE], row[POSITION] = found[0], found[1], found[2]
        row[FITTED_AT] = now
        row[TIME] = now - length
        for index in range(length):
            self.update(row, y[index], xs)
        self._set_prior(row, length)
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        if not 0 <= row[COUNT] < self.terms:
            return 0
        return self.terms - cython.cast(cython.Py_ssize_t, row[COUNT])

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        parameters: dict[str, Any] = {"shape": self.shape}
        if row[COUNT] >= self.terms:
            solved = cython.declare(ShortScratch)
            solved[2] = 0
            self._solve(row, solved)
            if self.is_polynomial:
                solved[0] += row[HEIGHT]
                parameters["coefficients"] = [_known(solved[i]) for i in range(self.terms)]
            else:
                rate: cython.double = row[RATE] + solved[1]
                start: cython.double = row[POSITION] + solved[2] - rate * row[FITTED_AT]
                height: cython.double = row[HEIGHT] * (1 + solved[0])
                if self.shape == "exponential":
                    parameters["initial"] = _known(height * self.curve.shape(start))
                else:
                    parameters["ceiling"] = _known(height)
                    parameters["inflection"] = _known(-start / rate)
                parameters["rate"] = _known(rate)
        variance: cython.double = row[SQUARES] / fmax(row[COUNT] - self.terms, 0)
        return {
            "model": "trend_curve",
            "parameters": parameters,
            "state": {"variance": _known(variance)},
        }

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _linearise(
        self, row: cython.p_double, time: cython.double, line: cython.p_double
    ) -> cython.double:
        """Give the terms at `time`, and return the value that they are a correction to."""
        index: cython.Py_ssize_t
        if self.is_polynomial:
            line[0] = 1
            for index in range(1, self.terms):
                line[index] = line[index - 1] * time
            return row[HEIGHT]
        s: cython.double = row[RATE] * (time - row[FITTED_AT]) + row[POSITION]
        line[0] = row[HEIGHT] * self.curve.shape(s)
        line[2] = row[HEIGHT] * self.curve.slope(s)
        line[1] = line[2] * (time - row[FITTED_AT])
        return line[0]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _givens_update(self, row: cython.p_double, line: cython.p_double) -> cython.void:
        """Take terms and then a value into the triangle, leaving the value's residual."""
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        for i in range(self.terms):
            upper: cython.p_double = row + TRIANGLE + i * (self.terms + 1)
            size: cython.double = hypot(upper[i], line[i])
            if size > 0:
                cosine: cython.double = upper[i] / size
                sine: cython.double = line[i] / size
                for j in range(i, self.terms + 1):
                    upper[j], line[j] = (
                        cosine * upper[j] + sine * line[j],
                        cosine * line[j] - sine * upper[j],
                    )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _set_prior(self, row: cython.p_double, length: cython.Py_ssize_t) -> cython.void:
        """Start the corrections at zero, with a prior that keeps them small where data cannot.

        It allows about as much again in height and in rate, and a unit of position.
        """
        line = cython.declare(ShortScratch)
        noise: cython.double = sqrt(row[SQUARES] / (row[COUNT] - self.terms))
        noise = max(noise, 1e-9 * fabs(self._linearise(row, row[TIME], line)), 1e-150)
        index: cython.Py_ssize_t
        for index in range(self.terms):
            memset(line, 0, (self.terms + 1) * cython.sizeof(cython.double))
            line[index] = noise / (fabs(row[RATE]) + 1.0 / length if index == 1 else 1)
            self._givens_update(row, line)
        for index in range(self.terms):
            row[TRIANGLE + index * (self.terms + 1) + self.terms] = 0

    @cython.cfunc
    def _solve(self, row: cython.p_double, solved: cython.p_double) -> cython.void:
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        for i in range(self.terms - 1, -1, -1):
            upper: cython.p_double = row + TRIANGLE + i * (self.terms + 1)
            solved[i] = upper[self.terms]
            for j in range(i + 1, self.terms):
                solved[i] -= upper[j] * solved[j]
            solved[i] /= upper[i]


def _known(value: float) -> float | None:
    return value if isfinite(value) else None
