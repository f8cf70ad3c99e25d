"""Averaging the quantiles of four forecast distributions, weighted by their quantile losses.

They are the calibrated errors around the members' combination, the direct regression, the values
at the same place in the latest cycles, and the latest values. The last two assume no shape, so
they can be skewed, have two humps, or be mostly zeros.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, isnan
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.direct_predictors import advance, best_cycle, uses_cycle
from cython.cimports.stream_fc.models.auto.direct_regression import DirectRegression
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.preprocessing import Preprocessing
from cython.cimports.stream_fc.models.auto.quantile_grid import sample_quantiles
from cython.cimports.stream_fc.models.auto.same_season import (
    cycles_back,
    seasonal_lag,
    summarise,
)
from cython.cimports.stream_fc.models.auto.structs import (
    COMBINATION,
    DIRECT,
    DISTRIBUTIONS,
    GRID,
    MAX_CYCLES,
    MEDIAN,
    RECENT,
    SEASONAL,
    Average,
    Season,
)
from cython.cimports.stream_fc.models.auto.weights import Weights
from cython.cimports.stream_fc.numerics.order_statistics import sort

from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.plan import Plan
from stream_fc.models.auto.weights import Learning

# The quantiles of the latest values, the medians of the next period's place in either cycle, and
# the usual loss at each tracked horizon.
NEXT_MEDIANS = cython.declare(cython.Py_ssize_t, GRID)
USUAL_LOSS = cython.declare(cython.Py_ssize_t, GRID + 2)

# The weights beside the combination's 1 before any losses are seen, and how they learn. Tuned on
# the sets that docs/benchmarks.md names, but for the memories, which are those of the members.
PRIORS = {"direct regression": 0.6, "seasonal quantiles": 0.25, "recent quantiles": 0.05}
LASTING = Learning(power=6, memory=150, half_trust=6)
LATELY = Learning(power=1, memory=8, half_trust=4)
# The direct regression's prior is multiplied for weeks, where epidemics are common, and is
# smaller for months, quarters and years, which are few. Tuned on the same sets.
WEEKLY_FACTOR = 4
SLOW_FACTOR = 0.05
# Their earlier cycles are also stale, and keep this share of their weight once a season is found.
SLOW_SEASONAL_FACTOR = 0.05
# A distribution loses half its weight at this distance from the combination, in usual errors over
# the combination's share. Its outer quantiles count as this many times nearer. By judgement.
FAR = cython.declare(cython.double, 2.5)
OUTER_ALLOWANCE = cython.declare(cython.double, 3)

# The constants of this paragraph were set by judgement.
# The latest values that make a distribution, the fewest that do, and the periods between two sorts.
RECENT_VALUES = cython.declare(cython.Py_ssize_t, 36)
MIN_RECENT_VALUES = cython.declare(cython.Py_ssize_t, 8)
REFRESH_INTERVAL = cython.declare(cython.Py_ssize_t, 8)
# Fewer cycles than this give only a median, which borrows the combination's errors.
MIN_CYCLES = cython.declare(cython.Py_ssize_t, 3)
# The weight of the median's absolute error beside the quantile losses of the outer deciles.
MEDIAN_WEIGHT = cython.declare(cython.double, 0.7)
# The usual loss is a moving average. One period costs the combination at most MAX_RISE of them,
# and another distribution at most MAX_LOSS.
USUAL_LOSS_MEMORY = cython.declare(cython.double, 50)
MAX_RISE = cython.declare(cython.double, 4)
MAX_LOSS = cython.declare(cython.double, 10)


class QuantileAveraging:
    def __init__(
        self, layout: Layout, preprocessing: Preprocessing, pending: PendingForecasts, plan: Plan
    ) -> None:
        self.preprocessing = preprocessing
        self.pending = pending
        self.direct = DirectRegression(pending, plan.days == 7)
        self.seasonal_factor = SLOW_SEASONAL_FACTOR if plan.slow else 1
        priors = [1, *PRIORS.values()]
        priors[DIRECT] *= SLOW_FACTOR if plan.slow else WEEKLY_FACTOR if plan.days == 7 else 1
        self.weights = Weights(pending, priors, LASTING, LATELY)
        self.start = layout.take(USUAL_LOSS + pending.count)
        self.weights_start = layout.take(self.weights.width)
        self.direct_start = layout.take(self.direct.width)

    def update(self, row: cython.p_double, z: cython.double, resumes: cython.bint) -> None:
        """Take a value that is not yet in the history."""
        advance(row + self.direct_start, z, row + self.start + NEXT_MEDIANS, resumes)

    def refresh(self, row: cython.p_double, clock: cython.Py_ssize_t) -> None:
        """Take the quantiles of the latest values again, if that is due."""
        if clock > 2 * RECENT_VALUES and clock % REFRESH_INTERVAL:
            return
        sample = cython.declare(cython.double[36])  # type: ignore[misc, valid-type]
        count: cython.Py_ssize_t = 0
        age: cython.Py_ssize_t
        for age in range(RECENT_VALUES):
            sample[count] = self.preprocessing.past(row, age)
            count += not isnan(sample[count])
        sort(sample, count)
        sample_quantiles(sample, count if count >= MIN_RECENT_VALUES else 0, row + self.start)

    def fit(self, row: cython.p_double, z: cython.p_double, length: cython.Py_ssize_t) -> None:
        self.direct.fit(
            row + self.direct_start,
            z,
            length,
            self.preprocessing.cycles(row),
            self.preprocessing.scale(row),
        )
        self.refresh(row, 0)

    def quantiles(
        self,
        row: cython.p_double,
        gap: cython.Py_ssize_t,
        ahead: cython.Py_ssize_t,
        out: cython.p_double,
    ) -> None:
        """Write the grids of all but the combination.

        One that has no forecast has a NaN median, and one that has only a median starts with NaN.
        Only `update` and `fit` ask for one step, which notes in the row what the next update needs.
        """
        notes: cython.p_double = row + self.start + NEXT_MEDIANS if ahead == 1 else cython.NULL
        sample = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        seasons = cython.declare(Season[2])  # type: ignore[misc]
        cycle: cython.Py_ssize_t
        for cycle in range(2):
            count: cython.Py_ssize_t = self._season(row, cycle, gap, ahead, sample, seasons + cycle)
            if cycle == best_cycle(row + self.direct_start):
                if count >= MIN_CYCLES:
                    sample_quantiles(sample, count, out + SEASONAL * GRID)
                else:
                    out[SEASONAL * GRID], out[SEASONAL * GRID + MEDIAN] = NAN, seasons[cycle].median
            if notes:
                notes[cycle] = seasons[cycle].median
        self.direct.quantiles(row + self.direct_start, gap + ahead, seasons, out + DIRECT * GRID)
        memcpy(out + RECENT * GRID, row + self.start, GRID * cython.sizeof(cython.double))

    def average(
        self,
        row: cython.p_double,
        horizon: cython.double,
        size: cython.double,
        quantiles: cython.p_double,
        out: cython.pointer[Average],
    ) -> None:
        """Of the combination only the median is read: its deviations are left to the caller.

        `size` is the usual error at this horizon.
        """
        shares = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        self.shares(row, horizon, quantiles, shares)
        _distrust(shares, quantiles, size)
        out[0].median = quantiles[MEDIAN]
        out[0].calibrated_share = shares[COMBINATION]
        index: cython.Py_ssize_t
        for index in range(GRID):
            out[0].deviations[index] = 0
        which: cython.Py_ssize_t
        for which in range(DIRECT, DISTRIBUTIONS):
            grid: cython.p_double = quantiles + which * GRID
            if shares[which] > 0:
                out[0].median += shares[which] * (grid[MEDIAN] - quantiles[MEDIAN])
                if isnan(grid[0]):
                    out[0].calibrated_share += shares[which]
                    continue
                for index in range(GRID):
                    out[0].deviations[index] += shares[which] * (grid[index] - grid[MEDIAN])

    def learn(
        self,
        row: cython.p_double,
        tracked_horizon: cython.Py_ssize_t,
        y: cython.double,
        deciles: cython.p_double,
    ) -> None:
        """Score each distribution's first, fifth and ninth deciles, in the series' own units."""
        losses = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        least: cython.double = NAN
        which: cython.Py_ssize_t
        for which in range(DISTRIBUTIONS):
            low: cython.double = y - deciles[3 * which]
            high: cython.double = y - deciles[3 * which + 2]
            losses[which] = MEDIAN_WEIGHT * fabs(y - deciles[3 * which + 1])
            losses[which] += max(0.1 * low, -0.9 * low) + max(0.9 * high, -0.1 * high)
            if isnan(losses[which]):
                losses[which] = losses[COMBINATION]
            least = losses[which] if not least < losses[which] else least
        if isnan(least):
            return
        # Losses are measured against the usual one, which a spike may raise only so far.
        usual: cython.p_double = row + self.start + USUAL_LOSS + tracked_horizon
        reference: cython.double = losses[COMBINATION]
        if usual[0] > 0:
            usual[0] += (min(reference, MAX_RISE * usual[0]) - usual[0]) / USUAL_LOSS_MEMORY
        else:
            usual[0] = reference
        unit: cython.double = max(max(usual[0], reference / MAX_RISE), 1e-9 * fabs(y) + 1e-300)
        for which in range(DISTRIBUTIONS):
            losses[which] = min(losses[which] / unit, MAX_LOSS)
        self.weights.learn(row + self.weights_start, tracked_horizon, losses)

    def shares(
        self,
        row: cython.p_double,
        horizon: cython.double,
        quantiles: cython.p_double,
        out: cython.p_double,
    ) -> None:
        self.weights.interpolate(row + self.weights_start, horizon, out)
        if self.preprocessing.seasons_found(row):
            out[SEASONAL] *= self.seasonal_factor
        # The direct regression knows no horizon beyond the last tracked one, and fades out there.
        out[DIRECT] *= min(self.pending.horizon[self.pending.count - 1] / horizon, 1) ** 2
        # The latest values say little of what lies further ahead than they reach back.
        if horizon > RECENT_VALUES:
            out[RECENT] *= (RECENT_VALUES / horizon) ** 4
        total: cython.double = 0
        which: cython.Py_ssize_t
        for which in range(DISTRIBUTIONS):
            if which and isnan(quantiles[which * GRID + MEDIAN]):
                out[which] = 0
            total += out[which]
        for which in range(DISTRIBUTIONS):
            out[which] /= total

    def _season(
        self,
        row: cython.p_double,
        cycle: cython.Py_ssize_t,
        gap: cython.Py_ssize_t,
        ahead: cython.Py_ssize_t,
        sample: cython.p_double,
        out: cython.pointer[Season],
    ) -> cython.Py_ssize_t:
        """Describe the place of the period `ahead` in a cycle, and return the size of `sample`."""
        cycles: cython.p_double = self.preprocessing.cycles(row)
        count: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        out[0].latest = out[0].origin = NAN
        if uses_cycle(row + self.direct_start, cycle) or (not cycle and cycles[0] >= 2):
            back: cython.Py_ssize_t = cycles_back(cycles, cycle, gap + ahead)
            for index in range(MAX_CYCLES):
                age: cython.Py_ssize_t = seasonal_lag(cycles, cycle, back + index) - ahead
                sample[count] = self.preprocessing.past(row, age)
                count += not isnan(sample[count])
            out[0].latest = sample[0] if count else NAN
            out[0].origin = self.preprocessing.past(row, gap + seasonal_lag(cycles, cycle, back))
        summarise(sample, count, out)
        return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _distrust(
    shares: cython.p_double, quantiles: cython.p_double, size: cython.double
) -> cython.void:
    """Take weight from distributions that lie far from the combination, as a robust mean would.

    They rest on the history as it came, with the spikes and shifts that are mended for the members.
    """
    total: cython.double = shares[COMBINATION]
    which: cython.Py_ssize_t
    for which in range(DIRECT, DISTRIBUTIONS):
        grid: cython.p_double = quantiles + which * GRID
        distance: cython.double = fabs(grid[MEDIAN] - quantiles[MEDIAN])
        outer: cython.double = max(grid[GRID - 1] - grid[MEDIAN], grid[MEDIAN] - grid[0])
        if not isnan(grid[0]) and outer > OUTER_ALLOWANCE * distance:
            distance = outer / OUTER_ALLOWANCE
        ratio: cython.double = distance * shares[COMBINATION] / (FAR * size)
        if ratio > 0:
            shares[which] /= 1 + (ratio * ratio) * (ratio * ratio)
        total += shares[which]
    for which in range(DISTRIBUTIONS):
        shares[which] /= total
