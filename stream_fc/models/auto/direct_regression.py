"""Direct multi-step forecasts: one median regression for each tracked horizon.

    z[t + h] - z[t] = b(h) . predictors + spread * e,   spread = c(h) . sizes

`direct_predictors` has the predictors and the sizes. The quantiles of `e` are those of the
residuals. Other horizons interpolate between the forecasts of the two regressions around them.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, isnan, pow, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.models.auto.direct_predictors import (
    advance,
    choose_cycles,
    clip,
    importance,
    last_value,
    measure_range,
    span,
    uses_cycle,
    write_predictors,
    write_sizes,
)
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.quantile_grid import sample_quantiles
from cython.cimports.stream_fc.models.auto.same_season import cycles_back, seasonal_lag
from cython.cimports.stream_fc.models.auto.structs import (
    GRID,
    MAX_PREDICTORS,
    MEDIAN,
    ORIGIN_WIDTH,
    PREDICTORS_WIDTH,
    SIZES,
    Season,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.packing import pack, unpack
from cython.cimports.stream_fc.numerics.order_statistics import sort
from cython.cimports.stream_fc.numerics.ridge import median_regression, residual

# After the predictors' slots: how many horizons could be fitted, and their regressions.
FITTED = cython.declare(cython.Py_ssize_t, PREDICTORS_WIDTH)
REGRESSIONS = cython.declare(cython.Py_ssize_t, FITTED + 1)
# A regression is packed: the coefficients of the predictors, those of the sizes, the quantiles.
REGRESSION_WIDTH = cython.declare(cython.Py_ssize_t, (MAX_PREDICTORS + SIZES + GRID + 1) // 2)

# The constants of this paragraph were tuned on the sets that docs/benchmarks.md names.
# The ridge penalty, in rows, which pulls towards the coefficients of the horizon before.
PENALTY = 3
# In weeks, where epidemics are common, growth says more of what comes next.
WEEKLY_PENALTY = 0.7
# A regression needs this many rows, and so many more for each predictor.
MIN_ROWS = cython.declare(cython.Py_ssize_t, 20)
ROWS_PER_PREDICTOR = cython.declare(cython.Py_ssize_t, 2)
# A longer history is thinned to about this many origins.
WANTED_ROWS = cython.declare(cython.Py_ssize_t, 350)
# The reweightings towards the median, at one step and further, and their least residual.
FIRST_PASSES = cython.declare(cython.Py_ssize_t, 1)
LATER_PASSES = cython.declare(cython.Py_ssize_t, 0)
RESIDUAL_FLOOR = cython.declare(cython.double, 1)
# How much residuals are widened when there are as many predictors as rows.
OPTIMISM = cython.declare(cython.double, 0.8)

# The constants of this paragraph were set by judgement.
# A regression needs this many forecasts that do not overlap.
MIN_INDEPENDENT = cython.declare(cython.double, 8)
MAX_STRIDE = cython.declare(cython.Py_ssize_t, 11)
# The share of its weight that the oldest row loses.
FADING = cython.declare(cython.double, 0.5)
# The multiplicative updates of the spread, and the power that speeds them up.
SPREAD_PASSES = cython.declare(cython.Py_ssize_t, 4)
OVER_RELAXATION = cython.declare(cython.double, 1.5)


class DirectRegression:
    def __init__(self, pending: PendingForecasts, weekly: bool) -> None:
        self.penalty = WEEKLY_PENALTY if weekly else PENALTY
        self.pending = pending
        self.width = REGRESSIONS + pending.count * REGRESSION_WIDTH

    def quantiles(
        self,
        row: cython.p_double,
        horizon: cython.double,
        seasons: cython.pointer[Season],
        out: cython.p_double,
    ) -> None:
        """The distribution `horizon` periods after the last value, or NaN."""
        below: cython.Py_ssize_t = self.pending.below(horizon)
        share: cython.double = min(self.pending.share(below, horizon), 1)
        if not below + (share > 0) < row[FITTED]:
            out[MEDIAN] = NAN
            return
        predictors = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
        sizes = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
        count: cython.Py_ssize_t = write_predictors(row, row, horizon, seasons, predictors)
        memset(out, 0, GRID * cython.sizeof(cython.double))
        side: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for side in range(share == 1, 1 + (share > 0)):
            regression: cython.p_double = row + REGRESSIONS + (below + side) * REGRESSION_WIDTH
            change: cython.double = 0
            for index in range(count):
                change += unpack(regression, index) * predictors[index]
            write_sizes(row, row, seasons, change, sizes)
            spread: cython.double = 0
            for index in range(SIZES):
                spread += unpack(regression, MAX_PREDICTORS + index) * sizes[index]
            for index in range(GRID):
                error: cython.double = spread * unpack(regression, MAX_PREDICTORS + SIZES + index)
                out[index] += (share if side else 1 - share) * (change + error)
        last: cython.double = last_value(row)
        for index in range(GRID):
            out[index] += last

    def fit(
        self,
        row: cython.p_double,
        z: cython.p_double,
        length: cython.Py_ssize_t,
        cycles: cython.p_double,
        scale: cython.p_double,
    ) -> None:
        memset(row, 0, REGRESSIONS * cython.sizeof(cython.double))
        stride: cython.Py_ssize_t = _stride(length, cycles)
        rows: cython.Py_ssize_t = length // stride + 1
        size: cython.Py_ssize_t = 8 * length + rows * (ORIGIN_WIDTH + MAX_PREDICTORS + SIZES + 17)
        origins = cython.cast(cython.p_double, malloc(size * cython.sizeof(cython.double)))
        if not origins:
            return
        seasons = cython.cast(cython.pointer[Season], origins + rows * ORIGIN_WIDTH)
        work: cython.p_double = origins + rows * ORIGIN_WIDTH + 8 * length
        measure_range(row, z, length, stride, work)
        choose_cycles(row, z, length, cycles, seasons)
        medians = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        t: cython.Py_ssize_t
        for t in range(length):
            medians[0], medians[1] = seasons[2 * t].median, seasons[2 * t + 1].median
            advance(row, z[t], medians, t == 0 or isnan(z[t - 1]))
            if t % stride == 0:
                origin: cython.p_double = origins + t // stride * ORIGIN_WIDTH
                memcpy(origin, row, ORIGIN_WIDTH * cython.sizeof(cython.double))
        for t in range((length + stride - 1) // stride):
            work[t] = importance(row, scale, z[t * stride]) * (
                1 - FADING * (length - t * stride) / max(length, 100)
            )
        for t in range(self.pending.count if span(row) > 0 else 0):
            if not self._fit_horizon(row, t, z, length, cycles, seasons, origins, stride, work):
                break
            row[FITTED] += 1
        free(origins)

    def _fit_horizon(
        self,
        row: cython.p_double,
        tracked_horizon: cython.Py_ssize_t,
        z: cython.p_double,
        length: cython.Py_ssize_t,
        cycles: cython.p_double,
        seasons: cython.pointer[Season],
        origins: cython.p_double,
        stride: cython.Py_ssize_t,
        work: cython.p_double,
    ) -> cython.bint:
        horizon: cython.Py_ssize_t = self.pending.horizon[tracked_horizon]
        most: cython.Py_ssize_t = length // stride + 1
        importances: cython.p_double = work
        work += most
        weights: cython.p_double = work
        places: cython.p_double = work + most
        errors: cython.p_double = work + 2 * most
        changes: cython.p_double = work + 3 * most
        sizes: cython.p_double = work + 4 * most
        targets = cython.cast(cython.pointer[Season], sizes + most * SIZES)
        table: cython.p_double = sizes + most * (SIZES + 8)
        regression: cython.p_double = row + REGRESSIONS + tracked_horizon * REGRESSION_WIDTH
        prior = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
        cycle: cython.Py_ssize_t
        for cycle in range(MAX_PREDICTORS):
            prior[cycle] = unpack(regression - REGRESSION_WIDTH, cycle) if tracked_horizon else 0
        rows: cython.Py_ssize_t = 0
        count: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        for index in range(most):
            t: cython.Py_ssize_t = index * stride
            # Each row has a horizon within a quarter of the tracked one, by a hash of its place: at
            # a whole number of cycles alone, the season's coefficients could not be told.
            ahead: cython.Py_ssize_t = (
                horizon - horizon // 4 + (t * 40503 >> 8) % (horizon // 4 * 2 + 1)
            )
            if t < 2 or t + ahead >= length or isnan(z[t] + z[t + ahead]):
                continue
            target: cython.pointer[Season] = targets + 2 * rows
            for cycle in range(2):
                if not uses_cycle(row, cycle):
                    continue
                lag: cython.Py_ssize_t = seasonal_lag(
                    cycles, cycle, cycles_back(cycles, cycle, ahead)
                )
                known: cython.Py_ssize_t = t + ahead - lag + seasonal_lag(cycles, cycle, 1)
                target[cycle] = seasons[2 * max(known, 0) + cycle]
                target[cycle].origin = z[t - lag] if t >= lag else NAN
            line: cython.p_double = table + rows * (count + 1)
            count = write_predictors(row, origins + index * ORIGIN_WIDTH, ahead, target, line)
            line[count] = changes[rows] = 2 * clip(row, (z[t + ahead] - z[t]) / 2)
            line[count] = residual(line, count, prior)
            weights[rows] = importances[index]
            places[rows] = index
            rows += 1
        independent: cython.double = rows * min(stride / cython.cast(cython.double, horizon), 1)
        if rows < MIN_ROWS + ROWS_PER_PREDICTOR * count or independent < MIN_INDEPENDENT:
            return False
        coefficients = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
        penalty: cython.double = self.penalty * sqrt(rows / independent)
        passes: cython.Py_ssize_t = LATER_PASSES if tracked_horizon else FIRST_PASSES
        if not median_regression(
            table, weights, rows, count, penalty, passes, RESIDUAL_FLOOR, coefficients
        ):
            return False
        for index in range(MAX_PREDICTORS):
            pack(regression, index, prior[index] + coefficients[index] if index < count else 0)
        for index in range(rows):
            line = table + index * (count + 1)
            errors[index] = residual(line, count, coefficients)
            origin: cython.p_double = origins + bounded(places[index], most) * ORIGIN_WIDTH
            change: cython.double = changes[index] - errors[index]
            write_sizes(row, origin, targets + 2 * index, change, sizes + index * SIZES)
        _fit_spread(sizes, errors, rows, span(row), coefficients)
        for index in range(SIZES):
            pack(regression, MAX_PREDICTORS + index, coefficients[index])
        sort(errors, rows)
        sample_quantiles(errors, rows, coefficients)
        # Residuals are smaller than the errors of forecasts, the more so with few of them.
        optimism: cython.double = 1 + OPTIMISM * count / (independent + count)
        for index in range(GRID):
            error: cython.double = coefficients[index] - coefficients[MEDIAN]
            pack(
                regression, MAX_PREDICTORS + SIZES + index, coefficients[MEDIAN] + optimism * error
            )
        return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fit_spread(
    sizes: cython.p_double,
    errors: cython.p_double,
    rows: cython.Py_ssize_t,
    largest: cython.double,
    coefficients: cython.p_double,
) -> cython.void:
    """Regress the absolute errors on the sizes, and divide each error by its fitted spread.

    Multiplicative updates (Richardson and Lucy's) keep the coefficients from going negative.
    """
    totals = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
    ratios = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
    column: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for column in range(SIZES):
        totals[column] = 0
        for t in range(rows):
            totals[column] += sizes[t * SIZES + column]
        coefficients[column] = largest / totals[column] if totals[column] > 0 else 0
    done: cython.Py_ssize_t
    for done in range(SPREAD_PASSES + 1):
        memset(ratios, 0, SIZES * cython.sizeof(cython.double))
        for t in range(rows):
            spread: cython.double = 1e-300
            for column in range(SIZES):
                spread += coefficients[column] * sizes[t * SIZES + column]
            if done == SPREAD_PASSES:
                errors[t] /= spread
                continue
            ratio: cython.double = min(fabs(errors[t]), largest) / spread
            for column in range(SIZES):
                ratios[column] += ratio * sizes[t * SIZES + column]
        for column in range(SIZES if done < SPREAD_PASSES else 0):
            if totals[column] > 0:
                coefficients[column] *= pow(
                    ratios[column] / totals[column], OVER_RELAXATION if done else 1
                )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _stride(length: cython.Py_ssize_t, cycles: cython.p_double) -> cython.Py_ssize_t:
    """The periods between the origins that are fitted, chosen to visit all places of a cycle."""
    stride: cython.Py_ssize_t = min(1 + bounded(length / WANTED_ROWS, length), MAX_STRIDE)
    short: cython.Py_ssize_t = max(bounded(cycles[0], 1 << 30), 1)
    while _common_divisor(stride, short) > 1:
        stride += 1
    return stride


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _common_divisor(a: cython.Py_ssize_t, b: cython.Py_ssize_t) -> cython.Py_ssize_t:
    return _common_divisor(b, a % b) if b else a
