"""The exact Kalman filter of an ARIMA model, without its covariance matrix.

With the differences multiplied into the autoregression phi, the state-space form is y = a[0] and
a <- T a + noise, where T is the companion matrix of phi. The filter is

    v = y - a[0]            the innovation, whose variance is F = P[0, 0]
    a <- T a + K v / F      with K = T P[:, 0]

All variances are in units of the noise's. A row keeps gain = K - F phi, so the second line reads

    a[i] <- a[i + 1] + phi[i] * y + gain[i] * v / F

P itself is never formed. Without gaps, each step changes it by -L L' / F for one vector L, the
`increment`. The Chandrasekhar recursions update F, the gain and L, and stop at the steady state,
where F is 1. What gaps add to P is kept apart as W W', with a column of W for each missing value,
which dies away. So a step costs the state's length, times one more for each live column.

The regression weights of the inputs extend the state. They have variance only while being learnt.

Morf, Sidhu and Kailath (1974); Melard (1984), Algorithm AS 197.
"""

import cython
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.models.arima.slots import Innovation
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.low_rank import compress, condition
from cython.cimports.stream_fc.numerics.polynomials import autocovariances
from cython.cimports.stream_fc.numerics.scratch import MAX_WEIGHTS, SCRATCH, Scratch

SIZE = cython.declare(cython.Py_ssize_t, 0)
# How many more values the differences need before anything can be forecast.
STARTUP = cython.declare(cython.Py_ssize_t, 1)
LAST = cython.declare(cython.Py_ssize_t, 2)
INNOVATION_VARIANCE = cython.declare(cython.Py_ssize_t, 3)
STEADY_STATE_LIMIT = cython.declare(cython.Py_ssize_t, 4)
COLUMN_COUNT = cython.declare(cython.Py_ssize_t, 5)
VECTORS = cython.declare(cython.Py_ssize_t, 6)

# The vectors, each as long as the state.
STATE = cython.declare(cython.Py_ssize_t, 0)
PHI = cython.declare(cython.Py_ssize_t, 1)
GAIN = cython.declare(cython.Py_ssize_t, 2)
INCREMENT = cython.declare(cython.Py_ssize_t, 3)
COLUMNS = cython.declare(cython.Py_ssize_t, 4)

# The approximately diffuse prior of what is unknown, and the F above which an innovation is taken
# to come from that prior, and is left out of the likelihood.
DIFFUSE_DEVIATION = cython.declare(cython.double, 1e6)
DIFFUSE_VARIANCE = cython.declare(cython.double, 1e9)
NEGLIGIBLE = cython.declare(cython.double, 1e-6)
# Beyond this the model is so near a unit root that rounding would swamp the noise.
MAX_INITIAL_VARIANCE = cython.declare(cython.double, 1e11)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _vector(
    row: cython.p_double, size: cython.Py_ssize_t, which: cython.Py_ssize_t
) -> cython.p_double:
    return row + VECTORS + which * size


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _update_state(
    row: cython.p_double, size: cython.Py_ssize_t, state: cython.p_double, y: cython.double
) -> cython.void:
    """One step of the companion form, for the state or for a column of W."""
    phi: cython.p_double = _vector(row, size, PHI)
    gain: cython.p_double = _vector(row, size, GAIN)
    scaled: cython.double = (y - state[0]) * (1 / row[INNOVATION_VARIANCE])
    i: cython.Py_ssize_t
    for i in range(size - 1):
        state[i] = state[i + 1] + phi[i] * y + gain[i] * scaled
    state[size - 1] = phi[size - 1] * y + gain[size - 1] * scaled


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _chandrasekhar_step(row: cython.p_double, size: cython.Py_ssize_t) -> cython.void:
    """One step of the Chandrasekhar recursions."""
    gain: cython.p_double = _vector(row, size, GAIN)
    increment: cython.p_double = _vector(row, size, INCREMENT)
    partial: cython.double = increment[0] / row[INNOVATION_VARIANCE]
    i: cython.Py_ssize_t
    row[INNOVATION_VARIANCE] = max(row[INNOVATION_VARIANCE] - partial * increment[0], 1.0)
    for i in range(size - 1):
        following: cython.double = increment[i + 1]
        increment[i] = following - partial * gain[i]
        gain[i] -= partial * following
    increment[size - 1] = -partial * gain[size - 1]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _diffuse_step(
    row: cython.p_double, size: cython.Py_ssize_t, state: cython.p_double, y: cython.double
) -> cython.void:
    """A step that feeds only the differences: gain - increment is -F times the stationary phi."""
    increment: cython.p_double = _vector(row, size, INCREMENT)
    scaled: cython.double = (y - state[0]) / row[INNOVATION_VARIANCE]
    i: cython.Py_ssize_t
    _update_state(row, size, state, y)
    for i in range(size):
        state[i] -= increment[i] * scaled


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _extrapolate(
    row: cython.p_double,
    size: cython.Py_ssize_t,
    state: cython.p_double,
    horizon: cython.Py_ssize_t,
    path: cython.p_double,
) -> cython.void:
    """The values that follow from a state when no more noise comes."""
    phi: cython.p_double = _vector(row, size, PHI)
    step: cython.Py_ssize_t
    lag: cython.Py_ssize_t
    for step in range(horizon):
        total: cython.double = state[step] if step < size else 0
        for lag in range(min(step, size)):
            total += phi[lag] * path[step - 1 - lag]
        path[step] = total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_negligible(
    column: cython.p_double, size: cython.Py_ssize_t, height: cython.Py_ssize_t
) -> cython.bint:
    i: cython.Py_ssize_t
    for i in range(height):  # noqa: SIM110
        if fabs(column[i]) > (NEGLIGIBLE if i < size else 0):
            return False
    return True


