"""What the exponential smoothers share: their initial state, gaps, error variance and intervals."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import cython
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    error_variance,
    learn_error,
    spend_errors,
)
from cython.cimports.stream_fc.models.smoothing.initial_state import InitialState
from cython.cimports.stream_fc.models.smoothing.slots import (
    ADDITIVE,
    ERRORS,
    GAP,
    GAP_PSI_SQUARES,
    PERIODS,
    STATE,
)
from cython.cimports.stream_fc.native.bounds import bounded

# The values that the initial state is found from are kept here, over slots not yet in use.
FIRST_VALUES = cython.declare(cython.Py_ssize_t, 1)
# Unstable parameters can make an error this large; the series then starts again. Its square is
# still far from overflowing.
MAX_ERROR = cython.declare(cython.double, 1e120)


class SmoothingParameter(NamedTuple):
    """A parameter's value, or None to estimate it between the bounds, beginning at `default`.

    `cycle` is the number of periods between updates of the level or season that it smooths.
    """

    name: str
    value: float | None
    default: float
    lower: float = 0
    upper: float = 1
    cycle: int = 0


class SmoothingUpdater(Updater):
    """A recursion with up to four smoothing parameters, its `rates`, and a state from `STATE` on.

    A subclass gives `set_initial_state`, `step`, `point_forecasts`, `psi_weight` and `states`. Only
    estimated rates take up slots. With `multiplicative_season` the seasons multiply, and with
    `multiplicative_errors` the errors do.
    """

    if TYPE_CHECKING:
        free: cython.p_Py_ssize_t
        given: cython.p_double
        lower: cython.p_double
        upper: cython.p_double
        cycle: cython.p_double
        rates: Callable[[cython.p_double], cython.p_double]

    def __init__(
        self,
        name: str,
        rates: Sequence[SmoothingParameter],
        start: InitialState,
        state_width: int,
        variance: int,
    ) -> None:
        self.free_count = 0
        for index, rate in enumerate(rates):
            self.given[index] = rate.default if rate.value is None else rate.value
            self.lower[index], self.upper[index] = rate.lower, rate.upper
            self.cycle[index] = rate.cycle
            if rate.value is None:
                self.free[self.free_count] = index
                self.free_count += 1
        self.rates_at = max(STATE + state_width, FIRST_VALUES + start.window)
        super().__init__(self.rates_at + (len(rates) if self.free_count else 0))
        self.name = name
        self.names = tuple([rate.name for rate in rates])
        self.start = start
        self.variance = variance
        self.seasonal = start.period > 0
        self.multiplicative_season = self.multiplicative_errors = False

    def set_initial_state(self, row: cython.p_double, values: cython.p_double) -> None:
        """Set the state from starting values, laid out as `InitialState` says."""

    def step(self, row: cython.p_double, y: cython.double) -> cython.double:
        """Move the state on by one period, and return the forecast that it had for `y`."""
        return NAN

    def point_forecasts(
        self, row: cython.p_double, horizon: cython.Py_ssize_t, mean: cython.p_double
    ) -> None:
        """Give the forecast for each step ahead."""

    def forecast_variances(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        """Those of a linear model: sigma^2 (1 + psi_1^2 + ... + psi_(h-1)^2), a gap adding to h."""
        sigma2: cython.double = error_variance(row + ERRORS, self.variance)
        psi_squares: cython.double = row[GAP_PSI_SQUARES]
        step: cython.Py_ssize_t
        for step in range(horizon):
            if step:
                psi_squares += self.psi_weight(row, row[GAP] + step) ** 2
            variance[step] = sigma2 * (1 + psi_squares)

    def psi_weight(self, row: cython.p_double, lag: cython.double) -> cython.double:
        """The psi weight: how much of an error reaches the forecast `lag` periods on."""
        return 0

    def states(self, row: cython.p_double) -> dict[str, Any]:
        return {}

    def reset(self, row: cython.p_double) -> None:
        index: cython.Py_ssize_t
        for index in range(self.width - self.rates_at):
            row[self.rates_at + index] = self.given[index]
        self._restart(row)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        self.predict_and_update(row, y, x)

    def predict_and_update(
        self, row: cython.p_double, y: cython.double, x: cython.p_double
    ) -> cython.double:
        expected: cython.double = NAN
        scale: cython.double = 1
        if row[PERIODS] < self.start.window:
            self.predict(row, 1, x, cython.address(expected), cython.address(scale))
            self._initialise(row, y)
            return expected
        row[PERIODS] += 1
        expected = self.step(row, y)
        error: cython.double = y - expected
        if isnan(y) or row[GAP] or self.multiplicative_errors:
            error = self.scaled_error(row, y, expected, cython.address(scale))
        if fabs(error) < MAX_ERROR:
            learn_error(row + ERRORS, error, self.variance)
        elif not isnan(y):
            self._restart(row)
        return expected

    def scaled_error(
        self,
        row: cython.p_double,
        y: cython.double,
        expected: cython.double,
        scale: cython.p_double,
    ) -> cython.double:
        """Keep track of gaps, and give the innovation: the error over its relative `scale`."""
        if isnan(y):
            row[GAP] += 1
            row[GAP_PSI_SQUARES] += self.psi_weight(row, row[GAP]) ** 2
            return NAN
        scale[0] = 1
        if not (row[GAP] or self.multiplicative_errors):
            return y - expected
        scale[0] = sqrt(1 + row[GAP_PSI_SQUARES])
        row[GAP] = row[GAP_PSI_SQUARES] = 0
        if self.multiplicative_errors and not row[ADDITIVE]:
            scale[0] *= expected
        return (y - expected) / scale[0]

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        if row[PERIODS] < self.start.window:
            gathered: cython.Py_ssize_t = bounded(row[PERIODS], self.start.window)
            _naive_forecasts(
                row + FIRST_VALUES, gathered, self.start.period, horizon, mean, variance
            )
            return
        self.point_forecasts(row, horizon, mean)
        if variance:
            self.forecast_variances(row, horizon, mean, variance)

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(self.start.window - row[PERIODS], self.start.window + 1)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        started = not self.needed(row)
        description: dict[str, Any] = {
            "model": self.name,
            "parameters": {name: self.rates(row)[i] for i, name in enumerate(self.names)},
            "state": self.states(row) if started else {},
            "notes": [],
        }
        if started:
            description["variance"] = error_variance(row + ERRORS, self.variance)
            if row[ADDITIVE]:
                description["notes"].append(
                    "additive instead of multiplicative: a value, the level or a season was "
                    "negative, zero or nearly zero"
                )
        return description

    def allows_multiplicative(self, y: cython.p_double, length: cython.Py_ssize_t) -> cython.bint:
        """Whether the values allow what is multiplicative in the model."""
        index: cython.Py_ssize_t
        if self.multiplicative_season or self.multiplicative_errors:
            for index in range(length):
                if y[index] <= 0:
                    return False
        return True

    def begin(self, row: cython.p_double, values: cython.p_double, additive: cython.bint) -> None:
        """Clear all but the rates and the count of periods, and set the starting values."""
        index: cython.Py_ssize_t
        for index in range(FIRST_VALUES, self.rates_at):
            row[index] = 0
        row[ADDITIVE] = additive
        self.set_initial_state(row, values)

    def replay(
        self,
        row: cython.p_double,
        y: cython.p_double,
        length: cython.Py_ssize_t,
        fitted: cython.double,
    ) -> None:
        """Run over values on which `fitted` degrees of freedom were spent."""
        scale: cython.double = 1
        errors: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(length):
            expected: cython.double = self.step(row, y[index])
            error: cython.double = self.scaled_error(row, y[index], expected, cython.address(scale))
            if not isnan(error):
                learn_error(row + ERRORS, error, self.variance)
                errors += 1
        spend_errors(row + ERRORS, fitted, errors, self.variance)

    def _restart(self, row: cython.p_double) -> None:
        row[PERIODS] = 0
        if not self.start.window:
            self.begin(row, self.start._given, False)

    def _initialise(self, row: cython.p_double, y: cython.double) -> None:
        """Keep one of the first values; with the last, find the initial state and run over them."""
        window: cython.Py_ssize_t = self.start.window
        count: cython.Py_ssize_t = bounded(row[PERIODS], window)
        index: cython.Py_ssize_t
        if count == 0 and isnan(y):
            return
        row[FIRST_VALUES + count] = y
        row[PERIODS] = count + 1
        if count + 1 < window:
            return
        values: cython.p_double = cython.cast(
            cython.p_double, malloc((self.start.size + window) * cython.sizeof(cython.double))
        )
        if not values:
            self._restart(row)
            return
        first: cython.p_double = values + self.start.size
        for index in range(window):
            first[index] = row[FIRST_VALUES + index]
        positive: cython.bint = self.allows_multiplicative(first, window)
        if self.start.find(first, window, self.multiplicative_season and positive, values):
            self.begin(row, values, not positive)
            skipped: cython.Py_ssize_t = self.start.skipped
            self.replay(row, first + skipped, window - skipped, self.start.fitted)
        else:
            self._restart(row)
        free(values)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _naive_forecasts(
    y: cython.p_double,
    length: cython.Py_ssize_t,
    period: cython.Py_ssize_t,
    horizon: cython.Py_ssize_t,
    mean: cython.p_double,
    variance: cython.p_double,
) -> cython.void:
    """The forecast before there is an initial state: seasonal naive, or else naive."""
    last: cython.Py_ssize_t = length - 1
    step: cython.Py_ssize_t
    while last > 0 and isnan(y[last]):
        last -= 1
    for step in range(horizon):
        mean[step] = y[last] if length else NAN
        if variance:
            variance[step] = NAN
        if period:
            same_season: cython.Py_ssize_t = length - period + step % period
            if same_season >= 0 and not isnan(y[same_season]):
                mean[step] = y[same_season]
