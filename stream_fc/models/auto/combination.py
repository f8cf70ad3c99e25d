"""Combining the forecasts, and learning weights and intervals from those that have come due.

`z` is a value on the working scale, without the effects of inputs.
"""

from collections.abc import Sequence
from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, isnan
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.calibration import Calibration
from cython.cimports.stream_fc.models.auto.members import EnsembleMembers
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.preprocessing import Preprocessing
from cython.cimports.stream_fc.models.auto.quantile_averaging import QuantileAveraging
from cython.cimports.stream_fc.models.auto.slots import (
    CLOCK,
    GAP,
    LAST,
    NEXT_AVERAGE,
    OBSERVED,
    RESTED,
    SEASONS,
    periods,
)
from cython.cimports.stream_fc.models.auto.structs import (
    COMBINATION,
    DISTRIBUTIONS,
    GRID,
    MEDIAN,
    Average,
)
from cython.cimports.stream_fc.models.auto.transform import scale_power, scaled, unscaled
from cython.cimports.stream_fc.models.auto.weights import Weights
from cython.cimports.stream_fc.models.base.updater import standardise
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.packing import pack, unpack

from stream_fc.models.auto.description import summarise
from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.member import Member
from stream_fc.models.auto.plan import Plan
from stream_fc.models.auto.quantile_averaging import PRIORS
from stream_fc.models.auto.weights import Learning

# A pending forecast: its median, and the same plus one volatility. Then, packed as distances from
# the median, three deciles of each distribution and the forecast of each member.
POINT = cython.declare(cython.Py_ssize_t, 0)
EDGE = cython.declare(cython.Py_ssize_t, 1)
PACKED = cython.declare(cython.Py_ssize_t, 2)
MEMBERS = cython.declare(cython.Py_ssize_t, 3 * DISTRIBUTIONS)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# How the members' weights follow their absolute errors.
LASTING = Learning(power=7, memory=150, half_trust=60)
LATELY = Learning(power=1.2, memory=8, half_trust=4)
# The most that one period can cost a member, and the combination, in usual errors.
MAX_LOSS = cython.declare(cython.double, 10.0)
DEFAULT_LOSS = cython.declare(cython.double, 4.0)
# In usual steps, after a change of scale or once a season is found.
MAX_VOLATILITY = cython.declare(cython.double, 1.5)
# A season that takes more cycles than this to be found is too weak to matter. By judgement.
PROMPT_CYCLES = cython.declare(cython.double, 4)


