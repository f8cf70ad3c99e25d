"""Finds sources and sinks, ours and anyone's, through their entry points."""

from functools import cache
from typing import Any, Literal

from stream_fc.errors import InputError
from stream_fc.spec import unknown

Kind = Literal["source", "sink"]


class UnavailableError(Exception):
    """The other end cannot be reached now. The work is tried again after a pause.

    The message is logged, so it holds no secret.
    """


def connector_names(kind: Kind) -> list[str]:
    return sorted(_entry_points(kind))


def connector_class(kind: Kind, name: str) -> Any:
    """The class registered under `name` in `stream_fc.sources` or `stream_fc.sinks`."""
    if name not in _entry_points(kind):
        raise InputError(unknown(f"{kind} type", name, connector_names(kind)))
    return _entry_points(kind)[name].load()


@cache
def _entry_points(kind: Kind) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=f"stream_fc.{kind}s")}
