"""The standard profile of the Numenta Anomaly Benchmark (Lavin and Ahmad, 2015).

The first 15% of a series, up to 750 rows, is not judged. The earliest detection in a labelled
window earns up to 1, a missed window costs 1, and a false detection costs up to 0.11. The total is
scaled so that detecting nothing scores 0, and a perfect detector 100.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
FALSE_COST = 0.11


class Tally(NamedTuple):
    points: float
    """What was earned beyond missing every window."""
    windows: int
    caught: int
    false: int

    @property
    def score(self) -> float:
        return 50 * self.points / self.windows


def runs(flags: Flags) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def padded(labels: Flags) -> Flags:
    """Windows around labelled points, by NAB's recipe: together they add 10% of the series."""
    windows, found = labels.copy(), runs(labels)
    for first, end in found:
        margin = int(0.05 * len(labels) / len(found))
        windows[max(first - margin, 0) : end + margin] = True
    return windows


def _sigmoid(position: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(position > 3, -1, 2 / (1 + np.exp(5 * np.minimum(position, 3))) - 1)


def judge(windows: Flags, detected: Flags) -> Tally:
    """One series, with a flag for each of its rows."""
    rows = np.arange(len(windows))
    unjudged = min(int(0.15 * len(rows)), 750)
    detected = detected & (rows >= unjudged)
    cost, earned = np.full(len(rows), -FALSE_COST), []
    for first, end in runs(windows):
        if (hits := np.flatnonzero(detected[first:end])).size:
            position = np.array([hits[0] / (end - first) - 1, -1])
            earned.append(1 + np.divide(*_sigmoid(position)))
        # A detection just after a window costs less.
        cost[end:] = FALSE_COST * _sigmoid((rows[end:] - end + 1) / max(end - first - 1, 1))
    false = detected & ~windows
    count = sum(end > unjudged for _, end in runs(windows))
    return Tally(sum(earned) + cost[false].sum(), count, len(earned), int(false.sum()))


def total(tallies: list[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))
