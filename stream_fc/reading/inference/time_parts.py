"""Tells which part of a time a column holds, by its values where its name does not say.

A column is the month if, within each year, it counts up to 12 and starts again at 1. Weeks, days,
hours and the rest are recognised in the same way.
"""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind, spread
from stream_fc.parsing.cells import as_text, shown
from stream_fc.parsing.column_names import is_unnamed, names_a_key, names_the_time, plain, time_part
from stream_fc.parsing.time_formats import Moment, TimeStyle, read_time
from stream_fc.parsing.times import CLOCK_SPAN, ROMAN, SLOT_MINUTES
from stream_fc.reading.inference.conventions import GRAIN_OF_PERIOD

# Each part of a time, with the column that holds it.
Parts = dict[str, str]


class _Cycle(NamedTuple):
    """A full cycle starts at `starts_by` or below, and ends between `reaches` and `last`."""

    first: int
    starts_by: int
    reaches: int
    last: int
    abbreviations: str


_CYCLES = {
    "half": _Cycle(1, 1, 2, 2, "h s half"),
    "quarter": _Cycle(1, 1, 4, 4, "q qq kvartal kwartaal"),
    "month": _Cycle(1, 1, 12, 12, "m mm mo mn mth mnth"),
    "week": _Cycle(1, 1, 52, 53, "w ww"),
    # Trading days may start and end some days inside a month or a year.
    "day_of_year": _Cycle(1, 4, 362, 366, "ddd jday"),
    "day": _Cycle(1, 4, 26, 31, "d dd dy da"),
    "hour": _Cycle(0, 1, 23, 24, "h hh he"),
    # The day on which the clocks go back has an hour more.
    "half_hour": _Cycle(1, 1, 48, 50, "settlementperiod"),
    "quarter_hour": _Cycle(1, 1, 96, 100, ""),
    "minute": _Cycle(0, 0, 59, 59, "m mm mn mi min"),
}
_FINER = {
    "year": ("month", "week", "day_of_year", "quarter", "half"),
    "month": ("day",),
    "date": ("hour", *SLOT_MINUTES),
    "day": ("hour",),
    "day_of_year": ("hour",),
    "hour": ("minute",),
}
# Four steps in five are of one day in a week without its weekend; this leaves room for holidays.
_MIN_SHARE = 0.7
_YEAR = re.compile(r"\s*(1[6-9]|20)\d\d(\.0)?\s*")
_DECIMAL_YEAR = re.compile(r"\s*(1[6-9]|20)\d\d\.\d+\s*")


def holds_years(cells: pl.Series) -> bool:
    """Whether the cells are years, most of which follow one another. Notes may be among them."""
    texts = spread(cells)
    if sum(bool(_YEAR.fullmatch(text)) for text in texts) <= _MIN_SHARE * len(texts):
        return False
    steps = _numbers(cells).drop_nulls().unique().sort().diff().drop_nulls()
    return (steps == 1).sum() >= _MIN_SHARE * len(steps)


def is_decimal_year(cells: pl.Series, years: pl.Series) -> bool:
    """Whether the cells are the years with a fraction, such as 2022.0417."""
    texts = spread(cells)
    if not any(map(_DECIMAL_YEAR.fullmatch, texts)):
        return False
    agree = (_numbers(cells).floor() == _numbers(years)).drop_nulls()
    return bool(len(agree)) and agree.all()


def with_finer_parts(sample: pl.DataFrame, parts: Parts, free: Sequence[str]) -> Parts:
    """`parts`, and those that the `free` columns beside them hold. The largest comes first."""
    while True:
        places = [sample.columns.index(name) for name in parts.values()]
        near = sample.columns[max(places) + 1 :][:2] + sample.columns[: min(places)][::-1][:2]
        names = [name for name in near if name in free and not names_a_key(name)]
        if not (finer := _next_parts(sample, parts, names)):
            return parts
        parts = parts | finer


