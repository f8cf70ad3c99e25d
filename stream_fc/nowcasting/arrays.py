"""Arrays whose first axis is the series, and whose last is a period's age or a delay."""

import numpy as np
from numpy.typing import NDArray

from stream_fc.numerics.arrays import Floats as Floats

Flags = NDArray[np.bool_]


def total(numbers: Floats, axis: int = -1) -> Floats:
    """A sum whose rounding does not depend on how many series there are."""
    summed: Floats = np.ascontiguousarray(np.moveaxis(numbers, axis, -1)).sum(axis=-1)
    return summed


def trailing_sums(numbers: Floats, periods: int) -> Floats:
    """Each period with the `periods - 1` before it, as far as they go."""
    sums = numbers.copy()
    for back in range(1, periods):
        sums[..., :-back] += numbers[..., back:]
    return sums


def aged(numbers: Floats, newest: float) -> Floats:
    """The same periods one report later: the oldest drops out, and `newest` comes in."""
    return np.concatenate([np.full_like(numbers[:, :1], newest), numbers[:, :-1]], axis=1)


def since_first(flags: Flags) -> Flags:
    """True from the oldest period that is flagged."""
    return np.logical_or.accumulate(flags[:, ::-1], axis=1)[:, ::-1]
