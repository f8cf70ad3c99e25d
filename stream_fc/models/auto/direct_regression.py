"""Direct multi-step forecasts: one median regression for each tracked horizon.

    z[t + h] - z[t] = b(h) . predictors + spread * e,   spread = c(h) . sizes

The predictors are the latest changes, the distances from three moving averages, what the same
places in earlier cycles did, and the time of year. The sizes are recent changes, the scatter of
the earlier cycles, and the forecast's own change and level. The quantiles of `e` are those of the
residuals. Other horizons interpolate between the forecasts of the two regressions around them.
"""

import cython
from cython.cimports.libc.math import (
    M_PI,
    NAN,
    cos,
    exp,
    fabs,
    isfinite,
    isnan,
    pow,
    sin,
    sqrt,
)
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.models.auto.pending_forecasts import PendingForecasts
from cython.cimports.stream_fc.models.auto.quantile_grid import sample_quantiles
from cython.cimports.stream_fc.models.auto.same_season import (
    cycles_back,
    seasonal_lag,
    summarise,
)
from cython.cimports.stream_fc.models.auto.structs import GRID, MAX_CYCLES, MEDIAN, Season
from cython.cimports.stream_fc.models.auto.transform import log_slope, scale_power, unscaled
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.packing import pack, unpack
from cython.cimports.stream_fc.numerics.order_statistics import quantile, sort
from cython.cimports.stream_fc.numerics.ridge import median_regression, residual

