"""The models that a specification can name."""

from typing import Any

from stream_fc.errors import InputError
from stream_fc.spec import Spec, parse_spec
from stream_fc.util.catalogue import Catalogue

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
    "croston": "Croston",
    "tsb": "TSB",
    "river": "River",
}

CATALOGUE = Catalogue(
    "model", {name: f"stream_fc.models.{name}:{member}" for name, member in MODELS.items()}
)
# The engine runs a model's updater and never calls these, so it cannot honour an override.
_SINGLE_SERIES_METHODS = ("learn_one", "learn_many", "forecast", "forecast_intervals")


def model_class(name: str) -> Any:
    """A built-in model, one in the entry point group `stream_fc.models`, or one defined here."""
    found = CATALOGUE.find(name)
    for each in found.__mro__:
        overridden = [method for method in _SINGLE_SERIES_METHODS if method in vars(each)]
        if overridden and not each.__module__.startswith("stream_fc."):
            raise InputError(
                f"{each.__name__} overrides {overridden[0]}, which the engine never calls: "
                "subclass stream_fc.PythonModel, and write update and predict"
            )
    return found


def model_name(kind: type) -> str:
    """The name that gives this class back."""
    name = CATALOGUE.name_of(kind)
    model_class(name)
    return name


def parse_model(spec: str | Spec) -> Any:
    """The `Model` that a specification names. It is typed `Any` to avoid an import circle."""
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(model_class(parsed.name))
