"""The base class of the exponential smoothing models."""

from collections.abc import Sequence
from typing import Any

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.limits import MAX_MAGNITUDE, MAX_WINDOW
from stream_fc.models.base.model import Model
from stream_fc.models.base.refit import Refit
from stream_fc.models.base.updater import Updater
from stream_fc.models.base.variance import variance_rule
from stream_fc.models.smoothing.estimation import SmootherFit
from stream_fc.models.smoothing.initial_state import InitialState
from stream_fc.models.smoothing.updater import SmoothingUpdater
from stream_fc.parameters import choice, flag, number, whole

StartRule = str | float | Sequence[float] | None

START_RULES = ("first", "mean", "regression", "estimated")
SEASONAL_START_RULES = ("classical", "decomposition", "cycle_means")
WINDOWED_START_RULES = ("mean", "regression", "decomposition", "cycle_means")


def rate(name: str, value: Any) -> float | None:
    """A smoothing rate, or None if it is to be estimated."""
    return None if value is None else number(name, value, 0, 1)


def damping(phi: Any, damped: Any) -> float | None:
    """The damping given, or None if it is to be estimated."""
    return (
        None if flag("damped", damped) and phi is None else rate("phi", 1 if phi is None else phi)
    )


def multiplies(name: str, value: Any) -> bool:
    return choice(name, value, ("additive", "multiplicative")) == "multiplicative"


class SmoothingModel(Model):
    """Besides the options of every `Model`, smoothers take these:

    - `start`: how the first state is found. "first" value; "mean" of, or "regression" on, the
      first `start_window` periods; "estimated" with the rates; or the level, trend and seasons
      outright. Seasonal models also have "classical", "decomposition" and "cycle_means". The
      default is "estimated" if any rate is, and otherwise "first" or "classical".
    - `variance`: "mse", "mad" or "sample", the estimate behind the intervals.
    """

    _seasonal = False
    _multiplicative_errors = False
    _multiplicative_season = False

    def _configure(
        self, degree: int, start: StartRule, start_window: int | None, variance: str
    ) -> None:
        self._degree = degree
        self._variance = variance_rule(variance)
        self._rule: str | list[float] | None = None
        if isinstance(start, str):
            self._rule = choice("start", start, START_RULES + SEASONAL_START_RULES * self._seasonal)
        elif start is not None:
            values: Any = start if hasattr(start, "__len__") else [start]
            self._rule = [number("start", v, -MAX_MAGNITUDE, MAX_MAGNITUDE) for v in values]
        multiplicative = self._multiplicative_errors or self._multiplicative_season
        self._takes_logit = not (multiplicative or isinstance(self._rule, list))
        self._window = start_window
        if start_window is not None:
            self._window = whole("start_window", start_window, 1, MAX_WINDOW)
            if self._rule not in WINDOWED_START_RULES:
                raise InputError(f"start_window needs a start of {', '.join(WINDOWED_START_RULES)}")
        if not self._seasonal:
            self._start()

    def _start(self, period: int = 0) -> InitialState:
        """The rule by which a stream begins; an estimated start replaces it at the first fit."""
        rule = self._rule
        if rule is None or rule == "estimated":
            rule = "classical" if period else "first"
        if isinstance(rule, list) and len(rule) != self._degree + 1 + period:
            parts = ["level", "trend", "curvature"][: self._degree + 1]
            parts += [f"{period} seasons"] if period else []
            raise InputError(f"start must list the {', '.join(parts)}, not {len(rule)} numbers")
        if self._window is not None and self._window < 2 * period:
            raise InputError(f"start_window must cover two cycles: at least {2 * period}")
        return InitialState(rule, self._degree, period, self._window)

    def smoother(self, context: Context) -> SmoothingUpdater:
        """The bare recursion."""
        raise NotImplementedError

    def build(self, context: Context) -> Updater:
        smoother = self.smoother(context)
        if not smoother.free_count and self._rule != "estimated":
            return self._wrap(smoother)
        period = smoother.start.period
        warm_up = max(2 * period + 4, 8 + self._degree, smoother.start.window + 1)
        history = max(200, min(10 * period, 1000), 4 * period)
        fitter = SmootherFit(smoother, free_start=self._rule in (None, "estimated"))
        return self._wrap(Refit(fitter, warm_up, history))
