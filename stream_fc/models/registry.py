"""The models that a specification can name."""

from importlib import import_module
from typing import Any

from stream_fc.errors import InputError
from stream_fc.spec import Spec, parse_spec, unknown

# Each is exported by the module of its name.
MODELS = {
    "auto": "Auto",
    "theta": "Theta",
    "arima": "ARIMA",
    "counts": "Counts",
    "trend_curve": "TrendCurve",
    "naive": "Naive",
    "mean": "Mean",
    "seasonal_naive": "SeasonalNaive",
    "moving_average": "MovingAverage",
    "ses": "SES",
    "holt": "Holt",
    "holt_winters": "HoltWinters",
    "brown": "Brown",
    "trigg_leach": "TriggLeach",
    "river": "River",
}


def model_class(name: str) -> Any:
    if name not in MODELS:
        raise InputError(unknown("model", name, MODELS))
    return getattr(import_module(f"stream_fc.models.{name}"), MODELS[name])


def model_name(kind: type) -> str:
    for name, class_name in MODELS.items():
        if kind.__name__ == class_name and kind is model_class(name):
            return name
    raise InputError(f"{kind.__name__} is not a registered model, so it cannot be saved")


def parse_model(spec: str | Spec) -> Any:
    """The `Model` that a specification names. That class imports this module, so is not named."""
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(model_class(parsed.name))
