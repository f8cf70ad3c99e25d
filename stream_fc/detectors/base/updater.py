"""What the engine runs for each detector."""

from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import NAN
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput


class DetectorResult:
    """A watch's answer for one period.

    `change` is a `Change`. When there is one, `age` counts the periods since the episode's first,
    and `details` holds what the detector needs to word its message.
    """

    if TYPE_CHECKING:
        score: cython.double
        threshold: cython.double
        alarm: cython.bint
        change: cython.int
        age: cython.double
        details: cython.p_double


class DetectorUpdater:
    """A detector's statistic with its episodes, over rows of `width` doubles, as an updater is.

    `horizon` is how many periods ahead it asks the model to look.
    """

    def __init__(self, width: int, horizon: int = 0) -> None:
        self.width = width
        self.horizon = horizon

    def reset(self, row: cython.p_double) -> None:
        """Make a row of zeros the state before the first observation."""

    def observe(self, row: cython.p_double, period: DetectorInput, result: DetectorResult) -> None:
        """Advance by one period, setting at least `score`, `alarm` and `change`."""
        result.score = NAN
        result.alarm = False
        result.change = 0

    def firing_age(self, row: cython.p_double) -> cython.double:
        """The periods since the first of the episode now firing, or NaN if none is."""
        return NAN
