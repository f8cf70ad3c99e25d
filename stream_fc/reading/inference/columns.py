"""Chooses the time, value and key columns that the options leave open."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import Kind, column_kind, holds_annotated_numbers, spread
from stream_fc.parsing.column_names import (
    is_unnamed,
    listed,
    names_a_key,
    names_a_remark,
    names_the_time,
    plain,
    require_column,
    time_part,
    words,
)
from stream_fc.reading.inference.time_columns import (
    LARGE_NUMBER,
    counts_up,
    find_time,
    holds_compact_times,
)
from stream_fc.reading.inference.time_parts import is_decimal_year

VALUE_NAMES = ("value", "y", "obsvalue")
SERIES_NAMES = ("series", "uniqueid", "seriesid", "seriesname", "key")
_MAX_CANDIDATES = 30


@dataclass(frozen=True)
class Columns:
    """Columns under the table's own names. With no time, rows are numbered."""

    time: tuple[str, ...]
    value: tuple[str, ...]
    key: tuple[str, ...]
    regressor: tuple[str, ...]
    reported: str | None = None

    @property
    def used(self) -> tuple[str, ...]:
        reported = (self.reported,) if self.reported else ()
        return self.time + self.value + self.key + self.regressor + reported


def choose_columns(sample: pl.DataFrame, options: InputOptions) -> Columns:
    """The columns given, and for the rest the plain choice; without one, an `InputError`."""

    def found(role: str, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(require_column(role, name, sample.columns) for name in names))

    given = Columns(
        found("time", options.time),
        found("value", options.value),
        found("key", options.key),
        found("regressor", options.regressor),
        options.reported and require_column("reported", options.reported, sample.columns),
    )
    if twice := [name for name in set(given.used) if given.used.count(name) > 1]:
        raise InputError(f"the column {listed(sorted(twice))} is given for two purposes")
    kinds = {name: column_kind(sample[name]) for name in sample.columns if name not in given.used}
    time = given.time or find_time(sample, kinds, options)
    kinds = {name: kind for name, kind in kinds.items() if name not in time}
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    codes = [name for name in numbers[:_MAX_CANDIDATES] if _holds_codes(sample[name])]
    if given.value or len(codes) < len(numbers):
        kinds.update(dict.fromkeys(codes, "text"))
    # What tells one series' rows apart.
    moment = (*time, given.reported) if time and given.reported else time
    rest = _RemainingColumns(sample, moment, kinds)
    key = given.key or rest.keys()
    value = given.value or (() if options.aggregate == "count" else rest.values(key, options))
    if not given.key and (options.aggregate or not value):
        is_panel = bool(value) and sample.n_unique(moment + key or None) == sample.height
        key = key if is_panel else tuple(name for name in key if plain(name) in SERIES_NAMES)
    key = tuple(name for name in key if name not in value)
    return Columns(time, value, key, given.regressor, given.reported)


def _holds_codes(cells: pl.Series) -> bool:
    """Whether numbers have leading zeros, or are all one number under the name of a key."""
    texts = spread(cells)
    if (
        plain(cells.name) in VALUE_NAMES
        or time_part(cells.name)
        or not all(map(str.isdigit, texts))
    ):
        return False
    padded = any(len(text) > 1 and text[0] == "0" for text in texts)
    return padded or (names_a_key(cells.name) and cells.n_unique() == 1)


@dataclass
class _RemainingColumns:
    """The columns that are left once the time is known."""

    sample: pl.DataFrame
    time: tuple[str, ...]
    kinds: dict[str, Kind]

    @cached_property
    def repeats(self) -> bool:
        return bool(self.time) and self.sample.n_unique(self.time) < self.sample.height

    @cached_property
    def named_value(self) -> tuple[str, ...]:
        return tuple(name for name in self.kinds if plain(name) in VALUE_NAMES)[:1]

    def keys(self) -> tuple[str, ...]:
        if not self.time:
            return ()
        named = [name for name in self.kinds if plain(name) in SERIES_NAMES][:1]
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
        has_clock = any(":" in text or LARGE_NUMBER.fullmatch(text) for text in spread(times))
        takes_turns = has_clock and 2 * runs > len(cells)
        return takes_turns or runs == cells.n_unique()

    def values(self, key: Sequence[str], options: InputOptions) -> tuple[str, ...]:
        if self.named_value:
            return self.named_value
        names = [name for name, kind in self.kinds.items() if kind == "number" and name not in key]
        names = [name for name in names if not self._is_label(name)] or [
            name for name in names if not self.repeats and words(name)[-1:] != ["id"]
        ]
        if not names or not (key or self.repeats):
            texts = [name for name, kind in self.kinds.items() if kind == "text"]
            names += [n for n in texts if n not in key and holds_annotated_numbers(self.sample[n])]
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
        # pandas saves an index without a name as `__index_level_0__`.
        if re.fullmatch(r"age|ageyears|indexlevel\d+", plain(name)):
            return True
        if words(name)[-1:] in (["id"], ["code"]) or time_part(name) or plain(name) == "weekday":
            return True
        if self.time and len(self.kinds) <= _MAX_CANDIDATES:
            cells = self.sample[name]
            if is_decimal_year(cells, self.sample[self.time[0]]) or holds_compact_times(cells):
                return True
        is_vague = is_unnamed(name) or plain(name) in ("x", "no", "row", "rownames")
        is_first = is_vague and name == self.sample[:, 0].name
        may_count = is_first or name == "#" or plain(name) == "record"
        return names_the_time(name) or (may_count and counts_up(self.sample[name]))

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

    def preference(name: str) -> tuple[int, bool, bool, float]:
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
        chosen.append(max((name for name in candidates if name not in chosen), key=preference))
    return [name for name in candidates if name in chosen]
