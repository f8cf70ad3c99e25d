"""What the engine runs for each detector."""

from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import NAN
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput

from stream_fc.detectors.base.policy import AlertPolicy


class DetectorResult:
    """A detector's answer for one period.

    Attributes:
        change: A `Change`.
        age: With a change, the periods since the episode's first.
        details: What the detector needs to word its message.
        in_episode: An episode is open after this period, though it may not be firing yet.
        anomalous: The value is part of the episode, so the baseline must not learn it.
        accepted: The episode ended because its new level is now taken as normal.
    """

    if TYPE_CHECKING:
        score: cython.double
        threshold: cython.double
        alarm: cython.bint
        change: cython.int
        age: cython.double
        details: cython.p_double
        in_episode: cython.bint
        anomalous: cython.bint
        accepted: cython.bint


class DetectorUpdater:
    """A detector's statistic and episodes. Like a model, it keeps a series' state in a row.

    `horizon` is how many periods ahead it asks the model to look.
    """

    def __init__(self, width: int, horizon: int = 0) -> None:
        self.width = width
        self.horizon = horizon
        self.holds_baseline = False

    def apply(self, policy: AlertPolicy) -> None:
        """Take the settings that the series' detectors share. Called once, before any row."""

    def holds(self, period: DetectorInput) -> cython.bint:
        """Whether it judges this period against a held baseline, if an episode is open."""
        return self.holds_baseline and period.may_hold

    def reset(self, row: cython.p_double) -> None:
        """Make a row of zeros the state before the first observation."""

    def observe(self, row: cython.p_double, period: DetectorInput, result: DetectorResult) -> None:
        """Advance by one period, and fill in the result."""
        result.score = NAN
        result.alarm = result.in_episode = result.anomalous = result.accepted = False
        result.change = 0

    def firing_age(self, row: cython.p_double) -> cython.double:
        """The periods since the first of the episode now firing, or NaN if none is."""
        return NAN

    def report(self, row: cython.p_double, result: DetectorResult) -> None:
        """Describe the episode now firing, as a reminder in the latest period would."""
