"""Arrays on the stack, for compiled code. They are defined in `scratch.pxd`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    # Room on the stack, enough for the limits in `limits.py`.
    MAX_WEIGHTS: int
    SCRATCH: int
    Scratch: Any
    ShortScratch: Any
