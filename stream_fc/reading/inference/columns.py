"""Chooses the time, value and key columns that the options leave open."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import Kind, column_kind, spread
from stream_fc.parsing.cells import as_text
from stream_fc.parsing.column_names import (
    is_unnamed,
    listed,
    names_a_date,
    names_a_key,
    names_a_remark,
    names_the_time,
    plain,
    require_column,
    time_part,
    words,
)

_VALUE_NAMES = ("value", "y", "obsvalue")
_SERIES_NAMES = ("series", "uniqueid", "seriesid", "seriesname", "key")
_MAX_CANDIDATES = 30
_LARGE_NUMBER = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d*)?|(19|20)\d\d[01]\d[0-3]\d")


@dataclass(frozen=True)
class Columns:
    """Columns under the table's own names. With no time, rows are numbered."""

    time: tuple[str, ...]
    value: tuple[str, ...]
    key: tuple[str, ...]
    regressor: tuple[str, ...]

    @property
    def used(self) -> tuple[str, ...]:
        return self.time + self.value + self.key + self.regressor


def choose_columns(sample: pl.DataFrame, options: InputOptions) -> Columns:
    """The columns given, and for the rest the plain choice; without one, an `InputError`."""
    given = Columns(
        *(
            tuple(dict.fromkeys(require_column(role, name, sample.columns) for name in names))
            for role, names in (
                ("time", options.time),
                ("value", options.value),
                ("key", options.key),
                ("regressor", options.regressor),
            )
        )
    )
    if twice := [name for name in set(given.used) if given.used.count(name) > 1]:
        raise InputError(f"the column {listed(sorted(twice))} is given for two purposes")
    kinds = {name: column_kind(sample[name]) for name in sample.columns if name not in given.used}
    time = given.time or _time(sample, kinds, options)
    kinds = {name: kind for name, kind in kinds.items() if name not in time}
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    codes = [name for name in numbers[:_MAX_CANDIDATES] if _holds_codes(sample[name])]
    if given.value or len(codes) < len(numbers):
        kinds.update(dict.fromkeys(codes, "text"))
    rest = _Rest(sample, time, kinds)
    key = given.key or rest.keys()
    value = given.value or (() if options.aggregate == "count" else rest.values(key, options))
    if not given.key and (options.aggregate or not value):
        is_panel = bool(value) and sample.n_unique(time + key or None) == sample.height
        key = key if is_panel else tuple(name for name in key if plain(name) in _SERIES_NAMES)
    return Columns(time, value, tuple(name for name in key if name not in value), given.regressor)


def _time(sample: pl.DataFrame, kinds: dict[str, Kind], options: InputOptions) -> tuple[str, ...]:
    parts = {time_part(name): name for name in reversed(kinds) if kinds[name] != "blank"}
    dated = [name for name, kind in kinds.items() if kind == "time"]
    if dated:
        date = _one_time(sample, dated)
        clocks = [name for name, kind in kinds.items() if kind == "clock"]
        clocks = clocks if len(clocks) == 1 else [name for name in clocks if names_the_time(name)]
        clocks = clocks or [
            parts[part] for part in ("hour", "minute") if "hour" in parts and part in parts
        ]
        has_clock = any(
            re.search(r":(?!00:00$|00$)|(?<!00):00:00$", t) for t in spread(sample[date])
        )
        return (date,) if has_clock else (date, *clocks)
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    stamps = [
        name
        for name in numbers
        if names_a_date(name) or words(name)[-1:] in (["time"], ["at"]) or is_unnamed(name)
        if all(_LARGE_NUMBER.fullmatch(text) for text in spread(sample[name])[1:-1])
        and _LARGE_NUMBER.fullmatch(spread(sample[name])[0])
    ]
    if stamps:
        return (_one_time(sample, stamps),)
    if "week" in parts and all(re.search(r"\d{4}", text) for text in spread(sample[parts["week"]])):
        return (parts["week"],)
    if "year" in parts:
        for finer in (("month", "day", "hour", "minute"), ("week",), ("month",), ("quarter",)):
            if all(part in parts for part in finer[:2]):
                return parts["year"], *(parts[part] for part in finer if part in parts)
        return parts["year"], *(name for name in kinds if plain(name) == "period")
    named = [name for name in kinds if names_the_time(name)]
    named = [name for name in named if plain(name) != "index"] or named
    named = named or [name for name in kinds if names_a_date(name) or plain(name) == "yearweek"]
    if named := named or [name for name in kinds if time_part(name)][:1]:
        return (_one_time(sample, named),)
    if len(numbers) == len(kinds) and not options.key and not options.time_format:
        several = len(numbers) + len(options.value) > 1
        return tuple(name for name in numbers[:1] if several and _counts_up(sample[name]))
    raise InputError(f"no column holds times; name one with --time: {listed(sample.columns)}")


