"""Which fields of a message hold its time, its series and its values."""

from collections.abc import Sequence
from dataclasses import dataclass

from stream_fc.messages.paths import (
    MESSAGE_KEY,
    RECORD_FIELDS,
    RECORD_TIME,
    AbsentError,
    Getter,
    any_of,
    field_named,
    optional,
    own_names,
    required,
    root_of,
)
from stream_fc.messages.payloads import UnreadableError
from stream_fc.options import InputOptions
from stream_fc.parsing.column_names import listed, names_a_key, names_the_time, plain
from stream_fc.reading.inference.columns import SERIES_NAMES, VALUE_NAMES

_DEFAULT_TIMES = ("time", "timestamp", "date")
MAX_UNUSED = 30


class AmbiguousError(UnreadableError):
    """Several fields could serve, and only the configuration can say which."""


@dataclass(frozen=True)
class Layout:
    """How to read documents that have the same names at the top.

    Attributes:
        getters: For the time's parts, the keys, the values, the regressors and the report date.
        fields: The names of the same, if each is simply a field at the top.
        unused: The other fields, if the key or the value was chosen for want of an option.
    """

    getters: Sequence[Getter]
    fields: Sequence[str] | None
    uses_record: bool
    description: str
    key: Sequence[str]
    value: Sequence[str]
    unused: Sequence[str]


def counts_rows(options: InputOptions) -> bool:
    return not options.value and options.aggregate == "count"


def chooses_key(options: InputOptions) -> bool:
    """`key = []` says that there is none; leaving it out leaves the choice to us."""
    return not options.key and "key" not in options.model_fields_set


def named_paths(options: InputOptions) -> tuple[str, ...]:
    return (*options.time, *options.key, *options.value, *options.regressor, *_reported(options))


def _reported(options: InputOptions) -> list[str]:
    return [options.reported] if options.reported else []


def find_layout(names: Sequence[str], options: InputOptions, ids: Sequence[str] = ()) -> Layout:
    """Depends on nothing but the names, so no message changes how another is read."""
    time = list(options.time) or [_usual_time(names, options)]
    reported = _reported(options)
    named = (*time, *options.value, *options.regressor, *reported, *ids)
    taken = {root_of(path, names) for path in named}
    spare = [name for name in names if name not in taken and name != RECORD_TIME]
    key = _usual_key(spare, options) if chooses_key(options) else list(options.key)
    taken = {MESSAGE_KEY, *(root_of(path, names) for path in key)}
    spare = [name for name in spare if name not in taken]
    value = list(options.value)
    if not value and not counts_rows(options):
        value = [_usual_value(spare)]

    getters = [required(path, names) for path in time] + any_of(key, names, AbsentError)
    if not key:
        # A series without a key takes its value column's name; with several, the decoder adds it.
        alone = "" if len(value) > 1 else (value or ["count"])[0]
        getters.append(lambda _: alone)
    getters += any_of(value, names, UnreadableError)
    getters += [optional(path, names) for path in options.regressor]
    getters += [required(path, names) for path in reported]

    roles = {"time": time, "series": key, "value": value, "regressors": options.regressor}
    roles["report date"] = reported
    description = "; ".join(f"{role} from {listed(of)}" for role, of in roles.items() if of)
    paths = [*time, *key, *value, *options.regressor, *reported]
    simple = len(paths) == len(getters) and set(paths) <= set(names)
    uses_record = not RECORD_FIELDS.keys().isdisjoint(paths)
    chosen = chooses_key(options) or tuple(value) != options.value
    unused = [name for name in spare if chosen and name not in value][:MAX_UNUSED]
    return Layout(getters, paths if simple else None, uses_record, description, key, value, unused)


def _first(wanted: Sequence[str], names: Sequence[str]) -> str | None:
    return next(filter(None, (field_named(name, names) for name in wanted)), None)


def _usual_time(names: Sequence[str], options: InputOptions) -> str:
    own = own_names(names)
    likely = [name for name in own if names_the_time(name)]
    if len(likely) > 1 and (_first(["date"], likely) or not _first(_DEFAULT_TIMES, likely)):
        raise AmbiguousError(f"the time could be in {listed(likely)}; set input.time")
    if likely:
        return _first(_DEFAULT_TIMES, likely) or likely[0]
    if RECORD_TIME in names and options.time_format is None:
        return RECORD_TIME
    raise UnreadableError(f"no field is named like a time among {listed(own)}; set input.time")


def _usual_key(spare: Sequence[str], options: InputOptions) -> list[str]:
    if MESSAGE_KEY in spare:
        return [_first(["series", "key"], spare) or MESSAGE_KEY]
    if named := [name for name in spare if plain(name) in SERIES_NAMES]:
        return named[:1]
    # An event's fields describe the event; they need not tell series apart.
    likely = [n for n in spare if names_a_key(n) and plain(n) != "id" and not options.aggregate]
    if len(likely) > 1:
        raise AmbiguousError(f"the series could be in {listed(likely)}; set input.key")
    return likely


def _usual_value(spare: Sequence[str]) -> str:
    named = [name for name in spare if plain(name) in VALUE_NAMES]
    if usual := next(iter(named), None) or field_named("count", spare):
        return usual
    if len(spare) == 1:
        return spare[0]
    kind = AmbiguousError if spare else UnreadableError
    raise kind('no field is plainly the value; set input.value, or aggregate = "count"')


def check_header(names: Sequence[str], options: InputOptions, others: Sequence[str]) -> None:
    """A header must have every column, even those that one message may leave out."""
    for path in (*named_paths(options), *others):
        if field_named(path, names) is None:
            raise UnreadableError(f"no column {path!r} among {listed(names)}")
