"""Fits a model to a whole series for `diagnose`: estimates, residuals and text to paste."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.fitting.arima_estimates import ArimaEstimates
from stream_fc.limits import MAX_ARIMA_LAGS
from stream_fc.models.arima_plan import Order, Plan
from stream_fc.models.feed import Floats
from stream_fc.models.model import Model
from stream_fc.spec import Spec

_MOST_CANDIDATES = 10
_NUDGE = 1e-6


@dataclass(frozen=True)
class ModelCheck:
    summary: dict[str, Any]
    residuals: Floats
    dynamics: int
    """How many estimates shape the residuals' autocorrelations, and so cost degrees of freedom."""
    specification: Spec
    candidates: list[dict[str, Any]] = field(default_factory=list)
    order: Order = field(default_factory=Order)


def candidate_table(fit: ArimaEstimates) -> list[dict[str, Any]]:
    """The best orders tried, by AICc. All have the same differences, so they can be compared."""
    lines = [
        {
            "label": one.order.label(fit.plan.period),
            **one.criteria,
            "chosen": one.order == fit.order,
        }
        for one in fit.candidates
    ]
    lines.sort(key=lambda line: math.inf if line["aicc"] is None else line["aicc"])
    return [line for rank, line in enumerate(lines) if rank < _MOST_CANDIDATES or line["chosen"]]


def check_arima(spec: Spec, model: Model, plan: Plan, y: Floats, xs: Floats) -> ModelCheck:
    """`y` is on the scale that the model works on. A given order is compared with its rivals."""
    fit = ArimaEstimates.fit(plan, y, xs)
    if fit is None:
        raise InputError(f"{spec} cannot be fitted to so few values; try a simpler model")
    order, residuals = fit.order, fit.residuals()
    names, given = plan.names(order), plan.given()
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
        "label": order.label(plan.period),
        "variance": np.nanmean(residuals**2),
        **fit.candidates[0].criteria,
        "estimates": estimates,
        "notes": notes,
    }
    rivals = fit if plan.selects else _with_rivals(fit, y, xs)
    options = {k: v for k, v in model._given().items() if k not in ("seasonal_order", "period")}
    chosen: dict[str, Any] = {"order": order.plain}
    if any(order.seasonal):
        chosen |= {"seasonal_order": order.seasonal, "period": plan.period}
    if order.drift and plan.drift is None:
        chosen["drift"] = True
    polynomials = zip(names[: sum(plan.highest[:4])], given, strict=False)
    dynamics = sum(name is not None and math.isnan(fixed) for name, fixed in polynomials)
    pasted = Spec(spec.name, options={**chosen, **options, **chosen})
    return ModelCheck(summary, residuals, dynamics, pasted, candidate_table(rivals), order)


def check_other(
    spec: Spec, model: Model, context: Context, y: Floats, xs: Mapping[str, Floats]
) -> ModelCheck:
    """Any other model. Residuals are its one-step errors, with its estimates held if it can."""
    description = model.clone().start(context).fit(y, xs).describe()
    accepted = inspect.signature(type(model).__init__).parameters
    given = model._given()
    numbers = dict(_numbers(description["parameters"]))
    held = {k: v for k, v in numbers.items() if k in accepted and given.get(k) is None}

    def errors(values: Mapping[str, float]) -> Floats:
        return y - model.clone(values).start(context).learn_many(y, xs)

    residuals = errors(held)
    slopes = {}
    for name, value in held.items():
        nudge = math.copysign(_NUDGE, 0.5 - value)
        slopes[name] = np.nan_to_num(errors({**held, name: value + nudge}) - residuals) / nudge
    present = residuals[~np.isnan(residuals)]
    if len(present) <= len(held):
        raise InputError(f"{spec} makes too few forecasts of this series to be checked")
    variance = present @ present / (len(present) - len(held))
    spreads = _gauss_newton_errors(slopes, variance)
    summary = {
        "label": spec.name,
        "variance": variance,
        **dict.fromkeys(("log_likelihood", "aic", "aicc", "bic")),
        "estimates": [
            _estimate(name, value, spreads.get(name, math.nan), given.get(name) is not None)
            for name, value in numbers.items()
        ],
        "notes": description["notes"],
    }
    rounded = {name: float(f"{value:.4g}") for name, value in held.items()}
    return ModelCheck(summary, residuals, len(held), Spec(spec.name, options=given | rounded))


def _with_rivals(fit: ArimaEstimates, y: Floats, xs: Floats) -> ArimaEstimates:
    """The fit of a given order, with the orders that a search at the same differences tries."""
    plan, order = fit.plan, fit.order
    seasonal = int(any(order.seasonal))
    lowest = order._replace(ar=0, ma=0, seasonal_ar=0, seasonal_ma=0)
    highest = order._replace(ar=5, ma=5, seasonal_ar=seasonal, seasonal_ma=seasonal)
    lags = max(plan.lags, highest.lags(plan.period))
    wider = replace(plan, lowest=lowest, highest=highest, polynomials=((),) * 4, lags=lags)
    search = ArimaEstimates.fit(wider, y, xs) if lags <= MAX_ARIMA_LAGS else None
    others = [one for one in search.candidates if one.order != order] if search else []
    return ArimaEstimates(plan, y, xs, fit.values, [fit.candidates[0], *others])


def _numbers(parameters: Mapping[str, Any]) -> list[tuple[str, float]]:
    found = []
    for name, value in parameters.items():
        if isinstance(value, float):
            found.append((name, value))
        elif isinstance(value, list):
            found += [(f"{name}[{i}]", v) for i, v in enumerate(value) if isinstance(v, float)]
    return found


def _gauss_newton_errors(slopes: Mapping[str, Floats], variance: float) -> dict[str, float]:
    moving = {name: slope for name, slope in slopes.items() if slope.any()}
    if not moving:
        return {}
    inverse = np.linalg.pinv(np.column_stack(list(moving.values())))
    return dict(zip(moving, np.sqrt(variance * (inverse**2).sum(axis=1)), strict=True))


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
