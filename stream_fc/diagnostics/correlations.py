"""Sample correlations of a series with its past, and the tests made from them.

Missing values are NaN. They count as the mean, which keeps the correlations positive semi-definite.
"""

import numpy as np

from stream_fc.numerics.arrays import Floats


def acf(y: Floats, lags: int) -> Floats:
    """Autocorrelations at lags 1 to `lags`, from autocovariances that divide by n."""
    return cross_correlations(y, y, lags)[lags + 1 :]


def cross_correlations(x: Floats, y: Floats, lags: int) -> Floats:
    """The correlation of y with x that many periods earlier, for lags from -`lags` to `lags`."""
    x, y = _unit(x), _unit(y)
    padded = np.pad(y, lags)
    return np.array([x @ padded[shift : shift + len(x)] for shift in range(2 * lags + 1)])


def bartlett_errors(correlations: Floats, count: int) -> Floats:
    """The standard error of each autocorrelation, if all from its lag on are truly zero."""
    earlier = np.cumsum(correlations**2) - correlations**2
    return np.sqrt((1 + 2 * earlier) / count)


def yule_walker(correlations: Floats) -> tuple[Floats, Floats]:
    """The partial autocorrelations, and the weights of the longest autoregression."""
    partials = np.zeros(len(correlations))
    weights = np.zeros(0)
    for lag, correlation in enumerate(correlations):
        known = correlations[:lag]
        partials[lag] = (correlation - weights @ known[::-1]) / (1 - weights @ known)
        weights = np.append(weights - partials[lag] * weights[::-1], partials[lag])
    return partials, weights


def inverse_acf(correlations: Floats) -> Floats:
    """The autocorrelations of the model with AR and MA swapped, by way of a long autoregression."""
    polynomial = np.append(1.0, -yule_walker(correlations)[1])
    products = np.correlate(polynomial, polynomial, "full")[len(correlations) :]
    return np.asarray(products[1:] / products[0])


def variogram(y: Floats, lags: int) -> Floats:
    """The variance of changes over 1 to `lags` periods, over that of changes over one.

    It levels off if the series is stationary, and goes on rising if it is not.
    """
    variances = np.full(lags, np.nan)
    for lag in range(1, lags + 1):
        changes = y[lag:] - y[:-lag]
        changes = changes[~np.isnan(changes)]
        if len(changes) > 1:
            variances[lag - 1] = changes.var(ddof=1)
    return np.asarray(variances / variances[0]) if variances[0] > 0 else variances * np.nan


def ljung_box(correlations: Floats, count: int) -> Floats:
    """The statistic up to each lag."""
    lags = np.arange(1, len(correlations) + 1)
    return count * (count + 2) * np.cumsum(correlations**2 / (count - lags))


def durbin_watson(residuals: Floats) -> float:
    """About 2 when neighbouring residuals are unrelated, and less when they are alike."""
    present = residuals[~np.isnan(residuals)]
    total = present @ present
    return float(np.sum(np.diff(present) ** 2) / total) if total else np.nan


def _unit(y: Floats) -> Floats:
    """Deviations from the mean, with a sum of squares of 1; NaN if there are none."""
    deviations = np.nan_to_num(y - np.nanmean(y))
    size = np.linalg.norm(deviations)
    return np.asarray(deviations / (size or np.nan))
