"""Falls to nothing, which are never accepted as normal and never learnt."""

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult

# These are by judgement. A value of at most this share of the baseline is a fall to nothing, such
# as health checks alone.
NOTHING = cython.declare(cython.double, 0.02)
# It must also be small beside the series' own values, in case it is the baseline that is wrong.
SHARE_OF_TYPICAL = cython.declare(cython.double, 0.1)
# It is an outage, and no chance zero, if its z-score is below this.
OUTAGE_Z_SCORE = cython.declare(cython.double, -4)


def is_nothing(period: DetectorInput, usual: cython.double) -> cython.bint:
    return (
        0 <= period.value <= NOTHING * usual
        and not period.value > SHARE_OF_TYPICAL * period.typical_value
    )


def leave_out_outage(
    length: cython.p_double, period: DetectorInput, usual: cython.double, result: DetectorResult
) -> None:
    """Keep an outage from the baseline, or a detector of rises would page at its end."""
    if not isnan(period.value):
        sudden: cython.bint = period.z_score < OUTAGE_Z_SCORE
        result.anomalous = is_nothing(period, usual) and (length[0] > 0 or sudden)
        length[0] = length[0] + 1 if result.anomalous else 0
    result.in_episode, result.age = length[0] > 0, length[0] - 1
