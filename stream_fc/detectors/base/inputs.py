"""What detectors are told about a period."""

from typing import TYPE_CHECKING

import cython
from cython.cimports.stream_fc.models.base.updater import Updater


class DetectorInput:
    """One period of one series.

    Attributes:
        value: NaN for a missing period, and filled in when `imputed`.
        expected: The forecast made before the value was seen. For a detector that holds a
            baseline, it is the baseline's while an episode is open.
        z_score: The value's error in standard deviations (see `Updater.score`). It is NaN when
            there is no error to judge, as while `warming`.
        typical_value: The size of the series' positive values outside episodes, or NaN.
        is_gross: The value is a gross jump after a calm stretch. This and `typical_value` are
            given only to detectors that hold a baseline.
        local: The period's number by the local clock.
        alarmed: An earlier detector alarms in this period.
        muted: The period lies in a maintenance window.
        excluded: The period is judged, but no baseline may learn from it.
        may_hold: False only for periods that the first state format had already judged.
        baseline_is_held: Some detector of the series had an episode open before this period.
        model_row: The model's state: before this period for a detector that holds a baseline,
            and after it for any other.
        xs: The model's inputs for the periods after `model_row`, as many as the detector's
            `horizon`.
    """

    if TYPE_CHECKING:
        value: cython.double
        expected: cython.double
        z_score: cython.double
        tracking_signal: cython.double
        typical_value: cython.double
        is_gross: cython.bint
        local: cython.longlong
        imputed: cython.bint
        warming: cython.bint
        alarmed: cython.bint
        muted: cython.bint
        excluded: cython.bint
        may_hold: cython.bint
        baseline_is_held: cython.bint
        model_row: cython.p_double
        xs: cython.p_double

    def __init__(self, updater: Updater) -> None:
        self.updater = updater
        self.typical_value = float("nan")