def parts_of(sample: pl.DataFrame, names: Sequence[str], options: InputOptions) -> tuple[str, ...]:
    """The part that each of the time's columns holds; nothing if that cannot be told."""
    if len(names) < 2 or options.time_format:
        return ()
    wholes = [("year", name) for name in names if time_part(name) == "year"]
    wholes += [("date", name) for name in names if column_kind(sample[name]) == "time"]
    wholes += [("year", name) for name in names if holds_years(sample[name])]
    wholes += [("date", name) for name in names if re.fullmatch(r"\d{8}", _first(sample[name]))]
    if not wholes:
        return ()
    parts = dict(wholes[:1])
    while rest := [name for name in names if name not in parts.values()]:
        finer = _next_parts(sample, parts, rest)
        if not finer or "unknown" in finer:
            finer = _by_range(sample, parts, rest, options)
        if not finer:
            return ()
        parts |= finer
    part_of = {name: part for part, name in parts.items()}
    return tuple(part_of[name] for name in names)


def _next_parts(sample: pl.DataFrame, parts: Parts, names: Sequence[str]) -> Parts:
    """The column that divides the smallest of `parts`; "unknown" if it fits several cycles."""
    finer, coarse = _FINER.get(list(parts)[-1], ()), list(parts.values())
    if not finer or not names:
        return {}
    # KW is a week in German, but a quarter in Polish. Weeks have no Roman numerals.
    for name in names if "month" in finer else ():
        texts = {text.strip() for text in spread(sample[name])}
        if time_part(name) in (None, "week") and {"III", "IV"} <= texts <= ROMAN.keys():
            return {"month" if max(ROMAN[text] for text in texts) > 4 else "quarter": name}
    for name in names if "hour" in finer else ():
        if holds_clock_spans(sample[name]):
            return {"hour_span": name}
        if _holds_hhmm(sample[name]) and sample.n_unique(coarse) < sample.height:
            return {"hhmm": name}
    for name in names:
        if (part := time_part(name)) and part in finer:
            return {part: name}
    for name in names:
        if spells_part(sample[name], finer[0]):
            return {finer[0]: name}
    names = [name for name in names if _holds_small_numbers(sample[name])]
    if finer == ("minute",):
        # Hourly readings may all be taken at ten to the hour.
        for name in names:
            if _abbreviates(name, "minute") and sample[name].drop_nulls().n_unique() <= 2:
                return {"minute": name}
    if not names or sample.n_unique(coarse) == sample.height:
        return {}
    if "month" in finer:
        for month, day in permutations(names, 2):
            if _are_days_in_a_row(sample[coarse[0]], sample[month], sample[day]):
                return {"month": month, "day": day}
    for name in names:
        possible = [part for part in finer if _in_range(sample[name], part)]
        fitting = [part for part in possible if _abbreviates(name, part)]
        if "month" in possible and _agrees_with_decimal_year(sample, coarse[0], name):
            fitting = ["month"]
        fitting = fitting or [
            part for part in possible if _may_be(part, name) and _cycles(sample, coarse, name, part)
        ]
        if fitting:
            return {fitting[0] if len(fitting) == 1 else "unknown": name}
    return {}


def _by_range(
    sample: pl.DataFrame, parts: Parts, names: Sequence[str], options: InputOptions
) -> Parts:
    """The part in the first of `names`, which is known to belong to the time."""
    cells = sample[names[0]]
    if not _holds_small_numbers(cells):
        return {}
    possible = [part for part in _FINER.get(list(parts)[-1], ()) if _in_range(cells, part)]
    wanted = None if options.aggregate else GRAIN_OF_PERIOD.get(options.every or "")
    if wanted and wanted in possible:
        return {wanted: cells.name}
    if "month" in possible and len(names) == 1:
        raise InputError(
            f"{shown(cells.name)} could number months, weeks or quarters; give --time-format "
            "'%Y %m' for months or '%G %V' for weeks, or --every 1q"
        )
    return {possible[0]: cells.name} if possible else {}


def _first(cells: pl.Series) -> str:
    return next(iter(spread(cells.head(10))), "").strip()


def _numbers(cells: pl.Series) -> pl.Series:
    return as_text(cells).str.strip_chars().cast(pl.Float64, strict=False)


def _holds_small_numbers(cells: pl.Series) -> bool:
    texts = spread(cells)
    return sum(bool(re.fullmatch(r" *\d{1,3} *", text)) for text in texts) > _MIN_SHARE * len(texts)


