"""The base class of the detectors that users name."""

from dataclasses import dataclass
from enum import IntEnum

from stream_fc.context import Context
from stream_fc.detectors.base.updater import DetectorUpdater


class Change(IntEnum):
    """What happened to an episode."""

    NONE = 0
    FIRING = 1
    REMINDER = 2
    RESOLVED = 3
    WITHDRAWN = 4


@dataclass(slots=True)
class Episode:
    """A change of an episode, with what is needed to word it. Times are ISO 8601 text.

    A withdrawal holds the corrected `value` and `expected` of the period that had fired, where they
    are known, with the `score` and `details` that it fired with.
    """

    change: Change
    series: str
    started: str
    time: str
    age: int
    value: float
    expected: float
    score: float
    threshold: float
    details: list[float]


class Detector:
    """A checked specification, which builds the updater that runs it and words its alerts."""

    # Whether the wall clock must close empty periods for this detector to do its work.
    needs_clock = False
    # Whether it judges the model's errors, rather than the values alone.
    judges_errors = False
    # Whether, when added to a saved series, it first learns the history that the model kept.
    learns_history = False
    # The severity of its alerts, in place of the series'.
    severity: str | None = None

    @property
    def holds_baseline(self) -> bool:
        """Whether its open episodes are judged against what was expected before they began."""
        return False

    def build(self, context: Context) -> DetectorUpdater:
        raise NotImplementedError

    def message(self, episode: Episode, context: Context) -> str:
        raise NotImplementedError
