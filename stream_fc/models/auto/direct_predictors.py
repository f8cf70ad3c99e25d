"""What the direct regression knows of a series at an origin.

The predictors are the latest changes, the distances from three moving averages, what the same
places in earlier cycles did, and the time of year. The sizes are recent changes, the scatter of
the earlier cycles, and the forecast's own change and level.
"""

import cython
from cython.cimports.libc.math import M_PI, NAN, cos, exp, fabs, isfinite, isnan, sin
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.same_season import seasonal_lag, summarise
from cython.cimports.stream_fc.models.auto.structs import MAX_CYCLES, Season
from cython.cimports.stream_fc.models.auto.transform import log_slope, scale_power, unscaled
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.order_statistics import quantile, sort

# What is known at an origin, which moves on with each value: ORIGIN_WIDTH slots.
LAST = cython.declare(cython.Py_ssize_t, 0)
CHANGES = cython.declare(cython.Py_ssize_t, 1)
DISTANCES = cython.declare(cython.Py_ssize_t, 3)
# For either cycle: the last value less the median of its place, and the moving average of that.
ANOMALY = cython.declare(cython.Py_ssize_t, 6)
MEAN_ANOMALY = cython.declare(cython.Py_ssize_t, 8)
# The recent mean absolute change of the values, and of their anomalies.
VOLATILITY = cython.declare(cython.Py_ssize_t, 10)
CLOCK = cython.declare(cython.Py_ssize_t, 12)
# What a fit sets: the range of the values, and the cycles in use.
LOWEST = cython.declare(cython.Py_ssize_t, 13)
HIGHEST = cython.declare(cython.Py_ssize_t, 14)
USES_CYCLE = cython.declare(cython.Py_ssize_t, 15)
BEST_CYCLE = cython.declare(cython.Py_ssize_t, 17)
YEAR = cython.declare(cython.Py_ssize_t, 18)

# The constants of this paragraph were tuned on the sets that docs/benchmarks.md names.
# A row's weight is this power of the slope of the inverse transform.
SLOPE_POWER = cython.declare(cython.double, 0.1)
# The same week of earlier years is a predictor only after this many: epidemics come at other times
# each year, and a regression on two or three of them learns their accidents.
MIN_YEARS = cython.declare(cython.double, 6)

# The constants of this paragraph were set by judgement.
# The cycles that it takes to use one.
MIN_CYCLES = cython.declare(cython.double, 1.5)
# The share of the values that are left outside the range, on each side.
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


def advance(
    row: cython.p_double, z: cython.double, medians: cython.p_double, resumes: cython.bint
) -> None:
    """`medians` are those of the value's place in either cycle; it `resumes` after a gap."""
    row[CLOCK] += 1
    if isnan(z):
        return
    change: cython.double = clip(row, z - row[LAST]) if row[CLOCK] > 1 else 0
    row[LAST] = z
    row[CHANGES + 1] = 0 if resumes else row[CHANGES]
    row[CHANGES] = 0 if resumes else change
    index: cython.Py_ssize_t
    for index in range(3):
        row[DISTANCES + index] = (1 - AVERAGE_RATES[index]) * clip(
            row, row[DISTANCES + index] + change
        )
    row[VOLATILITY] += VOLATILITY_RATE * (fabs(row[CHANGES]) - row[VOLATILITY])
    for index in range(2):
        anomaly: cython.double = clip(row, z - medians[index]) if row[USES_CYCLE + index] else 0
        if index == row[BEST_CYCLE]:
            change = fabs(anomaly - row[ANOMALY + index])
            row[VOLATILITY + 1] += VOLATILITY_RATE * (change - row[VOLATILITY + 1])
        row[ANOMALY + index] = anomaly
        row[MEAN_ANOMALY + index] += ANOMALY_RATES[index] * (anomaly - row[MEAN_ANOMALY + index])


