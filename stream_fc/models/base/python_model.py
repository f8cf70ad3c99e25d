"""The base class of models written in plain Python."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from stream_fc.context import Column, Context
from stream_fc.errors import InputError
from stream_fc.limits import MAX_HORIZON
from stream_fc.models.base.impulse_response import variances_from_response
from stream_fc.models.base.model import Model
from stream_fc.models.base.python_updater import PythonUpdater
from stream_fc.models.base.updater import Updater
from stream_fc.models.base.variance import variance_rule
from stream_fc.parameters import whole
from stream_fc.util.named_state import (
    FailureLog,
    State,
    StateLayout,
    check_repeatable,
    trial_errors,
)

Inputs = dict[str, float]

# The slots of a row: the last value, the periods so far, the errors raised, and then the state.
LAST, PERIODS, FAILURES, STATE = range(4)
# The longest warm-up that the trial run goes through.
MAX_TRIAL = 200


class PythonModel(Model):
    """A model in plain Python: write `initial_state`, `update` and `predict`.

    All that is learnt goes in `state`, never on `self`, which many series share. The engine then
    gives the model intervals, missing values, revisions, restarts and backtests.

    >>> class Halfway(PythonModel):
    ...     def initial_state(self, context):
    ...         return {"level": 0.0}
    ...     def update(self, state, y, x):
    ...         state["level"] += (y - state["level"]) / 2
    ...     def predict(self, state, horizon, xs):
    ...         return [state["level"]] * horizon
    >>> Halfway().fit([8, 8]).forecast(2)
    [6.0, 6.0]
    """

    # Whether the state follows a cycle, and so must keep to local time when the clocks change.
    seasonal = False
    # Whether `x` and `xs` hold the regressor columns by name. If not, they are empty.
    uses_regressors = False
    # Nothing is known of what the model assumes of its values, so limits only clip its forecasts.
    _takes_logit = False

    def initial_state(self, context: Context) -> State:
        """A dict of numbers, lists and matrices. Its names and shapes can never change."""
        raise NotImplementedError("initial_state is not written")

    def update(self, state: State, y: float, x: Inputs) -> None:
        """Learn one period's value by changing `state`. A missing value is its own forecast."""
        raise NotImplementedError("update is not written")

    def predict(self, state: State, horizon: int, xs: Sequence[Inputs]) -> Sequence[float]:
        """The next `horizon` values. Changes to `state` are thrown away."""
        raise NotImplementedError("predict is not written")

    def warm_up(self, context: Context) -> int:
        """The periods that `update` must see before `predict` is called."""
        return 1

    def build(self, context: Context) -> Updater:
        names = context.regressors if self.uses_regressors else ()
        with trial_errors(type(self).__name__):
            runner = _Runner(self, context)
            x = dict.fromkeys(names, 1.0)
            check_repeatable(type(self).__name__, lambda: runner.trial_run(x))
        inputs = tuple(Column(name) for name in names)
        return self._wrap(PythonUpdater(runner, inputs, variance_rule("mse")))


class _Runner:
    """Runs a `PythonModel` on the slots that a `PythonUpdater` gives it."""

    def __init__(self, model: PythonModel, context: Context) -> None:
        self._model = model
        self._layout = StateLayout(model.initial_state(context))
        self._failures = FailureLog(type(model).__name__, "a forecast or a value was left out")
        self.width = STATE + self._layout.width
        self.warm_up = whole("warm_up", model.warm_up(context), 1, MAX_HORIZON)
        self.seasonal = bool(model.seasonal)

    def trial_run(self, x: Inputs) -> list[float]:
        """Run on a few ordinary values, so that a plain mistake raises where it can be seen."""
        numbers = self._layout.initial
        for period in range(min(self.warm_up + 1, MAX_TRIAL)):
            numbers = self._updated(numbers, 10.0 + period % 3, x)
        return numbers + (self._forecasts(numbers, [x, x]) if self.warm_up < MAX_TRIAL else [])

    def update(self, row: Any, y: float, x: Inputs, gap: float) -> float:
        """Learn a value, and return the forecast that there was for it."""
        last, periods, failures = row[:STATE]
        numbers = row[STATE:] if periods else self._layout.initial
        expected = math.nan
        try:
            if periods >= self.warm_up:
                expected = self._forecasts(numbers, [x])[0]
        except Exception as error:
            self._failures.record(error)
            failures += 1
        # A value that the model cannot learn is taken as missing, which keeps its cycles in step.
        stand_in = last if math.isnan(expected) else expected
        for value in [stand_in] if math.isnan(y) else [y, stand_in]:
            try:
                numbers, periods, last = self._updated(numbers, value, x), periods + 1, value
                break
            except Exception as error:
                self._failures.record(error)
                failures += 1
        else:
            periods = 0
        row[:] = [last, periods, failures, *numbers]
        return expected

    def predict(
        self, row: Any, xs: list[Inputs], variance: float, gap: float
    ) -> tuple[Sequence[float], Sequence[float]]:
        """The forecasts and their variances. During the warm-up the forecast is the last value."""
        unknown = [math.nan] * len(xs)
        if not row[PERIODS] >= self.warm_up:
            return [row[LAST]] * len(xs), unknown
        forecasts = unknown
        try:
            forecasts = self._forecasts(row[STATE:], xs)
            if not (variance > 0 and (len(xs) > 1 or gap > 0)):
                return forecasts, [variance] * len(xs)
            ahead = [*xs, xs[-1]]
            after = self._updated(row[STATE:], forecasts[0] + math.sqrt(variance), xs[0])
            plain, shocked = self._forecasts(row[STATE:], ahead), self._forecasts(after, ahead[1:])
            return forecasts, variances_from_response(plain, shocked, variance, gap)
        except Exception as error:
            self._failures.record(error)
            return forecasts, unknown

    def describe(self, row: Any) -> dict[str, Any]:
        name = type(self._model).__name__
        note = f"{name} raised errors ({row[FAILURES]:,.0f} in all); the log has the first"
        return {
            "model": name,
            "parameters": self._model._get_params(),
            "state": self._layout.unpack(row[STATE:] if row[PERIODS] else self._layout.initial),
            "notes": [note] if row[FAILURES] else [],
        }

    def _updated(self, numbers: Sequence[float], y: float, x: Inputs) -> list[float]:
        state = self._layout.unpack(numbers)
        returned: Any = self._model.update(state, y, x)  # type: ignore[func-returns-value]
        if returned is not None and returned is not state:
            raise InputError("update must change the state in place, and return nothing")
        return self._layout.pack(state)

    def _forecasts(self, numbers: Sequence[float], xs: list[Inputs]) -> list[float]:
        given = self._model.predict(self._layout.unpack(numbers), len(xs), xs)
        forecasts = list(map(float, given)) if isinstance(given, Iterable) else []
        if len(forecasts) != len(xs) or not all(map(math.isfinite, forecasts)):
            raise InputError(f"predict must return {len(xs)} finite numbers, not {given!r:.80}")
        return forecasts
