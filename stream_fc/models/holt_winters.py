"""Holt-Winters seasonal smoothing. `EtsUpdater.step` in `smoothing/ets.py` runs the recursion."""

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.models.base.model import Transform
from stream_fc.models.base.season_length import checked_period, season_length
from stream_fc.models.smoothing.ets import EtsUpdater
from stream_fc.models.smoothing.model import SmoothingModel, StartRule, damping, multiplies, rate
from stream_fc.models.smoothing.updater import SmoothingUpdater
from stream_fc.parameters import flag


class HoltWinters(SmoothingModel):
    """Smooths a level, a trend unless `trend` is false, and a term for each season.

    With `seasonal="additive"`:

        level'   = alpha * (y - season) + (1 - alpha) * (level + phi * trend)
        trend'   = beta * (level' - level) + (1 - beta) * phi * trend
        season'  = gamma * (y - level') + (1 - gamma) * season
        forecast = level + (phi + ... + phi^h) * trend + season

    With `seasonal="multiplicative"` the trend is the same, and:

        level'   = alpha * y / season + (1 - alpha) * (level + phi * trend)
        season'  = gamma * y / level' + (1 - gamma) * season
        forecast = (level + (phi + ... + phi^h) * trend) * season

    A series with zeros or negative values turns additive, and its description says so. `period`
    defaults to the data's shortest natural cycle.

    >>> HoltWinters(0.5, 0.1, 0.1, period=2).fit([1, 3, 1, 3]).forecast(3)
    [1.0, 3.0, 1.0]

    Winters (1960).
    """

    _seasonal = True

    def __init__(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        period: int | None = None,
        seasonal: str = "additive",
        *,
        trend: bool = True,
        phi: float | None = None,
        damped: bool = False,
        errors: str = "additive",
        start: StartRule = None,
        start_window: int | None = None,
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
        if beta is False:
            raise InputError("beta must be a number from 0 to 1; for no trend, give trend=false")
        rates = rate("alpha", alpha), rate("beta", beta), rate("gamma", gamma)
        self._rates = (*rates, damping(phi, damped))
        self._period = checked_period(period)
        self._multiplicative_season = multiplies("seasonal", seasonal)
        self._multiplicative_errors = multiplies("errors", errors)
        if not flag("trend", trend) and (beta is not None or phi is not None or damped):
            raise InputError(
                "beta, phi and damped describe a trend: leave them out, or trend=false"
            )
        self._configure(int(trend), start, start_window, variance)
        if self._period:
            self._start(self._period)
        seasons = self._rule[1 + trend :] if isinstance(self._rule, list) else []
        if self._multiplicative_season and any(season <= 0 for season in seasons):
            raise InputError("start must list seasons above 0 for a multiplicative model")

    def smoother(self, context: Context) -> SmoothingUpdater:
        start = self._start(season_length(self._period, context))
        return EtsUpdater(
            start,
            *self._rates,
            self._multiplicative_season,
            self._multiplicative_errors,
            self._variance,
        )
