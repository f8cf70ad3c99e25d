"""The slots that every smoother's row begins with. They are constants in the `.pxd`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    PERIODS: int
    GAP: int
    GAP_PSI_SQUARES: int
    ADDITIVE: int
    ERRORS: int
    STATE: int
    MAX_GAP_PSI_SQUARES: int