# What is known at an origin, which moves on with each value.
LAST = cython.declare(cython.Py_ssize_t, 0)
CHANGES = cython.declare(cython.Py_ssize_t, 1)
DISTANCES = cython.declare(cython.Py_ssize_t, 3)
# For either cycle: the last value less the median of its place, and the moving average of that.
ANOMALY = cython.declare(cython.Py_ssize_t, 6)
MEAN_ANOMALY = cython.declare(cython.Py_ssize_t, 8)
# The recent mean absolute change of the values, and of their anomalies.
VOLATILITY = cython.declare(cython.Py_ssize_t, 10)
CLOCK = cython.declare(cython.Py_ssize_t, 12)
ORIGIN_WIDTH = cython.declare(cython.Py_ssize_t, 13)
# What a fit sets: the range of the values, the cycles in use, and the horizons that it could fit.
LOWEST = cython.declare(cython.Py_ssize_t, 13)
HIGHEST = cython.declare(cython.Py_ssize_t, 14)
USES_CYCLE = cython.declare(cython.Py_ssize_t, 15)
BEST_CYCLE = cython.declare(cython.Py_ssize_t, 17)
YEAR = cython.declare(cython.Py_ssize_t, 18)
FITTED = cython.declare(cython.Py_ssize_t, 19)
REGRESSIONS = cython.declare(cython.Py_ssize_t, 20)
# A regression is packed: the coefficients of the predictors, those of the sizes, the quantiles.
MAX_PREDICTORS = cython.declare(cython.Py_ssize_t, 22)
SIZES = cython.declare(cython.Py_ssize_t, 7)
REGRESSION_WIDTH = cython.declare(cython.Py_ssize_t, (MAX_PREDICTORS + SIZES + GRID + 1) // 2)

# The constants of this paragraph were tuned on the sets that docs/benchmarks.md names.
# The ridge penalty, in rows, which pulls towards the coefficients of the horizon before.
PENALTY = cython.declare(cython.double, 3)
# A regression needs this many rows, and so many more for each predictor.
MIN_ROWS = cython.declare(cython.Py_ssize_t, 20)
ROWS_PER_PREDICTOR = cython.declare(cython.Py_ssize_t, 2)
# A longer history is thinned to about this many origins.
WANTED_ROWS = cython.declare(cython.Py_ssize_t, 350)
# The reweightings towards the median, at one step and further, and their least residual.
FIRST_PASSES = cython.declare(cython.Py_ssize_t, 2)
LATER_PASSES = cython.declare(cython.Py_ssize_t, 1)
RESIDUAL_FLOOR = cython.declare(cython.double, 1)
# A row's weight is this power of the slope of the inverse transform.
SLOPE_POWER = cython.declare(cython.double, 0.25)
# How much residuals are widened when there are as many predictors as rows.
OPTIMISM = cython.declare(cython.double, 0.8)
# The same week of earlier years is a predictor only after this many: epidemics come at other times
# each year, and a regression on two or three of them learns their accidents.
MIN_YEARS = cython.declare(cython.double, 6)

# The constants of this paragraph were set by judgement.
# The cycles that it takes to use one, and the forecasts that must not overlap.
MIN_CYCLES = cython.declare(cython.double, 1.5)
MIN_INDEPENDENT = cython.declare(cython.double, 8)
MAX_STRIDE = cython.declare(cython.Py_ssize_t, 11)
# The share of its weight that the oldest row loses, and of the values outside the range, each side.
FADING = cython.declare(cython.double, 0.5)
TRIM = cython.declare(cython.double, 0.01)
# A short history leaves more outside, so that a spike of a few periods is not within its range.
MIN_TRIMMED = cython.declare(cython.double, 4.5)
MAX_TRIM = cython.declare(cython.double, 0.1)
# The smoothing constants of the moving averages.
AVERAGE_RATES = cython.declare(cython.double[3], [0.3, 0.05, 0.01])  # type: ignore[misc, valid-type]
ANOMALY_RATES = cython.declare(cython.double[2], [0.1, 0.03])  # type: ignore[misc, valid-type]
VOLATILITY_RATE = cython.declare(cython.double, 0.15)
# A season's height is at least this share of the range.
MIN_HEIGHT = cython.declare(cython.double, 0.1)
# The multiplicative updates of the spread, and the power that speeds them up.
SPREAD_PASSES = cython.declare(cython.Py_ssize_t, 4)
OVER_RELAXATION = cython.declare(cython.double, 1.5)


class DirectRegression:
    def __init__(self, pending: PendingForecasts) -> None:
        self.pending = pending
        self.width = REGRESSIONS + pending.count * REGRESSION_WIDTH

    def update(
        self, row: cython.p_double, z: cython.double, medians: cython.p_double, resumes: cython.bint
    ) -> None:
        """`medians` are those of the value's place in either cycle; it `resumes` after a gap."""
        if not isnan(z):
            _advance(row, z, medians, resumes)
        row[CLOCK] += 1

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
        count: cython.Py_ssize_t = _predictors(row, row, horizon, seasons, predictors)
        memset(out, 0, GRID * cython.sizeof(cython.double))
        side: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for side in range(share == 1, 1 + (share > 0)):
            regression: cython.p_double = row + REGRESSIONS + (below + side) * REGRESSION_WIDTH
            change: cython.double = 0
            for index in range(count):
                change += unpack(regression, index) * predictors[index]
            _sizes(row, row, seasons, change, sizes)
            spread: cython.double = 0
            for index in range(SIZES):
                spread += unpack(regression, MAX_PREDICTORS + index) * sizes[index]
            for index in range(GRID):
                error: cython.double = spread * unpack(regression, MAX_PREDICTORS + SIZES + index)
                out[index] += (share if side else 1 - share) * (change + error)
        for index in range(GRID):
            out[index] += row[LAST]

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
        _measure_range(row, z, length, stride, work)
        _choose_cycles(row, z, length, cycles, seasons)
        medians = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        t: cython.Py_ssize_t
        for t in range(length):
            medians[0], medians[1] = seasons[2 * t].median, seasons[2 * t + 1].median
            self.update(row, z[t], medians, t == 0 or isnan(z[t - 1]))
            if t % stride == 0:
                origin: cython.p_double = origins + t // stride * ORIGIN_WIDTH
                memcpy(origin, row, ORIGIN_WIDTH * cython.sizeof(cython.double))
        for t in range((length + stride - 1) // stride):
            work[t] = _importance(row, scale, z[t * stride]) * (
                1 - FADING * (length - t * stride) / max(length, 100)
            )
        for t in range(self.pending.count if row[HIGHEST] > row[LOWEST] else 0):
            if not self._fit_horizon(row, t, z, length, cycles, seasons, origins, stride, work):
                break
            row[FITTED] += 1
        free(origins)

    def best_cycle(self, row: cython.p_double) -> cython.Py_ssize_t:
        """The cycle whose medians have been nearest to the values."""
        return row[BEST_CYCLE] != 0

    def uses(self, row: cython.p_double, cycle: cython.Py_ssize_t) -> cython.bint:
        return row[USES_CYCLE + cycle] != 0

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
                if not row[USES_CYCLE + cycle]:
                    continue
                lag: cython.Py_ssize_t = seasonal_lag(
                    cycles, cycle, cycles_back(cycles, cycle, ahead)
                )
                known: cython.Py_ssize_t = t + ahead - lag + seasonal_lag(cycles, cycle, 1)
                target[cycle] = seasons[2 * max(known, 0) + cycle]
                target[cycle].origin = z[t - lag] if t >= lag else NAN
            line: cython.p_double = table + rows * (count + 1)
            count = _predictors(row, origins + index * ORIGIN_WIDTH, ahead, target, line)
            line[count] = changes[rows] = 2 * _clip(row, (z[t + ahead] - z[t]) / 2)
            line[count] = residual(line, count, prior)
            weights[rows] = importances[index]
            places[rows] = index
            rows += 1
        independent: cython.double = rows * min(stride / cython.cast(cython.double, horizon), 1)
        if rows < MIN_ROWS + ROWS_PER_PREDICTOR * count or independent < MIN_INDEPENDENT:
            return False
        coefficients = cython.declare(cython.double[24])  # type: ignore[misc, valid-type]
        penalty: cython.double = PENALTY * sqrt(rows / independent)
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
            _sizes(row, origin, targets + 2 * index, change, sizes + index * SIZES)
        _fit_spread(sizes, errors, rows, row[HIGHEST] - row[LOWEST], coefficients)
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
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _clip(row: cython.p_double, difference: cython.double) -> cython.double:
    """Winsorise a difference at the range of the values. One that is not known counts as 0."""
    limit: cython.double = row[HIGHEST] - row[LOWEST]
    return 0 if isnan(difference) else min(max(difference, -limit), limit)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _importance(row: cython.p_double, scale: cython.p_double, z: cython.double) -> cython.double:
    """A change on a compressed scale is larger in the series' own units where the level is high."""
    if scale_power(scale) == 1 or isnan(z):
        return 1
    level: cython.double = unscaled(scale, min(max(z, row[LOWEST], 0), max(row[HIGHEST], 0)))
    return exp(-SLOPE_POWER * (log_slope(scale, level) - log_slope(scale, 0)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _advance(
    row: cython.p_double, z: cython.double, medians: cython.p_double, resumes: cython.bint
) -> cython.void:
    change: cython.double = _clip(row, z - row[LAST]) if row[CLOCK] else 0
    row[LAST] = z
    row[CHANGES + 1] = 0 if resumes else row[CHANGES]
    row[CHANGES] = 0 if resumes else change
    index: cython.Py_ssize_t
    for index in range(3):
        row[DISTANCES + index] = (1 - AVERAGE_RATES[index]) * _clip(
            row, row[DISTANCES + index] + change
        )
    row[VOLATILITY] += VOLATILITY_RATE * (fabs(row[CHANGES]) - row[VOLATILITY])
    for index in range(2):
        anomaly: cython.double = _clip(row, z - medians[index]) if row[USES_CYCLE + index] else 0
        if index == row[BEST_CYCLE]:
            change = fabs(anomaly - row[ANOMALY + index])
            row[VOLATILITY + 1] += VOLATILITY_RATE * (change - row[VOLATILITY + 1])
        row[ANOMALY + index] = anomaly
        row[MEAN_ANOMALY + index] += ANOMALY_RATES[index] * (anomaly - row[MEAN_ANOMALY + index])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _predictors(
    row: cython.p_double,
    origin: cython.p_double,
    horizon: cython.double,
    seasons: cython.pointer[Season],
    out: cython.p_double,
) -> cython.Py_ssize_t:
    """Write the predictors of the period that `seasons` describes, and return their number."""
    last: cython.double = origin[LAST]
    out[0] = 1
    memcpy(out + 1, origin + CHANGES, 5 * cython.sizeof(cython.double))
    count: cython.Py_ssize_t = 6
    cycle: cython.Py_ssize_t
    for cycle in range(2):
        if not row[USES_CYCLE + cycle]:
            continue
        anomaly: cython.double = origin[ANOMALY + cycle]
        out[count] = _clip(row, seasons[cycle].median - last + anomaly)
        out[count + 1] = anomaly
        out[count + 2] = anomaly - origin[MEAN_ANOMALY + cycle]
        out[count + 3] = _clip(row, seasons[cycle].latest - seasons[cycle].median)
        out[count + 4] = _clip(row, seasons[cycle].origin - last + anomaly)
        count += 5
        if cycle == row[BEST_CYCLE]:
            # An anomaly may be a share of the season: it then vanishes where the season does.
            span: cython.double = row[HIGHEST] - row[LOWEST]
            height: cython.double = max(last - anomaly - row[LOWEST], 0) + MIN_HEIGHT * span
            out[count] = _clip(row, anomaly * min(max(out[count - 5] / height, -1), 1))
            count += 1
    if row[YEAR]:
        angle: cython.double = 2 * M_PI * (origin[CLOCK] + horizon) / row[YEAR]
        out[count], out[count + 1] = cos(angle), sin(angle)
        out[count + 2] = out[count] * out[count] - out[count + 1] * out[count + 1]
        out[count + 3] = 2 * out[count] * out[count + 1]
        count += 4
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _sizes(
    row: cython.p_double,
    origin: cython.p_double,
    seasons: cython.pointer[Season],
    change: cython.double,
    out: cython.p_double,
) -> cython.void:
    out[0] = row[HIGHEST] - row[LOWEST]
    out[1], out[2] = origin[VOLATILITY], origin[VOLATILITY + 1]
    best: cython.Py_ssize_t = row[BEST_CYCLE] != 0
    out[3] = _clip(row, seasons[best].spread) if row[USES_CYCLE + best] else 0
    out[4] = fabs(change)
    out[5] = max(_clip(row, origin[LAST] + change - row[LOWEST]), 0)
    out[6] = max(_clip(row, row[HIGHEST] - origin[LAST] - change), 0)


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


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_range(
    row: cython.p_double,
    z: cython.p_double,
    length: cython.Py_ssize_t,
    stride: cython.Py_ssize_t,
    work: cython.p_double,
) -> cython.void:
    count: cython.Py_ssize_t = 0
    t: cython.Py_ssize_t
    for t in range((length + stride - 1) // stride):
        work[count] = z[t * stride]
        count += isfinite(work[count])
    sort(work, count)
    trim: cython.double = min(max(TRIM, MIN_TRIMMED / max(count, 1)), MAX_TRIM)
    row[LOWEST], row[HIGHEST] = quantile(work, count, trim), quantile(work, count, 1 - trim)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _choose_cycles(
    row: cython.p_double,
    z: cython.p_double,
    length: cython.Py_ssize_t,
    cycles: cython.p_double,
    seasons: cython.pointer[Season],
) -> cython.void:
    """Describe each period's place in either cycle by the earlier cycles, and compare the two."""
    sample = cython.declare(cython.double[8])  # type: ignore[misc, valid-type]
    lags = cython.declare(cython.Py_ssize_t[8])  # type: ignore[misc, valid-type]
    cycle: cython.Py_ssize_t
    index: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for cycle in range(2):
        period: cython.double = cycles[cycle]
        # Only the year in days or weeks is no whole number of periods.
        yearly: cython.bint = period != bounded(period, 1 << 30)
        row[USES_CYCLE + cycle] = 2 <= period <= length / (MIN_YEARS if yearly else MIN_CYCLES)
        if yearly and 2 <= period <= length / MIN_CYCLES:
            row[YEAR] = period
        for index in range(MAX_CYCLES):
            lags[index] = max(seasonal_lag(cycles, cycle, index + 1), 1)
        for t in range(length):
            count: cython.Py_ssize_t = 0
            if not row[USES_CYCLE + cycle]:
                seasons[2 * t + cycle].median = NAN
                continue
            for index in range(MAX_CYCLES):
                if lags[index] <= t:
                    sample[count] = z[t - lags[index]]
                    count += not isnan(sample[count])
            seasons[2 * t + cycle].latest = sample[0] if count else NAN
            summarise(sample, count, seasons + 2 * t + cycle)
    advantage: cython.double = 0
    for t in range(length // 2, length):
        gain: cython.double = fabs(z[t] - seasons[2 * t].median)
        advantage += _clip(row, gain - fabs(z[t] - seasons[2 * t + 1].median))
    row[BEST_CYCLE] = advantage > 0
