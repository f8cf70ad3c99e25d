"""River's forecasters as models of the engine."""

from collections.abc import Iterator
from typing import Any

from stream_fc.context import Column, Context
from stream_fc.errors import InputError
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.python_updater import PythonUpdater
from stream_fc.models.base.updater import Updater
from stream_fc.models.base.variance import variance_rule
from stream_fc.models.river.adapters import ADAPTERS, RiverAdapter, spec_of
from stream_fc.models.river.state import RiverState
from stream_fc.spec import Spec, parse_spec, unknown


class River(Model):
    """Hosts River's `HoltWinters` or `SNARIMAX`, adding missing values, intervals and restarts.

    `forecaster` is River's object, or the call that would make it, as text.

    >>> River("HoltWinters(alpha=0.5)").fit([10, 10, 20]).forecast(1)
    [15.0]
    """

    _takes_logit = False

    def __init__(
        self,
        forecaster: Any,
        *,
        variance: str = "mse",
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(
            transform=transform,
            bias_correct=bias_correct,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        if not isinstance(forecaster, str | Spec):
            forecaster = str(spec_of(forecaster))
            self._arguments = ((), {**self._given(), "forecaster": forecaster})
        self._spec = parse_spec(forecaster) if isinstance(forecaster, str) else forecaster
        if self._spec.name not in ADAPTERS:
            raise InputError(unknown("River forecaster", self._spec.name, ADAPTERS))
        self._variance = variance_rule(variance)
        self._adapter()

    def build(self, context: Context) -> Updater:
        adapter = self._adapter()
        adapter.take_regressors(context.regressors)
        # River is imported now, where a failure can be reported, and not in the batch loop.
        adapter.make(additive=False)
        inputs = tuple(Column(name) for name in adapter.regressors)
        return self._wrap(PythonUpdater(RiverState(adapter), inputs, self._variance))

    def _adapter(self) -> RiverAdapter:
        return self._spec.apply(ADAPTERS[self._spec.name])

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"forecaster": "HoltWinters(alpha=0.4)"}
