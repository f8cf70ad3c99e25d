"""River's Page-Hinkley test, on the forecast errors."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from stream_fc.context import Context
from stream_fc.detectors.base.drift import DriftDetector
from stream_fc.detectors.base.drift_updater import DriftUpdater
from stream_fc.detectors.base.options import MAX_PERIODS
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.parameters import number, whole

# The row holds the count and the mean of the errors, then these attributes of River's test.
SUMS = ("_sum_increase", "_sum_decrease", "_min_increase", "_max_decrease")
WIDTH = 2 + len(SUMS)


@dataclass(frozen=True, kw_only=True)
class PageHinkley(DriftDetector):
    """Fires when the errors' departures from their own mean add up to `limit` standard deviations.

    `limit` is River's `threshold`. The defaults differ from River's, to suit standardised errors;
    an `alpha` below 1 raises false alarms once a series is about 1 / (1 - alpha) periods long.

    Page (1954), Continuous inspection schemes; Hinkley (1971).
    """

    delta: float = 0.25
    """The departure that is tolerated in each period."""
    alpha: float = 1.0
    """The share of the sum that is kept from one period to the next."""
    min_instances: int = 30
    """The errors needed, at first and after a drift, before it can fire."""

    def check(self) -> None:
        super().check()
        number("delta", self.delta, 0)
        number("alpha", self.alpha, 0, 1)
        whole("min_instances", self.min_instances, 1, MAX_PERIODS)

    def default_limit(self) -> float:
        return 20.0

    def build(self, context: Context) -> DetectorUpdater:
        from river import drift

        limit, _ = self.levels()
        arguments = self.min_instances, self.delta, limit, self.alpha, self.direction
        make = partial(drift.PageHinkley, *arguments)
        return DriftUpdater(WIDTH, partial(self._update, make), self, context)

    def _update(self, make: Any, row: Any, error: float) -> float:
        test = make()
        count, mean, *sums = row[:]
        if count > 0 and all(map(math.isfinite, row)):
            test._x_mean.n, test._x_mean._mean = count, mean
            vars(test).update(zip(SUMS, sums, strict=True))
        test.update(error)
        rise: float = test._sum_increase - test._min_increase
        fall: float = test._max_decrease - test._sum_decrease
        count = 0 if test.drift_detected else test._x_mean.n
        row[:] = [count, test._x_mean.get(), *(getattr(test, name) for name in SUMS)]
        if test._x_mean.n < self.min_instances:
            return 0
        rising = self.direction == "up" or (self.direction == "both" and rise >= fall)
        return rise if rising else -fall
