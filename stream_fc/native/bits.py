"""The place of the lowest set bit of a mask that is not zero. The code is in `bits.pxd`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:

    def lowest_bit(mask: int) -> int: ...
