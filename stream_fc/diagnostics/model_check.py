"""Fits a model to a whole series for `diagnose`: estimates, residuals and text to paste."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stream_fc.context import Context
from stream_fc.diagnostics.arima_estimates import ArimaEstimates
from stream_fc.errors import InputError
from stream_fc.limits import MAX_ARIMA_LAGS
from stream_fc.models.arima.specification import ArimaSpec, Order
from stream_fc.models.base.model import Model
from stream_fc.models.trend_curve.model import TrendCurve
from stream_fc.numerics.arrays import Floats
from stream_fc.spec import Spec

_MAX_CANDIDATES = 10
_DIFFERENCE_STEP = 1e-6
# Parameters that come from the dates, and are never estimated.
_CALENDAR = ("period", "cycle")


@dataclass(frozen=True)
class ModelCheck:
    summary: dict[str, Any]
    residuals: Floats
    fitted_terms: int
    """How many estimates shape the residuals' autocorrelations, and so cost degrees of freedom."""
    specification: Spec
    candidates: list[dict[str, Any]] = field(default_factory=list)
    order: Order = field(default_factory=Order)


def candidate_table(fit: ArimaEstimates) -> list[dict[str, Any]]:
    """The best orders tried, by AICc. All have the same differences, so they can be compared."""
    lines = [
        {
            "label": one.order.label(fit.arima_spec.period),
            **one.criteria,
            "chosen": one.order == fit.order,
        }
        for one in fit.candidates
    ]
    lines.sort(key=lambda line: math.inf if line["aicc"] is None else line["aicc"])
    return [line for rank, line in enumerate(lines) if rank < _MAX_CANDIDATES or line["chosen"]]


def check_arima(
    spec: Spec, model: Model, arima_spec: ArimaSpec, y: Floats, xs: Floats
) -> ModelCheck:
    """`y` is on the scale that the model works on. A given order is compared with other orders."""
    fit = ArimaEstimates.fit(arima_spec, y, xs)
    if fit is None:
        raise InputError(f"{spec} cannot be fitted to so few values; try a simpler model")
    order, residuals = fit.order, fit.residuals()
    names, given = arima_spec.names(order), arima_spec.given()
    estimates = [
        _estimate(name, value, error, given=not math.isnan(fixed))
        for name, value, error, fixed in zip(
            names, fit.values, fit.standard_errors(), given, strict=True
        )
        if name and not (name == "mean" and fixed == 0)
    ]
    notes = [
        f"{line['name']} has not varied, so its effect is unknown"
        for line in estimates
        if math.isnan(line["estimate"])
    ]
    if sum(not line["given"] and math.isnan(line["z"]) for line in estimates) > len(notes):
        notes.append("some estimates have no standard error: the model may have terms to spare")
    summary = {
        "label": order.label(arima_spec.period),
        "variance": np.nanmean(residuals**2),
        **fit.candidates[0].criteria,
        "estimates": estimates,
        "notes": notes,
    }
    compared = fit if arima_spec.selects else _with_candidates(fit, y, xs)
    options = {k: v for k, v in model._given().items() if k not in ("seasonal_order", "period")}
    chosen: dict[str, Any] = {"order": order.plain}
    if any(order.seasonal):
        chosen |= {"seasonal_order": order.seasonal, "period": arima_spec.period}
    if order.drift and arima_spec.drift is None:
        chosen["drift"] = True
    polynomials = zip(names[: sum(arima_spec.highest[:4])], given, strict=False)
    fitted_terms = sum(name is not None and math.isnan(fixed) for name, fixed in polynomials)
    pasted = Spec(spec.name, options={**chosen, **options, **chosen})
    return ModelCheck(summary, residuals, fitted_terms, pasted, candidate_table(compared), order)


def check_other(
    spec: Spec, model: Model, context: Context, y: Floats, xs: Mapping[str, Floats]
) -> ModelCheck:
    """Any other model. Residuals are its one-step errors, with its estimates held if it can."""
    description = model.clone().start(context).fit(y, xs).describe()
    accepted = inspect.signature(type(model).__init__).parameters
    given = model._given()
    numbers = {k: v for k, v in _numbers(description["parameters"]) if k not in _CALENDAR}
    held = {k: v for k, v in numbers.items() if k in accepted and given.get(k) is None}

    # Towards the middle of the range that a smoothing rate may take.
    increments = {
        name: math.copysign(_DIFFERENCE_STEP, 0.5 - value) for name, value in held.items()
    }
    residuals, variance, standard_errors = _gauss_newton(
        lambda values: y - model.clone(values).start(context).learn_many(y, xs), held, increments
    )
    estimates = [
        _estimate(name, value, standard_errors.get(name, math.nan), given.get(name) is not None)
        for name, value in numbers.items()
    ]
    summary = _summary(spec, variance, estimates, description["notes"])
    rounded = {name: float(f"{value:.4g}") for name, value in held.items()}
    return ModelCheck(summary, residuals, len(held), Spec(spec.name, options=given | rounded))


