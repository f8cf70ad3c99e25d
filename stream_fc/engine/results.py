"""What the compiled loop hands back."""

import math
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
    BASELINE = 6
    EXPECTED = 7


class Estimate(IntEnum):
    """What follows a period's regressors if it is nowcast: NaN once its count is final."""

    MEDIAN = 0
    DEVIATION = 1
    LOW = 2  # the final count is likely to be at least this
    HIGH = 3  # and at most this


class Hold(IntEnum):
    """What a series remembers of the baseline that it holds during an episode."""

    LEFT_OUT = 0  # the periods that the baseline has not learnt; 0 if none is held
    RETURNED = 1  # whether the latest value was back in the expected range
    EVIDENCE = 2  # a CUSUM of the z-scores against the baseline, signed by the episode's side
    SAVED_PERIODS = 3  # periods still to run that format version 1 judged, without a baseline
    INPUTS = 4  # a bit for each regressor or intervention that was not zero in the latest period
    ANNOUNCED = 5  # whether those bits changed in the first period of the open episode
    START = 6  # the first period of the open episode, by the local clock
    # The same of the latest episodes that were long and clear enough to be left out, or 0.
    LAST_START, SECOND_LAST_START, THIRD_LAST_START = 7, 8, 9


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

    STALE = 1  # its current row has yet to be rebuilt from its snapshot
    CHANGED = 2  # since the last checkpoint
    SNAPSHOT_CHANGED = 4
    DISTURBED = 8  # the chunk being run rewinds it


@dataclass(slots=True)
class EpisodeChange:
    """A change of an episode, caused by the input row numbered `input_row`.

    In a rewind, `corrected` is set on the events that the data had caused before the correction,
    and holds the period's value and forecast after it. `so_far` is the count as reported, if
    `value` comes from its nowcast.
    """

    input_row: int
    detector: int
    change: int
    period: int
    offset: float
    age: float
    value: float
    expected: float
    score: float
    threshold: float
    details: list[float]
    so_far: float = math.nan
    corrected: tuple[float, float] | None = None
