"""The forecast and its bounds in the series' own units: the median, or if asked the mean."""

import cython
from cython.cimports.libc.math import NAN, fabs, fmax, isnan, log
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.combination import Combination
from cython.cimports.stream_fc.models.auto.quantile_grid import (
    DEVIATION_PER_MEAN_ERROR,
    OUTERMOST,
    grid_value,
)
from cython.cimports.stream_fc.models.auto.slots import (
    BIAS,
    GAP,
    NEXT_AVERAGE,
    OBSERVED,
    RECORD,
    RUN,
    periods,
)
from cython.cimports.stream_fc.models.auto.structs import Average
from cython.cimports.stream_fc.models.auto.transform import scale_power, scaled, unscaled
from cython.cimports.stream_fc.models.base.interval_levels import Levels

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# As a multiple of the record, or of the forecast if that is higher.
UPPER_BOUND_SOFT_CAP = cython.declare(cython.double, 1.3)
# In logarithms; it keeps a bound below five times the knee.
MAX_EXCESS = cython.declare(cython.double, 10)
# An average errs less than its parts, so their widths are cut to this share. Tuned on the sets that
# docs/benchmarks.md names.
SHARPENING = cython.declare(cython.double, 0.89)
# The bias is a mean error that starts as if from some errors of 0, and leaves out errors wider than
# the interval at a z-score. All by judgement.
BIAS_PRIOR = cython.declare(cython.double, 10)
BIAS_MEMORY = cython.declare(cython.double, 100)
MAX_BIAS_Z_SCORE = cython.declare(cython.double, 8)


