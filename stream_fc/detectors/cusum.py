"""Page's cumulative sums, on the standardised forecast errors z.

high <- max(0, high + z - allowance),   low <- max(0, low - z - allowance)
"""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, fmax, isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater, has_spread
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.parameters import number

HIGH_SUM = cython.declare(cython.Py_ssize_t, OWN)
LOW_SUM = cython.declare(cython.Py_ssize_t, OWN + 1)


@cython.final
@cython.cclass
class CUSUMUpdater(EpisodeUpdater):
    allowance: cython.double

    def __init__(self, rules: "CUSUM", context: Context) -> None:
        super().__init__(2, rules, context)
        self.allowance = rules.allowance

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        z_score: cython.double = self.z_score(row, period)
        if isnan(z_score) or not has_spread(row):
            return NAN
        high: cython.double = fmax(row[HIGH_SUM] + z_score - self.allowance, 0)
        low: cython.double = fmax(row[LOW_SUM] - z_score - self.allowance, 0)
        # Until the minimum duration is met, a restart would break the run of periods above.
        waiting: cython.bint = self.duration > 1 and isnan(self.firing_age(row))
        restart: cython.double = self.limit if waiting else self.limit / 2
        row[HIGH_SUM] = restart if high > self.limit else high
        row[LOW_SUM] = restart if low > self.limit else low
        return self.larger(high, low)


@dataclass(frozen=True, kw_only=True)
class CUSUM(EpisodeDetector):
    """Fires when errors beyond the `allowance` add up to the limit.

    The reset rule: a sum that passes the limit restarts from half of it. A shift that goes on
    passes it again, within the same episode, and a single spike drains away in a few periods.

    Page (1954), Continuous inspection schemes; Lucas and Crosier (1982) for the head start.
    """

    allowance: float = 0.5
    clearing_share = 0.25

    def check(self) -> None:
        number("allowance", self.allowance, 0)

    def default_limit(self) -> float:
        return 5.0

    def build(self, context: Context) -> DetectorUpdater:
        return CUSUMUpdater(self, context)
