"""Finds sources and sinks, ours and anyone's, through their entry points."""

from typing import Any, Literal

from stream_fc.errors import InputError
from stream_fc.errors import UnavailableError as UnavailableError
from stream_fc.spec import unknown
from stream_fc.util import entry_points

Kind = Literal["source", "sink"]


def connector_names(kind: Kind) -> list[str]:
    return sorted(entry_points.installed(kind))


def connector_class(kind: Kind, name: str) -> Any:
    """The class registered under `name` in `stream_fc.sources` or `stream_fc.sinks`."""
    if name not in entry_points.installed(kind):
        raise InputError(unknown(f"{kind} type", name, connector_names(kind)))
    return entry_points.load(kind, name)
