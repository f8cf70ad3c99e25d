"""The weights of several forecasts at each horizon, from their discounted out-of-sample losses.

    weight = prior * lasting_loss^-(power * trust) * recent_loss^-(recent_power * trust)

`trust` grows from 0 to 1 with the errors seen. What a horizon lacks in trust it borrows from the
next shorter one, so with little history the weights are the priors.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import cython
from cython.cimports.libc.math import INFINITY, NAN, exp, fmin, isnan, log
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.native.packing import pack, unpack

# Losses are of order 1; this keeps the logarithm of a perfect member's finite. By judgement.
MIN_LOSS = cython.declare(cython.double, 1e-3)

# A horizon's slots: the count, then three packed columns with a number for each member. They are
# the logarithm of its weight over its prior, its lasting loss and its recent loss.
ERRORS = cython.declare(cython.Py_ssize_t, 0)
COLUMNS = cython.declare(cython.Py_ssize_t, 1)


class Learning(NamedTuple):
    """How weights follow the lasting losses, or the recent ones."""

    power: float
    memory: float
    half_trust: float
    """The independent errors that earn half the trust."""


class Weights:
    if TYPE_CHECKING:
        prior: cython.p_double

    def __init__(
        self,
        pending: PendingForecasts,
        priors: Sequence[float],
        lasting: Learning,
        recent: Learning,
    ) -> None:
        self.power, self.memory, self.half_trust = lasting
        self.recent_power, self.recent_memory, self.recent_half_trust = recent
        self.pending = pending
        self.members = len(priors)
        self.probe_width = COLUMNS + (3 * self.members + 1) // 2
        self.width = pending.count * self.probe_width
        for member, prior in enumerate(priors):
            self.prior[member] = prior

    def learn(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, losses: cython.p_double
    ) -> None:
        own: cython.p_double = row + tracked_horizon * self.probe_width
        columns: cython.p_double = own + COLUMNS
        exponents = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        shorter: cython.p_double = self._columns(row, tracked_horizon - 1)
        own[ERRORS] += 1
        # Forecasts that overlap share their errors.
        independent: cython.double = (
            own[ERRORS]
            * self.pending.stride[tracked_horizon]
            / self.pending.horizon[tracked_horizon]
        )
        trust: cython.double = independent / (independent + self.half_trust)
        recent_trust: cython.double = independent / (independent + self.recent_half_trust)
        rate: cython.double = 1 / min(own[ERRORS], self.memory)
        recent_rate: cython.double = 1 / min(own[ERRORS], self.recent_memory)
        best: cython.double = -INFINITY
        member: cython.Py_ssize_t
        for member in range(self.members):
            lasting: cython.double = _smooth(columns, self.members + member, losses[member], rate)
            recent: cython.double = _smooth(
                columns, 2 * self.members + member, losses[member], recent_rate
            )
            exponents[member] = (
                (1 - trust) * (unpack(shorter, member) if shorter else 0)
                - trust * self.power * log(lasting + MIN_LOSS)
                - recent_trust * self.recent_power * log(recent + MIN_LOSS)
            )
            best = max(best, exponents[member])
        for member in range(self.members):
            pack(columns, member, max(exponents[member] - best, -200))

    def discount(self, row: cython.p_double) -> None:
        """Let all the losses so far count as no more than the recent ones do."""
        tracked_horizon: cython.Py_ssize_t
        for tracked_horizon in range(self.pending.count):
            own: cython.p_double = row + tracked_horizon * self.probe_width
            own[ERRORS] = min(own[ERRORS], self.recent_memory)

    def excess_loss(self, row: cython.p_double, member: cython.Py_ssize_t) -> cython.double:
        """By what share a member's one-step errors exceed those of the best."""
        best: cython.double = INFINITY
        other: cython.Py_ssize_t
        for other in range(self.members):
            best = fmin(best, unpack(row + COLUMNS, self.members + other))
        return (unpack(row + COLUMNS, self.members + member) + MIN_LOSS) / (best + MIN_LOSS) - 1

    def combine(
        self,
        row: cython.p_double,
        horizon: cython.double,
        forecasts: cython.p_double,
        stride: cython.Py_ssize_t,
    ) -> cython.double:
        """The weighted mean of the members' forecasts, `stride` apart, leaving out NaN."""
        weights = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        self.interpolate(row, horizon, weights)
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
                total += weights[member]
                moved += weights[member] * (forecast - anchor)
        return anchor + moved / total

    def interpolate(
        self, row: cython.p_double, horizon: cython.double, out: cython.p_double
    ) -> None:
        """The weights at any horizon, which need not add up to 1."""
        tracked_horizon: cython.Py_ssize_t = self.pending.below(horizon)
        share: cython.double = min(max(self.pending.share(tracked_horizon, horizon), 0), 1)
        near: cython.p_double = self._columns(row, tracked_horizon)
        far: cython.p_double = self._columns(row, tracked_horizon + 1)
        member: cython.Py_ssize_t
        for member in range(self.members):
            weight: cython.double = (1 - share) * _factor(near, member) if share < 1 else 0
            weight += share * _factor(far, member) if share else 0
            out[member] = self.prior[member] * weight

    def _columns(self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t) -> cython.p_double:
        """Those of the longest horizon up to this one that has had an error, or NULL."""
        while tracked_horizon >= 0:
            if row[tracked_horizon * self.probe_width + ERRORS] > 0:
                return row + tracked_horizon * self.probe_width + COLUMNS
            tracked_horizon -= 1
        return cython.cast(cython.p_double, cython.NULL)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _factor(columns: cython.p_double, member: cython.Py_ssize_t) -> cython.double:
    return exp(unpack(columns, member)) if columns else 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _smooth(
    columns: cython.p_double, index: cython.Py_ssize_t, loss: cython.double, rate: cython.double
) -> cython.double:
    mean: cython.double = unpack(columns, index)
    mean += rate * (loss - mean)
    pack(columns, index, mean)
    return mean
