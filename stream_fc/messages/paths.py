"""Fields within a document, named by paths such as `request.millis` or `sample.1`."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from stream_fc.messages.payloads import Document, UnreadableError
from stream_fc.parsing.column_names import find_column, listed

MESSAGE_KEY = "$key"
RECORD_TIME = "$timestamp"
RECORD_FIELDS = {MESSAGE_KEY: "the message has no key", RECORD_TIME: "the message has no timestamp"}

Getter = Callable[[Document], Any]


class AbsentError(UnreadableError):
    """A field is not there, although the document has room for it."""


def own_names(names: Sequence[str]) -> list[str]:
    return [name for name in names if name not in RECORD_FIELDS]


def field_named(wanted: str, names: Sequence[str]) -> str | None:
    if wanted in RECORD_FIELDS:
        return wanted if wanted in names else None
    return find_column(wanted, own_names(names))


def root_of(path: str, names: Sequence[str]) -> str | None:
    """The top-level field of a path. A name with dots in it comes before a nested field."""
    return field_named(path, names) or field_named(path.partition(".")[0], names)


def required(path: str, names: Sequence[str]) -> Getter:
    if whole := field_named(path, names):
        return itemgetter(whole)
    root = root_of(path, names)
    if root is None:
        raise AbsentError(
            RECORD_FIELDS.get(path)
            or f"no field {path!r} among {listed(own_names(names)) or 'none'}"
        )
    steps = path.split(".")[1:]

    def nested(document: Document) -> Any:
        found = document[root]
        try:
            for at, step in enumerate(steps):
                if type(found) is dict and step not in found:
                    return found[".".join(steps[at:])]
                found = found[int(step) if type(found) is list else step]
        except (LookupError, TypeError, ValueError):
            kind = AbsentError if found is None or type(found) is dict else UnreadableError
            raise kind(f"no field {path!r}") from None
        return found

    return nested


def optional(
    path: str, names: Sequence[str], forgiven: type[UnreadableError] = UnreadableError
) -> Getter:
    if root_of(path, names) is None:
        return lambda _: None
    get = required(path, names)

    def or_missing(document: Document) -> Any:
        try:
            return get(document)
        except forgiven:
            return None

    return get if field_named(path, names) else or_missing


def any_of(
    paths: Sequence[str], names: Sequence[str], forgiven: type[UnreadableError]
) -> list[Getter]:
    """A getter for each path. Some of the fields may be absent, but not all."""
    present = [path for path in paths if root_of(path, names)]
    if len(paths) < 2 or not present:
        return [required(path, names) for path in paths]
    getters = [
        required(path, names) if path in RECORD_FIELDS else optional(path, names, forgiven)
        for path in paths
    ]
    if any(field_named(path, names) for path in present):
        return getters
    first, strict = getters[0], [required(path, names) for path in present]

    def first_if_any(document: Document) -> Any:
        for get in reversed(strict):
            try:
                get(document)
            except UnreadableError:
                if get is strict[0]:
                    raise
            else:
                break
        return first(document)

    return [first_if_any, *getters[1:]]