def spells_part(cells: pl.Series, part: str) -> bool:
    """Whether the cells say what they are, as `Jan`, `Q1`, `M01` and `13:00` do."""
    if part == "hour":
        return column_kind(cells) == "clock"
    if part != "month" or column_kind(cells) != "text":
        return False
    texts = spread(cells)
    moments = [read_time(f"2020 {text}", TimeStyle()) for text in texts]
    return sum(isinstance(moment, Moment) for moment in moments) > _MIN_SHARE * len(texts)


def holds_clock_spans(cells: pl.Series) -> bool:
    """Whether the cells are parts of the day, such as `13:00-14:00` or `13 - 14`."""
    texts = [text.strip() for text in spread(cells)]
    spans = [span for text in texts if (span := re.fullmatch(CLOCK_SPAN, text))]
    hours = {tuple(int(end.partition(":")[0]) for end in span.groups()) for span in spans}
    # An offset from UTC stays the same, and age groups are wider and run past 24.
    follow = all(start < 24 and (end - start) % 24 <= 1 for start, end in hours)
    return len(spans) > _MIN_SHARE * len(texts) and follow and len(hours) > 2


def _holds_hhmm(cells: pl.Series) -> bool:
    """Whether the cells are times of day such as `1330`, under a name that says so."""
    name = cells.name
    if not (names_the_time(name) or time_part(name) == "hour" or "hhmm" in plain(name)):
        return False
    texts = [text.strip() for text in spread(cells)]
    if not all(re.fullmatch(r"[0-9]{1,4}", text) for text in texts):
        return False
    numbers = set(map(int, texts))
    is_valid = all(number <= 2400 and number % 100 < 60 for number in numbers)
    return is_valid and len(numbers) > 2 and max(numbers) >= 100


def _abbreviates(name: str, part: str) -> bool:
    return plain(name) in _CYCLES[part].abbreviations.split()


def _may_be(part: str, name: str) -> bool:
    """Two, four or 48 regions would count up just as half-years, quarters and half-hours do."""
    if part in SLOT_MINUTES:
        return re.search("period|interval|block|slot|^sp$", plain(name)) is not None
    if part == "quarter":
        return is_unnamed(name) or plain(name).startswith(("q", "kv", "kw", "trim"))
    return part != "half"


def _in_range(cells: pl.Series, part: str) -> bool:
    return _numbers(cells).is_between(_CYCLES[part].first, _CYCLES[part].last).all()


def _agrees_with_decimal_year(sample: pl.DataFrame, year: str, name: str) -> bool:
    return any(
        ((_numbers(cells) % 1 * 12).floor() + 1 == _numbers(sample[name])).all()
        for cells in sample[:, :8]
        if is_decimal_year(cells, sample[year])
    )


def _are_days_in_a_row(year: pl.Series, month: pl.Series, day: pl.Series) -> bool:
    digits = _numbers(year).forward_fill() * 10_000 + _numbers(month) * 100 + _numbers(day)
    texts = digits.drop_nulls().unique().sort().cast(pl.Int64, strict=False).cast(pl.String)
    dates = texts.str.to_date("%Y%m%d", strict=False)
    steps = dates.to_physical().diff().slice(1)
    is_valid = _in_range(month, "month") and _in_range(day, "day") and not dates.has_nulls()
    return is_valid and (steps == 1).sum() >= max(_MIN_SHARE * len(steps), 1)


def _cycles(sample: pl.DataFrame, coarse: Sequence[str], name: str, part: str) -> bool:
    """Whether the column counts through the part's cycle within each value of `coarse`."""
    cycle, number = _CYCLES[part], pl.col("number")
    if not _in_range(sample[name], part):
        return False
    groups = sample.select(coarse).select(group=pl.struct(pl.all().forward_fill()))
    rows = groups.with_columns(number=_numbers(sample[name])).drop_nulls().unique().sort(number)
    steps = rows.select(number.diff().over("group")).to_series().drop_nulls()
    if steps.is_empty():
        return False
    step = steps.mode().sort()[0] if part in ("hour", "minute") else 1
    if (steps == step).sum() < _MIN_SHARE * len(steps):
        return False
    ends = rows.group_by("group").agg(
        starts=number.min() < cycle.starts_by + step, reaches=number.max() + step > cycle.reaches
    )
    # The first cycle may start late and the last end early. One day's hours must be complete.
    needed = max(_MIN_SHARE * (ends.height - 1), part in _FINER["date"])
    return min(ends["starts"].sum(), ends["reaches"].sum()) >= needed
