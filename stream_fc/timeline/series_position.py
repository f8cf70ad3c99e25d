"""Where a series stands in time, and the actions that an arriving row can cause."""

import math
from enum import IntEnum

# In place of a value: the period's input was lost, so it is missing whatever gaps usually mean.
LOST = math.inf


class SeriesPosition(IntEnum):
    """The slots of a series' position in time. Unlike its row, they are never rewound."""

    PHASE = 0  # the offset of its first label, to which later times are rounded
    LAST = 1  # its latest period; NaN before the first
    OFFSET = 2  # the offset of that period's label
    SNAPSHOT = 3  # the period after which its journal starts
    EARLIEST = 4  # the earliest period that it has the state to revise
    UNCONFIRMED = 5  # a period just rejected as too far ahead, which the next row may confirm
    LAST_VALUE = 6
    LAST_OBSERVED = 7  # its latest period with a value, or else its first
    INTERRUPTED = 8  # 1 if input was lost after its latest period


class Action(IntEnum):
    NEXT = 0  # a new period, after any empty ones
    RESUME = 1  # a new period, after any lost ones
    START = 2
    RESTART = 3  # the first period after too long a gap
    REVISE = 4
    REPEAT = 5
    TOO_LATE = 6
    TOO_FAR = 7
    REVISE_TOO = 8  # a later period, changed in the same rewind as the row before
