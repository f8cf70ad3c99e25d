"""The theta method."""

from typing import Any

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater
from cython.cimports.stream_fc.numerics.running_regression import LINE_WIDTH, add_point, slope

from stream_fc.context import Context
from stream_fc.models.base.model import Model, Transform
from stream_fc.models.base.refit import Refit
from stream_fc.models.base.season_length import checked_period
from stream_fc.models.ses import SES
from stream_fc.models.smoothing.estimation import SmootherFit
from stream_fc.models.smoothing.model import rate
from stream_fc.models.theta.seasonal_adjustment import Deseasonalised

TIME = cython.declare(cython.Py_ssize_t, 0)
# How many periods old the smoothed level is, on average.
LAG = cython.declare(cython.Py_ssize_t, 1)
LINE = cython.declare(cython.Py_ssize_t, 2)


@cython.final
@cython.cclass
class ThetaUpdater(Wrapper):
    """Simple smoothing with a drift of half the slope of the least-squares line."""

    smoother: SmoothingUpdater

    def __init__(self, alpha: float | None = None) -> None:
        self.smoother = SES(alpha).smoother(Context())
        super().__init__(SmootherFit(self.smoother, alpha is None, quick=True), LINE + LINE_WIDTH)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        self.inner.update(row, y, x)
        self._update_drift(row, y)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        self.inner.predict(row, horizon, xs, mean, variance)
        drift: cython.double = slope(row + self.own + LINE) / 2
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] += drift * (row[self.own + LAG] + step)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        if not self.inner.fit(row, y, xs, length):
            return False
        index: cython.Py_ssize_t
        for index in range(self.own, self.width):
            row[index] = 0
        for index in range(length):
            self._update_drift(row, y[index])
        return True

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self.inner.describe(row)
        description["state"]["drift"] = slope(row + self.own + LINE) / 2
        return description | {"model": "theta"}

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _update_drift(self, row: cython.p_double, y: cython.double) -> cython.void:
        own: cython.p_double = row + self.own
        add_point(own + LINE, own[TIME], y)
        if not isnan(y):
            own[LAG] *= 1 - self.smoother.rates(row)[0]
        if own[TIME] or not isnan(y):
            own[LAG] += 1
            own[TIME] += 1


class Theta(Model):
    """Averages the series' straight line and the simple smoothing of its doubled deviations.

        forecast = level + slope / 2 * (h - 1 + (1 - (1 - alpha)^n) / alpha)

    where `slope` is that of the least-squares line through all `n` values. If the series repeats
    every `period` (by default its shortest natural cycle), the season is taken out first: as
    ratios while all values are positive, else as differences.

    >>> Theta(alpha=1).fit([10, 12, 14, 16]).forecast(2)
    [17.0, 18.0]

    Assimakopoulos and Nikolopoulos (2000); this form is from Hyndman and Billah (2003).
    """

    def __init__(
        self,
        alpha: float | None = None,
        period: int | None = None,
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
        self._alpha = rate("alpha", alpha)
        self._period = checked_period(period)

    def build(self, context: Context) -> Updater:
        updater: Updater = ThetaUpdater(self._alpha)
        period = self._period or (context.seasons[0] if context.seasons else 0)
        if period:
            updater = Deseasonalised(updater, period)
        elif self._alpha is not None:
            return self._wrap(updater)
        history = round(max(200, min(10 * period, 1000), 3 * period))
        return self._wrap(Refit(updater, 6, history, history // 4, growth=0.15))