class ArimaFilter:
    """For states of up to `size` numbers. It is exact while W needs at most `rank` columns."""

    def __init__(self, size: int, weight_count: int, rank: int) -> None:
        self.size = size
        self.weight_count = weight_count
        self.rank = min(rank, size) + weight_count
        # Spare columns, so that a run of gaps compresses W only now and then.
        self.slack = max(1, self.rank // 4)
        height = size + weight_count
        self.width = VECTORS + COLUMNS * size + (self.rank + self.slack) * height
        if weight_count > MAX_WEIGHTS or height + self.rank + self.slack > SCRATCH:
            raise ValueError("the state is too long")

    def start(
        self,
        row: cython.p_double,
        ar: cython.p_double,
        p: cython.Py_ssize_t,
        ma: cython.p_double,
        q: cython.Py_ssize_t,
        full_ar: cython.p_double,
        startup: cython.Py_ssize_t,
        work: cython.p_double,
    ) -> cython.bint:
        """Initialise from the stationary distribution. False if `ar` is not stationary.

        `full_ar` is `ar` times the differences, which have degree `startup`. `work` has room for
        4 * size + 2 numbers.
        """
        size: cython.Py_ssize_t = max(p + startup, q, 1)
        covariance: cython.p_double = work
        i: cython.Py_ssize_t
        j: cython.Py_ssize_t
        if not autocovariances(ar, p, ma, q, covariance, work + size + 1):
            return False
        if not 0 < covariance[0] < MAX_INITIAL_VARIANCE:
            return False
        memset(row, 0, (VECTORS + COLUMNS * size) * cython.sizeof(cython.double))
        row[SIZE] = size
        row[STARTUP] = startup
        row[INNOVATION_VARIANCE] = covariance[0]
        row[STEADY_STATE_LIMIT] = 1 + 1e-11 + 1e-14 * covariance[0]
        for i in range(p + startup):
            _vector(row, size, PHI)[i] = -full_ar[i + 1]
        for i in range(max(p, q)):
            total: cython.double = 0
            for j in range(min(i, p) + 1):
                total += ar[j] * covariance[i + 1 - j]
            _vector(row, size, INCREMENT)[i] = total
            _vector(row, size, GAIN)[i] = total + (ar[i + 1] * covariance[0] if i < p else 0)
        return True

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(row[STARTUP], self.size + 1)

    def observe(
        self,
        row: cython.p_double,
        y: cython.double,
        features: cython.p_double,
        weights: cython.p_double,
    ) -> Innovation:
        """Filter y = features . weights + ARIMA errors. The innovation is NaN while it is diffuse.

        A weight that is NaN is not known, and is learnt from when its feature first leaves zero.
        """
        size: cython.Py_ssize_t = 1 + bounded(row[SIZE] - 1, self.size)
        state: cython.p_double = _vector(row, size, STATE)
        residual: cython.double = y - self._regression_effect(features, weights)
        result = cython.declare(Innovation)
        result.error = residual - state[0]
        result.variance = row[INNOVATION_VARIANCE]
        index: cython.Py_ssize_t
        if row[STARTUP] > 0:
            self._diffuse_start(row, size, residual)
            result.error = NAN
            return result
        if isnan(y):
            self._skip_missing(row, size)
        else:
            for index in range(self.weight_count):
                if isnan(weights[index]) and fabs(features[index]) > 1e-100:
                    weights[index] = 0
                    self._new_column(row, size)[size + index] = DIFFUSE_DEVIATION / features[index]
            if row[COLUMN_COUNT] > 0:
                result.variance = self._measurement_update(
                    row, size, result.error, features, weights
                )
                residual = y - self._regression_effect(features, weights)
                if result.variance > DIFFUSE_VARIANCE * row[INNOVATION_VARIANCE]:
                    result.error = NAN
            _update_state(row, size, state, residual)
        if row[INNOVATION_VARIANCE] > row[STEADY_STATE_LIMIT]:
            _chandrasekhar_step(row, size)
        return result

    def filter_steady_state(
        self,
        row: cython.p_double,
        y: cython.p_double,
        length: cython.Py_ssize_t,
        level: cython.double,
        drift: cython.double,
        errors: cython.p_double,
    ) -> cython.Py_ssize_t:
        """Filter values about a line for as long as the filter is steady, and return how many.

        This is `observe` without its checks, for the likelihood. F is then 1.
        """
        if (
            row[INNOVATION_VARIANCE] > row[STEADY_STATE_LIMIT]
            or row[COLUMN_COUNT] > 0
            or row[STARTUP] > 0
        ):
            return 0
        size: cython.Py_ssize_t = 1 + bounded(row[SIZE] - 1, self.size)
        state: cython.p_double = _vector(row, size, STATE)
        index: cython.Py_ssize_t
        for index in range(length):
            if isnan(y[index]):
                return index
            residual: cython.double = y[index] - (level + drift * (index + 1))
            errors[index] = residual - state[0]
            _update_state(row, size, state, residual)
        return length

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        features: cython.p_double,
        weights: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
        work: cython.p_double,
    ) -> None:
        """Forecasts, and their variances over the noise's. `work` has 2 * horizon numbers."""
        size: cython.Py_ssize_t = 1 + bounded(row[SIZE] - 1, self.size)
        path: cython.p_double = work
        response: cython.p_double = work + horizon
        step: cython.Py_ssize_t
        index: cython.Py_ssize_t
        _extrapolate(row, size, _vector(row, size, STATE), horizon, mean)
        for step in range(horizon):
            mean[step] += self._regression_effect(features + step * self.weight_count, weights)
        if not variance:
            return

        # Each step j further ahead adds (Z T^j K)^2 / F, and takes away (Z T^j L)^2 / F.
        for step in range(min(horizon - 1, size)):
            response[step] = _vector(row, size, GAIN)[step]
            response[step] += _vector(row, size, PHI)[step] * row[INNOVATION_VARIANCE]
        _extrapolate(row, size, response, horizon - 1, response)
        _extrapolate(row, size, _vector(row, size, INCREMENT), horizon - 1, path)
        variance[0] = row[INNOVATION_VARIANCE]
        for step in range(horizon - 1):
            variance[step + 1] = (
                variance[step] + (response[step] ** 2 - path[step] ** 2) / row[INNOVATION_VARIANCE]
            )

        for index in range(self._count(row)):
            column: cython.p_double = _vector(row, size, COLUMNS)
            column += index * (size + self.weight_count)
            _extrapolate(row, size, column, horizon, path)
            for step in range(horizon):
                path[step] += self._regression_effect(
                    features + step * self.weight_count, column + size
                )
                variance[step] += path[step] ** 2

    def _diffuse_start(
        self, row: cython.p_double, size: cython.Py_ssize_t, residual: cython.double
    ) -> None:
        """A value that the differences need. If it is missing, it gets a diffuse prior."""
        columns: cython.p_double = _vector(row, size, COLUMNS)
        index: cython.Py_ssize_t
        for index in range(self._count(row)):
            _diffuse_step(row, size, columns + index * (size + self.weight_count), 0)
        if isnan(residual):
            _diffuse_step(row, size, self._new_column(row, size), DIFFUSE_DEVIATION)
        else:
            row[LAST] = residual
        _diffuse_step(row, size, _vector(row, size, STATE), row[LAST])
        row[STARTUP] = self.needed(row) - 1

    def _skip_missing(self, row: cython.p_double, size: cython.Py_ssize_t) -> None:
        """A time update alone. The variance that the value would have removed is added to W."""
        state: cython.p_double = _vector(row, size, STATE)
        index: cython.Py_ssize_t
        _update_state(row, size, state, state[0])
        for index in range(self._count(row)):
            state = _vector(row, size, COLUMNS) + index * (size + self.weight_count)
            _update_state(row, size, state, state[0])
        _update_state(row, size, self._new_column(row, size), sqrt(row[INNOVATION_VARIANCE]))

    def _measurement_update(
        self,
        row: cython.p_double,
        size: cython.Py_ssize_t,
        error: cython.double,
        features: cython.p_double,
        weights: cython.p_double,
    ) -> cython.double:
        """Potter's square-root update of W's part of the state. Advance W, and return F."""
        gain = cython.declare(Scratch)
        height: cython.Py_ssize_t = size + self.weight_count
        count: cython.Py_ssize_t = self._count(row)
        columns: cython.p_double = _vector(row, size, COLUMNS)
        loadings: cython.p_double = cython.address(gain[height])
        column: cython.p_double
        index: cython.Py_ssize_t
        for index in range(count):
            column = columns + index * height
            loadings[index] = column[0] + self._regression_effect(features, column + size)
        variance: cython.double = condition(
            columns, count, height, loadings, row[INNOVATION_VARIANCE], gain
        )
        for index in range(size):
            _vector(row, size, STATE)[index] += gain[index] * error
        for index in range(self.weight_count):
            weights[index] += gain[size + index] * error
        for index in range(count - 1, -1, -1):
            column = columns + index * height
            _update_state(row, size, column, -self._regression_effect(features, column + size))
            if _is_negligible(column, size, height):
                count -= 1
                if index < count:
                    memcpy(column, columns + count * height, height * cython.sizeof(cython.double))
                memset(columns + count * height, 0, height * cython.sizeof(cython.double))
        row[COLUMN_COUNT] = count
        return variance

    def _new_column(self, row: cython.p_double, size: cython.Py_ssize_t) -> cython.p_double:
        work = cython.declare(Scratch)
        height: cython.Py_ssize_t = size + self.weight_count
        count: cython.Py_ssize_t = self._count(row)
        columns: cython.p_double = _vector(row, size, COLUMNS)
        if count >= min(self.rank, height) + self.slack:
            count = compress(columns, count, height, min(self.rank, height), work)
        row[COLUMN_COUNT] = count + 1
        memset(columns + count * height, 0, height * cython.sizeof(cython.double))
        return columns + count * height

    def _count(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(row[COLUMN_COUNT], self.rank + self.slack + 1)

    def _regression_effect(
        self, features: cython.p_double, weights: cython.p_double
    ) -> cython.double:
        total: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(self.weight_count):
            if not isnan(weights[index]):
                total += features[index] * weights[index]
        return total
