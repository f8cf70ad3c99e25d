"""docs/reference.md: configuration keys, models, detectors, record fields and limits."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docs.tools.markdown import docstring, summary, table
from stream_fc import limits
from stream_fc.config import Config
from stream_fc.detectors.base.options import EpisodeDetector
from stream_fc.detectors.registry import DETECTORS, detector_class
from stream_fc.errors import InputError
from stream_fc.models.registry import MODELS, model_class
from stream_fc.plugins.discovery import connector_class, connector_names
from stream_fc.records import FIELDS

INTRODUCTION = """# Options, records and limits

This page lists every [configuration key](#configuration), the arguments of each [model](#models)
and [detector](#detectors), the fields of the [records](#records), and the [limits](#limits).

## Configuration

A configuration is a TOML file, in which an unknown key is an error. Paths are relative to the file.
In a string, `${NAME}` is read from the environment, and `${NAME:-text}` has a default. The keys of
`[input]`, `[forecast]`, `[alerts]` and `[output]` are also the [flags](commands.md) of
`stream-fc replay`. `stream-fc check --schema` prints the JSON Schema, for editors.

A key that is "not set" is either off, or follows the rule in its description. One that is
"inferred" is [worked out from the input](files.md)."""
MODEL_INTRODUCTION = """## Models

A model is named by a specification such as `holt(alpha=0.3, damped=true)`. Each argument is shown
with its default. `none` means that it is estimated or chosen for each series, or is off. The
model's name links to what its arguments mean, and [Choose a model](models.md) has the advice."""
DETECTOR_INTRODUCTION = """## Detectors

A detector is named by a specification such as `cusum(limit=4, direction=up)`. [Alerts](alerts.md)
says which to choose. These arguments are shared, and each detector's entry gives its own arguments
and the defaults that differ."""
INFERRED = {"time", "value", "key", "every", "time_format", "decimal", "encoding", "sheet"}


def default(field: FieldInfo, unset: str) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ((), {}):
        return unset
    plain = str(value) if isinstance(value, Path) else value
    return f"`{json.dumps(plain)}`"


def keys(title: str, section: type[BaseModel]) -> str:
    schema = section.model_json_schema()["properties"]
    rows = []
    for name, field in section.model_fields.items():
        forms = [schema[name], *schema[name].get("anyOf", [])]
        words = [f"`{word}`" for form in forms for word in form.get("enum", [])]
        meaning = (field.description or "") + (f". One of {', '.join(words)}" if words else "")
        if name != "type":
            unset = "inferred" if title == "`[input]`" and name in INFERRED else "not set"
            rows.append((f"`{name}`", default(field, unset), meaning))
    return f"### {title}\n\n{summary(section)}\n\n{table(['Key', 'Default', 'Meaning'], rows)}"


def defaults(kind: Any) -> dict[str, Any]:
    parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]
    return {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD}


def spelt(value: Any) -> str:
    """A value as a specification spells it."""
    return str(list(value) if isinstance(value, tuple) else value).lower()


def listed(arguments: Iterable[tuple[str, Any]]) -> str:
    return ", ".join(
        f"`{name}`" if value is inspect.Parameter.empty else f"`{name}={spelt(value)}`"
        for name, value in arguments
    )


def models() -> Iterator[str]:
    yield MODEL_INTRODUCTION
    rows = []
    for name in MODELS:
        kind = model_class(name)
        link = f"[`{name}`](api.md#{kind.__name__.lower()})"
        rows.append((link, summary(kind), listed(defaults(kind).items())))
    yield table(["Name", "What it does", "Arguments"], rows)


def field_meanings(kind: type) -> dict[str, str]:
    """The docstrings that follow a dataclass's fields."""
    found = re.findall(r'^    (\w+): .*\n    """([^"]*)"""', inspect.getsource(kind), re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def argument_table(arguments: dict[str, Any], meanings: dict[str, str]) -> str:
    rows = [(f"`{n}`", f"`{spelt(v)}`", meanings.get(n, "")) for n, v in arguments.items()]
    return table(["Argument", "Default", "Meaning"], rows)


def detectors() -> Iterator[str]:
    yield DETECTOR_INTRODUCTION
    shared = defaults(EpisodeDetector)
    yield argument_table(shared, field_meanings(EpisodeDetector))
    for name in DETECTORS:
        kind = detector_class(name)
        yield f"### `{name}`\n\n{docstring(kind)}"
        own = [item for item in defaults(kind).items() if item not in shared.items()]
        sentences = [f"Its defaults are {listed(own)}."] if own else []
        # A detector that has no default limit refuses to be made without one.
        with suppress(InputError):
            limit, clear = kind().levels()
            sentences.append(
                f"With no arguments, it fires above {limit:.3g} and clears at {clear:.3g}."
            )
        yield " ".join(sentences)


def stated_limits() -> Iterator[tuple[str, str]]:
    """Each limit, described by the comment above it."""
    for meaning, name in re.findall(r"^# (.*)\.\n(\w+) =", inspect.getsource(limits), re.MULTILINE):
        value = getattr(limits, name)
        if name.endswith("BYTES"):
            yield meaning, f"{value >> 30} GiB" if value >> 30 else f"{value >> 20} MiB"
        else:
            yield meaning, f"{value:g}" if value > 1e12 or "YEAR" in name else f"{value:,}"


def sections() -> Iterator[str]:
    yield INTRODUCTION
    for name, field in Config.model_fields.items():
        if name not in ("source", "sinks"):
            section = next(iter(get_args(field.annotation)), field.annotation)
            yield keys(f"`[[{name}]]`" if name == "series" else f"`[{name}]`", section)
    for kind, heading in (("source", "[source]"), ("sink", "[[sinks]]")):
        for name in connector_names(kind):
            yield keys(f'`{heading}` with `type = "{name}"`', connector_class(kind, name).Options)
    yield from models()
    yield from detectors()
    yield (
        "## Records\n\nThe fields are the same in CSV, Parquet, JSON Lines, Kafka and Python. A "
        "missing number is null. Times are ISO 8601: a date for periods of a day or more, and the "
        "integer for numbered periods."
    )
    for stream, fields in FIELDS.items():
        yield f"### `{stream}`"
        yield table(["Field", "Meaning"], [(f"`{name}`", text) for name, text in fields.items()])
    yield "## Limits\n\nInput past a limit is refused, with a message that names it."
    yield table(["Limit", "Value"], stated_limits())
