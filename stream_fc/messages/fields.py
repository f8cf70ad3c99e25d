"""Which fields of a message hold its time, its series and its values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from stream_fc.messages.payloads import Document, UnreadableError
from stream_fc.options import InputOptions
from stream_fc.parsing.column_names import find_column, listed, names_a_key, names_the_time, plain

MESSAGE_KEY = "$key"
RECORD_TIME = "$timestamp"
_ABSENT = {MESSAGE_KEY: "the message has no key", RECORD_TIME: "the message has no timestamp"}
_DEFAULT_TIMES = ("time", "timestamp", "date")
_DEFAULT_KEYS = ("series", "key", MESSAGE_KEY)
_DEFAULT_VALUES = ("value", "count", "y")

Getter = Callable[[Document], Any]


@dataclass(frozen=True)
class Layout:
    """How to read documents that have the same names at the top.

    `getters` give the time's parts, the keys, the values and the regressors, in that order.
    `fields` names the same, where each is simply a field at the top.
    """

    getters: Sequence[Getter]
    fields: Sequence[str] | None
    uses_record: bool
    description: str


def counts_rows(options: InputOptions) -> bool:
    return not options.value and options.aggregate == "count"


def _chooses_key(options: InputOptions) -> bool:
    """`key = []` says that there is none; leaving it out leaves the choice to us."""
    return not options.key and "key" not in options.model_fields_set


def find_layout(names: Sequence[str], options: InputOptions) -> Layout:
    """Depends on nothing but the names, so no message changes how another is read."""
    time = list(options.time) or [_usual_time(names, options)]
    taken = {_root(path, names) for path in (*time, *options.value, *options.regressor)}
    spare = [name for name in names if name not in taken and name != RECORD_TIME]
    key = _usual_key(spare, options) if _chooses_key(options) else list(options.key)
    taken = {MESSAGE_KEY, *(_root(path, names) for path in key)}
    value = list(options.value)
    if not value and not counts_rows(options):
        value = [_usual_value([name for name in spare if name not in taken])]

    getters = [_required(path, names) for path in (*time, *key)]
    if not key and not options.key:
        # A series without a key takes its value column's name; with several, the decoder adds it.
        alone = "" if len(value) > 1 else (value or ["count"])[0]
        getters.append(lambda _: alone)
    if len(value) > 1 and any(_root(path, names) for path in value):
        getters += [_optional(path, names) for path in value]
    else:
        getters += [_required(path, names) for path in value]
    getters += [_optional(path, names) for path in options.regressor]

    roles = {"time": time, "series": key, "value": value, "regressors": options.regressor}
    description = "; ".join(f"{role} from {listed(of)}" for role, of in roles.items() if of)
    paths = [*time, *key, *value, *options.regressor]
    simple = len(paths) == len(getters) and set(paths) <= set(names)
    uses_record = not _ABSENT.keys().isdisjoint(paths)
    return Layout(getters, paths if simple else None, uses_record, description)


def _first(wanted: Sequence[str], names: Sequence[str]) -> str | None:
    return next(filter(None, (_field(name, names) for name in wanted)), None)


def _usual_time(names: Sequence[str], options: InputOptions) -> str:
    own = [name for name in names if name not in _ABSENT]
    likely = [name for name in own if names_the_time(name)]
    if len(likely) > 1 and (_first(["date"], likely) or not _first(_DEFAULT_TIMES, likely)):
        raise UnreadableError(f"the time could be in {listed(likely)}; set input.time")
    if likely:
        return _first(_DEFAULT_TIMES, likely) or likely[0]
    if RECORD_TIME in names and options.time_format is None:
        return RECORD_TIME
    raise UnreadableError(f"no field is named like a time among {listed(own)}; set input.time")


def _usual_key(spare: Sequence[str], options: InputOptions) -> list[str]:
    if usual := _first(_DEFAULT_KEYS, spare):
        return [usual]
    # An event's fields describe the event; they need not tell series apart.
    likely = [n for n in spare if names_a_key(n) and plain(n) != "id" and not options.aggregate]
    if len(likely) > 1:
        raise UnreadableError(f"the series could be in {listed(likely)}; set input.key")
    return likely


def _usual_value(spare: Sequence[str]) -> str:
    if usual := _first(_DEFAULT_VALUES, spare):
        return usual
    if len(spare) == 1:
        return spare[0]
    raise UnreadableError('no field is plainly the value; set input.value, or aggregate = "count"')


def _field(wanted: str, names: Sequence[str]) -> str | None:
    if wanted in _ABSENT:
        return wanted if wanted in names else None
    return find_column(wanted, [name for name in names if name not in _ABSENT])


def _root(path: str, names: Sequence[str]) -> str | None:
    """The top-level field of a path. A name with dots in it comes before a nested field."""
    return _field(path, names) or _field(path.partition(".")[0], names)


def _required(path: str, names: Sequence[str]) -> Getter:
    if whole := _field(path, names):
        return itemgetter(whole)
    root = _root(path, names)
    if root is None:
        own = [name for name in names if name not in _ABSENT]
        raise UnreadableError(
            _ABSENT.get(path) or f"no field {path!r} among {listed(own) or 'none'}"
        )
    steps = path.split(".")[1:]

    def nested(document: Document) -> Any:
        found = document[root]
        try:
            for step in steps:
                found = found[int(step) if type(found) is list else step]
        except (LookupError, TypeError, ValueError):
            raise UnreadableError(f"no field {path!r}") from None
        return found

    return nested


def _optional(path: str, names: Sequence[str]) -> Getter:
    if _root(path, names) is None:
        return lambda _: None
    get = _required(path, names)

    def or_missing(document: Document) -> Any:
        try:
            return get(document)
        except UnreadableError:
            return None

    return or_missing


def check_header(names: Sequence[str], options: InputOptions) -> None:
    """A header must have every column, even those that one message may leave out."""
    for path in (*options.time, *options.key, *options.value, *options.regressor):
        if _field(path, names) is None:
            raise UnreadableError(f"no column {path!r} among {listed(names)}")
    find_layout(names, options)
