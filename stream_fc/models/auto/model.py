"""The default model: a calibrated combination of the others."""

from collections.abc import Sequence

import numpy as np

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.limits import MAX_SEASON
from stream_fc.models.auto.default_members import default_members
from stream_fc.models.auto.plan import Plan
from stream_fc.models.auto.refit_schedule import EnsembleRefit
from stream_fc.models.auto.updater import Ensemble
from stream_fc.models.auto.upgrade import upgraded
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.updater import Updater
from stream_fc.numerics.arrays import Floats
from stream_fc.parameters import flag, number


class Auto(Model):
    """Combines several models by their out-of-sample errors, and calibrates its own intervals.

    For each series it finds the seasons, a transform, the effects of holidays and regressors, and
    whether the values are counts. `describe` says what it is using.

    `period` is one or two season lengths, or 1 for none. By default they are the natural cycles of
    the data's period; for numbered periods they are detected. The forecast is the median, or with
    `bias_correct` the mean, which needs no `transform` here.

    >>> model = Auto()
    >>> _ = model.learn_many([10, 10, 10, 10, 10, 2, 2] * 12)
    >>> model.parameters["seasons"], [round(value) for value in model.forecast(7)]
    ([7], [10, 10, 10, 10, 10, 2, 2])
    """

    calibrated = True

    def __init__(
        self,
        period: float | Sequence[float] | None = None,
        *,
        transform: Transform = None,
        bias_correct: bool = False,
        nonnegative: bool = True,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(
            transform=transform,
            bias_correct=flag("bias_correct", bias_correct) and transform is not None,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        self._gives_mean = bias_correct and transform is None
        self._takes_logit = not self._gives_mean
        self._periods: tuple[float, ...] | None = None
        if period is not None:
            given = period if isinstance(period, list | tuple) else [period]
            lengths = {number("period", length, 1, MAX_SEASON) for length in given}
            self._periods = tuple(sorted(lengths - {1}))
            if len(self._periods) > 2 or any(length < 2 for length in self._periods):
                raise InputError(f"period must be 1, or one or two lengths from 2 up, not {period}")

    def build(self, context: Context) -> Updater:
        return self._wrap(self._unwrapped(Plan.of(context, self._periods)))

    def _unwrapped(self, plan: Plan) -> EnsembleRefit:
        return EnsembleRefit(Ensemble(plan, default_members(plan), self._gives_mean), plan)

    def _upgrade(self, row: Floats, context: Context) -> Floats:
        plan = Plan.of(context, self._periods)
        updater = self._unwrapped(plan)
        own = len(row) - (self._wrap(updater).width - updater.width)
        return np.concatenate([upgraded(row[:own], plan, updater), row[own:]])
