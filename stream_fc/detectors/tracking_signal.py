"""Trigg's tracking signal as a detector of biased forecasts."""

import math
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan, pow, sqrt
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater, is_open
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.models.base.tracking_signal import TRACKING_WIDTH, track

from stream_fc.context import Context
from stream_fc.detectors.base.messages import MessageFields
from stream_fc.detectors.base.options import EpisodeDetector, check_rate
from stream_fc.models.base.tracking_signal import SMOOTHING
from stream_fc.parameters import flag, number

# The sum of the errors' weights, which rises from 0 to 1; -1 until the signal has cleared.
WEIGHT = cython.declare(cython.Py_ssize_t, OWN)
# The smoothed z-score, clipped so that no single error can make it large.
BIAS = cython.declare(cython.Py_ssize_t, OWN + 1)
SIGNAL = cython.declare(cython.Py_ssize_t, OWN + 2)

# The signal starts at 1 or -1, so it cannot fire until the sum of the weights has reached this.
MIN_WEIGHT = cython.declare(cython.double, 0.75)
MAX_LEARNT_Z_SCORE = cython.declare(cython.double, 2)
MIN_BIAS = cython.declare(cython.double, 0.5)
# While an episode fires, an error of this size counts as a signal of 1: the Shewhart limit.
FULL_SIGNAL_Z_SCORE = cython.declare(cython.double, 3)


@cython.final
@cython.cclass
class TrackingUpdater(EpisodeUpdater):
    smoothing: cython.double
    # With the default smoothing, the pipeline's own tracking signal is used.
    shares_signal: cython.bint
    defers: cython.bint

    def __init__(self, rules: "TrackingSignal", context: Context) -> None:
        self.smoothing = rules.smoothing
        self.defers = rules.defer
        self.shares_signal = rules.smoothing == SMOOTHING
        super().__init__(2 if self.shares_signal else 2 + TRACKING_WIDTH, rules, context)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def observe(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.void:
        EpisodeUpdater.observe(self, row, period, result)
        if result.accepted:
            # The model may still be catching up with the level that was accepted.
            row[WEIGHT] = -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        if isnan(period.value - period.expected) or period.warming:
            return NAN
        signal: cython.double = period.tracking_signal
        if not self.shares_signal:
            signal = track(
                row + SIGNAL, period.value - period.expected, period.value, self.smoothing
            )
        if self.defers and not isnan(period.z_score):
            clipped: cython.double = fmax(
                fmin(period.z_score, MAX_LEARNT_Z_SCORE), -MAX_LEARNT_Z_SCORE
            )
            row[BIAS] += self.smoothing * (clipped - row[BIAS])
        if self.defers and period.alarmed and not is_open(row):
            row[WEIGHT] = -1
        elif row[WEIGHT] >= 0:
            row[WEIGHT] += self.smoothing * (1 - row[WEIGHT])
        elif not fabs(signal) > self.clear:
            row[WEIGHT] = 1
        if self.holds(period) and self.firing_age(row) >= 0:
            # Against a held baseline the signal would stay near 1 long after the values returned.
            return period.z_score / fmax(fabs(period.z_score), FULL_SIGNAL_Z_SCORE)
        return signal

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def widened(self, row: cython.p_double, factor: cython.double) -> cython.double:
        # An average of few errors varies more.
        power: cython.double = factor**2 * (2 - row[WEIGHT]) / row[WEIGHT]
        return self.limit if power < 1 + 1e-9 else sqrt(1 - pow(1 - self.limit**2, power))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        adds: cython.bint = side * (period.value - period.expected) > self.least_spread(row)
        return (
            row[WEIGHT] >= MIN_WEIGHT
            and (not self.defers or side * row[BIAS] > MIN_BIAS)
            and (adds or self.firing_age(row) >= 0)
            and EpisodeUpdater.matters(self, row, period, side)
        )


@dataclass(frozen=True, kw_only=True)
class TrackingSignal(EpisodeDetector):
    """Fires when errors keep to one side. The score is the size of the tracking signal.

    Without a `limit`, it is the level that independent normal errors pass in a share `rate` of
    periods, and widens on a series that keeps crossing it. With `defer`, it stays quiet from an
    earlier detector's alarm until the signal has cleared, so that one jump pages once; and it
    passes over a signal that rests on one spike, or on errors that are small beside the usual.

    Trigg (1964), Monitoring a forecasting system, Operational Research Quarterly 15(3).
    """

    smoothing: float = SMOOTHING
    rate: float = 0.0001
    defer: bool = False

    @property
    def adapts(self) -> bool:
        return self.limit is None

    def check(self) -> None:
        number("smoothing", self.smoothing, 0.001, 0.5)
        check_rate(self.rate)
        flag("defer", self.defer)
        if self.limit is not None:
            number("limit", self.limit, 0, 1, strict=True)

    def default_limit(self) -> float:
        # The signal is spread over (-1, 1) much as a correlation coefficient is, with a variance
        # near (pi / 2) * d / (2 - d), so -log(1 - signal ** 2) is nearly a scaled chi-square.
        variance = math.pi / 2 * self.smoothing / (2 - self.smoothing)
        scale = variance * (1 + variance)
        return math.sqrt(-math.expm1(-scale * self.normal_limit(self.rate) ** 2))

    def finding(self, fields: MessageFields) -> str:
        return f"running {'above' if fields.rising else 'below'} its forecasts"

    def build(self, context: Context) -> DetectorUpdater:
        return TrackingUpdater(self, context)
