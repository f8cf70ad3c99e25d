"""Messages that hold a list of readings."""

from collections.abc import Iterator, Sequence
from typing import Any

from stream_fc.messages.paths import field_named, root_of
from stream_fc.messages.payloads import Document

Steps = tuple[str, ...]
_MAX_DEPTH = 4


def holds_readings(value: Any) -> bool:
    return type(value) is list and any(type(item) in (dict, list) for item in value)


def lists_in(document: Document, within: Steps = ()) -> Iterator[tuple[Steps, list[Any]]]:
    """Each list of objects or rows, with the way to it."""
    for name, value in document.items():
        if type(value) is dict and len(within) < _MAX_DEPTH:
            yield from lists_in(value, (*within, name))
        elif holds_readings(value):
            yield (*within, name), value


def split_list(document: Document, paths: Sequence[str]) -> list[Any] | None:
    """A document for each item of the list that the `paths` lead into, or of the only list.

    An item has the message's other fields too. It also takes the list's place if a path needs that.
    """
    names, lists = tuple(document), dict(lists_in(document))
    ways = [(root_of(path, names), *path.split(".")[1:]) for path in paths]
    for steps, items in lists.items():
        if any(way[: len(steps)] == steps for way in ways):
            return [_with_fields(_replaced(document, steps, item), item) for item in items]
    if len(lists) != 1:
        return None
    ((steps, items),) = lists.items()
    needed = any(way[0] == steps[0] for way in ways)
    outer = {name: value for name, value in document.items() if needed or name != steps[0]}
    return [outer | item if type(item) is dict else item for item in items]


def skipped_items(document: Document, paths: Sequence[str]) -> str | None:
    """A complaint, if the paths pick some readings from a list by index and leave others."""
    picked: dict[str, tuple[int, set[int]]] = {}
    for path in paths:
        root, steps = root_of(path, tuple(document)), path.split(".")
        found = None if root is None or field_named(path, (root,)) else document[root]
        for at, step in enumerate(steps[1:], 1):
            if type(found) is list and step.lstrip("-").isdecimal():
                if not -len(found) <= int(step) < len(found):
                    break
                if all(type(item) in (dict, list) for item in found):
                    place = picked.setdefault(".".join(steps[:at]), (len(found), set()))
                    place[1].add(int(step))
                found = found[int(step)]
            else:
                found = found.get(step) if type(found) is dict else None
    for path, (length, indices) in picked.items():
        if len(indices) < length:
            return f"other items of {path!r} were not read; take the index out of the paths"
    return None


def _replaced(document: Document, steps: Steps, item: Any) -> Document:
    inner = _replaced(document[steps[0]], steps[1:], item) if steps[1:] else item
    return document | {steps[0]: inner}


def _with_fields(document: Document, item: Any) -> Document:
    """The item's own fields come to the top, where the defaults look for a time or a key."""
    if type(item) is not dict:
        return document
    return document | {
        name: value for name, value in item.items() if type(value) not in (dict, list)
    }
