"""Finds the column, or the columns, that hold the time."""

import re
from contextlib import suppress
from itertools import pairwise
from statistics import median_low

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import Kind, spread
from stream_fc.parsing.cells import as_text
from stream_fc.parsing.column_names import (
    is_unnamed,
    listed,
    names_a_date,
    names_a_key,
    names_the_time,
    plain,
    time_part,
    words,
)
from stream_fc.parsing.time_formats import SPREADSHEET_EPOCH, Moment, read_time
from stream_fc.reading.inference.conventions import SERIALS, style_of_numbers
from stream_fc.reading.inference.time_parts import holds_clock_spans, holds_years, with_finer_parts

LARGE_NUMBER = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d*)?|(19|20)\d\d[01]\d[0-3]\d")
_COMPACT_TIME = re.compile(r"(1[6-9]|20)\d\d((\d\d){1,5}|\.\d+)|1\d{9}(\d{3}){0,3}")
# A time that only its values reveal is looked for among this many columns of numbers.
_LEADING = 6


def find_time(
    sample: pl.DataFrame, kinds: dict[str, Kind], options: InputOptions
) -> tuple[str, ...]:
    """The time's columns among `kinds`. There are none if the rows are to be numbered."""
    parts = {time_part(name): name for name in reversed(kinds) if kinds[name] != "blank"}
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    if dated := [name for name, kind in kinds.items() if kind == "time"]:
        return _beside_fixed_dates(sample, dated, kinds, options) or _with_clock(
            sample, _one_time(sample, dated), kinds
        )
    stamps = [
        name
        for name in numbers
        if names_a_date(name) or words(name)[-1:] in (["time"], ["at"]) or is_unnamed(name)
        if all(LARGE_NUMBER.fullmatch(text) for text in spread(sample[name])[1:-1])
        and LARGE_NUMBER.fullmatch(spread(sample[name])[0])
    ]
    if stamps:
        return _with_clock(sample, _one_time(sample, stamps), kinds)
    if "week" in parts and all(re.search(r"\d{4}", text) for text in spread(sample[parts["week"]])):
        return (parts["week"],)
    if "year" in parts:
        return _with_parts(sample, parts["year"], kinds)
    named = [name for name in kinds if names_the_time(name)]
    named = [name for name in named if plain(name) != "index"] or named
    named = named or [name for name in kinds if names_a_date(name) or plain(name) == "yearweek"]
    years = [n for n in numbers[:_LEADING] if not names_a_key(n) and holds_years(sample[n])]
    if years and len(split := _with_parts(sample, years[0], kinds)) > 1:
        return split
    if named:
        return (_one_time(sample, named),)
    if compact := [name for name in numbers[:_LEADING] if holds_compact_times(sample[name])]:
        return _with_clock(sample, compact[0], kinds)
    if numbers and _holds_serial_dates(sample[numbers[0]]) and len(kinds) + len(options.value) > 1:
        return (numbers[0],)
    if named := [name for name in kinds if time_part(name)]:
        return (named[0],)
    if len(numbers) == len(kinds) and not options.key and not options.time_format:
        several = len(numbers) + len(options.value) > 1
        return tuple(name for name in numbers[:1] if several and counts_up(sample[name]))
    if years and sample[years[0]].n_unique() > 2:
        return (years[0],)
    raise InputError(f"no column holds times; name one with --time: {listed(sample.columns)}")


def _beside_fixed_dates(
    sample: pl.DataFrame, dated: list[str], kinds: dict[str, Kind], options: InputOptions
) -> tuple[str, ...]:
    """A date that never changes says when the file was made, if other columns give a time."""
    if any(names_the_time(name) or sample[name].n_unique() > 1 for name in dated):
        return ()
    others = {name: kind for name, kind in kinds.items() if name not in dated}
    with suppress(InputError):
        time = find_time(sample, others, options)
        is_dated = bool(time) and (
            holds_years(first := sample[time[0]]) or holds_compact_times(first)
        )
        if is_dated and sample.n_unique(time) > 2:
            return time
    return ()


