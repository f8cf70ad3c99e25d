"""The exponentially weighted moving average chart, on the standardised forecast errors z.

E <- d * z + (1 - d) * E,   Var(E) <- d ** 2 + (1 - d) ** 2 * Var(E),   score = E / sd(E)
"""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, copysign, fabs, isnan, sqrt
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater, has_spread
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.parameters import number

AVERAGE = cython.declare(cython.Py_ssize_t, OWN)
VARIANCE = cython.declare(cython.Py_ssize_t, OWN + 1)


@cython.final
@cython.cclass
class EWMAUpdater(EpisodeUpdater):
    smoothing: cython.double

    def __init__(self, rules: "EWMA", context: Context) -> None:
        super().__init__(2, rules, context)
        self.smoothing = rules.smoothing

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        z_score: cython.double = self.z_score(row, period)
        if isnan(z_score) or not has_spread(row):
            return NAN
        row[AVERAGE] += self.smoothing * (z_score - row[AVERAGE])
        row[VARIANCE] = self.smoothing**2 + (1 - self.smoothing) ** 2 * row[VARIANCE]
        deviation: cython.double = sqrt(row[VARIANCE])
        score: cython.double = row[AVERAGE] / deviation
        if not fabs(score) <= self.limit:
            row[AVERAGE] = copysign(self.limit * deviation, score)
        return score


@dataclass(frozen=True, kw_only=True)
class EWMA(EpisodeDetector):
    """Fires on a small, lasting bias in the errors.

    An average beyond the limit goes on from the limit, so one huge error is soon forgotten.

    Roberts (1959), Control chart tests based on geometric moving averages, Technometrics 1(3).
    """

    smoothing: float = 0.2

    def check(self) -> None:
        number("smoothing", self.smoothing, 0.001, 1)

    def default_limit(self) -> float:
        return 3.0

    def build(self, context: Context) -> DetectorUpdater:
        return EWMAUpdater(self, context)