def _one_time(sample: pl.DataFrame, names: list[str]) -> str:
    """The one that is called the time, or the one that varies, or the first of equivalents."""
    for likely in (
        [name for name in names if names_the_time(name)],
        [name for name in names if sample[name].n_unique() > 1],
    ):
        names = likely or names
    if any(sample[name].n_unique() != sample.n_unique(names) for name in names):
        raise InputError(f"several columns hold times; choose one with --time: {listed(names)}")
    return names[0]


def _holds_codes(cells: pl.Series) -> bool:
    """Whether numbers have leading zeros, or are all one number under the name of a key."""
    texts = spread(cells)
    if (
        plain(cells.name) in _VALUE_NAMES
        or time_part(cells.name)
        or not all(map(str.isdigit, texts))
    ):
        return False
    padded = any(len(text) > 1 and text[0] == "0" for text in texts)
    return padded or (names_a_key(cells.name) and cells.n_unique() == 1)


def _counts_up(cells: pl.Series) -> bool:
    steps = as_text(cells).cast(pl.Int64, strict=False).diff().slice(1)
    return not steps.has_nulls() and steps.n_unique() == 1 and steps[0] > 0


@dataclass
class _Rest:
    """The columns that are left once the time is known."""

    sample: pl.DataFrame
    time: tuple[str, ...]
    kinds: dict[str, Kind]

    @cached_property
    def repeats(self) -> bool:
        return bool(self.time) and self.sample.n_unique(self.time) < self.sample.height

    @cached_property
    def named_value(self) -> tuple[str, ...]:
        return tuple(name for name in self.kinds if plain(name) in _VALUE_NAMES)[:1]

    def keys(self) -> tuple[str, ...]:
        if not self.time:
            return ()
        named = [name for name in self.kinds if plain(name) in _SERIES_NAMES][:1]
        candidates = [
            name
            for name, kind in self.kinds.items()
            if name not in (*named, *self.named_value) and is_plain_key(name, kind)
        ]
        candidates = possible_keys(self.sample, self.time, candidates)
        found = []
        if candidates and self.repeats:
            by = [*self.time, *named]
            found = separating(self.sample, by, candidates)
            if found and self.sample.n_unique(by + found) == self.sample.n_unique(by) + 1 > 3:
                found = []  # One row that differs is more likely a correction.
        if not found and not named:
            found = [name for name in candidates if self._runs_beside(name)][:1]
        return tuple(name for name in self.kinds if name in (*named, *found))

    def _runs_beside(self, name: str) -> bool:
        """Whether a column tells apart series that happen to share no time."""
        cells, times = self.sample[name], self.sample[self.time[0]]
        if not names_a_key(name) or self.kinds[name] != "text" or cells.has_nulls():
            return False
        runs = cells.rle().len()
        has_clock = any(":" in text or _LARGE_NUMBER.fullmatch(text) for text in spread(times))
        takes_turns = has_clock and 2 * runs > len(cells)
        return takes_turns or runs == cells.n_unique()

    def values(self, key: Sequence[str], options: InputOptions) -> tuple[str, ...]:
        if self.named_value:
            return self.named_value
        names = [name for name, kind in self.kinds.items() if kind == "number" and name not in key]
        names = [name for name in names if not self._is_label(name)] or [
            name for name in names if not self.repeats and words(name)[-1:] != ["id"]
        ]
        if len(names) > 1 and (key or self.repeats):
            raise InputError(
                f"several columns hold numbers; choose with --value (it may be repeated), or count "
                f"the rows with --aggregate count: {listed(names)}"
            )
        if len(names) > 1:
            # A series that starts late may have nothing in the sample.
            blank = [name for name, kind in self.kinds.items() if kind == "blank"]
            late = {n for n in blank if not (is_unnamed(n) or names_a_key(n) or names_a_remark(n))}
            return tuple(filter(late.union(names).__contains__, self.kinds))
        if not names and (
            options.aggregate not in (None, "sum") or not self._is_line_list(options)
        ):
            raise InputError(
                "no column holds numbers; name one with --value, or count the rows with "
                f"--aggregate count: {listed(self.sample.columns)}"
            )
        return tuple(names)

    def _is_label(self, name: str) -> bool:
        """Whether a column of numbers numbers or describes the rows, or is part of the time."""
        if plain(name) in ("age", "ageyears"):
            return True
        if words(name)[-1:] in (["id"], ["code"]) or time_part(name) or plain(name) == "weekday":
            return True
        may_count = is_unnamed(name) or plain(name) in ("x", "no", "row", "rownames")
        is_first = may_count and name == self.sample[:, 0].name
        return names_the_time(name) or (is_first and _counts_up(self.sample[name]))

    def _is_line_list(self, options: InputOptions) -> bool:
        """Whether rows are events, rather than measurements in a form that cannot be read."""
        for name in self.kinds:
            texts = spread(self.sample[name]) if self.kinds[name] == "text" else []
            if 2 * sum(bool(re.match(r"\W*\d[\d.,]* ?[^\d\s+-]*$", t)) for t in texts) > len(texts):
                return False
        blank = all(kind == "blank" for kind in self.kinds.values()) and bool(self.kinds)
        return not blank and (self.repeats or options.every is not None or bool(options.aggregate))