class Combination:
    """Its methods take the whole row of the ensemble."""

    def __init__(self, layout: Layout, plan: Plan, members: Sequence[Member]) -> None:
        entry_width = PACKED + (MEMBERS + len(members) + 1) // 2
        self.pending = PendingForecasts(plan.context.horizon, entry_width)
        self.weights = Weights(self.pending, [member.prior for member in members], LASTING, LATELY)
        self.calibration = Calibration(self.pending)
        self.pending_at = layout.take(self.pending.width)
        self.weights_at = layout.take(self.weights.width)
        self.calibration_at = layout.take(self.calibration.width)
        self.preprocessing = Preprocessing(layout, plan)
        self.averaging = QuantileAveraging(layout, self.preprocessing, self.pending, plan)
        self.members = EnsembleMembers(layout, self.preprocessing, members, plan.most_counted)

    def learn(self, row: cython.p_double, y: cython.double, z: cython.double) -> None:
        """Score the forecasts of this period."""
        tracked_horizon: cython.Py_ssize_t
        for tracked_horizon in range(self.pending.count):
            self._score(row, tracked_horizon, z)
        self._note_rest(row, y, z)

    def next_median(self, row: cython.p_double) -> cython.double:
        entry: cython.p_double = self._next(row)
        return entry[POINT] if entry else NAN

    def _next(self, row: cython.p_double) -> cython.p_double:
        """The entry of the next period's forecast, or NULL before the first period."""
        return self.pending.entry(row + self.pending_at, 0, periods(row[CLOCK]))

    def usual_error(self, row: cython.p_double, step: cython.Py_ssize_t) -> cython.double:
        calibration: cython.p_double = row + self.calibration_at
        size: cython.double = self.calibration.size(calibration, row[GAP] + step + 1)
        return size * self.calibration.volatility(calibration)

    def surprise(self, row: cython.p_double, z: cython.double) -> cython.double:
        entry: cython.p_double = self._next(row)
        if not entry:
            return NAN
        error: cython.double = standardise(z - entry[POINT], (entry[EDGE] - entry[POINT]) ** 2, z)
        return self.calibration.z_score(row + self.calibration_at, error)

    def issue(self, row: cython.p_double) -> None:
        """Put by the forecasts that will be scored from this origin."""
        clock: cython.Py_ssize_t = periods(row[CLOCK])
        horizon: cython.Py_ssize_t = 1
        tracked_horizon: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for tracked_horizon in range(self.pending.count):
            if self.pending.entry(row + self.pending_at, tracked_horizon, clock):
                horizon = self.pending.horizon[tracked_horizon]
        forecasts: cython.p_double = self.members.predict(row, horizon)
        if not forecasts:
            return
        calibration: cython.p_double = row + self.calibration_at
        volatility: cython.double = self.calibration.volatility(calibration)
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        average = cython.declare(Average)
        for tracked_horizon in range(self.pending.count):
            entry: cython.p_double = self.pending.entry(
                row + self.pending_at, tracked_horizon, clock
            )
            if not entry:
                continue
            ahead: cython.Py_ssize_t = self.pending.horizon[tracked_horizon]
            size: cython.double = self.usual_error(row, ahead - 1)
            self.average(
                row, ahead, size, forecasts + ahead - 1, horizon, quantiles, cython.address(average)
            )
            entry[POINT] = average.median
            entry[EDGE] = entry[POINT] + volatility * self._stretch(row, ahead)
            if tracked_horizon == 0:
                memcpy(row + NEXT_AVERAGE, cython.address(average), cython.sizeof(Average))
            quantiles[1] = quantiles[MEDIAN] - size * self.calibration.decile(
                calibration, tracked_horizon, False
            )
            quantiles[GRID - 2] = quantiles[MEDIAN] + size * self.calibration.decile(
                calibration, tracked_horizon, True
            )
            for index in range(MEMBERS):
                grid: cython.p_double = quantiles + index // 3 * GRID
                place: cython.Py_ssize_t = 1 + index % 3 * 4
                decile: cython.double = grid[MEDIAN] + quantiles[place] - quantiles[MEDIAN]
                if index >= 3 and not isnan(grid[MEDIAN] + grid[0]):
                    decile = grid[place]
                pack(entry + PACKED, index, decile - entry[POINT])
            for index in range(self.members.size):
                forecast: cython.double = forecasts[index * horizon + ahead - 1]
                pack(entry + PACKED, MEMBERS + index, forecast - entry[POINT])
        free(forecasts)

    def average(
        self,
        row: cython.p_double,
        ahead: cython.Py_ssize_t,
        size: cython.double,
        forecasts: cython.p_double,
        stride: cython.Py_ssize_t,
        quantiles: cython.p_double,
        out: cython.pointer[Average],
    ) -> None:
        """Combine the members' `forecasts`, and average that with the other distributions."""
        gap: cython.Py_ssize_t = periods(row[GAP])
        quantiles[COMBINATION * GRID + MEDIAN] = self.weights.combine(
            row + self.weights_at, gap + ahead, forecasts, stride
        )
        self.averaging.quantiles(row, gap, ahead, quantiles)
        self.averaging.average(row, gap + ahead, size, quantiles, out)

    def refitted(
        self,
        row: cython.p_double,
        former: cython.p_double,
        lowest: cython.double,
        highest: cython.double,
        growths: cython.p_double,
    ) -> None:
        """Follow a refit from the `former` scale, to values in this range, and forecast again."""
        self._rescale(row, former, lowest, highest)
        self._note_seasons(row)
        index: cython.Py_ssize_t
        for index in range(self.pending.count):
            self.calibration.expect_growth(row + self.calibration_at, index, growths[index])
        self.issue(row)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        shares = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
        column = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        weights, distributions = {}, {}
        for tracked_horizon in range(self.pending.count):
            horizon = self.pending.horizon[tracked_horizon]
            self.weights.interpolate(row + self.weights_at, horizon, column)
            weights[horizon] = [column[i] for i in range(self.members.size)]
            # Asking for one step would write to the row, and two show as well which are ready.
            self.averaging.quantiles(row, 0, max(horizon, 2), quantiles)
            self.averaging.shares(row, horizon, quantiles, shares)
            distributions[horizon] = {name: shares[1 + i] for i, name in enumerate(PRIORS)}
        return summarise(self.members.describe(row), weights, distributions)

    def _stretch(self, row: cython.p_double, horizon: cython.Py_ssize_t) -> cython.double:
        """How much the present gap widens the errors at a horizon."""
        if not row[GAP]:
            return 1
        calibration: cython.p_double = row + self.calibration_at
        wider: cython.double = self.calibration.size(calibration, row[GAP] + horizon)
        return wider / self.calibration.size(calibration, horizon)

    def _note_rest(self, row: cython.p_double, y: cython.double, z: cython.double) -> None:
        entry: cython.p_double = self._next(row)
        rests: cython.bint = y == row[LAST] and row[OBSERVED] > 0
        if entry and not isnan(entry[POINT]):
            calibration: cython.p_double = row + self.calibration_at
            self.calibration.learn_rest(calibration, z - entry[POINT], row[RESTED] != 0, rests)
        row[LAST], row[RESTED] = y, rests

    def _score(
        self, row: cython.p_double, tracked_horizon: cython.Py_ssize_t, z: cython.double
    ) -> None:
        origin: cython.Py_ssize_t = periods(row[CLOCK]) + 1 - self.pending.horizon[tracked_horizon]
        entry: cython.p_double = self.pending.entry(row + self.pending_at, tracked_horizon, origin)
        if not entry or isnan(entry[POINT]):
            return
        calibration: cython.p_double = row + self.calibration_at
        volatility: cython.double = entry[EDGE] - entry[POINT]
        if volatility > 0:
            self.calibration.learn(calibration, tracked_horizon, (z - entry[POINT]) / volatility)
        if tracked_horizon == 0:
            self.calibration.learn_volatility(
                calibration, (z - entry[POINT]) / self._stretch(row, 1)
            )
        # Members are judged in the series' own units, against the error that was to be expected.
        scale: cython.p_double = self.preprocessing.scale(row)
        y: cython.double = unscaled(scale, z)
        point: cython.double = unscaled(scale, entry[POINT])
        if isnan(volatility) and tracked_horizon:
            volatility = self.calibration.volatility(calibration)
        volatility *= self.calibration.size(calibration, self.pending.horizon[tracked_horizon])
        usual: cython.double = unscaled(scale, entry[POINT] + volatility) - point
        usual = fmax(fmax(usual, fabs(y - point) / DEFAULT_LOSS), 1e-9 * fabs(y) + 1e-300)
        losses = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
        member: cython.Py_ssize_t
        for member in range(self.members.size):
            forecast: cython.double = unscaled(
                scale, entry[POINT] + unpack(entry + PACKED, MEMBERS + member)
            )
            loss: cython.double = fabs(y - (point if isnan(forecast) else forecast)) / usual
            losses[member] = loss if loss < MAX_LOSS else MAX_LOSS
        self.weights.learn(row + self.weights_at, tracked_horizon, losses)
        for member in range(MEMBERS):
            losses[member] = unscaled(scale, entry[POINT] + unpack(entry + PACKED, member))
        self.averaging.learn(row, tracked_horizon, y, losses)

    def _note_seasons(self, row: cython.p_double) -> None:
        """The errors of forecasts made before a season was found say little of those to come."""
        found: cython.Py_ssize_t = self.preprocessing.seasons_found(row)
        new: cython.Py_ssize_t = found & ~bounded(row[SEASONS], 4)
        row[SEASONS] += new
        if not new or row[CLOCK] > PROMPT_CYCLES * self.preprocessing.cycles(row)[new > 1]:
            return
        calibration: cython.p_double = row + self.calibration_at
        self.calibration.discount(calibration)
        most: cython.double = MAX_VOLATILITY * self.preprocessing.usual_step(row)
        self.calibration.limit(calibration, most, NAN)
        self.weights.discount(row + self.weights_at)
        self.averaging.weights.discount(row + self.averaging.weights_start)
        lane: cython.Py_ssize_t
        for lane in range(1, self.pending.width // self.pending.entry_width):
            row[self.pending_at + lane * self.pending.entry_width + EDGE] = NAN

    def _rescale(
        self,
        row: cython.p_double,
        former: cython.p_double,
        lowest: cython.double,
        highest: cython.double,
    ) -> None:
        """Move the pending forecasts and the volatility from the `former` scale to the new one."""
        scale: cython.p_double = self.preprocessing.scale(row)
        calibration: cython.p_double = row + self.calibration_at
        if scale[0] == former[0] and scale[1] == former[1]:
            return
        # Undoing a logarithm can turn a wide interval into an astronomical one.
        most: cython.double = highest + 2 * (highest - lowest) if scale_power(former) < 1 else NAN
        lane: cython.Py_ssize_t
        index: cython.Py_ssize_t
        entry: cython.p_double
        for lane in range(self.pending.width // self.pending.entry_width):
            entry = row + self.pending_at + lane * self.pending.entry_width
            point: cython.double = _moved(entry[POINT], former, scale, most)
            for index in range(MEMBERS + self.members.size):
                z: cython.double = entry[POINT] + unpack(entry + PACKED, index)
                pack(entry + PACKED, index, _moved(z, former, scale, most) - point)
            entry[POINT], entry[EDGE] = point, _moved(entry[EDGE], former, scale, most)
        entry = self._next(row)
        if entry and entry[EDGE] > entry[POINT]:
            self.calibration.rescale(
                calibration, (entry[EDGE] - entry[POINT]) / self._stretch(row, 1)
            )
        if scale_power(scale) != scale_power(former):
            # On a scale that did not suit, the errors at this level were misjudged.
            step: cython.double = self.preprocessing.usual_step(row)
            span: cython.double = scaled(scale, highest) - scaled(scale, lowest)
            self.calibration.limit(calibration, MAX_VOLATILITY * step, span)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _moved(
    z: cython.double, former: cython.p_double, scale: cython.p_double, most: cython.double
) -> cython.double:
    y: cython.double = unscaled(former, z)
    return scaled(scale, most if y > most else y)
