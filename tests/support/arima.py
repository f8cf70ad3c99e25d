"""ARIMA by dense linear algebra, as a check on the filter, and ways to set up reference cases."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from stream_fc.context import Context
from stream_fc.diagnostics.arima_estimates import ArimaEstimates

Z95 = 1.959963984540054


def polynomial(coefficients, sign, lag=1):
    spread = np.zeros(len(coefficients) * lag + 1)
    spread[::lag] = [1, *(sign * c for c in coefficients)]
    return spread


def polynomials(order, seasonal_order=(0, 0, 0), period=1, **given):
    """The autoregression, the moving average and the differences, multiplied out."""
    ar, ma = (
        np.convolve(
            polynomial(given.get(name, []), sign),
            polynomial(given.get(f"seasonal_{name}", []), sign, period),
        )
        for name, sign in (("ar", -1), ("ma", 1))
    )
    differences = np.ones(1)
    for lag in [1] * order[1] + [period] * seasonal_order[1]:
        differences = np.convolve(differences, polynomial([1], -1, lag))
    return ar, ma, differences


def simulate(seed, length, **model):
    ar, ma, differences = polynomials(**model)
    noise = np.random.default_rng(seed).normal(size=length + 500)
    return lfilter([1], differences, lfilter(ma, ar, noise)[500:])


def dense_forecast(y, horizon, prior_variance=None, **model):
    """Best linear forecasts of a series with mean zero, their variances over the noise's, and the
    generalised sum of squares. The values before the first are unknown, or have this variance.
    """
    ar, ma, differences = polynomials(**model)
    size, startup = len(y) + horizon, len(differences) - 1
    psi = lfilter(ma, ar, np.eye(1, size + 2000)[0])
    covariance = toeplitz([psi[lag:] @ psi[: len(psi) - lag] for lag in range(size)])
    system = np.eye(size + startup)
    system[startup:] = np.tril(toeplitz(np.pad(differences, (0, size - 1))))[startup:]
    integrate = np.linalg.inv(system)[startup:]
    start, rest = integrate[:, :startup], integrate[:, startup:]
    seen = np.flatnonzero(~np.isnan(y))
    count, rows = len(seen), np.append(seen, np.arange(len(y), size))
    # A triangular root of the covariance, found without squaring its condition number.
    root = np.linalg.qr((rest @ np.linalg.cholesky(covariance))[rows].T, mode="r").T
    white = np.linalg.solve(root[:count, :count], np.column_stack([start[seen], y[seen]]))
    prior = np.eye(startup) / (prior_variance or np.inf)
    uncertainty = np.linalg.inv(white[:, :-1].T @ white[:, :-1] + prior)
    initial = uncertainty @ white[:, :-1].T @ white[:, -1]
    left = white[:, -1] - white[:, :-1] @ initial
    unexplained = start[len(y) :] - root[count:, :count] @ white[:, :-1]
    ratios = (root[count:, count:] ** 2).sum(1) + (unexplained @ uncertainty * unexplained).sum(1)
    return start[len(y) :] @ initial + root[count:, :count] @ left, ratios, left @ left


def forecast_with_errors(model, horizon, xs=None):
    found = model.forecast_intervals(horizon, xs, level=95)
    mean = np.array(found["forecast"])
    return mean, (found["upper_95"] - mean) / Z95


def estimates(model, y, columns=None):
    """The whole-series fit, with its coefficients and standard errors by name."""
    arima_spec = model.arima_spec(Context(regressors=tuple(columns or ())))
    xs = np.array([columns[term.source.name] for term in arima_spec.terms], float).T
    fit = ArimaEstimates.fit(arima_spec, y, xs)
    names = arima_spec.names(fit.order)
    return fit, *(
        {name: number for name, number in zip(names, numbers, strict=True) if name}
        for numbers in (fit.values, fit.standard_errors())
    )
