"""The models that a specification can name."""

from importlib import import_module

from stream_fc.errors import InputError
from stream_fc.models.model import Model
from stream_fc.spec import Spec, parse_spec, unknown

# Each lives in the module of its name.
MODELS = {
    "naive": "Naive",
}


def model_class(name: str) -> type[Model]:
    if name not in MODELS:
        raise InputError(unknown("model", name, MODELS))
    found: type[Model] = getattr(import_module(f"stream_fc.models.{name}"), MODELS[name])
    return found


def parse_model(spec: str | Spec) -> Model:
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(model_class(parsed.name))
