"""A second copy of the model, to which an open episode is a gap.

The model itself goes on learning, so its forecasts follow an outbreak. Detectors judge against the
copy. When the values return, the copy takes the model's place; when a lasting change is accepted,
the copy is dropped.
"""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult

from stream_fc.engine.results import Hold

LEFT_OUT = cython.declare(cython.Py_ssize_t, Hold.LEFT_OUT)
RETURNED = cython.declare(cython.Py_ssize_t, Hold.RETURNED)
Z_SCORES = cython.declare(cython.Py_ssize_t, Hold.Z_SCORES)
SAVED_PERIODS = cython.declare(cython.Py_ssize_t, Hold.SAVED_PERIODS)

# A false alarm is ordinary data. Leaving such values out would narrow the model's intervals, and so
# raise ever more false alarms. Chance almost never gives a combined (Stouffer's) z-score this high.
BEYOND_CHANCE = cython.declare(cython.double, 6)


class HeldBaseline:
    """Works on a series' whole row. The copy is all zeros while no episode is open."""

    def __init__(self, pipeline_spec: Any) -> None:
        self.updater = pipeline_spec.updater
        self.at = pipeline_spec.parts["hold"].start
        self.model_at = pipeline_spec.parts["model"].start
        self.copy_at = pipeline_spec.parts["baseline"].start
        self.size = self.updater.width * cython.sizeof(cython.double)
        self.tolerated = pipeline_spec.tolerated_outliers

    def begin_period(self, row: cython.p_double) -> cython.bint:
        """Whether a baseline may be held in the period that is about to be run."""
        if not row[self.at + SAVED_PERIODS] > 0:
            return True
        row[self.at + SAVED_PERIODS] -= 1
        return False

    def is_held(self, row: cython.p_double) -> cython.bint:
        return row[self.at + LEFT_OUT] > 0

    def baseline(self, row: cython.p_double) -> cython.p_double:
        """The model's state as it would be without the open episode."""
        return row + (self.copy_at if self.is_held(row) else self.model_at)

    def forecaster(self, row: cython.p_double) -> cython.p_double:
        """The state to forecast from: the one that would stay if the episode ended now."""
        returned: cython.bint = row[self.at + RETURNED] != 0
        return row + (self.copy_at if returned and self.replaces_model(row) else self.model_at)

    def replaces_model(self, row: cython.p_double) -> cython.bint:
        periods: cython.double = row[self.at + LEFT_OUT]
        return periods > self.tolerated and row[self.at + Z_SCORES] >= BEYOND_CHANCE * sqrt(periods)

    def judged(
        self,
        row: cython.p_double,
        value: cython.double,
        z_score: cython.double,
        anomalous: cython.bint,
    ) -> None:
        """Take the detectors' word on a period that the model has not yet learnt."""
        if anomalous:
            if not self.is_held(row):
                memcpy(row + self.copy_at, row + self.model_at, self.size)
            row[self.at + LEFT_OUT] += 1
            row[self.at + Z_SCORES] += BEYOND_CHANCE if isnan(z_score) else fabs(z_score)
            row[self.at + RETURNED] = 0
        elif self.is_held(row) and not isnan(value):
            row[self.at + RETURNED] = 1

    def update(self, row: cython.p_double, value: cython.double, x: cython.p_double) -> None:
        """Advance the copy, which learns only the values that have returned."""
        if self.is_held(row):
            self.updater.update(row + self.copy_at, value if row[self.at + RETURNED] else NAN, x)

    def release(self, row: cython.p_double, episodes: DetectorResult) -> cython.bint:
        """Let go of the copy once no episode is open, and say whether it replaced the model."""
        if episodes.in_episode or not self.is_held(row):
            return False
        replaces: cython.bint = self.replaces_model(row) and not episodes.accepted
        if replaces:
            memcpy(row + self.model_at, row + self.copy_at, self.size)
        memset(row + self.copy_at, 0, self.size)
        row[self.at + LEFT_OUT] = row[self.at + RETURNED] = row[self.at + Z_SCORES] = 0
        return replaces
