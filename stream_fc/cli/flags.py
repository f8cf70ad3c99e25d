"""Flags made from the declared options."""

import argparse
from collections.abc import Iterable, Iterator
from typing import Any, Literal, get_args, get_origin

from stream_fc.options import Section

_FLAGS = {"detectors": "detector"}
_PLACEHOLDERS = {
    **dict.fromkeys(("time", "value", "key", "regressor"), "COLUMN"),
    **dict.fromkeys(("model", "detectors"), "SPEC"),
    **dict.fromkeys(("horizon", "revise", "season"), "N"),
    "out": "DIR",
    "missing": "CODE",
    **dict.fromkeys(("every", "grace", "accept_after"), "LENGTH"),
    **dict.fromkeys(("maintenance", "exclude"), "SPAN"),
    **dict.fromkeys(("min_change", "floor", "ceiling"), "AMOUNT"),
    "min_relative_change": "SHARE",
    "severity": "WORD",
    "reported": "COLUMN",
    "nowcast": "N",
    "nowcast_sum": "K",
}


def add_options(
    parser: argparse.ArgumentParser, section: type[Section], without: Iterable[str] = ()
) -> None:
    """Add a flag for each option of `section`. A flag that is not given sets nothing."""
    group = parser.add_argument_group((section.__doc__ or "").rstrip(".").lower())
    for name, field in section.model_fields.items():
        if name in without:
            continue
        kinds = list(_parts(field.annotation))
        text = (field.description or "").replace("%", "%%")
        details: dict[str, Any] = {"dest": f"option_{name}", "default": argparse.SUPPRESS}
        if bool in kinds:
            details["action"] = argparse.BooleanOptionalAction if field.default else "store_true"
        elif words := [
            word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)
        ]:
            details["choices"] = words
        else:
            details["metavar"] = _PLACEHOLDERS.get(name, name.upper())
        if any(get_origin(kind) is tuple for kind in kinds):
            details["action"] = "append"
            text += "; may be repeated"
        if field.default and bool not in kinds:
            listed = field.default if isinstance(field.default, tuple) else [field.default]
            text += f" (default: {', '.join(str(item).removesuffix('.0') for item in listed)})"
        group.add_argument("--" + _FLAGS.get(name, name).replace("_", "-"), help=text, **details)


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, by name, for `Settings.updated`."""
    return {
        name.removeprefix("option_"): value
        for name, value in vars(arguments).items()
        if name.startswith("option_")
    }


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for part in get_args(annotation):
            yield from _parts(part)
