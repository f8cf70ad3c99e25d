"""The seasonal naive forecast."""

from stream_fc.context import Context
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.season_length import checked_period, season_length
from stream_fc.models.base.updater import Updater
from stream_fc.models.base.variance import variance_rule
from stream_fc.models.naive import NaiveUpdater


class SeasonalNaive(Model):
    """Every forecast is the last value seen in the same season, or else the last of all.

    `period` defaults to the data's shortest natural cycle.

    >>> SeasonalNaive(period=2).fit([1, 5, 2, None]).forecast(3)
    [2.0, 5.0, 2.0]
    """

    def __init__(
        self,
        period: int | None = None,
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
        self._variance = variance_rule(variance)
        self._period = checked_period(period)

    def build(self, context: Context) -> Updater:
        return self._wrap(NaiveUpdater(season_length(self._period, context), self._variance))
