"""The augmented Dickey-Fuller and KPSS tests.

P-values are interpolated in the published tables, and stop at their ends. Missing values are NaN.
"""

from typing import Literal, NamedTuple

import numpy as np

from stream_fc.numerics import differencing
from stream_fc.numerics.arrays import Floats

Terms = Literal["none", "constant", "trend"]

_DEGREES = {"none": 0, "constant": 1, "trend": 2}
# Fuller (1976), table 8.5.2: a line for each size of sample, a column for each probability.
_SIZES = (25, 50, 100, 250, 500, 100_000)
_PROBABILITIES = (0.01, 0.025, 0.05, 0.1, 0.9, 0.95, 0.975, 0.99)
_DICKEY_FULLER = {
    "none": (
        (-2.66, -2.26, -1.95, -1.60, 0.92, 1.33, 1.70, 2.16),
        (-2.62, -2.25, -1.95, -1.61, 0.91, 1.31, 1.66, 2.08),
        (-2.60, -2.24, -1.95, -1.61, 0.90, 1.29, 1.64, 2.03),
        (-2.58, -2.23, -1.95, -1.62, 0.89, 1.29, 1.63, 2.01),
        (-2.58, -2.23, -1.95, -1.62, 0.89, 1.28, 1.62, 2.00),
        (-2.58, -2.23, -1.95, -1.62, 0.89, 1.28, 1.62, 2.00),
    ),
    "constant": (
        (-3.75, -3.33, -3.00, -2.63, -0.37, 0.00, 0.34, 0.72),
        (-3.58, -3.22, -2.93, -2.60, -0.40, -0.03, 0.29, 0.66),
        (-3.51, -3.17, -2.89, -2.58, -0.42, -0.05, 0.26, 0.63),
        (-3.46, -3.14, -2.88, -2.57, -0.42, -0.06, 0.24, 0.62),
        (-3.44, -3.13, -2.87, -2.57, -0.43, -0.07, 0.24, 0.61),
        (-3.43, -3.12, -2.86, -2.57, -0.44, -0.07, 0.23, 0.60),
    ),
    "trend": (
        (-4.38, -3.95, -3.60, -3.24, -1.14, -0.80, -0.50, -0.15),
        (-4.15, -3.80, -3.50, -3.18, -1.19, -0.87, -0.58, -0.24),
        (-4.04, -3.73, -3.45, -3.15, -1.22, -0.90, -0.62, -0.28),
        (-3.99, -3.69, -3.43, -3.13, -1.23, -0.92, -0.64, -0.31),
        (-3.98, -3.68, -3.42, -3.13, -1.24, -0.93, -0.65, -0.32),
        (-3.96, -3.66, -3.41, -3.12, -1.25, -0.94, -0.66, -0.33),
    ),
}
# Kwiatkowski, Phillips, Schmidt and Shin (1992), table 1.
_KPSS_PROBABILITIES = (0.1, 0.05, 0.025, 0.01)
_KPSS = {"constant": (0.347, 0.463, 0.574, 0.739), "trend": (0.119, 0.146, 0.176, 0.216)}


class UnitRootTest(NamedTuple):
    """The statistic and p-value are NaN if the series is too short or too regular to test."""

    test: str
    terms: Terms
    lags: int
    statistic: float
    p_value: float

    @property
    def stationary(self) -> bool | None:
        """The verdict at the 5% level. ADF presumes a unit root, and KPSS presumes none."""
        if np.isnan(self.p_value):
            return None
        return (self.p_value < 0.05) == (self.test == "ADF")


def adf(y: Floats, terms: Terms, lags: int | None = None) -> UnitRootTest:
    """The t ratio of the last level, in the regression of a change on it and on `lags` changes."""
    lags = int((len(y) - 1) ** (1 / 3)) if lags is None else lags
    changes = np.diff(y)
    size = len(changes) - lags
    earlier = [changes[lags - lag :][:size] for lag in range(lags + 1)]
    powers = [np.linspace(-1, 1, size) ** degree for degree in range(_DEGREES[terms])]
    table = np.column_stack([*powers, *earlier[1:], y[lags:-1], earlier[0]])
    table = table[~np.isnan(table).any(axis=1)]
    spare = len(table) - table.shape[1] + 1
    statistic = np.nan
    if spare > 0:
        triangle = np.asarray(np.linalg.qr(table, mode="r"))
        pivots = np.abs(triangle.diagonal())
        if (pivots > 1e-12 * np.linalg.norm(table, axis=0)).all():
            statistic = triangle[-2, -1] * np.sign(triangle[-2, -2]) * spare**0.5 / pivots[-1]
    columns = zip(*_DICKEY_FULLER[terms], strict=True)
    points = [np.interp(len(table) + lags, _SIZES, column) for column in columns]
    p_value = np.interp(statistic, points, _PROBABILITIES)
    return UnitRootTest("ADF", terms, lags, float(statistic), float(p_value))


def kpss(y: Floats, terms: Literal["constant", "trend"]) -> UnitRootTest:
    """The test that the series is stationary about a constant, or about a straight line."""
    present = ~np.isnan(y)
    lags = int(4 * (present.sum() / 100) ** 0.25)
    time = np.linspace(-1, 1, len(y))
    fitted = np.polyval(np.polyfit(time[present], y[present], _DEGREES[terms] - 1), time)
    statistic = np.nan
    if np.nanmax(np.abs(y - fitted)) > 1e-12 * np.nanmax(np.abs(y)):
        statistic = differencing.kpss(y - fitted, lags)
    p_value = np.interp(statistic, _KPSS[terms], _KPSS_PROBABILITIES)
    return UnitRootTest("KPSS", terms, lags, statistic, float(p_value))
