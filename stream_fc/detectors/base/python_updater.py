"""Takes a detector's statistic from Python code, with the GIL for each call."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.stream_fc.detectors.base.episodes import OWN, EpisodeUpdater
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult
from cython.cimports.stream_fc.models.base.python_updater import call_on_row

from stream_fc.context import Context


@cython.final
@cython.cclass
class PythonDetectorUpdater(EpisodeUpdater):
    """Calls `score` with `slots` numbers of state, and the fields of a `Period`."""

    score: Any
    slots: cython.Py_ssize_t
    needs_z_score: cython.bint

    def __init__(self, score: Any, slots: int, rules: Any, context: Context) -> None:
        super().__init__(slots, rules, context)
        self.score, self.slots = score, slots
        self.needs_z_score = rules.judges_errors

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        z_score: cython.double = self.z_score(row, period)
        if isnan(period.value) or (self.needs_z_score and isnan(z_score)):
            return NAN
        with cython.gil:
            fields = (period.value, period.expected, z_score)
            statistic: cython.double = call_on_row(self.score, row + OWN, self.slots, fields)
        return statistic
