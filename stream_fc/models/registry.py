"""The models that a specification can name."""

from importlib import import_module
from typing import TYPE_CHECKING

from stream_fc.errors import InputError
from stream_fc.spec import Spec, parse_spec, unknown

if TYPE_CHECKING:
    from stream_fc.models.model import Model

# Each lives in the module of its name.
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


def model_class(name: str) -> type["Model"]:
    if name not in MODELS:
        raise InputError(unknown("model", name, MODELS))
    found: type[Model] = getattr(import_module(f"stream_fc.models.{name}"), MODELS[name])
    return found


def model_name(kind: type["Model"]) -> str:
    for name, class_name in MODELS.items():
        if (kind.__module__, kind.__name__) == (f"stream_fc.models.{name}", class_name):
            return name
    raise InputError(f"{kind.__name__} is not a registered model, so it cannot be saved")


def parse_model(spec: str | Spec) -> "Model":
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(model_class(parsed.name))
