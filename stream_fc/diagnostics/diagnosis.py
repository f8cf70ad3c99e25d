"""The Box-Jenkins analysis of one series, as plain data: identification, estimates and checks."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from stream_fc.context import Context
from stream_fc.diagnostics import correlations, unit_roots
from stream_fc.diagnostics.arima_estimates import ArimaEstimates
from stream_fc.diagnostics.model_check import (
    ModelCheck,
    candidate_table,
    check_arima,
    check_curve,
    check_other,
)
from stream_fc.errors import InputError
from stream_fc.models.arima.model import ARIMA
from stream_fc.models.arima.specification import Order
from stream_fc.models.registry import parse_model
from stream_fc.models.trend_curve.model import TrendCurve
from stream_fc.numerics.arrays import Floats
from stream_fc.spec import Spec

MIN_VALUES = 8
_Z95 = 1.959964
# Among dozens of lags some pass the 95% limit by chance, so a delay must pass this one.
_Z_DELAY = 3.0


def diagnose(
    y: Floats, xs: Mapping[str, Floats], spec: Spec, context: Context, lags: int | None = None
) -> dict[str, Any]:
    """`xs` has the model's inputs and the regressors. `problem` says what cut the work short."""
    found: dict[str, Any] = {"observations": _count(y), "missing": len(y) - _count(y)}
    try:
        _analyse(found, y, xs, spec, context, lags)
        found["problem"] = None
    except InputError as error:
        found["problem"] = str(error)
    plain: dict[str, Any] = _plain(found)
    return plain


def _analyse(
    found: dict[str, Any],
    y: Floats,
    xs: Mapping[str, Floats],
    spec: Spec,
    context: Context,
    lags: int | None,
) -> None:
    if _count(y) < MIN_VALUES:
        raise InputError(f"it has {_count(y)} values, and a diagnosis needs {MIN_VALUES}")
    if not _varies(y):
        raise InputError("every value is the same, so there is nothing to model")
    model = parse_model(spec)
    z = y if model._power is None else _transformed(y, model._power)
    found["transform"] = "log" if model._power == 0 else model._power
    if isinstance(model, ARIMA):
        arima_spec = model.arima_spec(context)
        table = np.array([xs[term.source.name] for term in arima_spec.terms]).T
        check = check_arima(spec, model, arima_spec, z, table)
    else:
        if isinstance(model, TrendCurve):
            check = check_curve(spec, model, y, z)
        else:
            check = check_other(spec, model, context, y, xs)
        arima_spec = ARIMA().arima_spec(replace(context, regressors=(), holidays=False))
        if search := ArimaEstimates.fit(arima_spec, z):
            candidates = [line | {"chosen": False} for line in candidate_table(search)]
            check = replace(check, order=search.order, candidates=candidates)
    lags = lags or max(24, 2 * arima_spec.period + 1)
    versions = {"series": z}
    if check.order.startup(arima_spec.period):
        versions["differenced"] = _differenced(z, check.order, arima_spec.period)
    versions = {name: v for name, v in versions.items() if _count(v) > 3 and _varies(v)}
    found |= {
        "differences": {
            "plain": check.order.differences,
            "seasonal": check.order.seasonal_differences,
            "period": arima_spec.period,
        },
        "correlograms": [{"of": of, **_correlogram(v, lags)} for of, v in versions.items()],
        "unit_roots": [{"of": of, **t} for of, v in versions.items() for t in _unit_roots(v)],
        "cross_correlations": [
            {"input": name, **prewhitened}
            for name in context.regressors
            if (prewhitened := _prewhitened(xs[name], z, arima_spec.period, lags))
        ],
        "candidates": check.candidates,
        "model": check.summary,
        "residuals": _residual_checks(check, np.nanmax(np.abs(z)), arima_spec.period, lags),
        "specification": str(check.specification),
    }