def is_plain_key(name: str, kind: Kind) -> bool:
    """Whether a column may be taken as a key without being asked for."""
    if kind == "text":
        return not names_a_remark(name)
    return kind in ("number", "blank") and names_a_key(name)


def possible_keys(rows: pl.DataFrame, time: Sequence[str], names: Sequence[str]) -> list[str]:
    """The columns whose values recur, as those of a key do and those of a row's id do not."""
    names = names[:_MAX_CANDIDATES]
    if not names or rows.n_unique(time) <= 2:
        return list(names)
    return [name for name in names if 3 * rows[name].n_unique() <= 2 * rows.height]


def separating(rows: pl.DataFrame, by: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """Few candidates that tell apart, as well as all of them do, rows that agree in `by`."""

    count_by = cache(lambda *names: rows.n_unique([*by, *names]))

    def merit(name: str) -> tuple[int, bool, bool, float]:
        texts = spread(rows[name])
        letters = sum(map(str.isalpha, "".join(texts))) / max(len(texts), 1)
        return (
            count_by(*chosen, name),
            names_a_key(name),
            not rows[name].has_nulls(),
            min(letters, 12),
        )

    # A row whose key is blank is lost, so columns with blanks serve only if they must.
    complete = [name for name in candidates if not rows[name].has_nulls()]
    if count_by(*complete) == count_by(*candidates):
        candidates = complete
    chosen: list[str] = []
    while count_by(*chosen) < count_by(*candidates):
        chosen.append(max((name for name in candidates if name not in chosen), key=merit))
    return [name for name in candidates if name in chosen]
