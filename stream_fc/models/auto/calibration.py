"""Intervals calibrated on a series' own out-of-sample errors.

    bound = forecast + volatility * size(horizon) * reach(horizon, side, level)

`volatility` is a recent mean of absolute one-step errors. `size` is the mean absolute error at a
horizon, in volatilities; it starts from the model's formula. `reach` comes from quantile tracking:
four quantiles on each side step outwards after a miss and drift inwards otherwise, so that each is
missed as often as it should be. Other levels are interpolated, in logarithms, against the normal
quantile.
"""

import cython
from cython.cimports.libc.math import NAN, copysign, exp, fabs, fmax, fmin, log, pow, sqrt
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts

RECENT = cython.declare(cython.Py_ssize_t, 0)
LASTING = cython.declare(cython.Py_ssize_t, 1)
ONE_STEP_ERRORS = cython.declare(cython.Py_ssize_t, 2)
# How many errors in a row have been clipped.
CLIPPED = cython.declare(cython.Py_ssize_t, 3)
# The recent share of periods that repeated the last value, and the usual error on leaving one.
REPEAT_SHARE = cython.declare(cython.Py_ssize_t, 4)
JUMP = cython.declare(cython.Py_ssize_t, 5)
PROBES = cython.declare(cython.Py_ssize_t, 6)
# Each probe's slots. The offsets are those of the four lower quantiles, then the upper ones.
ERRORS = cython.declare(cython.Py_ssize_t, 0)
SIZE = cython.declare(cython.Py_ssize_t, 1)
FORMULA = cython.declare(cython.Py_ssize_t, 2)
OFFSETS = cython.declare(cython.Py_ssize_t, 3)
PROBE_WIDTH = cython.declare(cython.Py_ssize_t, 11)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# The volatility mixes a recent and a lasting mean error, with these memories in periods.
RECENT_MEMORY = cython.declare(cython.double, 8.0)
MEMORY = cython.declare(cython.double, 60.0)
RECENT_SHARE = cython.declare(cython.double, 0.3)
SIZE_MEMORY = cython.declare(cython.double, 100.0)
# The independent errors that count for as much as the formula.
FORMULA_WORTH = cython.declare(cython.double, 10.0)
# An error counts for at most this many usual ones, so that a spike is soon forgotten.
CLIP = cython.declare(cython.double, 4.0)
# More large errors in a row than a shift explains are a new spread: each counts this much more.
SHIFT_ERRORS = cython.declare(cython.double, 3.0)
LOOSENING = cython.declare(cython.double, 3.0)
# A series at rest has no errors, yet may move again: its volatility keeps this share of a jump.
JUMP_SHARE = cython.declare(cython.double, 0.35)
JUMP_MEMORY = cython.declare(cython.double, 200.0)
# After some 40 periods at rest, more of them say nothing of the errors to come.
DORMANT = cython.declare(cython.double, 0.995)
# From then on the usual jump fades this quickly. Tuned on the simulated disturbances of the tests.
DORMANT_JUMP_MEMORY = cython.declare(cython.double, 25.0)
# The long-run mean error is kept within this multiple of the recent one, so that the errors of a
# disturbance are forgotten soon after it, however large they were. Tuned on the same.
MAX_LASTING_RATIO = cython.declare(cython.double, 8.0)
# In logarithms: the errors grow by at least this from one tracked horizon to the next.
MIN_GROWTH = cython.declare(cython.double, 0.01)
# A miss moves the logarithm of a quantile by this much.
STEP = cython.declare(cython.double, 0.04)
# The step is at first greater by this share, half of which is left after so many errors.
INITIAL_STEP_BOOST = cython.declare(cython.double, 1.0)
BOOST_MEMORY = cython.declare(cython.double, 200.0)
# The far quantile takes this share of the tail's heaviness, and slowly forgets its own misses.
TAIL_FOLLOW = cython.declare(cython.double, 0.5)
FAR_STEP = cython.declare(cython.double, 0.1)
FAR_MEMORY = cython.declare(cython.double, 2000.0)
# How much a miss on one side moves the other.
OPPOSITE_SIDE_SHARE = cython.declare(cython.double, 0.2)
# The widening of the quantiles, in logarithms, times the errors seen.
SMALL_SAMPLE = cython.declare(cython.double, 0.5)
# In logarithms: how far a quantile may move, and how close to the next.
MAX_OFFSET = cython.declare(cython.double, 3.0)
MIN_GAP = cython.declare(cython.double, 0.1)
# Past one step, misses come in runs, and are counted against quantiles that the run has already
# moved. This share of extra width makes up for those that go uncounted, and twice as much
# where the errors of neighbouring origins are wholly shared.
DELAY_ALLOWANCE = cython.declare(cython.double, 0.02)

