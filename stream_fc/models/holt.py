"""Holt's linear or damped trend. `EtsUpdater.step` in `smoothing/ets.py` runs the recursion."""

from stream_fc.context import Context
from stream_fc.models.base.model import Transform
from stream_fc.models.smoothing.ets import EtsUpdater
from stream_fc.models.smoothing.model import SmoothingModel, StartRule, damping, multiplies, rate
from stream_fc.models.smoothing.updater import SmoothingUpdater


class Holt(SmoothingModel):
    """Smooths a level and its trend.

        level'   = alpha * y + (1 - alpha) * (level + phi * trend)
        trend'   = beta * (level' - level) + (1 - beta) * phi * trend
        forecast = level + (phi + ... + phi^h) * trend

    The trend is not damped unless `phi` is given, or `damped` asks for its estimate.

    >>> Holt(alpha=0.5, beta=0.5, start=[0, 2]).fit([2, 4, 6]).forecast(2)
    [8.0, 10.0]

    Holt (1957); Gardner and McKenzie (1985).
    """

    def __init__(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        phi: float | None = None,
        *,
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
        self._rates = (rate("alpha", alpha), rate("beta", beta), None, damping(phi, damped))
        self._multiplicative_errors = multiplies("errors", errors)
        self._configure(1, start, start_window, variance)

    def smoother(self, context: Context) -> SmoothingUpdater:
        return EtsUpdater(
            self._start(), *self._rates, False, self._multiplicative_errors, self._variance
        )
