"""docs/api.md: the public Python names, from their signatures and docstrings."""

import inspect
from collections.abc import Iterator
from typing import Any

import stream_fc
from docs.tools.markdown import docstring
from stream_fc.models.registry import MODELS, model_class

INTRODUCTION = """# Python API

These names are imported from `stream_fc`, are typed, and keep working from release to release.
Other modules and methods may change. [Use it from Python](python.md) shows them at work, and
[Extending](extending.md) covers `stream_fc.plugins` and `stream_fc.conformance`."""
METHODS = {
    "Model": "learn_one learn_many fit forecast forecast_intervals parameters describe spec clone "
    "start save load to_dict from_dict",
    "Engine": "observe process stream advance finish forecasts overview describe firing forget "
    "changes restore",
    "PythonModel": "initial_state update predict warm_up",
    "PythonDetector": "initial_state score",
}
LINE_LENGTH = 88


def signature(name: str, function: Any) -> str:
    """The call with its defaults. Types are left out, since most would hide the names."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    lines = [f"{name}("]
    for part in str(inspect.Signature(parameters))[1:].replace(", ", ", \0").split("\0"):
        if len(lines[-1] + part) > LINE_LENGTH:
            lines.append(" " * (len(name) + 1))
        lines[-1] += part
    return "```python no-run\n" + "\n".join(line.rstrip() for line in lines) + "\n```"


def entry(name: str) -> Iterator[str]:
    public = getattr(stream_fc, name)
    yield f"### `{name}`"
    if not inspect.isclass(public):
        yield signature(name, public)
    elif issubclass(public, tuple):
        yield f"A named tuple of {', '.join(f'`{field}`' for field in public._fields)}."
    elif not issubclass(public, Exception):
        yield signature(name, public.__init__)
    yield docstring(public)
    for method in METHODS.get(name, "").split():
        member = getattr(public, method)
        yield f"#### `{name}.{method}`"
        if not isinstance(member, property):
            yield signature(method, member)
        yield docstring(member)


def sections() -> Iterator[str]:
    yield INTRODUCTION
    groups = {
        "Models": ["Model", "Context", *(model_class(name).__name__ for name in MODELS)],
        "Inputs of an ARIMA": ["step", "pulse", "holiday", "transfer"],
        "Base classes for your own": ["PythonModel", "PythonDetector", "Period"],
    }
    listed = {name for names in groups.values() for name in names}
    others = [name for name in reversed(stream_fc.__all__) if name not in listed]
    for title, names in {"Many series": others, **groups}.items():
        yield f"## {title}"
        for name in names:
            yield from entry(name)
