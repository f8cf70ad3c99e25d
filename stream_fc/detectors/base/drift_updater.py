"""Runs one of River's drift detectors on a row, taking the GIL for each period."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, fmin, isnan
from cython.cimports.stream_fc.detectors.base.episodes import (
    MIN_OBSERVATIONS,
    OWN,
    EpisodeUpdater,
    observations,
)
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult
from cython.cimports.stream_fc.models.base.python_updater import call_on_row

from stream_fc.context import Context

# One wild value is not a drift, so errors count for at most this many standard deviations.
LARGEST_ERROR = cython.declare(cython.double, 10)


@cython.final
@cython.cclass
class DriftUpdater(EpisodeUpdater):
    """`update(slots, error)` takes in a standardised error and returns the statistic."""

    update: Any
    absolute: cython.bint

    def __init__(self, slots: int, update: Any, rules: Any, context: Context) -> None:
        super().__init__(slots, rules, context)
        self.update = update
        self.absolute = rules.absolute

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        error: cython.double = self.z_score(row, period)
        if isnan(error) or observations(row) <= MIN_OBSERVATIONS:
            return NAN
        error = fmin(fmax(fabs(error) if self.absolute else error, -LARGEST_ERROR), LARGEST_ERROR)
        with cython.gil:
            statistic: cython.double = call_on_row(
                self.update, row + OWN, self.shared_at - OWN, (error,)
            )
        return statistic
