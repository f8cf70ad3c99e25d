"""The members that are refitted together, each seeing the series in its own way.

Values and forecasts pass in and out on the working scale, without the effects of inputs.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import (
    NAN,
    exp,
    fabs,
    floor,
    fmax,
    fmin,
    isfinite,
    isnan,
    log,
    pow,
    rint,
)
from cython.cimports.libc.stdlib import calloc, free, malloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.preprocessing import Preprocessing
from cython.cimports.stream_fc.models.auto.season_slots import CYCLES_WIDTH
from cython.cimports.stream_fc.models.auto.transform import scaled, unscaled
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.counts.updater import CountsUpdater

from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.member import Member

# The window's range, its length, its steady rise in a period, and a flag for each member.
LOWEST = cython.declare(cython.Py_ssize_t, 0)
HIGHEST = cython.declare(cython.Py_ssize_t, 1)
LENGTH = cython.declare(cython.Py_ssize_t, 2)
STEADY_RISE = cython.declare(cython.Py_ssize_t, 3)
READY = cython.declare(cython.Py_ssize_t, 4)

# Derived: from about here on, every double is a whole number.
LARGEST_COUNT = cython.declare(cython.double, 1e15)
# A member that needs more observations than this has its slots after the history. By judgement.
LATE = 30
# The window's changes over a horizon count as much as the formulas once it holds this many.
# Tuned on the sets that docs/benchmarks.md names.
FORMULA_WORTH = cython.declare(cython.double, 3)
# The share of the formulas' excess at one horizon that is expected at the next. By judgement.
INHERITED_SHARE = cython.declare(cython.double, 1)
# Up to here nothing is inherited, as noise can hide a trend over a few periods. By judgement.
LONGEST_SHORT_HORIZON = cython.declare(cython.Py_ssize_t, 32)


class EnsembleMembers:
    if TYPE_CHECKING:
        updaters: cython.pointer[cython.p_void]
        start: cython.p_Py_ssize_t
        least: cython.p_Py_ssize_t
        most: cython.p_Py_ssize_t
        raw: cython.pointer[bool]
        adjusted: cython.pointer[bool]
        told_cycles: cython.pointer[bool]

    def __init__(
        self,
        layout: Layout,
        preprocessing: Preprocessing,
        members: Sequence[Member],
        most_counted: float,
    ) -> None:
        """The last member is for counts; whole numbers that average over `most_counted` are not."""
        self.preprocessing = preprocessing
        self.members = tuple(members)
        self.size = len(members)
        self.counter = cython.cast(CountsUpdater, members[-1].updater)
        self.most_counted = most_counted
        self.own = layout.take(READY + self.size)
        for late in False, True:
            if late:
                preprocessing.place_tables(layout)
            for index, member in enumerate(members):
                if (member.least > LATE) == late:
                    self.start[index] = layout.take(member.updater.width)
        self.counter_at, self.counts_flag_at = (
            self.start[self.size - 1],
            self.own + READY + self.size - 1,
        )
        for index, member in enumerate(members):
            updater: Updater = member.updater
            self.updaters[index] = cython.cast(cython.p_void, updater)
            self.least[index], self.most[index] = member.least, member.most
            self.raw[index], self.adjusted[index] = member.raw, member.adjusted
            self.told_cycles[index] = member.told_cycles

    def reset(self, row: cython.p_double) -> None:
        row[self.own + LOWEST] = row[self.own + HIGHEST] = NAN
        row[self.counts_flag_at] = True
        index: cython.Py_ssize_t
        for index in range(self.size):
            cython.cast(Updater, self.updaters[index]).reset(row + self.start[index])

    def update(
        self, row: cython.p_double, z: cython.double, y: cython.double, x: cython.p_double
    ) -> None:
        """The counts member takes the period as it came, `y` and `x`; the others take `z`."""
        own: cython.p_double = row + self.own
        own[LOWEST], own[HIGHEST] = fmin(own[LOWEST], z), fmax(own[HIGHEST], z)
        season: cython.double = self.preprocessing.season(row, 0)
        index: cython.Py_ssize_t
        for index in range(self.size - 1):
            if own[READY + index]:
                value: cython.double = z - season if self.adjusted[index] else z
                if self.raw[index]:
                    value = unscaled(self.preprocessing.scale(row), value)
                cython.cast(Updater, self.updaters[index]).update(row + self.start[index], value, x)
        if y < 0 or y > floor(y) or y > LARGEST_COUNT:
            row[self.counts_flag_at] = False
        if self.sees_counts(row):
            holiday: cython.double = self._holiday(x)
            y = self._ordinary_count(row, y, x)
            self.counter.update(row + self.counter_at, y, cython.address(holiday))

    def predict(self, row: cython.p_double, horizon: cython.Py_ssize_t) -> cython.p_double:
        """`horizon` forecasts for each member, NaN while it sits out. The caller frees them."""
        columns: cython.Py_ssize_t = self.size + self.counter.input_count
        forecasts = cython.cast(
            cython.p_double, calloc(columns * horizon, cython.sizeof(cython.double))
        )
        if not forecasts:
            return forecasts
        no_holidays: cython.p_double = forecasts + self.size * horizon
        index: cython.Py_ssize_t
        step: cython.Py_ssize_t
        for index in range(self.size):
            mean: cython.p_double = forecasts + index * horizon
            if not row[self.own + READY + index]:
                for step in range(horizon):
                    mean[step] = NAN
                continue
            cython.cast(Updater, self.updaters[index]).predict(
                row + self.start[index], horizon, no_holidays, mean, cython.NULL
            )
            for step in range(horizon if self.raw[index] else 0):
                mean[step] = scaled(self.preprocessing.scale(row), mean[step])
        for step in range(horizon):
            season: cython.double = self.preprocessing.season(row, step)
            for index in range(self.size):
                forecasts[index * horizon + step] += season if self.adjusted[index] else 0
        self._confine(row, horizon, forecasts)
        return forecasts

    def growths(
        self,
        row: cython.p_double,
        pending: PendingForecasts,
        adjusted: cython.p_double,
        length: cython.Py_ssize_t,
        out: cython.p_double,
    ) -> None:
        """How much the errors grow from one step to each probe, by the members' formulas."""
        horizon: cython.Py_ssize_t = pending.horizon[pending.count - 1]
        mean = cython.cast(cython.p_double, malloc(2 * horizon * cython.sizeof(cython.double)))
        variance: cython.p_double = mean + horizon
        opinions: cython.double = 1
        index: cython.Py_ssize_t
        tracked_horizon: cython.Py_ssize_t
        # One opinion is the random walk's, since a short series' formulas are overconfident.
        for tracked_horizon in range(pending.count):
            out[tracked_horizon] = pending.horizon[tracked_horizon]
        for index in range(self.size - 1 if mean else 0):
            if row[self.own + READY + index]:
                cython.cast(Updater, self.updaters[index]).predict(
                    row + self.start[index], horizon, row, mean, variance
                )
                if variance[0] > 0 and isfinite(variance[horizon - 1]):
                    opinions += 1
                    for tracked_horizon in range(pending.count):
                        out[tracked_horizon] *= fmax(
                            variance[pending.horizon[tracked_horizon] - 1] / variance[0], 1
                        )
        for tracked_horizon in range(pending.count):
            out[tracked_horizon] = fmin(
                pow(out[tracked_horizon], 0.5 / opinions), pending.horizon[tracked_horizon]
            )
        free(mean)
        # The window's own changes say more, where it holds many of that length. Where it does not,
        # the formulas are taken to overstate the growth as they did at the horizon before.
        step: cython.double = _mean_change(adjusted, length, 1)
        formula: cython.double = 1
        realised: cython.double = 1
        for tracked_horizon in range(1, pending.count if step > 0 else 0):
            horizon = pending.horizon[tracked_horizon]
            expected: cython.double = log(fmax(out[tracked_horizon] / formula, 1.01))
            formula = out[tracked_horizon]
            inherited: cython.double = INHERITED_SHARE if horizon > LONGEST_SHORT_HORIZON else 0
            growth: cython.double = expected * (1 + inherited * (realised - 1))
            change: cython.double = _mean_change(adjusted, length, horizon) / step
            if change > 0:
                seen: cython.double = length / cython.cast(cython.double, horizon) - 1
                growth += (
                    (log(change / out[tracked_horizon - 1]) - growth)
                    * seen
                    / (seen + FORMULA_WORTH)
                )
            out[tracked_horizon] = out[tracked_horizon - 1] * exp(max(growth, 0))
            realised = min(max(growth / expected, 0), 1)

    def judge_counts(
        self, row: cython.p_double, y: cython.p_double, length: cython.Py_ssize_t
    ) -> None:
        """Retire the counts member if these values are measurements."""
        if self.sees_counts(row) and _is_measurement(y, length, self.most_counted):
            row[self.counts_flag_at] = False

    def fit(
        self,
        row: cython.p_double,
        z: cython.p_double,
        adjusted: cython.p_double,
        length: cython.Py_ssize_t,
        scratch: cython.p_double,
    ) -> None:
        """Refit all but the counts member; one that fails sits out."""
        own: cython.p_double = row + self.own
        own[LOWEST] = own[HIGHEST] = NAN
        own[LENGTH] = length
        # Kaufman's efficiency ratio is 1 for a series that only rises, and near 0 for noise.
        rise: cython.double = (adjusted[length - 1] - adjusted[0]) / length
        efficiency: cython.double = rise / _mean_change(adjusted, length, 1)
        own[STEADY_RISE] = rise * min(efficiency, 1) ** 4 if efficiency > 0.5 else 0
        index: cython.Py_ssize_t
        for index in range(length):
            own[LOWEST], own[HIGHEST] = fmin(own[LOWEST], z[index]), fmax(own[HIGHEST], z[index])
        for index in range(self.size - 1):
            seen: cython.p_double = adjusted if self.adjusted[index] else z
            own[READY + index] = self._fit_member(row, index, seen, length, scratch)

    def highest(self, row: cython.p_double) -> cython.double:
        """The highest value since the window of the last fit began, spikes apart."""
        return unscaled(self.preprocessing.scale(row), row[self.own + HIGHEST])

    def is_constant(self, row: cython.p_double) -> cython.bint:
        """Whether the last fit saw one value only, and no other has come since."""
        return row[self.own + LOWEST] == row[self.own + HIGHEST]

    def sees_counts(self, row: cython.p_double) -> cython.bint:
        return row[self.counts_flag_at] != 0

    def expected_count(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        moments = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        holiday: cython.double = self._holiday(x)
        counter: cython.p_double = row + self.counter_at
        self.counter.predict(counter, 1, cython.address(holiday), moments, moments + 1)
        return _moved(
            self.preprocessing.scale(row), moments[0], self.preprocessing.date_effect(row, x)
        )

    def count_surprise(
        self, row: cython.p_double, y: cython.double, x: cython.p_double
    ) -> cython.double:
        if y < 0 or y > floor(y):
            return NAN
        holiday: cython.double = self._holiday(x)
        y = self._ordinary_count(row, y, x)
        return self.counter.z_score(row + self.counter_at, y, cython.address(holiday))

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        """The adjustment, and each member's parameters, or None while it sits out."""
        members: dict[str, Any] = {}
        for index, member in enumerate(self.members):
            members[member.name] = None
            if row[self.own + READY + index]:
                updater: Updater = member.updater
                members[member.name] = updater.describe(row + self.start[index]).get(
                    "parameters", {}
                )
        return self.preprocessing.describe(row) | {
            "counts": self.sees_counts(row),
            "members": members,
        }

    def _ordinary_count(
        self, row: cython.p_double, y: cython.double, x: cython.p_double
    ) -> cython.double:
        """The count without the effect of its date, which the counts member does not know."""
        effect: cython.double = self.preprocessing.date_effect(row, x)
        return rint(_moved(self.preprocessing.scale(row), y, -effect)) if effect else y

    def _holiday(self, x: cython.p_double) -> cython.double:
        return min(x[0], 1) if self.preprocessing.holidays else 0

    def _confine(
        self, row: cython.p_double, horizon: cython.Py_ssize_t, forecasts: cython.p_double
    ) -> None:
        """Stop runaway forecasts twice the range beyond it, and as far again each window ahead."""
        own: cython.p_double = row + self.own
        scale: cython.p_double = self.preprocessing.scale(row)
        fall: cython.double = 2 * (own[HIGHEST] - own[LOWEST])
        high: cython.double = self.highest(row)
        room: cython.double = 2 * (high - unscaled(scale, own[LOWEST]))
        ceiling: cython.double = scaled(scale, high + room) if room else own[HIGHEST]
        rise: cython.double = scaled(scale, high + 2 * room) - ceiling if room else 0
        step: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for step in range(horizon):
            windows: cython.double = step / max(own[LENGTH], 1)
            highest: cython.double = ceiling + rise * windows + own[STEADY_RISE] * step
            lowest: cython.double = own[LOWEST] - fall * (1 + windows)
            if own[LOWEST] >= 0:
                lowest = max(lowest, 0)
            for index in range(self.size):
                forecast: cython.p_double = forecasts + index * horizon + step
                if not isnan(forecast[0]):
                    forecast[0] = max(min(forecast[0], highest), lowest)

    def _fit_member(
        self,
        row: cython.p_double,
        index: cython.Py_ssize_t,
        seen: cython.p_double,
        length: cython.Py_ssize_t,
        scratch: cython.p_double,
    ) -> cython.bint:
        first: cython.Py_ssize_t = max(length - self.most[index], 0)
        while first < length and isnan(seen[first]):
            first += 1
        present: cython.Py_ssize_t = 0
        t: cython.Py_ssize_t
        for t in range(first, length):
            scratch[t] = (
                unscaled(self.preprocessing.scale(row), seen[t]) if self.raw[index] else seen[t]
            )
            present += isfinite(scratch[t])
        if present < self.least[index]:
            return False
        member: cython.p_double = row + self.start[index]
        if self.told_cycles[index]:
            memcpy(
                member, self.preprocessing.cycles(row), CYCLES_WIDTH * cython.sizeof(cython.double)
            )
        return cython.cast(Updater, self.updaters[index]).fit(
            member, scratch + first, row, length - first
        )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_measurement(
    y: cython.p_double, length: cython.Py_ssize_t, most_counted: cython.double
) -> cython.bint:
    """Whether whole numbers are too large, or far too steady, to be counts of events."""
    pairs: cython.double = 0
    total: cython.double = 0
    squares: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(1, length):
        if not isnan(y[t] - y[t - 1]):
            pairs += 1
            total += y[t]
            squares += (y[t] - y[t - 1]) ** 2 / 2
    steady: cython.bint = total > 20 * pairs and squares < total / 6
    return pairs >= 16 and (steady or total > most_counted * pairs)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _moved(scale: cython.p_double, count: cython.double, effect: cython.double) -> cython.double:
    if not effect or isnan(count):
        return count
    return max(unscaled(scale, scaled(scale, count) + effect), 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _mean_change(
    z: cython.p_double, length: cython.Py_ssize_t, lag: cython.Py_ssize_t
) -> cython.double:
    """The mean absolute change over `lag` periods (the madogram), or NaN."""
    total: cython.double = 0
    count: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(lag, length):
        if not isnan(z[t] - z[t - lag]):
            total += fabs(z[t] - z[t - lag])
            count += 1
    return total / count
