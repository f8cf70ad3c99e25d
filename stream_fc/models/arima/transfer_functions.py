"""Inputs passed through rational transfer functions.

    effect = (w0 + w1 B + ...) / (1 - d1 B - d2 B^2 - ...) B^delay x

With z = x / (1 - d1 B - ...), the effect is a regression on lags of z: the features. The w are its
weights, and the d its decays. An input counts from its origin, the value that it is taken to have
had ever since before the series began; so the features of a constant input are zero.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.numerics.scratch import MAX_WEIGHTS

from stream_fc.models.arima.inputs import Term


class TransferFunctions:
    """A row holds each input's origin, and then each input's latest z, newest first."""

    if TYPE_CHECKING:
        delays: cython.p_Py_ssize_t
        numerators: cython.p_Py_ssize_t
        denominators: cython.p_Py_ssize_t
        centred: cython.p_int

    def __init__(self, terms: Sequence[Term]) -> None:
        self.count = self.width = len(terms)
        self.weight_count = self.decay_count = 0
        if self.count > MAX_WEIGHTS:
            raise ValueError("too many inputs")
        for index, term in enumerate(terms):
            self.delays[index] = term.delay
            self.numerators[index] = len(term.numerator)
            self.denominators[index] = len(term.denominator)
            self.centred[index] = not term.is_transient
            self.weight_count += len(term.numerator)
            self.decay_count += len(term.denominator)
            self.width += self._memory(index)

    def begin(self, row: cython.p_double, x: cython.p_double) -> None:
        """Take the first period's inputs as the origins."""
        index: cython.Py_ssize_t
        for index in range(self.width):
            row[index] = x[index] if index < self.count and self.centred[index] else 0

    def advance(
        self,
        row: cython.p_double,
        decays: cython.p_double,
        x: cython.p_double,
        features: cython.p_double,
    ) -> None:
        lags: cython.p_double = row + self.count
        term: cython.Py_ssize_t
        lag: cython.Py_ssize_t
        for term in range(self.count):
            latest: cython.double = x[term] - row[term]
            for lag in range(self.denominators[term]):
                latest += decays[lag] * lags[lag]
            for lag in range(self._memory(term) - 1, 0, -1):
                lags[lag] = lags[lag - 1]
            # A dying tail must not linger among the subnormal numbers, which are slow.
            lags[0] = 0 if -1e-150 < latest < 1e-150 else latest
            for lag in range(self.numerators[term]):
                features[lag] = lags[self.delays[term] + lag]
            lags += self._memory(term)
            decays += self.denominators[term]
            features += self.numerators[term]

    def baseline(
        self, row: cython.p_double, decays: cython.p_double, weights: cython.p_double
    ) -> cython.double:
        """The effect of all the inputs resting at their origins."""
        total: cython.double = 0
        term: cython.Py_ssize_t
        lag: cython.Py_ssize_t
        for term in range(self.count):
            divisor: cython.double = 1
            for lag in range(self.denominators[term]):
                divisor -= decays[lag]
            for lag in range(self.numerators[term]):
                if not isnan(weights[lag]):
                    total += row[term] * weights[lag] / divisor
            decays += self.denominators[term]
            weights += self.numerators[term]
        return total

    def _memory(self, term: cython.Py_ssize_t) -> cython.Py_ssize_t:
        return max(self.delays[term] + self.numerators[term], self.denominators[term])
