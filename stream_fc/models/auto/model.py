"""The default model: a calibrated combination of the others."""

import math
from collections.abc import Sequence
from dataclasses import replace

from stream_fc.context import Column, Context, Holiday, Input
from stream_fc.errors import InputError
from stream_fc.limits import MAX_SEASON
from stream_fc.models.auto.default_members import default_members
from stream_fc.models.auto.members import EnsembleMembers
from stream_fc.models.auto.preprocessing import Preprocessing
from stream_fc.models.auto.refit_schedule import EnsembleRefit
from stream_fc.models.auto.updater import Ensemble
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.updater import Updater
from stream_fc.parameters import number

DAY = 86_400
MONTH = 28 * DAY
# The longest season looked for where the calendar gives none: a week of hours, or some years.
LONGEST_SOUGHT = 168
LONGEST_SOUGHT_IN_YEARS = 24
# Within a day, whole numbers above this are loads and rates, whose falls matter as much as rises.
MAX_COUNTED_WITHIN_A_DAY = 100
# A refit waits for this share of the observations so far, up to this share of the history.
GROWTH = 0.35
INTERVAL = 0.4


class Auto(Model):
    """Combines several models by their out-of-sample errors, and calibrates its own intervals.

    For each series it finds the seasons, a transform, the effects of holidays and regressors, and
    whether the values are counts. `describe` says what it is using.

    `period` is one or two season lengths, or 1 for none. By default they are the natural cycles of
    the data's period; for numbered periods they are detected.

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
            bias_correct=bias_correct,
            nonnegative=nonnegative,
            floor=floor,
            ceiling=ceiling,
        )
        self._periods: tuple[float, ...] | None = None
        if period is not None:
            given = period if isinstance(period, list | tuple) else [period]
            lengths = {number("period", length, 1, MAX_SEASON) for length in given}
            self._periods = tuple(sorted(lengths - {1}))
            if len(self._periods) > 2 or any(length < 2 for length in self._periods):
                raise InputError(f"period must be 1, or one or two lengths from 2 up, not {period}")

    def build(self, context: Context) -> Updater:
        seasons = context.seasons if self._periods is None else self._periods
        seconds = context.period_seconds
        sought = not seasons and self._periods is None
        if not sought:
            short, long = seasons[0] if seasons else 0, seasons[-1] if len(seasons) > 1 else 0
        elif seconds and seconds > 100 * DAY:
            short, long = LONGEST_SOUGHT_IN_YEARS, 0
        else:
            short = long = LONGEST_SOUGHT
        context = replace(context, seasons=() if sought else tuple(n for n in (short, long) if n))
        # Months, quarters and years are few and come slowly, so each deserves more work.
        slow = seconds >= MONTH if seconds else max(short, long) <= 12
        members = default_members(context, short, long, slow)
        inputs: tuple[Input, ...] = (
            *((Holiday(), Holiday(days_after=1)) if context.holidays else ()),
            *map(Column, context.regressors),
        )
        most_counted = MAX_COUNTED_WITHIN_A_DAY if seconds and seconds < DAY else math.inf
        ensemble_members = EnsembleMembers(
            Preprocessing(short, long, sought, inputs), members, most_counted
        )
        history = _history(max(short, long))
        ensemble = Ensemble(ensemble_members, context.horizon, inputs, (seconds or 0) >= DAY)
        return self._wrap(EnsembleRefit(ensemble, history, round(INTERVAL * history), GROWTH, slow))


def _history(season: float) -> int:
    """The periods kept for refitting: many short cycles, and a little over two long ones."""
    cycles = 8 if season < 100 else 5 if season < 200 else 2.2
    return round(max(240, cycles * season))