class PredictiveDistribution:
    def __init__(self, combination: Combination, gives_mean: bool) -> None:
        self.combination, self.gives_mean = combination, gives_mean
        self.preprocessing, self.calibration = combination.preprocessing, combination.calibration

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        bounds: cython.bint,
        out: cython.p_double,
    ) -> None:
        """Give forecasts, and perhaps `bounds` at `levels`."""
        forecasts: cython.p_double = (
            self.combination.members.predict(row, horizon) if horizon > 1 else cython.NULL
        )
        quantiles = cython.declare(cython.double[44])  # type: ignore[misc, valid-type]
        average = cython.declare(Average)
        memcpy(cython.address(average), row + NEXT_AVERAGE, cython.sizeof(Average))
        step: cython.Py_ssize_t
        side: cython.Py_ssize_t
        for step in range(horizon):
            size: cython.double = self.combination.usual_error(row, step)
            if isnan(self.combination.next_median(row)) or (step and not forecasts):
                average.median = NAN
            elif step:
                self.combination.average(
                    row,
                    step + 1,
                    size,
                    forecasts + step,
                    horizon,
                    quantiles,
                    cython.address(average),
                )
            effect: cython.double = self.preprocessing.effect(
                row, xs + step * self.preprocessing.input_count, step
            )
            median: cython.double = average.median + effect
            out[step] = unscaled(self.preprocessing.scale(row), median)
            for side in range(2 * levels.count if bounds else 0):
                z: cython.double = levels.z[side // 2] * (1 if side % 2 else -1)
                deviation: cython.double = self._deviation(
                    row, step, cython.address(average), size, z
                )
                out[(1 + side) * horizon + step] = self._capped(row, median + deviation, out[step])
            if self.gives_mean:
                out[step] = self._mean(row, step, cython.address(average), effect)
        free(forecasts)

    def variances(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        scale: cython.p_double = self.preprocessing.scale(row)
        step: cython.Py_ssize_t
        for step in range(horizon):
            size: cython.double = self.combination.usual_error(row, step) * DEVIATION_PER_MEAN_ERROR
            variance[step] = (unscaled(scale, scaled(scale, mean[step]) + size) - mean[step]) ** 2

    def learn_bias(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        """Errors may be far from normal, as when rare large values make up much of the mean."""
        average = cython.cast(cython.pointer[Average], row + NEXT_AVERAGE)
        effect: cython.double = self.preprocessing.effect(row, x, 0)
        size: cython.double = self.combination.usual_error(row, 0)
        if isnan(self.combination.next_median(row)) or isnan(size):
            return
        error: cython.double = y - self._mean(row, 0, average, effect)
        centre: cython.double = average[0].median + effect
        low: cython.double = centre + self._deviation(row, 0, average, size, -MAX_BIAS_Z_SCORE)
        high: cython.double = centre + self._deviation(row, 0, average, size, MAX_BIAS_Z_SCORE)
        limit: cython.double = unscaled(self.preprocessing.scale(row), high) - unscaled(
            self.preprocessing.scale(row), low
        )
        if not isnan(error) and (fabs(error) <= fmax(limit, row[RECORD]) or not limit > 0):
            row[BIAS] += error / min(row[OBSERVED] + BIAS_PRIOR, BIAS_MEMORY)

    def _mean(
        self,
        row: cython.p_double,
        step: cython.Py_ssize_t,
        average: cython.pointer[Average],
        effect: cython.double,
    ) -> cython.double:
        """What normal errors on the working scale add to the median, and then the bias."""
        scale: cython.p_double = self.preprocessing.scale(row)
        centre: cython.double = average[0].median + effect
        deviation: cython.double = (
            self.combination.usual_error(row, step) * DEVIATION_PER_MEAN_ERROR
        )
        median: cython.double = unscaled(scale, centre)
        # Gauss-Hermite quadrature with two nodes.
        total: cython.double = unscaled(scale, centre - deviation)
        total += self._capped(row, centre + deviation, median)
        return median if isnan(total) else total / 2 + row[BIAS]

    def _deviation(
        self,
        row: cython.p_double,
        step: cython.Py_ssize_t,
        average: cython.pointer[Average],
        size: cython.double,
        z: cython.double,
    ) -> cython.double:
        """How far from the median lies the quantile that matches the standard normal's `z`."""
        calibration: cython.p_double = row + self.combination.calibration_at
        horizon: cython.double = row[GAP] + step + 1
        share: cython.double = average[0].calibrated_share
        calibrated: cython.double = size * self.calibration.reach(calibration, horizon, z)
        deviation: cython.double = share * calibrated
        deviation += SHARPENING * grid_value(average[0].deviations, z)
        if fabs(z) > OUTERMOST + 1e-9:
            # Only the calibrated errors say anything of the tails beyond the grid.
            edge: cython.double = OUTERMOST if z > 0 else -OUTERMOST
            calibrated -= size * self.calibration.reach(calibration, horizon, edge)
            deviation += (1 - share) * calibrated
        if fabs(row[RUN]) >= 2 and row[RUN] * z > 0:
            # A run of outliers may be a new level, so the bounds on its side reach it.
            gap: cython.Py_ssize_t = periods(row[GAP])
            shift: cython.double = self.preprocessing.past(row, gap) - average[0].median
            shift += self.preprocessing.season(row, step) - self.preprocessing.season(row, -1 - gap)
            deviation += shift * min(fabs(z), 1) if shift * z > 0 else 0
        return deviation

    def _capped(
        self, row: cython.p_double, z: cython.double, median: cython.double
    ) -> cython.double:
        """Undo the transform, which can blow a bound up: far past the record, it grows slowly."""
        y: cython.double = unscaled(self.preprocessing.scale(row), z)
        if scale_power(self.preprocessing.scale(row)) == 1 or not y > UPPER_BOUND_SOFT_CAP * median:
            return y
        record: cython.double = self.combination.members.highest(row)
        # The window may hold only zeros, or have been moved up with a shift.
        if not 0 < record < row[RECORD]:
            record = row[RECORD]
        knee: cython.double = UPPER_BOUND_SOFT_CAP * fmax(record, median)
        if not y > knee > 0:
            return y
        excess: cython.double = min(log(y / knee), MAX_EXCESS)
        return knee * (1 + (excess if excess < 1 else 1 + log(excess)))
