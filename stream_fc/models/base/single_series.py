"""The compiled half of `Model`: one updater, one row, and the calls that must be quick."""

from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs
from cython.cimports.stream_fc.models.base.interval_levels import Levels
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.native.pointers import doubles

from stream_fc.errors import InputError
from stream_fc.limits import MAX_HORIZON, MAX_MAGNITUDE
from stream_fc.parameters import whole

MAX_VALUE = cython.declare(cython.double, MAX_MAGNITUDE)
# Forecasts up to this far ahead are made on the stack.
MAX_STACK_HORIZON = cython.declare(cython.Py_ssize_t, 64)


@cython.cclass
class SingleSeriesModel:
    _updater = cython.declare(Updater, visibility="readonly")
    _state: Any = cython.declare(object, visibility="readonly")
    _row: cython.p_double

    def learn_one(self, y: SupportsFloat | None, x: Mapping[str, Any] | None = None) -> None:
        """Advance by one period. None or NaN is a missing value; `x` holds the inputs by name."""
        value: cython.double = NAN
        try:
            if y is not None:
                value = cython.cast(cython.double, y)
        except (TypeError, OverflowError):
            raise InputError(f"y must be a number or None, not {y!r}") from None
        if fabs(value) > MAX_VALUE:
            raise InputError(f"y must be at most {MAX_VALUE:g} in size, not {y!r}")
        if self._updater is None:
            self._begin(x)
        if self._updater.input_count:
            inputs = self._take_inputs([x], 1)
            self._updater.update(self._row, value, doubles(inputs, 0))
        else:
            self._updater.update(self._row, value, self._row)

    def forecast(self, horizon: Any, xs: Sequence[Mapping[str, Any]] | None = None) -> list[float]:
        """The next `horizon` values, NaN while unknown. `xs` holds the inputs of those periods."""
        mean = cython.declare(cython.double[64])  # type: ignore[misc, valid-type]
        variance = cython.declare(cython.double[64])  # type: ignore[misc, valid-type]
        if self._updater is None or self._updater.input_count or type(horizon) is not int:
            return self._checked_forecast(horizon, xs)
        try:
            steps: cython.Py_ssize_t = horizon
        except OverflowError:
            steps = -1
        if not 0 < steps <= MAX_STACK_HORIZON:
            return self._checked_forecast(horizon, xs)
        self._updater.predict(self._row, steps, self._row, mean, variance)
        return [mean[step] for step in range(steps)]

    def _checked_forecast(self, horizon: Any, xs: Any) -> list[float]:
        steps: cython.Py_ssize_t = whole("horizon", horizon, 0, MAX_HORIZON)
        out = np.full((2, steps), np.nan)
        model: SingleSeriesModel = self._started(xs)
        inputs = model._future_inputs(xs, steps)
        mean: cython.p_double = doubles(out, 2 * steps)
        if steps:
            model._updater.predict(model._row, steps, doubles(inputs, 0), mean, mean + steps)
        return list(out[0].tolist())

    def _bounds(self, horizon: cython.Py_ssize_t, inputs: Any, levels: Levels) -> Any:
        out = np.full((1 + 2 * levels.count, horizon), np.nan)
        xs: cython.p_double = doubles(inputs, horizon * self._updater.input_count)
        self._updater.forecast(self._row, horizon, xs, levels, doubles(out, 0))
        return out

    def _learn(self, values: Any, inputs: Any) -> Any:
        updater: Updater = self._updater
        length: cython.Py_ssize_t = len(values)
        out = np.empty(length)
        expected: cython.p_double = doubles(out, length)
        y: cython.p_double = doubles(values, length)
        xs: cython.p_double = doubles(inputs, length * updater.input_count)
        # The row outlives the loop even if another thread restarts this model.
        state = self._state
        row: cython.p_double = doubles(state, updater.width)
        index: cython.Py_ssize_t
        with cython.nogil:
            for index in range(length):
                expected[index] = updater.predict_and_update(
                    row, y[index], xs + index * updater.input_count
                )
        return out

    def _fit(self, values: Any, inputs: Any) -> bool:
        length: cython.Py_ssize_t = len(values)
        xs: cython.p_double = doubles(inputs, length * self._updater.input_count)
        return self._updater.fit(self._row, doubles(values, length), xs, length)

    def _attach(self, updater: Updater, state: Any = None) -> None:
        """Run `updater` from now on, from its start or from a saved row."""
        row = np.zeros(updater.width) if state is None else state
        self._row = doubles(row, updater.width)
        self._state = row
        self._updater = updater
        if state is None:
            updater.reset(self._row)

    def _description(self) -> dict[str, Any]:
        return {
            "parameters": {},
            **self._updater.describe(self._row),
            "needed": self._updater.needed(self._row),
            "fits": self._updater.fits(self._row, False),
            "failed_fits": self._updater.fits(self._row, True),
        }

    def _begin(self, x: Any) -> None:
        """Attach an updater for inputs named as in `x`."""
        raise NotImplementedError

    def _started(self, xs: Any) -> Any:
        """This model, or a fresh one that has an updater if this one has none yet."""
        raise NotImplementedError

    def _take_inputs(self, xs: Any, length: int) -> Any:
        """The inputs of periods being learnt, as an array."""
        raise NotImplementedError

    def _future_inputs(self, xs: Any, length: int) -> Any:
        """The inputs of the periods ahead, as an array."""
        raise NotImplementedError