def holds_compact_times(cells: pl.Series) -> bool:
    """Whether numbers such as 202310, 20231031 or 2023.75 are valid times, evenly spaced."""
    if not all(_COMPACT_TIME.fullmatch(text.strip()) for text in spread(cells.head(5))[1:]):
        return False
    texts = [text.strip() for text in as_text(cells).drop_nulls().unique().sort().head(100)]
    numbers = [text for text in texts if _COMPACT_TIME.fullmatch(text)]
    if len(numbers) < max(3, len(texts) / 2):
        return False
    style = style_of_numbers(numbers, cells.name)
    moments = [read_time(text, style) for text in numbers]
    times = [each.local for each in moments if isinstance(each, Moment) and each.grain != "step"]
    # Each twelve months may be followed by a thirteenth, which is their total.
    if len(times) < 0.9 * len(numbers):
        return False
    steps = [after - before for before, after in pairwise(times)]
    # Months differ in length by a tenth. A population grows smoothly, but not in equal steps.
    usual, slack = median_low(steps), 0.11 if float(numbers[0]) < 1e8 else 0
    even = sum(abs(step - usual) <= slack * usual for step in steps)
    return usual > 0 and 3 * even >= 2 * len(steps)


def _holds_serial_dates(cells: pl.Series) -> bool:
    """Whether a spreadsheet's day numbers are a week apart, or all start or all end a month."""
    days = as_text(cells).cast(pl.Int32, strict=False).drop_nulls().unique().sort()
    if len(days) < 3 or not days.is_between(*SERIALS).all():
        return False
    dates = (days + SPREADSHEET_EPOCH).cast(pl.Date)
    return (
        (days.diff() == 7).all()
        or (dates.dt.day() == 1).all()
        or (dates == dates.dt.month_end()).all()
    )


def counts_up(cells: pl.Series) -> bool:
    steps = as_text(cells).cast(pl.Int64, strict=False).diff().slice(1)
    return not steps.has_nulls() and steps.n_unique() == 1 and steps[0] > 0


def _with_clock(sample: pl.DataFrame, date: str, kinds: dict[str, Kind]) -> tuple[str, ...]:
    """The date, and the columns with its time of day if it has none of its own."""
    if any(re.search(r":(?!00:00$|00$)|(?<!00):00:00$|\d{9}", t) for t in spread(sample[date])):
        return (date,)
    clocks = [name for name, kind in kinds.items() if kind == "clock"]
    clocks = clocks if len(clocks) == 1 else [name for name in clocks if names_the_time(name)]
    if clocks:
        return date, *clocks
    named = {time_part(name): name for name in reversed(kinds) if kinds[name] != "blank"}
    parts = {part: named[part] for part in ("hour", "minute") if {"hour", part} <= named.keys()}
    free = [name for name, kind in kinds.items() if kind == "number" and _is_free(name)]
    free += [name for name in list(kinds)[:_LEADING] if holds_clock_spans(sample[name])]
    return tuple(with_finer_parts(sample, {"date": date} | parts, free).values())


def _with_parts(sample: pl.DataFrame, year: str, kinds: dict[str, Kind]) -> tuple[str, ...]:
    """The year, and the columns that divide it: first by their names, then by their values."""
    named = {time_part(name): name for name in reversed(kinds) if kinds[name] != "blank"}
    parts = {"year": year}
    for needed, optional in (
        (("month", "day"), ("hour", "minute")),
        (("day_of_year",), ("hour", "minute")),
        *(((part,), ()) for part in ("week", "month", "quarter", "half")),
    ):
        if all(part in named for part in needed):
            parts |= {part: named[part] for part in (*needed, *optional) if part in named}
            break
    if len(parts) == 1 and (period := [name for name in kinds if plain(name) == "period"]):
        return year, *period
    free = [name for name in kinds if name not in parts.values() and _is_free(name)]
    return tuple(with_finer_parts(sample, parts, free).values())


def _is_free(name: str) -> bool:
    return plain(name) not in ("value", "y", "age", "rank")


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
