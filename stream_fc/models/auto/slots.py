"""The first slots of a row of `auto`, which its parts share. They are defined in `slots.pxd`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    CLOCK: int
    OBSERVED: int
    # The missing periods since the last observation.
    GAP: int
    # The outliers in a row, negative if they were low; and the same before the last value.
    RUN: int
    RUN_BEFORE: int
    # How far the last value was moved before the members saw it.
    TEMPERED: int
    # The last value, and whether it repeated the one before.
    LAST: int
    RESTED: int
    # The highest value ever.
    RECORD: int
    # A hash of the series' rises and falls.
    FINGERPRINT: int
    # The seasons that any fit has found.
    SEASONS: int
    # If the mean is asked for: by how much values have exceeded the mean of normal errors.
    BIAS: int
    # The next period's `Average`.
    NEXT_AVERAGE: int

    def periods(slot: float) -> int:
        """Read a slot that counts periods."""