def write_predictors(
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
        out[count] = clip(row, seasons[cycle].median - last + anomaly)
        out[count + 1] = anomaly
        out[count + 2] = anomaly - origin[MEAN_ANOMALY + cycle]
        out[count + 3] = clip(row, seasons[cycle].latest - seasons[cycle].median)
        out[count + 4] = clip(row, seasons[cycle].origin - last + anomaly)
        count += 5
        if cycle == row[BEST_CYCLE]:
            # An anomaly may be a share of the season: it then vanishes where the season does.
            height: cython.double = max(last - anomaly - row[LOWEST], 0) + MIN_HEIGHT * span(row)
            out[count] = clip(row, anomaly * min(max(out[count - 5] / height, -1), 1))
            count += 1
    if row[YEAR]:
        angle: cython.double = 2 * M_PI * (origin[CLOCK] + horizon) / row[YEAR]
        out[count], out[count + 1] = cos(angle), sin(angle)
        out[count + 2] = out[count] * out[count] - out[count + 1] * out[count + 1]
        out[count + 3] = 2 * out[count] * out[count + 1]
        count += 4
    return count


def write_sizes(
    row: cython.p_double,
    origin: cython.p_double,
    seasons: cython.pointer[Season],
    change: cython.double,
    out: cython.p_double,
) -> None:
    out[0] = span(row)
    out[1], out[2] = origin[VOLATILITY], origin[VOLATILITY + 1]
    best: cython.Py_ssize_t = best_cycle(row)
    out[3] = clip(row, seasons[best].spread) if row[USES_CYCLE + best] else 0
    out[4] = fabs(change)
    out[5] = max(clip(row, origin[LAST] + change - row[LOWEST]), 0)
    out[6] = max(clip(row, row[HIGHEST] - origin[LAST] - change), 0)


def measure_range(
    row: cython.p_double,
    z: cython.p_double,
    length: cython.Py_ssize_t,
    stride: cython.Py_ssize_t,
    work: cython.p_double,
) -> None:
    count: cython.Py_ssize_t = 0
    t: cython.Py_ssize_t
    for t in range((length + stride - 1) // stride):
        work[count] = z[t * stride]
        count += isfinite(work[count])
    sort(work, count)
    trim: cython.double = min(max(TRIM, MIN_TRIMMED / max(count, 1)), MAX_TRIM)
    row[LOWEST], row[HIGHEST] = quantile(work, count, trim), quantile(work, count, 1 - trim)


def choose_cycles(
    row: cython.p_double,
    z: cython.p_double,
    length: cython.Py_ssize_t,
    cycles: cython.p_double,
    seasons: cython.pointer[Season],
) -> None:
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
        advantage += clip(row, gain - fabs(z[t] - seasons[2 * t + 1].median))
    row[BEST_CYCLE] = advantage > 0


def importance(row: cython.p_double, scale: cython.p_double, z: cython.double) -> cython.double:
    """A change on a compressed scale is larger in the series' own units where the level is high."""
    if scale_power(scale) == 1 or isnan(z):
        return 1
    level: cython.double = unscaled(scale, min(max(z, row[LOWEST], 0), max(row[HIGHEST], 0)))
    return exp(-SLOPE_POWER * (log_slope(scale, level) - log_slope(scale, 0)))


def clip(row: cython.p_double, difference: cython.double) -> cython.double:
    """Winsorise a difference at the range of the values. One that is not known counts as 0."""
    limit: cython.double = span(row)
    return 0 if isnan(difference) else min(max(difference, -limit), limit)


def last_value(row: cython.p_double) -> cython.double:
    return row[LAST]


def span(row: cython.p_double) -> cython.double:
    return row[HIGHEST] - row[LOWEST]


def best_cycle(row: cython.p_double) -> cython.Py_ssize_t:
    """The cycle whose medians have been nearest to the values."""
    return row[BEST_CYCLE] != 0


def uses_cycle(row: cython.p_double, cycle: cython.Py_ssize_t) -> cython.bint:
    return row[USES_CYCLE + cycle] != 0
