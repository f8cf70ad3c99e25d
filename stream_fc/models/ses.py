"""Simple exponential smoothing. `EtsUpdater.step` in `smoothing/ets.py` runs the recursion."""

from stream_fc.context import Context
from stream_fc.models.base.model import Transform
from stream_fc.models.smoothing.ets import EtsUpdater
from stream_fc.models.smoothing.model import SmoothingModel, StartRule, multiplies, rate
from stream_fc.models.smoothing.updater import SmoothingUpdater


class SES(SmoothingModel):
    """Forecasts a level that weighs the past less and less, for series with no trend or season.

        level = alpha * y + (1 - alpha) * level

    With `errors="multiplicative"` the spread of the errors is proportional to the level.

    >>> SES(alpha=0.5).fit([10, 20, 30]).forecast(2)
    [22.5, 22.5]

    Montgomery, Jennings and Kulahci (2015), chapter 4.
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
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
        self._alpha = rate("alpha", alpha)
        self._multiplicative_errors = multiplies("errors", errors)
        self._configure(0, start, start_window, variance)

    def smoother(self, context: Context) -> SmoothingUpdater:
        return EtsUpdater(
            self._start(),
            self._alpha,
            multiplicative_errors=self._multiplicative_errors,
            variance=self._variance,
        )