def _correlogram(y: Floats, most: int) -> dict[str, Any]:
    count = _count(y)
    lags = np.arange(1, min(most, count // 2) + 1)
    acf = correlations.acf(y, len(lags))
    limit = _Z95 / math.sqrt(count)
    # For white noise the variogram is about 1 + acf[1] - acf[lag].
    band = np.where(lags > 1, limit * math.sqrt(2), 0)
    return {
        "lags": lags,
        "acf": acf,
        "acf_limits": _Z95 * correlations.bartlett_errors(acf, count),
        "pacf": correlations.yule_walker(acf)[0],
        "iacf": correlations.inverse_acf(acf),
        "limit": limit,
        "variogram": correlations.variogram(y, len(lags)),
        "variogram_lower": np.maximum(1 - band, 0),
        "variogram_upper": 1 + band,
    }


def _unit_roots(y: Floats) -> list[dict[str, Any]]:
    tests = [
        unit_roots.adf(y, "constant"),
        unit_roots.adf(y, "trend"),
        unit_roots.kpss(y, "constant"),
        unit_roots.kpss(y, "trend"),
    ]
    return [{**test._asdict(), "stationary": test.stationary} for test in tests]


def _prewhitened(x: Floats, y: Floats, period: int, most: int) -> dict[str, Any] | None:
    """Cross-correlations after both series pass through the filter that makes `x` white noise."""
    fit = ArimaEstimates.fit(ARIMA(period=period).arima_spec(Context()), x) if _varies(x) else None
    if fit is None:
        return None
    white_x, filtered_y = fit.residuals(), fit.whiten(y)
    count = _count(white_x + filtered_y)
    if count < 4:
        return None
    max_lag = min(most, count // 2)
    values = correlations.cross_correlations(white_x, filtered_y, max_lag)
    clear = np.flatnonzero(np.abs(values[max_lag:]) > _Z_DELAY / math.sqrt(count))
    return {
        "prewhitening": fit.order.label(period),
        "lags": np.arange(-max_lag, max_lag + 1),
        "correlations": values,
        "limit": _Z95 / math.sqrt(count),
        "delay": clear[0] if len(clear) else None,
    }


def _residual_checks(check: ModelCheck, size: float, period: int, most: int) -> dict[str, Any]:
    residuals = check.residuals
    count = _count(residuals)
    if np.nanmax(np.abs(residuals)) <= 1e-9 * size:
        # The residuals of a perfect fit are rounding error, so their correlations mean nothing.
        residuals = residuals * 0
    max_lag = min(most, count // 2)
    acf = correlations.acf(residuals, max_lag)
    statistics = correlations.ljung_box(acf, count)
    stride = max(6, period if 2 * period <= max_lag else 0)
    tests = [
        {
            "lag": lag,
            "statistic": statistics[lag - 1],
            "degrees_of_freedom": lag - check.fitted_terms,
            "p_value": chdtrc(lag - check.fitted_terms, statistics[lag - 1]),
        }
        for lag in range(stride, max_lag + 1, stride) or [max_lag]
        if lag > check.fitted_terms and not np.isnan(statistics[lag - 1])
    ]
    return {
        "values": residuals,
        "lags": np.arange(1, max_lag + 1),
        "acf": acf,
        "pacf": correlations.yule_walker(acf)[0],
        "limit": _Z95 / math.sqrt(count),
        "ljung_box": tests,
        "durbin_watson": correlations.durbin_watson(residuals),
        "white": tests[-1]["p_value"] >= 0.05 if tests else None,
    }


def _transformed(y: Floats, power: float) -> Floats:
    """As the model will see it: a value with no transform counts as half the least positive one."""
    if power <= 0:
        if not (y > 0).any():
            raise InputError("the transform needs positive values, and there are none")
        y = np.where(y <= 0, y[y > 0].min() / 2, y)
    return np.log(y) if power == 0 else (np.sign(y) * np.abs(y) ** power - 1) / power


def _differenced(y: Floats, order: Order, period: int) -> Floats:
    for lag in [1] * order.differences + [period] * order.seasonal_differences:
        y = y[lag:] - y[:-lag]
    return y


def _count(y: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(y)))


def _varies(y: Floats) -> bool:
    return bool(np.nanmax(y) - np.nanmin(y) > 1e-11 * np.nanmax(np.abs(y)))


def _plain(value: Any) -> Any:
    """Only what JSON can hold, with None for numbers that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
