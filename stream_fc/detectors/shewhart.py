"""Shewhart's individuals chart, on the forecast errors."""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.stream_fc.detectors.base.episodes import (
    EpisodeUpdater,
    has_spread,
    observations,
)
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector


@cython.final
@cython.cclass
class ShewhartUpdater(EpisodeUpdater):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        return self.z_score(row, period)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def widened(self, row: cython.p_double, factor: cython.double) -> cython.double:
        if not has_spread(row):
            return INFINITY
        # Student's t to first order: a spread from few errors is uncertain.
        return self.limit * factor * (1 + (self.limit**2 + 1) / (4 * observations(row)))


@dataclass(frozen=True, kw_only=True)
class Shewhart(EpisodeDetector):
    """Fires on one error that is far from zero. The score is the error in standard deviations.

    A given `limit` is fixed; 3 is the textbook's. Without one it starts at 4, and widens on a
    series whose errors have heavy tails.

    Montgomery, Jennings and Kulahci (2015), Introduction to Time Series Analysis and Forecasting.
    """

    @property
    def adapts(self) -> bool:
        return self.limit is None

    def default_limit(self) -> float:
        return 4.0

    def build(self, context: Context) -> DetectorUpdater:
        return ShewhartUpdater(0, self, context)
