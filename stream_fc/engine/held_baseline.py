"""A second copy of the model, to which an open episode is a gap.

The model itself goes on learning, so its forecasts follow an outbreak. Detectors judge against the
copy. When the values return, the copy takes the model's place; when a lasting change is accepted,
the copy is dropped. It is also dropped after an episode that came one cycle after another, since
the model would otherwise never learn a peak that lasts for some periods of each month or year.
The same goes for an episode that began as a regressor or an intervention was switched on or off.
"""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import NAN, copysign, fabs, fmax, isnan
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult

from stream_fc.context import Column, Intervention
from stream_fc.engine.results import Hold
from stream_fc.util.time_units import DAY

LEFT_OUT = cython.declare(cython.Py_ssize_t, Hold.LEFT_OUT)
RETURNED = cython.declare(cython.Py_ssize_t, Hold.RETURNED)
EVIDENCE = cython.declare(cython.Py_ssize_t, Hold.EVIDENCE)
SAVED_PERIODS = cython.declare(cython.Py_ssize_t, Hold.SAVED_PERIODS)
INPUTS = cython.declare(cython.Py_ssize_t, Hold.INPUTS)
ANNOUNCED = cython.declare(cython.Py_ssize_t, Hold.ANNOUNCED)
START = cython.declare(cython.Py_ssize_t, Hold.START)
LAST_START = cython.declare(cython.Py_ssize_t, Hold.LAST_START)
WIDTH = cython.declare(cython.Py_ssize_t, len(Hold))
CYCLES = cython.declare(cython.Py_ssize_t, 3)
# The bits that a double holds exactly.
MAX_INPUTS = 52
DAYS_IN_A_MONTH = 365.25 / 12

# A false alarm is ordinary data. Leaving such values out would narrow the model's intervals, and so
# raise ever more false alarms. So an episode is confirmed only when its z-scores, each less the
# allowance, add up to the limit. Both were tuned on simulated and labelled weekly outbreaks.
ALLOWANCE = cython.declare(cython.double, 2)
BEYOND_CHANCE = cython.declare(cython.double, 6)


class HeldBaseline:
    """Works on a series' whole row. The copy is all zeros while no episode is open."""

    if TYPE_CHECKING:
        model_at: cython.Py_ssize_t
        copy_at: cython.Py_ssize_t
        cycles: cython.p_double
        tolerances: cython.p_double

    def __init__(self, pipeline_spec: Any) -> None:
        self.updater = pipeline_spec.updater
        self.at = pipeline_spec.parts["hold"].start
        self.model_at = pipeline_spec.parts["model"].start
        self.copy_at = pipeline_spec.parts["baseline"].start
        self.size = self.updater.width * cython.sizeof(cython.double)
        self.tolerated = pipeline_spec.tolerated_outliers
        self.switches = 0
        for wanted in reversed(self.updater.inputs[:MAX_INPUTS]):
            self.switches = 2 * self.switches + isinstance(wanted, Column | Intervention)
        context = pipeline_spec.context
        cycles = [*context.seasons[:2], DAYS_IN_A_MONTH * (context.period_seconds == DAY), 0, 0]
        for index, cycle in enumerate(cycles[:CYCLES]):
            self.cycles[index] = cycle
            # By judgement: half an hour in a day, and enough for the lengths of months.
            self.tolerances[index] = min(max(cycle / 48, 2.5), cycle / 8)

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

    def is_confirmed(self, row: cython.p_double) -> cython.bint:
        return fabs(row[self.at + EVIDENCE]) >= BEYOND_CHANCE

    def weigh(self, row: cython.p_double, z_score: cython.double) -> cython.bint:
        """Add a period's z-score against the copy, and say whether the episode is confirmed."""
        evidence: cython.double = row[self.at + EVIDENCE]
        if not (self.is_confirmed(row) or isnan(z_score)):
            grown: cython.double = fabs(evidence) + copysign(1, evidence) * z_score - ALLOWANCE
            # A wild value confirms it whichever its side, or the model would keep that value.
            grown = fmax(grown, BEYOND_CHANCE * (fabs(z_score) - ALLOWANCE >= BEYOND_CHANCE))
            row[self.at + EVIDENCE] = copysign(grown, evidence)
        return self.is_confirmed(row)

    def is_incident(self, row: cython.p_double) -> cython.bint:
        return row[self.at + LEFT_OUT] > self.tolerated and self.is_confirmed(row)

    def recurs(self, row: cython.p_double) -> cython.bint:
        earlier: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for earlier in range(self.at + LAST_START, self.at + WIDTH):
            lag: cython.double = row[self.at + START] - row[earlier]
            for index in range(CYCLES):
                if row[earlier] != 0 and fabs(lag - self.cycles[index]) < self.tolerances[index]:
                    return True
        return False

    def replaces_model(self, row: cython.p_double) -> cython.bint:
        return self.is_incident(row) and not (row[self.at + ANNOUNCED] or self.recurs(row))

    def note_inputs(self, row: cython.p_double, x: cython.p_double) -> None:
        """Take in the model's inputs for a period that is about to be `judged`."""
        left: cython.longlong = self.switches
        place: cython.Py_ssize_t = 0
        bits: cython.double = 0
        while left:
            bits = 2 * bits + (left & 1 != 0 and x[place] != 0)
            left, place = left >> 1, place + 1
        if not self.is_held(row):
            row[self.at + ANNOUNCED] = bits != row[self.at + INPUTS]
        row[self.at + INPUTS] = bits

    def judged(
        self,
        row: cython.p_double,
        period: cython.longlong,
        value: cython.double,
        z_score: cython.double,
        anomalous: cython.bint,
    ) -> None:
        """Take the detectors' word on a period that the model has not yet learnt."""
        if anomalous:
            if not self.is_held(row):
                memcpy(row + self.copy_at, row + self.model_at, self.size)
                row[self.at + START] = period
                # A model that cannot judge yet leaves it to the detector.
                row[self.at + EVIDENCE] = BEYOND_CHANCE if isnan(z_score) else copysign(0, z_score)
                self.weigh(row, z_score)
            row[self.at + LEFT_OUT] += 1
            row[self.at + RETURNED] = 0
        elif self.is_held(row) and not isnan(value):
            row[self.at + RETURNED] = 1

    def update(self, row: cython.p_double, value: cython.double, x: cython.p_double) -> None:
        """Advance the copy, which learns only the values that have returned."""
        if self.is_held(row):
            # Until it is confirmed, the model may just have caught up with the episode.
            returned: cython.bint = row[self.at + RETURNED] != 0 and self.is_confirmed(row)
            self.updater.update(row + self.copy_at, value if returned else NAN, x)

    def release(self, row: cython.p_double, episodes: DetectorResult) -> cython.bint:
        """Let go of the copy once no episode is open, and say whether it replaced the model."""
        if episodes.in_episode or not self.is_held(row):
            return False
        replaces: cython.bint = self.replaces_model(row) and not episodes.accepted
        if replaces:
            memcpy(row + self.model_at, row + self.copy_at, self.size)
        index: cython.Py_ssize_t
        if self.is_incident(row):
            for index in range(self.at + WIDTH - 1, self.at + START, -1):
                row[index] = row[index - 1]
        row[self.at + START] = 0
        memset(row + self.copy_at, 0, self.size)
        row[self.at + LEFT_OUT] = row[self.at + RETURNED] = row[self.at + EVIDENCE] = 0
        return replaces
