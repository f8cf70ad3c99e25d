"""What the compiled loop hands back."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag

DETAILS = 8


class Result(IntEnum):
    """The numbers of one period's result. The bounds follow `EXPECTED`."""

    VALUE = 0
    ERROR = 1
    SIGNAL = 2
    SCORE = 3
    ALARM = 4
    STATUS = 5
    EXPECTED = 6


class Accuracy(IntEnum):
    """The running sums that every series carries."""

    OBSERVATIONS = 0
    ERRORS = 1
    ABSOLUTE = 2
    SQUARED = 3
    RATIOS = 4  # errors on values other than zero
    RELATIVE = 5


class SeriesFlag(IntFlag):
    """What a table remembers about each series."""

    STALE = 1  # its head has yet to be rebuilt from its anchor
    CHANGED = 2  # since the last checkpoint
    SNAPSHOT_CHANGED = 4
    DISTURBED = 8  # the chunk being run rewinds it


@dataclass(slots=True)
class EpisodeChange:
    """A change of an episode, caused by the input row numbered `cause`.

    In a rewind, `corrected` is set on the events that the data had caused before the correction,
    and holds the period's value and forecast after it.
    """

    cause: int
    detector_updater: int
    change: int
    period: int
    offset: float
    age: float
    value: float
    expected: float
    score: float
    threshold: float
    details: list[float]
    corrected: tuple[float, float] | None = None
