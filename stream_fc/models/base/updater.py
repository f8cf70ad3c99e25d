"""The compiled base class of every model's recursion."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, copysign, fabs, isnan, sqrt
from cython.cimports.stream_fc.models.base.interval_levels import Levels

from stream_fc.context import Input

MAX_Z_SCORE = cython.declare(cython.double, 1e6)


class Updater:
    """A recursion over rows: one row of `width` doubles holds all that is known of one series.

    An updater keeps no state of its own, so threads share it and a checkpoint is a copy of rows.
    Only `reset`, `update` and `fit` write to a row. A missing value is NaN. `x` holds one number
    for each of `inputs`, and `xs` one such `x` for each period.

    A subclass needs `reset`, `update` and `predict`; the other methods have defaults.
    """

    def __init__(self, width: int, inputs: tuple[Input, ...] = ()) -> None:
        # Compiled methods cannot be seen from Python, so any that can would never be called.
        if any(hasattr(type(self), name) for name in ("reset", "update", "predict", "project")):
            raise TypeError(
                f"{type(self).__name__} is not compiled, so the engine cannot call its methods: "
                "subclass stream_fc.PythonModel instead"
            )
        self.width = width
        self.inputs = inputs
        self.input_count = len(inputs)
        # The most periods that `history` can give.
        self.history_size = 0
        # Seasonal updaters are stepped by local time, so that clock changes do not move them.
        self.seasonal = False
        # Whether `fit` has parameters to estimate.
        self.estimates = False
        # "never", "always" or "sometimes": what `treats_as_counts` can answer.
        self.count_mode = "never"

    def reset(self, row: cython.p_double) -> None:
        """Make a row of zeros the state before the first observation."""

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        """Advance by one period."""

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        """Give the forecast and its error variance for each step ahead; NaN where not yet known.

        An updater that is a member of `auto` must also accept NULL for `variance`.
        """
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = NAN
            if variance:
                variance[step] = NAN

    def predict_and_update(
        self, row: cython.p_double, y: cython.double, x: cython.p_double
    ) -> cython.double:
        """`update`, returning the forecast that there was for `y`. One pass may give both."""
        expected: cython.double = NAN
        variance: cython.double = NAN
        self.predict(row, 1, x, cython.address(expected), cython.address(variance))
        self.update(row, y, x)
        return expected

    def forecast(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> None:
        """Give forecasts and bounds, laid out as `Levels` says. The default bounds are normal."""
        self.predict(row, horizon, xs, out, out + horizon)
        levels.spread(out, horizon)

    def score(
        self,
        row: cython.p_double,
        y: cython.double,
        x: cython.p_double,
        levels: Levels,
        out: cython.p_double,
    ) -> cython.double:
        """Give the one-step forecast and bounds, and return the z-score of `y`.

        That is the quantile residual: the standard normal quantile of y's place in the forecast
        distribution.
        """
        self.predict(row, 1, x, out, out + 1)
        z_score: cython.double = standardise(y - out[0], out[1], y)
        levels.spread(out, 1)
        return z_score

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        """Estimate what was left out, and leave the row at the end of `y`.

        On failure, return false and leave the row as it was.
        """
        index: cython.Py_ssize_t
        for index in range(self.width):
            row[index] = 0
        self.reset(row)
        for index in range(length):
            self.update(row, y[index], xs + index * self.input_count)
        return True

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        """How many more observations the warm-up takes."""
        return 0

    def treats_as_counts(self, row: cython.p_double) -> cython.bint:
        return False

    def baseline(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        """For counts, what the z-score is measured from if that is not the forecast; else NaN."""
        return NAN

    def fits(self, row: cython.p_double, failed: cython.bint) -> cython.double:
        """How many refits have succeeded, or failed."""
        return 0

    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        """Copy out the latest periods that the row keeps, oldest first, and return their number."""
        return 0

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        """Plain data for people: `model` (a name), `parameters`, `state`, and any `notes`."""
        return {}


def is_rounding(error: cython.double, size: cython.double) -> cython.bint:
    """Whether an error is so small beside the value that it is only rounding."""
    return fabs(error) <= 1e-11 * fabs(size)


def standardise(
    error: cython.double, variance: cython.double, size: cython.double
) -> cython.double:
    """An error in standard deviations: finite even when all earlier errors were zero."""
    if isnan(error) or isnan(variance):
        return NAN
    if is_rounding(error, size):
        return 0
    deviation: cython.double = sqrt(variance)
    if fabs(error) >= MAX_Z_SCORE * deviation:
        return copysign(MAX_Z_SCORE, error)
    return error / deviation
