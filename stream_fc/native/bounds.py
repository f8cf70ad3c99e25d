"""Safe reading of row slots. The code is in `bounds.pxd`, so that it is inlined where used."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:

    def bounded(slot: float, stop: int) -> int: ...
