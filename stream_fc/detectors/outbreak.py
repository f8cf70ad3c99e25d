"""The default detector for counts: this period's z-score, plus a discounted CUSUM of earlier ones.

    score = (z + WEIGHT * S - NULL_MEAN) / NULL_DEVIATION
    S <- max(0, DECAY * S + min(z, MAX_CARRIED) - ALLOWANCE)

z is the model's quantile residual, and S its discounted CUSUM. One extreme period fires at once,
and so do a few raised ones. The cap on z stops an outbreak from raising alarms after it has ended.
"""

from dataclasses import dataclass, replace

import cython
from cython.cimports.libc.math import NAN, fmax, fmin, isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater, is_closed
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector, check_rate
from stream_fc.util.time_units import DAY

HIGH_SUM = cython.declare(cython.Py_ssize_t, OWN)
LOW_SUM = cython.declare(cython.Py_ssize_t, OWN + 1)

DEFAULT_RATE = 0.01
MIN_DEFAULT_RATE = 0.0001

# These four were tuned on the outbreak benchmark, with seeds 11 to 16 of its simulator.
WEIGHT = cython.declare(cython.double, 0.4)
DECAY = cython.declare(cython.double, 0.4)
MAX_CARRIED = cython.declare(cython.double, 2)
ALLOWANCE = cython.declare(cython.double, 0.25)
# The mean and the standard deviation of z + WEIGHT * S for independent standard normal z.
NULL_MEAN = cython.declare(cython.double, 0.138)
NULL_DEVIATION = cython.declare(cython.double, 1.022)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def one_side(cusum: cython.p_double, z_score: cython.double) -> cython.double:
    score: cython.double = (z_score + WEIGHT * cusum[0] - NULL_MEAN) / NULL_DEVIATION
    cusum[0] = fmax(DECAY * cusum[0] + fmin(z_score, MAX_CARRIED) - ALLOWANCE, 0)
    return score


@cython.final
@cython.cclass
class OutbreakUpdater(EpisodeUpdater):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        z_score: cython.double = self.z_score(row, period)
        if isnan(z_score):
            return NAN
        if is_closed(period):
            # A closed day leaves the sums unchanged.
            return 0
        return self.larger(one_side(row + HIGH_SUM, z_score), one_side(row + LOW_SUM, -z_score))


@dataclass(frozen=True, kw_only=True)
class Outbreak(EpisodeDetector):
    """Fires on more cases than expected, in a share `rate` of the periods without an outbreak.

    The default is 1%. Of five-minute periods that would be three a day, so for periods under a day
    the default is 1% of days, and the limit widens on a series that keeps crossing it.
    """

    direction: str = "up"
    rate: float | None = None

    def check(self) -> None:
        if self.rate is not None:
            check_rate(self.rate)

    def default_limit(self) -> float:
        return self.normal_limit(self.rate or DEFAULT_RATE)

    def build(self, context: Context) -> DetectorUpdater:
        days = (context.period_seconds or DAY) / DAY
        if days >= 1 or (self.rate, self.limit) != (None, None):
            return OutbreakUpdater(2, self, context)
        rules = replace(self, rate=max(DEFAULT_RATE * days, MIN_DEFAULT_RATE))
        updater: OutbreakUpdater = OutbreakUpdater(2, rules, context)
        updater.adapts = True
        return updater
