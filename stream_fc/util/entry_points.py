"""What installed packages register, ours among them."""

from functools import cache
from typing import Any

from stream_fc.errors import InputError


@cache
def installed(kind: str) -> dict[str, Any]:
    """The entry points in the group of a kind, such as `stream_fc.sinks` for "sink", by name."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=f"stream_fc.{kind}s")}


def load(kind: str, name: str) -> Any:
    point = installed(kind)[name]
    try:
        return point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load the {kind} {name!r} from {point.value}: {error}") from error
