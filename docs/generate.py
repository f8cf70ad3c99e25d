"""Writes docs/reference.md from the code: `make docs`."""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from stream_fc import limits
from stream_fc.config import Config
from stream_fc.detectors.registry import DETECTORS, detector_class
from stream_fc.models.registry import MODELS, model_class
from stream_fc.plugins.discovery import connector_class, connector_names
from stream_fc.records import FIELDS

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Reference

Generated from the code by `make docs`.

## Configuration

A configuration is TOML, and unknown keys are errors. Paths are relative to the file. In a string,
`${NAME}` is read from the environment. The keys of `[input]`, `[forecast]`, `[alerts]` and
`[output]` are also the flags of `stream-fc replay`. `stream-fc check --schema` prints the JSON
Schema."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ((), {}):
        return ""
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
            rows.append((f"`{name}`", default(field), meaning))
    return f"### {title}\n\n{summary(section)}\n\n{table(['Key', 'Default', 'Meaning'], rows)}"


def summary(documented: Any) -> str:
    """The first sentence of a docstring."""
    paragraph = " ".join((inspect.getdoc(documented) or "").split("\n\n")[0].split())
    return paragraph.split(". ")[0].rstrip(".") + "."


def catalogue(names: Iterable[str], find: Callable[[str], Any]) -> str:
    def arguments(name: str) -> str:
        parameters = list(inspect.signature(find(name).__init__).parameters.values())[1:]
        return ", ".join(f"`{p.name}`" for p in parameters if p.kind is not p.VAR_KEYWORD)

    rows = [(f"`{name}`", summary(find(name)), arguments(name)) for name in names]
    return table(["Name", "What it is", "Arguments"], rows)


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
    yield "## Models\n\nSee [choosing a model](models.md)."
    yield catalogue(MODELS, model_class)
    yield "## Detectors\n\nSee [alerts](alerts.md)."
    yield catalogue(DETECTORS, detector_class)
    yield (
        "## Records\n\nThe fields are the same in CSV, Parquet, JSON Lines, Kafka and Python. A "
        "missing number is null. Times are ISO 8601: a date for periods of a day or more, and the "
        "integer for numbered periods."
    )
    for stream, fields in FIELDS.items():
        yield f"### `{stream}`"
        yield table(["Field", "Meaning"], [(f"`{name}`", text) for name, text in fields.items()])
    yield "## Limits"
    yield table(["Limit", "Value"], stated_limits())
    yield "## Exit status\n\n0 when done; 2 for bad usage, configuration or input; 1 otherwise."


def render() -> str:
    return "\n\n".join(sections()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
