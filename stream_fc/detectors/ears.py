"""The CDC's Early Aberration Reporting System: a count against the periods just before it.

    C1 = (y - mean) / sd over the last `baseline` periods
    C2 = the same, leaving out the two periods before y
    C3 = the sum of max(0, C2 - 1) over this period and the two before

Hutwagner and others (2003), The bioterrorism preparedness and response Early Aberration Reporting
System; Fricker, Hegler and Dunfee (2008) for the formulas.
"""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, fmax, isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, USUAL, EpisodeUpdater
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.models.base.updater import standardise

from stream_fc.context import Context
from stream_fc.detectors.base.options import EpisodeDetector, check_rate
from stream_fc.parameters import whole

PERIODS = cython.declare(cython.Py_ssize_t, OWN)
LAST_SCORE = cython.declare(cython.Py_ssize_t, OWN + 1)
EARLIER_SCORE = cython.declare(cython.Py_ssize_t, OWN + 2)
# The latest values, oldest first.
RECENT = cython.declare(cython.Py_ssize_t, OWN + 3)

MIN_BASELINE = cython.declare(cython.int, 3)


@cython.final
@cython.cclass
class EarsUpdater(EpisodeUpdater):
    baseline: cython.Py_ssize_t
    kept: cython.Py_ssize_t
    sums: cython.bint

    def __init__(self, rules: "EarsC1", context: Context) -> None:
        self.baseline = rules.baseline
        self.kept = rules.baseline + rules.guard
        self.sums = rules.sums
        super().__init__(RECENT - OWN + self.kept, rules, context)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        row[PERIODS] += 1
        score: cython.double = NAN
        if row[PERIODS] > self.kept:
            score = self.against_baseline(row, period, result)
        index: cython.Py_ssize_t
        for index in range(RECENT, RECENT + self.kept - 1):
            row[index] = row[index + 1]
        row[RECENT + self.kept - 1] = NAN if period.excluded else period.value
        if not self.sums:
            return score
        earlier: cython.double = row[EARLIER_SCORE]
        last: cython.double = row[LAST_SCORE]
        row[EARLIER_SCORE], row[LAST_SCORE] = last, score
        if isnan(score) or row[PERIODS] <= self.kept + 2:
            return NAN
        return self.larger(
            fmax(score - 1, 0) + fmax(last - 1, 0) + fmax(earlier - 1, 0),
            fmax(-score - 1, 0) + fmax(-last - 1, 0) + fmax(-earlier - 1, 0),
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def against_baseline(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        count: cython.double = 0
        total: cython.double = 0
        squares: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(RECENT, RECENT + self.baseline):
            if not isnan(row[index]):
                count += 1
                total += row[index]
        if count < MIN_BASELINE:
            return NAN
        mean: cython.double = total / count
        for index in range(RECENT, RECENT + self.baseline):
            if not isnan(row[index]):
                squares += (row[index] - mean) ** 2
        result.details[USUAL] = mean
        variance: cython.double = fmax(squares / (count - 1), self.least_spread(row) ** 2)
        return standardise(period.value - mean, variance, period.value)


@dataclass(frozen=True, kw_only=True)
class EarsC1(EpisodeDetector):
    """Fires on a count far above the mean of the last `baseline` periods (EARS C1).

    The limit is the normal quantile of `rate`. Missing periods are left out of the baseline.
    """

    direction: str = "up"
    baseline: int = 7
    rate: float = 0.001

    judges_errors = False
    guard = 0
    sums = False

    def check(self) -> None:
        whole("baseline", self.baseline, MIN_BASELINE, 366)
        check_rate(self.rate)

    def default_limit(self) -> float:
        return self.normal_limit(self.rate)

    def build(self, context: Context) -> DetectorUpdater:
        return EarsUpdater(self, context)


@dataclass(frozen=True, kw_only=True)
class EarsC2(EarsC1):
    """Fires on a count far above the mean of a baseline that skips the last two periods (EARS C2).

    The periods left out keep the start of an outbreak from raising its own baseline.
    """

    guard = 2


@dataclass(frozen=True, kw_only=True)
class EarsC3(EarsC2):
    """Fires on a slower rise, by adding up C2's excess over three periods (EARS C3).

    This is the usual sum. That of R's surveillance 1.20.3 leaves out the current period.
    """

    rate: float = 0.025
    sums = True
