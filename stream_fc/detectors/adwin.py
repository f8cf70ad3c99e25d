"""River's ADWIN, on the forecast errors."""

import math
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

from stream_fc.context import Context
from stream_fc.detectors.base.drift import DriftDetector
from stream_fc.detectors.base.drift_updater import DriftUpdater
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.errors import InputError
from stream_fc.limits import MAX_WINDOW
from stream_fc.parameters import number, whole

COUNT = 0
ERRORS = 1


@dataclass(frozen=True, kw_only=True)
class ADWIN(DriftDetector):
    """Fires when the errors split into an older and a newer part whose means differ.

    The score is 1 in the period of a drift and otherwise 0. River's own state is opaque, so the
    errors since the last drift are kept instead, and given to River whenever a test is due.

    Bifet and Gavalda (2007), Learning from time-changing data with adaptive windowing.
    """

    delta: float = 0.002
    """The significance level."""
    clock: int = 32
    """The errors between tests."""
    window: int = 512
    """The most errors that are kept."""

    def check(self) -> None:
        super().check()
        number("delta", self.delta, 0, 1, strict=True)
        whole("clock", self.clock, 1, MAX_WINDOW // 2)
        whole("window", self.window, 2 * self.clock, MAX_WINDOW)
        if self.limit is not None:
            raise InputError("the score is only 0 or 1: set delta instead of limit")

    def default_limit(self) -> float:
        return 0.5

    def build(self, context: Context) -> DetectorUpdater:
        from river import drift

        make = partial(drift.ADWIN, delta=self.delta, clock=self.clock)
        return DriftUpdater(ERRORS + self.window, partial(self._update, make), self, context)

    def _update(self, make: Any, row: Any, error: float) -> float:
        count = int(row[COUNT]) if 0 <= row[COUNT] < self.window else 0
        row[ERRORS + count] = error
        count += 1
        if count % self.clock:
            row[COUNT] = count
            return 0
        errors = [kept if abs(kept) < 1e6 else 0 for kept in row[ERRORS : ERRORS + count]]
        detector = make()
        for kept in errors:
            detector.update(kept)
            if detector.drift_detected:
                row[COUNT] = 0
                return math.copysign(1, fmean(errors[count // 2 :]) - fmean(errors))
        if count + self.clock > self.window:
            errors = errors[self.clock :]
        row[: ERRORS + len(errors)] = [len(errors), *errors]
        return 0
