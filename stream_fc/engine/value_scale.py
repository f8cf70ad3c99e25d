"""The size of a series' values and of their jumps, measured without its model.

One wild value can leave a model's level or spread wrong for years. These measures recover, so
the detectors that hold a baseline can still tell a gross jump, and a fall to nothing.
"""

import cython
from cython.cimports.libc.math import NAN, copysign, fabs, fmax, fmin, isnan
from cython.cimports.stream_fc.detectors.base.gross_jumps import GROSS, LEAST_SHARE, GrossJumps
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput

from stream_fc.context import Context
from stream_fc.util.time_units import DAY

VALUES_SEEN = cython.declare(cython.Py_ssize_t, 0)
# The latest value, what was expected of it, and the periods without a value since.
LAST_VALUE = cython.declare(cython.Py_ssize_t, 1)
LAST_EXPECTED = cython.declare(cython.Py_ssize_t, 2)
GAP = cython.declare(cython.Py_ssize_t, 3)
# Harmonic means, which large outliers hardly move: of the positive values outside episodes, and
# of the jumps other than 0. Each is a count and a mean of reciprocals.
TYPICAL_VALUE = cython.declare(cython.Py_ssize_t, 4)
TYPICAL_JUMP = cython.declare(cython.Py_ssize_t, 6)
JUMPS = cython.declare(cython.Py_ssize_t, 8)

# These are by judgement. A calm stretch outlasts a month of days, and a day of shorter periods.
MIN_BLOCK = 35
BLOCK_DAYS = 1.25
# The memory of the harmonic means, in blocks.
MEMORY = cython.declare(cython.double, 40)
# The least z-score of a gross jump: above the default limit of every chart.
GROSS_Z_SCORE = cython.declare(cython.double, 8)
# The reciprocal of anything smaller could overflow.
TINY = cython.declare(cython.double, 1e-300)


class ValueScale:
    def __init__(self, context: Context) -> None:
        day = DAY / (context.period_seconds or DAY)
        self.jumps: GrossJumps = GrossJumps(max(MIN_BLOCK, BLOCK_DAYS * day))
        self.width = JUMPS + self.jumps.width

    def describe(self, row: cython.p_double, period: DetectorInput) -> None:
        """Tell the detectors the typical value, and make sure that they see a gross jump."""
        period.typical_value = _harmonic_mean(row + TYPICAL_VALUE)
        period.is_gross = False
        if isnan(period.z_score) or not row[VALUES_SEEN] > self.jumps.block:
            return
        side: cython.double = copysign(1, period.value - row[LAST_VALUE])
        foreseen: cython.double = fmax(side * (period.expected - row[LAST_EXPECTED]), 0)
        jump: cython.double = fabs(period.value - row[LAST_VALUE]) - foreseen
        least: cython.double = GROSS * _harmonic_mean(row + TYPICAL_JUMP)
        noise: cython.double = fmax(least, LEAST_SHARE * fabs(row[LAST_VALUE]))
        if isnan(least) or not self.jumps.score(row + JUMPS, jump / (1 + row[GAP]), noise) > 1:
            return
        if 2 * side * (period.value - period.expected) < jump:
            if period.baseline_is_held:
                # The values are coming back.
                return
            # The model has been far from the values, so they are the better guide.
            period.expected = period.value - side * jump
        period.is_gross = True
        period.z_score = side * fmax(side * period.z_score, GROSS_Z_SCORE)

    def learn(
        self,
        row: cython.p_double,
        value: cython.double,
        expected: cython.double,
        anomalous: cython.bint,
    ) -> None:
        if isnan(value):
            row[GAP] += 1
            return
        if row[VALUES_SEEN]:
            jump: cython.double = fabs(value - row[LAST_VALUE]) / (1 + row[GAP])
            self.jumps.add(row + JUMPS, jump)
            self._add_to_mean(row + TYPICAL_JUMP, jump)
        if not anomalous:
            self._add_to_mean(row + TYPICAL_VALUE, value)
        row[VALUES_SEEN] += 1
        row[LAST_VALUE], row[LAST_EXPECTED], row[GAP] = value, expected, 0

    def _add_to_mean(self, mean: cython.p_double, number: cython.double) -> None:
        if number > TINY:
            mean[0] = fmin(mean[0] + 1, MEMORY * self.jumps.block)
            mean[1] += (1 / number - mean[1]) / mean[0]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _harmonic_mean(mean: cython.p_double) -> cython.double:
    return 1 / mean[1] if mean[1] > 0 else NAN
