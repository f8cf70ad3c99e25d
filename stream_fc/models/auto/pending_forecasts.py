"""The horizons at which forecasts are kept until they can be scored.

Keeping every forecast would take a row as wide as the square of the horizon. Errors change
smoothly with the horizon, and those from neighbouring origins say much the same, so a few horizons
are followed, the long ones from some origins only, and the rest are interpolated.
"""

from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import log

# Each horizon, with the periods between its origins: primes, so that they visit all of a season.
# Chosen so that each has three or four forecasts waiting.
ALWAYS = ((1, 1), (2, 1), (4, 1), (8, 3), (16, 5), (32, 11))
IF_ASKED = ((96, 29), (288, 73), (1000, 251), (3000, 751), (10000, 2503))
# Once a series has this many periods, its horizons of ALWAYS beyond one step are followed from only
# a share of their origins. By judgement, against the cost.
MATURE = cython.declare(cython.Py_ssize_t, 1000)
KEPT_SHARE = cython.declare(cython.double, 0.4)
THINNED_HORIZONS = cython.declare(cython.Py_ssize_t, len(ALWAYS))


class PendingForecasts:
    """Room for `entry_width` numbers about each forecast that is waiting for its period."""

    if TYPE_CHECKING:
        horizon: cython.p_Py_ssize_t
        stride: cython.p_Py_ssize_t
        lanes: cython.p_Py_ssize_t
        start: cython.p_Py_ssize_t

    def __init__(self, longest: int, entry_width: int) -> None:
        self.entry_width = entry_width
        self.width = self.count = 0
        for horizon, stride in ALWAYS + IF_ASKED:
            if self.count >= len(ALWAYS) and self.horizon[self.count - 1] >= longest:
                break
            self.horizon[self.count] = horizon
            self.stride[self.count] = stride
            self.lanes[self.count] = (horizon + stride - 1) // stride
            self.start[self.count] = self.width
            self.width += self.lanes[self.count] * entry_width
            self.count += 1

    def entry(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, origin: cython.Py_ssize_t
    ) -> cython.p_double:
        """The entry of the forecast made after `origin` periods, or NULL if that one is skipped."""
        if origin <= 0 or origin % self.stride[tracked_horizon]:
            return cython.cast(cython.p_double, cython.NULL)
        # Fibonacci hashing spreads the origins that are kept over any season.
        thinned: cython.bint = origin > MATURE and 0 < tracked_horizon < THINNED_HORIZONS
        if thinned and (origin * 40503 & 65535) > KEPT_SHARE * 65536:
            return cython.cast(cython.p_double, cython.NULL)
        lane: cython.Py_ssize_t = (
            origin // self.stride[tracked_horizon] % self.lanes[tracked_horizon]
        )
        return row + self.start[tracked_horizon] + lane * self.entry_width

    def below(self, horizon: cython.double) -> cython.Py_ssize_t:
        """The first of the two probes around `horizon`, or of the last two."""
        tracked_horizon: cython.Py_ssize_t = 0
        while tracked_horizon + 2 < self.count and self.horizon[tracked_horizon + 1] <= horizon:
            tracked_horizon += 1
        return tracked_horizon

    def share(self, tracked_horizon: cython.Py_ssize_t, horizon: cython.double) -> cython.double:
        """How far `horizon` lies from this probe to the next, on a logarithmic scale."""
        if horizon == self.horizon[tracked_horizon]:
            return 0
        first: cython.double = self.horizon[tracked_horizon]
        return log(horizon / first) / log(self.horizon[tracked_horizon + 1] / first)