def check_curve(spec: Spec, model: TrendCurve, y: Floats, z: Floats) -> ModelCheck:
    """`z` is `y` on the model's scale. Residuals are from the one curve fitted to all of it."""
    numbers = dict(_numbers(model.clone().fit(y).parameters))
    if len(numbers) < model._terms:
        raise InputError(f"{spec} finds no such curve in this series; try another shape")
    time = np.arange(1.0, len(y) + 1)
    increments = {name: _DIFFERENCE_STEP * (value or 1) for name, value in numbers.items()}
    residuals, variance, standard_errors = _gauss_newton(
        lambda values: z - model._fitted_values(list(values.values()), time), numbers, increments
    )
    estimates = [
        _estimate(name, value, standard_errors[name], False) for name, value in numbers.items()
    ]
    return ModelCheck(_summary(spec, variance, estimates, []), residuals, 0, spec)


def _with_candidates(fit: ArimaEstimates, y: Floats, xs: Floats) -> ArimaEstimates:
    """The fit of a given order, with the orders that a search at the same differences tries."""
    arima_spec, order = fit.arima_spec, fit.order
    seasonal = int(any(order.seasonal))
    lowest = order._replace(ar=0, ma=0, seasonal_ar=0, seasonal_ma=0)
    highest = order._replace(ar=5, ma=5, seasonal_ar=seasonal, seasonal_ma=seasonal)
    lags = max(arima_spec.lags, highest.lags(arima_spec.period))
    wider = replace(arima_spec, lowest=lowest, highest=highest, polynomials=((),) * 4, lags=lags)
    search = ArimaEstimates.fit(wider, y, xs) if lags <= MAX_ARIMA_LAGS else None
    others = [one for one in search.candidates if one.order != order] if search else []
    return ArimaEstimates(arima_spec, y, xs, fit.values, [fit.candidates[0], *others])


def _numbers(parameters: Mapping[str, Any]) -> list[tuple[str, float]]:
    found = []
    for name, value in parameters.items():
        if isinstance(value, float):
            found.append((name, value))
        elif isinstance(value, list):
            found += [(f"{name}[{i}]", v) for i, v in enumerate(value) if isinstance(v, float)]
    return found


def _gauss_newton(
    errors: Callable[[dict[str, float]], Floats],
    values: dict[str, float],
    increments: Mapping[str, float],
) -> tuple[Floats, float, dict[str, float]]:
    """The residuals at least-squares estimates, their variance, and the standard errors."""
    residuals = errors(values)
    present = residuals[~np.isnan(residuals)]
    if len(present) <= len(values):
        raise InputError("the model makes too few forecasts of it to be checked")
    variance = float(present @ present) / (len(present) - len(values))
    standard_errors = dict.fromkeys(values, math.nan)
    changes = {
        name: np.nan_to_num(errors({**values, name: values[name] + increment}) - residuals)
        for name, increment in increments.items()
    }
    if moving := [name for name, change in changes.items() if change.any()]:
        jacobian = np.column_stack([changes[name] for name in moving])
        sizes = np.abs(jacobian).max(axis=0)
        lengths = np.linalg.norm(np.linalg.pinv(jacobian / sizes), axis=1) / sizes
        for name, length in zip(moving, lengths, strict=True):
            standard_errors[name] = math.sqrt(variance) * length * abs(increments[name])
    return residuals, variance, standard_errors


def _summary(
    spec: Spec, variance: float, estimates: list[dict[str, Any]], notes: list[str]
) -> dict[str, Any]:
    unknown = dict.fromkeys(("log_likelihood", "aic", "aicc", "bic"))
    return {
        "label": spec.name,
        "variance": variance,
        **unknown,
        "estimates": estimates,
        "notes": notes,
    }


def _estimate(name: str, value: float, error: float, given: bool) -> dict[str, Any]:
    z = value / error if error > 0 else math.nan
    return {
        "name": name,
        "estimate": value,
        "standard_error": error,
        "z": z,
        "p_value": math.erfc(abs(z) / math.sqrt(2)),
        "given": given,
    }
