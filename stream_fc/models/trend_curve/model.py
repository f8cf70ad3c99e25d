"""Trend curves: polynomial, exponential, logistic and Gompertz."""

from collections.abc import Sequence

import numpy as np

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.refit import Refit
from stream_fc.models.base.updater import Updater
from stream_fc.models.trend_curve.updater import TrendUpdater
from stream_fc.numerics.arrays import Floats
from stream_fc.parameters import choice, whole

SHAPES = ("polynomial", "exponential", "logistic", "gompertz")
MAX_DEGREE = 6


class TrendCurve(Model):
    """A curve in time, fitted by least squares and corrected by every new value.

    With t = 1 at the first period:

    - polynomial: c0 + c1 t + ... + c_degree t^degree
    - exponential: initial * exp(rate * t)
    - logistic: ceiling / (1 + exp(-rate * (t - inflection)))
    - gompertz: ceiling * exp(-exp(-rate * (t - inflection)))

    A polynomial is fitted to all the data, and the others to the last 1,000 periods.

    >>> line = TrendCurve("polynomial", degree=1).fit([3, 5, 7])
    >>> [round(y, 9) for y in line.forecast(2)]
    [9.0, 11.0]

    Meade (1984), The use of growth curves in forecasting market development.
    """

    _takes_logit = False

    def __init__(
        self,
        shape: str = "polynomial",
        degree: int | None = None,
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
        self._shape = choice("shape", shape.lower() if isinstance(shape, str) else shape, SHAPES)
        if self._shape == "polynomial":
            self._terms = 1 + (1 if degree is None else whole("degree", degree, 0, MAX_DEGREE))
        elif degree is None:
            self._terms = 2 if self._shape == "exponential" else 3
        else:
            raise InputError(f"degree is for shape=polynomial, not {shape}")

    def build(self, context: Context) -> Updater:
        updater: Updater = TrendUpdater(self._shape, self._terms)
        if updater.estimates:
            updater = Refit(updater, self._terms + 2, history=1000, interval=50, growth=0.02)
        return self._wrap(updater)

    def _fitted_values(self, parameters: Sequence[float], time: Floats) -> Floats:
        """The curve that has these parameters, in the order that `describe` gives them."""
        if self._shape == "polynomial":
            return np.asarray(np.polyval(parameters[::-1], time))
        height, *inflection, rate = parameters
        with np.errstate(over="ignore"):
            if self._shape == "exponential":
                return np.asarray(height * np.exp(rate * time))
            odds = np.exp(rate * (inflection[0] - time))
        return np.asarray(
            height / (1 + odds) if self._shape == "logistic" else height * np.exp(-odds)
        )
