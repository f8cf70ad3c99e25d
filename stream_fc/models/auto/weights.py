"""The members' weights at each horizon, from their discounted out-of-sample absolute errors.

    weight = prior * lasting_loss^-(POWER * trust) * recent_loss^-(RECENT_POWER * trust)

`trust` grows from 0 to 1 with the errors seen. What a horizon lacks in trust it borrows from the
next shorter one, so with little history the weights are the priors.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import INFINITY, NAN, exp, fmax, fmin, isnan, log
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts

POWER = cython.declare(cython.double, 7.0)
RECENT_POWER = cython.declare(cython.double, 1.2)
MEMORY = cython.declare(cython.double, 150.0)
RECENT_MEMORY = cython.declare(cython.double, 8.0)
# The independent errors that earn half the trust.
HALF_TRUST = cython.declare(cython.double, 60.0)
RECENT_HALF_TRUST = cython.declare(cython.double, 4.0)
# Losses are of order 1; this keeps the logarithm of a perfect member's finite.
MIN_LOSS = cython.declare(cython.double, 1e-3)

# A probe's slots: the count, then three columns with a number for each member.
ERRORS = cython.declare(cython.Py_ssize_t, 0)
COLUMNS = cython.declare(cython.Py_ssize_t, 1)


class Weights:
    if TYPE_CHECKING:
        prior: cython.p_double

    def __init__(self, pending: PendingForecasts, priors: Sequence[float]) -> None:
        self.pending = pending
        self.members = len(priors)
        self.probe_width = COLUMNS + 3 * self.members
        self.width = pending.count * self.probe_width
        for member, prior in enumerate(priors):
            self.prior[member] = prior

    def learn(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, losses: cython.p_double
    ) -> None:
        own: cython.p_double = row + tracked_horizon * self.probe_width
        weights: cython.p_double = own + COLUMNS
        lasting: cython.p_double = weights + self.members
        recent: cython.p_double = lasting + self.members
        shorter: cython.p_double = self.at(row, tracked_horizon - 1)
        own[ERRORS] += 1
        # Forecasts that overlap share their errors.
        independent: cython.double = (
            own[ERRORS]
            * self.pending.stride[tracked_horizon]
            / self.pending.horizon[tracked_horizon]
        )
        trust: cython.double = independent / (independent + HALF_TRUST)
        recent_trust: cython.double = independent / (independent + RECENT_HALF_TRUST)
        best: cython.double = -INFINITY
        member: cython.Py_ssize_t
        for member in range(self.members):
            lasting[member] += (losses[member] - lasting[member]) / min(own[ERRORS], MEMORY)
            recent[member] += (losses[member] - recent[member]) / min(own[ERRORS], RECENT_MEMORY)
            weights[member] = (
                (1 - trust) * log(shorter[member] / self.prior[member] + 1e-100)
                - trust * POWER * log(lasting[member] + MIN_LOSS)
                - recent_trust * RECENT_POWER * log(recent[member] + MIN_LOSS)
            )
            best = max(best, weights[member])
        for member in range(self.members):
            weights[member] = self.prior[member] * exp(max(weights[member] - best, -200))

    def at(self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t) -> cython.p_double:
        """The weights at a probe, which need not add up to 1."""
        while tracked_horizon >= 0 and not row[tracked_horizon * self.probe_width + ERRORS] > 0:
            tracked_horizon -= 1
        return (
            row + tracked_horizon * self.probe_width + COLUMNS
            if tracked_horizon >= 0
            else self.prior + 0
        )

    def excess_loss(self, row: cython.p_double, member: cython.Py_ssize_t) -> cython.double:
        """By what share a member's one-step errors exceed those of the best."""
        lasting: cython.p_double = row + COLUMNS + self.members
        best: cython.double = INFINITY
        other: cython.Py_ssize_t
        for other in range(self.members):
            best = fmin(best, lasting[other])
        return (lasting[member] + MIN_LOSS) / (best + MIN_LOSS) - 1

    def combine(
        self,
        row: cython.p_double,
        horizon: cython.double,
        forecasts: cython.p_double,
        stride: cython.Py_ssize_t,
    ) -> cython.double:
        """The weighted mean of the members' forecasts, `stride` apart, leaving out NaN."""
        tracked_horizon: cython.Py_ssize_t = self.pending.below(horizon)
        share: cython.double = fmin(fmax(self.pending.share(tracked_horizon, horizon), 0), 1)
        near: cython.p_double = self.at(row, tracked_horizon)
        far: cython.p_double = self.at(row, tracked_horizon + 1)
        # Measured from one of them, forecasts that agree are combined without rounding.
        anchor: cython.double = NAN
        total: cython.double = 0
        moved: cython.double = 0
        member: cython.Py_ssize_t
        for member in range(self.members):
            forecast: cython.double = forecasts[member * stride]
            if not isnan(forecast):
                if isnan(anchor):
                    anchor = forecast
                weight: cython.double = (1 - share) * near[member] + share * far[member]
                total += weight
                moved += weight * (forecast - anchor)
        return anchor + moved / total