# The tracked quantiles: their tails, the logarithms of their normal quantiles, and of where they
# start, in mean absolute errors. The start is a little heavier-tailed than the normal.
QUANTILES = cython.declare(cython.Py_ssize_t, 4)
DECILE = cython.declare(cython.Py_ssize_t, 1)
FAR = cython.declare(cython.Py_ssize_t, 3)
TAIL = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
LOG_Z = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
START = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
for _index, (_tail, _z, _start) in enumerate(
    [(0.25, 0.67449, 0.8), (0.1, 1.281552, 1.6), (0.025, 1.959964, 2.65), (0.00135, 3.0, 4.3)]
):
    TAIL[_index], LOG_Z[_index], START[_index] = _tail, log(_z), log(_start)


class Calibration:
    def __init__(self, pending: PendingForecasts) -> None:
        self.pending = pending
        self.width = PROBES + pending.count * PROBE_WIDTH

    def volatility(self, row: cython.p_double) -> cython.double:
        if not row[ONE_STEP_ERRORS] > 0:
            return NAN
        usual: cython.double = RECENT_SHARE * row[RECENT] + (1 - RECENT_SHARE) * row[LASTING]
        return max(usual, JUMP_SHARE * row[REPEAT_SHARE] * row[JUMP])

    def learn_rest(
        self, row: cython.p_double, error: cython.double, rested: cython.bint, rests: cython.bint
    ) -> None:
        """`rested` and `rests` say whether the last value and this one repeated the one before."""
        dormant: cython.bint = row[REPEAT_SHARE] > DORMANT
        row[JUMP] -= row[JUMP] / (DORMANT_JUMP_MEMORY if dormant else JUMP_MEMORY)
        if rested and not rests:
            # The longer the rest, the less the earlier errors say about this one.
            usual: cython.double = fmax(row[JUMP], row[LASTING])
            most: cython.double = CLIP * usual / sqrt(1 - row[REPEAT_SHARE])
            size: cython.double = fmin(fabs(error), most) if usual > 0 else fabs(error)
            row[JUMP] += (size - row[JUMP]) / (2 if row[JUMP] > 0 else 1)
        row[REPEAT_SHARE] += (rests - row[REPEAT_SHARE]) / RECENT_MEMORY

    def learn_volatility(self, row: cython.p_double, error: cython.double) -> None:
        usual: cython.double = self.volatility(row)
        row[ONE_STEP_ERRORS] += 1
        size: cython.double = fabs(error)
        if usual > 0:
            most: cython.double = self._clip(row, 0, error > 0) * (1 + 10 / row[ONE_STEP_ERRORS])
            row[CLIPPED] = row[CLIPPED] + 1 if size > most * usual else 0
            if row[CLIPPED] > SHIFT_ERRORS:
                most *= pow(LOOSENING, row[CLIPPED] - SHIFT_ERRORS)
            size = fmin(size, most * usual)
        row[RECENT] += (size - row[RECENT]) / fmin(row[ONE_STEP_ERRORS], RECENT_MEMORY)
        # The first errors are those of a model that knew little, so they fade faster.
        row[LASTING] += (size - row[LASTING]) / fmin((row[ONE_STEP_ERRORS] + 1) / 2, MEMORY)
        row[LASTING] = fmin(row[LASTING], MAX_LASTING_RATIO * row[RECENT])

    def discount(self, row: cython.p_double) -> None:
        """Forget how errors grew with the horizon, when the model has changed in kind."""
        tracked_horizon: cython.Py_ssize_t
        for tracked_horizon in range(1, self.pending.count):
            row[PROBES + tracked_horizon * PROBE_WIDTH + ERRORS] = 0

    def rescale(self, row: cython.p_double, volatility: cython.double) -> None:
        """Follow a change of scale, given what the present volatility has become."""
        factor: cython.double = volatility / self.volatility(row)
        row[RECENT] *= factor
        row[LASTING] *= factor
        row[JUMP] *= factor

    def limit(self, row: cython.p_double, volatility: cython.double, jump: cython.double) -> None:
        row[JUMP] = fmin(row[JUMP], jump)
        row[RECENT] = fmin(row[RECENT], volatility)
        row[LASTING] = fmin(row[LASTING], volatility)

    def expect_growth(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, growth: cython.double
    ) -> None:
        """Set the model's own ratio of the errors at a probe to those at one step."""
        row[PROBES + tracked_horizon * PROBE_WIDTH + FORMULA] = log(growth)

    def learn(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, error: cython.double
    ) -> None:
        """Take in an error, in units of the volatility at the forecast's origin."""
        if row[REPEAT_SHARE] > DORMANT and fabs(error) < 1:
            return
        own: cython.p_double = row + PROBES + tracked_horizon * PROBE_WIDTH
        size: cython.double = exp(self._log_size(row, tracked_horizon))
        upper: cython.bint = error > 0
        quantiles = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        self._quantiles(row, tracked_horizon, upper, quantiles)
        distance: cython.double = log(fabs(error) / size)
        same: cython.p_double = own + OFFSETS + QUANTILES * upper
        other: cython.p_double = own + OFFSETS + QUANTILES * (not upper)
        step: cython.double = STEP * (1 + INITIAL_STEP_BOOST / (1 + own[ERRORS] / BOOST_MEMORY))
        index: cython.Py_ssize_t
        for index in range(FAR):
            missed: cython.bint = distance > quantiles[index]
            same[index] += step * (missed - (1 + OPPOSITE_SIDE_SHARE) * TAIL[index])
            other[index] += step * (
                OPPOSITE_SIDE_SHARE * missed - (1 + OPPOSITE_SIDE_SHARE) * TAIL[index]
            )
            same[index] = min(max(same[index], -MAX_OFFSET), MAX_OFFSET)
            other[index] = min(max(other[index], -MAX_OFFSET), MAX_OFFSET)
        # Misses of the far quantile are too rare to count alone: a wide one moves it more.
        if distance > quantiles[FAR]:
            same[FAR] += FAR_STEP * (1 + fmin(distance - quantiles[FAR], 2))
        same[FAR] -= same[FAR] / FAR_MEMORY
        other[FAR] -= other[FAR] / FAR_MEMORY
        own[ERRORS] += 1
        clipped: cython.double = fmin(fabs(error), self._clip(row, tracked_horizon, upper) * size)
        own[SIZE] += (clipped - own[SIZE]) / fmin(own[ERRORS], SIZE_MEMORY)

    def size(self, row: cython.p_double, horizon: cython.double) -> cython.double:
        """The mean absolute error at any horizon, in volatilities."""
        tracked_horizon: cython.Py_ssize_t = self.pending.below(horizon)
        share: cython.double = self.pending.share(tracked_horizon, horizon)
        near: cython.double = self._log_size(row, tracked_horizon)
        if share == 0:
            return exp(near)
        far: cython.double = self._log_size(row, tracked_horizon + 1)
        # Past the last probe the errors go on growing as they did, but at most linearly.
        size: cython.double = exp(near + share * (far - near))
        return (
            fmin(size, exp(far) * horizon / self.pending.horizon[tracked_horizon + 1])
            if share > 1
            else size
        )

    def decile(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, upper: cython.bint
    ) -> cython.double:
        """The size of the first or the ninth decile of the errors, in mean absolute errors."""
        quantiles = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        self._quantiles(row, tracked_horizon, upper, quantiles)
        return exp(quantiles[DECILE])

    def reach(
        self, row: cython.p_double, horizon: cython.double, z: cython.double
    ) -> cython.double:
        """The error's quantile that matches the standard normal's `z`, in mean absolute errors."""
        tracked_horizon: cython.Py_ssize_t = self.pending.below(horizon)
        share: cython.double = min(self.pending.share(tracked_horizon, horizon), 1)
        near: cython.double = self._reach(row, tracked_horizon, z)
        return near + share * (self._reach(row, tracked_horizon + 1, z) - near) if share else near

    def z_score(self, row: cython.p_double, error: cython.double) -> cython.double:
        """The normal quantile of a one-step error that is given in mean absolute errors."""
        quantiles = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        self._quantiles(row, 0, error > 0, quantiles)
        return copysign(exp(_interpolate(log(fabs(error)), quantiles, LOG_Z)), error)

    def _clip(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, upper: cython.bint
    ) -> cython.double:
        """Where large errors keep coming, as with intermittent demand, they are no spikes."""
        offsets: cython.p_double = (
            row + PROBES + tracked_horizon * PROBE_WIDTH + OFFSETS + QUANTILES * upper
        )
        excess: cython.double = offsets[FAR - 1] - 0.15
        return CLIP * exp(3 * excess) if excess > 0 else CLIP

    def _reach(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, z: cython.double
    ) -> cython.double:
        quantiles = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        self._quantiles(row, tracked_horizon, z > 0, quantiles)
        quantile: cython.double = exp(_interpolate(log(fabs(z)), LOG_Z, quantiles))
        if tracked_horizon:
            shared: cython.double = 1 - exp(-2 * self._log_size(row, tracked_horizon))
            quantile *= 1 + DELAY_ALLOWANCE * (1 + shared)
        return copysign(quantile, z)

    def _log_size(self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t) -> cython.double:
        """Each probe grows from the one before: by the formula at first, then as observed."""
        size: cython.double = 0
        formula: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(1, tracked_horizon + 1):
            own: cython.p_double = row + PROBES + index * PROBE_WIDTH
            growth: cython.double = own[FORMULA] - formula
            formula = own[FORMULA]
            if own[SIZE] > 0:
                seen: cython.double = (
                    own[ERRORS] * self.pending.stride[index] / self.pending.horizon[index]
                )
                growth += (log(own[SIZE]) - size - growth) * seen / (seen + FORMULA_WORTH)
            size += max(growth, MIN_GROWTH)
        return size

    def _quantiles(
        self,
        row: cython.p_double,
        tracked_horizon: cython.Py_ssize_t,
        upper: cython.bint,
        out: cython.p_double,
    ) -> None:
        """The logs of the tracked quantiles, widened as Student's t is while errors are few."""
        offsets: cython.p_double = (
            row + PROBES + tracked_horizon * PROBE_WIDTH + OFFSETS + QUANTILES * upper
        )
        widening: cython.double = SMALL_SAMPLE / max(row[ONE_STEP_ERRORS], 1)
        index: cython.Py_ssize_t
        for index in range(FAR):
            out[index] = START[index] + offsets[index] + widening * (1 + index * index)
            if index:
                out[index] = max(out[index], out[index - 1] + MIN_GAP)
        # The tail is taken to go on as heavily as it has begun.
        heaviness: cython.double = max(offsets[FAR - 1] - offsets[FAR - 2], 0)
        gap: cython.double = START[FAR] - START[FAR - 1] + TAIL_FOLLOW * heaviness + 2.5 * widening
        out[FAR] = out[FAR - 1] + gap + max(offsets[FAR], 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _interpolate(x: cython.double, xs: cython.p_double, ys: cython.p_double) -> cython.double:
    """The broken line through the quantiles, with slope 1 beyond them."""
    if x <= xs[0]:
        return ys[0] + x - xs[0]
    if x >= xs[FAR]:
        return ys[FAR] + x - xs[FAR]
    at: cython.Py_ssize_t = 0
    while at + 1 < FAR and x > xs[at + 1]:
        at += 1
    return ys[at] + (x - xs[at]) * (ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at])
