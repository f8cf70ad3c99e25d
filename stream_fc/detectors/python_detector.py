"""The base class of detectors written in plain Python."""

import inspect
import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, SupportsFloat

from stream_fc.context import Context
from stream_fc.detectors import registry
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.detectors.base.python_updater import PythonDetectorUpdater
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.errors import InputError
from stream_fc.spec import Spec
from stream_fc.util.named_state import (
    FailureLog,
    State,
    StateLayout,
    check_repeatable,
    trial_errors,
)

# The slots of a row: whether any period has been scored, and then the state.
STARTED, STATE = range(2)


class Period(NamedTuple):
    """One period of one series, as a detector sees it."""

    value: float
    expected: float
    """The model's forecast. While an episode is open, it is what was expected before it began."""
    z_score: float
    """The error in standard deviations."""


@dataclass(frozen=True, kw_only=True)
class PythonDetector(EpisodeDetector):
    """A detector in plain Python: a frozen dataclass of arguments, with a method `score`.

    An episode opens when the score passes `limit`, which is 3 unless the subclass or the user says
    otherwise. Clearing, reminders, withdrawal, messages and restarts come from the base class.

    `score` is not called for a missing value, or while the model gives no z-score. A detector that
    needs only the values sets `judges_errors = False`, and is called during the warm-up too.

    >>> class ErrorSize(PythonDetector):
    ...     def score(self, state, period):
    ...         return period.value - period.expected
    >>> from stream_fc import Engine
    >>> engine = Engine(every=1, model="naive", detector="error_size(limit=5)")
    >>> [engine.observe("a", n, y).alerts.height for n, y in enumerate([1, 2, 3, 4, 20])]
    [0, 0, 0, 0, 1]
    """

    def __init_subclass__(cls) -> None:
        registry.CATALOGUE.define(cls)

    def __post_init__(self) -> None:
        kind = type(self)
        if inspect.get_annotations(kind) and "__dataclass_fields__" not in vars(kind):
            raise InputError(
                f"{kind.__name__} has fields, so it needs @dataclass(frozen=True, kw_only=True)"
            )
        super().__post_init__()

    @property
    def spec(self) -> str:
        """The text that names this detector in `--detector` or a configuration."""
        given = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.init and getattr(self, field.name) != field.default
        }
        return str(Spec(registry.CATALOGUE.name_of(type(self)), options=given))

    def initial_state(self, context: Context) -> State:
        """A dict of numbers, lists and matrices. Its names and shapes can never change."""
        return {}

    def score(self, state: State, period: Period) -> float:
        """Update `state`, and return a score: positive for a rise, negative for a fall, or NaN."""
        raise NotImplementedError("score is not written")

    def default_limit(self) -> float:
        return 3.0

    def build(self, context: Context) -> DetectorUpdater:
        with trial_errors(type(self).__name__):
            runner = _Runner(self, context)
            check_repeatable(type(self).__name__, runner.trial_run)
        return PythonDetectorUpdater(runner.score, runner.width, self, context)


class _Runner:
    """Runs a `PythonDetector` on the slots that its updater gives it."""

    def __init__(self, detector: PythonDetector, context: Context) -> None:
        self._detector = detector
        self._layout = StateLayout(detector.initial_state(context))
        self._failures = FailureLog(type(detector).__name__, "a period has no score")
        self.width = STATE + self._layout.width

    def trial_run(self) -> list[float]:
        """Score an ordinary period, so that a plain mistake raises where it can be seen."""
        row = [0.0] * self.width
        return [self._scored(row, Period(11.0, 10.0, 0.5)), *row]

    def score(self, row: Any, *period: Any) -> float:
        try:
            return self._scored(row, Period(*period))
        except Exception as error:
            self._failures.record(error)
            return math.nan

    def _scored(self, row: Any, period: Period) -> float:
        state = self._layout.unpack(row[STATE:] if row[STARTED] else self._layout.initial)
        score = self._detector.score(state, period)
        if not isinstance(score, SupportsFloat):
            raise InputError(f"score must return a number, or NaN for none, not {score!r:.80}")
        row[:] = [1.0, *self._layout.pack(state)]
        return float(score)
