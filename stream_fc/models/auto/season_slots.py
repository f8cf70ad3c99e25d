"""The first slots of an updater that learns its seasons from its row, since they differ by series.

They are set before each `fit`, to a length in periods or to 0. The values are in
`season_slots.pxd`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    SHORT_CYCLE: int
    LONG_CYCLE: int
    CYCLES_WIDTH: int
