"""Least squares for y = height * shape(rate * t + position), with t = 0 at the last period."""

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, isfinite, isnan, log
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.numerics.least_squares import Residuals, least_squares
from cython.cimports.stream_fc.numerics.scratch import ShortScratch

# The data of a fit: these two numbers, and then the values over the largest of them.
LENGTH = cython.declare(cython.Py_ssize_t, 0)
HEIGHT = cython.declare(cython.Py_ssize_t, 1)
VALUES = cython.declare(cython.Py_ssize_t, 2)

# The most that rate * t may change over the data, and in one period.
MAX_EXPONENT = cython.declare(cython.double, 200)
MAX_RATE = cython.declare(cython.double, 2)
# Early growth hardly determines the asymptote, so it is kept under exp(this) times the top value.
LOG_HEADROOM = cython.declare(cython.double, 7)
MAX_LOG_POSITION = cython.declare(cython.double, 6)


class GrowthCurve(Residuals):
    """Searches over the rate and the position. The height is linear, and is solved for."""

    def __init__(self, shape: str) -> None:
        self.exponential = shape == "exponential"
        self.logistic = shape == "logistic"

    def shape(self, s: cython.double) -> cython.double:
        if self.exponential:
            return exp(min(s, MAX_EXPONENT))
        return 1 / (1 + exp(-s)) if self.logistic else exp(-exp(-s))

    def slope(self, s: cython.double) -> cython.double:
        if self.exponential:
            return self.shape(s)
        return self.shape(s) * self.shape(-s) if self.logistic else exp(-s - exp(-s))

    def fill(
        self, point: cython.p_double, data: cython.p_void, out: cython.p_double
    ) -> cython.bint:
        slots: cython.p_double = cython.cast(cython.p_double, data)
        length: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, slots[LENGTH])
        y: cython.p_double = slots + VALUES
        position: cython.double = self._position(point)
        products: cython.double = 0
        squares: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(length):
            out[index] = 0
            if not isnan(y[index]):
                share: cython.double = (index + 1.0) / length - 1
                out[index] = self.shape(point[0] * share + position)
                products += out[index] * y[index]
                squares += out[index] * out[index]
        slots[HEIGHT] = products / squares
        for index in range(length):
            if not isnan(y[index]):
                out[index] = y[index] - slots[HEIGHT] * out[index]
        return isfinite(slots[HEIGHT])

    def fit(
        self, y: cython.p_double, length: cython.Py_ssize_t, curve: cython.p_double
    ) -> cython.bint:
        """Give the height, the rate and the position, from the best of a grid of starts."""
        data: cython.p_double = cython.cast(
            cython.p_double, malloc((VALUES + length) * cython.sizeof(cython.double))
        )
        if not data:
            return False
        bounds = cython.declare(ShortScratch)
        trial: cython.p_double = bounds + 2
        best: cython.p_double = bounds + 4
        index: cython.Py_ssize_t
        scale: cython.double = 1e-150
        for index in range(length):
            if fabs(y[index]) > scale:
                scale = fabs(y[index])
        data[LENGTH] = length
        for index in range(length):
            data[VALUES + index] = y[index] / scale
        best[0] = best[1] = 0
        bounds[0], bounds[1] = (
            min(MAX_EXPONENT, MAX_RATE * length),
            0 if self.exponential else MAX_LOG_POSITION,
        )
        least: cython.double = INFINITY
        # A flat curve is tried first, so that it wins a tie; then ever steeper rises and falls.
        steepness: cython.double = 0
        while steepness < bounds[0] / 2:
            for index in range(2 if self.exponential else 10):
                trial[0] = -steepness if index % 2 else steepness
                position: cython.double = steepness * (index // 2) / 5 - self._earliest()
                trial[1] = log(max(position, 0.5))
                total: cython.double = least_squares(self, data, length, trial, bounds, 2, 0, 0)
                if total < least - 1e-20:
                    least, best[0], best[1] = total, trial[0], trial[1]
            steepness = max(0.5, 3 * steepness)
        if least > 1e-20:
            least_squares(self, data, length, best, bounds, 2, 1e-12, 100)
        # Evaluate the best point again, to set its height.
        least_squares(self, data, length, best, bounds, 2, 0, 0)
        curve[0], curve[1], curve[2] = (
            data[HEIGHT] * scale,
            best[0] / length,
            self._position(best),
        )
        free(data)
        return isfinite(least)

    def _position(self, point: cython.p_double) -> cython.double:
        """The second coordinate is the log of how far the data's higher end is along the curve."""
        return 0 if self.exponential else self._earliest() + exp(point[1]) + min(point[0], 0.0)

    def _earliest(self) -> cython.double:
        return -LOG_HEADROOM if self.logistic else -log(LOG_HEADROOM)
