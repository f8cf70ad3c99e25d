"""Settles what one cell cannot: day or month first, the weeks, bare numbers, the decimal mark."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind, spread
from stream_fc.parsing.cells import as_text, shown
from stream_fc.parsing.column_names import names_a_date, plain, time_part, words
from stream_fc.parsing.numbers import Mark, read_number, read_value
from stream_fc.parsing.time_formats import (
    DOTTED_MONTH,
    MONTHLY_GRAINS,
    YEAR_AND_NUMBER,
    Grain,
    Moment,
    TimeStyle,
    date_parts,
    is_split_year,
    read_time,
    tidy,
)
from stream_fc.parsing.weeks import Week, system_shown

_DAY_AND_MONTH = (
    r"^\s*(?:[A-Za-z][A-Za-z/ ]*\.?,? )?(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?:\D|$)"
)
_EITHER_MARK = r"^[^0-9.,]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9.,eE]*$"
_KW = re.compile(r"(\d{4})[- ]?kw ?(\d\d?)")
_COMPACT = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
# Spreadsheets count days from 1900: these are 1954 to 2064.
SERIALS = (20_000, 60_000)
# The months, quarters and years of three centuries.
_MAX_MONTHS = 5_100
GRAIN_OF_PERIOD: dict[str, Grain] = {
    "1w": "week",
    "1mo": "month",
    "1q": "quarter",
    "2q": "half",
    "6mo": "half",
    "1y": "year",
}


def settle_style(
    sample: pl.Series,
    names: Sequence[str],
    options: InputOptions,
    style: TimeStyle,
    everything: Callable[[], Iterable[pl.Series]],
    earlier: TimeStyle | None,
) -> TimeStyle:
    """The style of a time column, given the `style` that the options set.

    `everything` is read only if the sample leaves the style open. If that does too, the style of
    an `earlier` file holds.
    """
    if style.format or style.numbers == "steps" or sample.dtype.is_temporal():
        return style
    texts = [tidy(text) for text in spread(sample)]
    if column_kind(sample) == "number":
        style = style_of_numbers(texts, names[0], style)
        if style.numbers == "steps" and options.every:
            raise InputError(
                f"--every {options.every} needs dates, but the times are plain numbers such as "
                f"{shown(texts[0])}; give a step such as --every 1, or --time-format epoch_s"
            )
    elif any(re.match(_DAY_AND_MONTH, text) for text in texts):
        return replace(style, day_first=_day_first(everything(), earlier))
    elif len(set(filter(is_split_year, texts))) > max(1, len(set(texts)) / 2):
        return replace(style, numbers="years")
    elif _numbers_quarters(texts):
        return replace(style, numbers="quarters")
    elif _numbers_weeks(texts, names[0]) or {"week", "half"} <= _grains(texts, style).keys():
        style = replace(style, numbers="weeks")
    if options.week is None and grain_of(texts, style) == "week":
        return replace(style, week=_week_system(everything(), names) or (earlier or style).week)
    return style


def grain_of(texts: Sequence[str], style: TimeStyle) -> str:
    grains = _grains(texts, style)
    return grains.most_common(1)[0][0] if grains else "day"


def _grains(texts: Iterable[str], style: TimeStyle) -> Counter[Grain]:
    moments = (read_time(text, style) for text in texts)
    return Counter(moment.grain for moment in moments if isinstance(moment, Moment))


def with_one_grain(
    times: pl.Series, keys: pl.DataFrame, style: TimeStyle, options: InputOptions
) -> TimeStyle:
    """Where a series mixes months, quarters and years, keeps the `every` given or the shortest.

    The first quarter and its first month would otherwise be taken for the same period.
    """
    times = as_text(times)
    if style.format or times.str.contains(r"^\d{4}\.\d*[1-9]").any():
        return style  # Among decimal years, 1949 is January.
    if keys.width:
        times = times.filter(keys.select(pl.struct(pl.all()).rank("dense") <= 1).to_series())
    texts = times.drop_nulls().unique(maintain_order=True).head(_MAX_MONTHS).to_list()
    years = [text for text in texts if re.fullmatch(r"\s*\d{4}\s*", text)]
    grains = _grains(texts, style) | _grains(years, TimeStyle(numbers="years"))
    present = [grain for grain in MONTHLY_GRAINS if grain in grains]
    if len(present) < 2:
        return style
    wanted = None if options.aggregate else GRAIN_OF_PERIOD.get(options.every or "")
    if wanted not in present:
        # One mistyped time does not set the grain.
        wanted = next((grain for grain in present if grains[grain] > 1), present[0])
    return replace(style, grain=wanted)


def _numbers_quarters(texts: Sequence[str]) -> bool:
    """Whether times such as `2020KW01` are quarters, as they start again after 4."""
    pairs = {match.groups() for text in texts if (match := _KW.fullmatch(text))}
    numbers = {int(number) for _, number in pairs}
    return 1 < len(numbers) < len(pairs) and max(numbers) <= 4


def _numbers_weeks(texts: Sequence[str], name: str) -> bool:
    """Whether times such as `2020-07` are weeks: by the column's name, or as they run past 12."""
    pairs = [pair for pair in map(YEAR_AND_NUMBER.fullmatch, texts) if pair]
    if 2 * len(pairs) <= len(texts):
        return False
    if plain(name) == "yearweek" or "week" in map(time_part, words(name)):
        return True
    # A thirteenth period may be a year's total.
    beyond = sum(13 < int(pair[1] or pair[2]) <= 53 for pair in pairs)
    return 5 * beyond > len(pairs)


def style_of_numbers(texts: list[str], name: str, style: TimeStyle | None = None) -> TimeStyle:
    """How to read times that are bare numbers."""
    style = style or TimeStyle()
    numbers = [text.removesuffix(".0") for text in texts if re.fullmatch(r"[\d.e+]+", text)]

    def mostly(holds: Callable[[str], object]) -> bool:
        return sum(bool(holds(text)) for text in numbers) > len(numbers) / 2

    for length, pattern in _COMPACT.items():
        if numbers and all(len(text) == length and _fits(text, pattern) for text in numbers):
            return replace(style, format=pattern)
    if mostly(lambda text: isinstance(read_time(text, TimeStyle()), Moment)):
        return style
    if mostly(re.compile(r"(1[6-9]|20)\d\d(0[1-9]|[1-4]\d|5[0-3])").fullmatch):
        weekly = style.numbers == "weeks" or "week" in plain(name)
        # A thirteenth month is the year's total.
        has_totals = len({text[:4] for text in numbers}) > 1 or plain(name) == "yyyymm"
        weekly = weekly or any(text[4:] > ("13" if has_totals else "12") for text in numbers)
        return replace(style, numbers="weeks" if weekly else "months")
    if len(set(numbers)) > 2 and all(map(DOTTED_MONTH.fullmatch, numbers)):
        return replace(style, numbers="months")
    yearly = style.numbers == "years" or time_part(name) == "year" or names_a_date(name)
    yearly = yearly or plain(name) == "timeperiod" or mostly(re.compile(r"\d{4}\.\d+").fullmatch)
    if yearly and mostly(re.compile(r"[12]\d{3}(\.\d+)?").fullmatch):
        return replace(style, numbers="years")
    if plain(name) not in ("step", "t", "index") and numbers:
        serials = [read_number(text, ".") or 0 for text in numbers]
        if SERIALS[0] < min(serials) and max(serials) < SERIALS[1]:
            return replace(style, format="excel")
    return replace(style, numbers="steps")


def _fits(text: str, pattern: str) -> bool:
    try:
        return 1900 <= datetime.strptime(text, pattern).year < 2100
    except ValueError:
        return False


def _day_first(columns: Iterable[pl.Series], earlier: TimeStyle | None) -> bool | None:
    ambiguous = None
    for cells in columns:
        texts = as_text(cells).unique(maintain_order=True)
        found = texts.str.extract_groups(_DAY_AND_MONTH).struct.unnest().drop_nulls()
        dates = [
            (int(a), mark, int(b), year)
            for a, mark, b, year in found.unique(maintain_order=True).rows()
        ]
        example = texts.filter(texts.str.contains(_DAY_AND_MONTH)).head(1).to_list()
        if _may_start_with_year(dates):
            raise InputError(
                f"the date {shown(example[0])} could start or end with the year; give "
                "--time-format, such as %y-%m-%d or %d-%m-%y"
            )
        days = sum(a > 12 >= b for a, _, b, _ in dates)
        months = sum(b > 12 >= a for a, _, b, _ in dates)
        if min(days, months) > max(days, months) / 10:
            raise InputError(
                "some dates have the day first and some the month; mend them, or choose with "
                "--time-format, such as %d/%m/%Y"
            )
        if days or months:
            return days > months
        if ambiguous is None and any(mark != "." and a != b for a, mark, b, _ in dates):
            ambiguous = example[0]
    if earlier and earlier.day_first is not None:
        return earlier.day_first
    if ambiguous is not None:
        raise InputError(
            f"dates such as {shown(ambiguous)} could have the day or the month first; give "
            f"--time-format {_pattern(ambiguous, '%d', '%m')!r} or "
            f"{_pattern(ambiguous, '%m', '%d')!r}"
        )
    return None


def _may_start_with_year(dates: list[tuple[int, str, int, str]]) -> bool:
    """Whether the last of three short numbers moves as a day would."""
    if not all(len(last) == 2 and 0 < int(last) <= 31 and b <= 12 for _, _, b, last in dates):
        return False
    moves = sum(before[3] != after[3] for before, after in pairwise(dates))
    return 2 * moves > len(dates)


def _pattern(example: str, first: str, second: str) -> str:
    codes = iter((first, second, "%Y" if re.search(r"\d{4}", example) else "%y", "%H", "%M", "%S"))
    pattern = re.sub(r"\d+", lambda _: next(codes, "%f"), example.strip())
    return re.sub(r"(?i)%H(.*)[ap]m", r"%I\1%p", pattern)


def _week_system(columns: Iterable[pl.Series], names: Sequence[str]) -> Week | None:
    said = "".join(word for name in names for word in words(name))
    if "iso" in said:
        return "iso"
    weeks = set()
    for cells in columns:
        for text in as_text(cells).unique().drop_nulls():
            spelt = re.sub(r"^(\d{4})[-/]?(\d\d)$", r"\1w\2", tidy(text))
            parts = date_parts(re.sub(r"^(?=\d\d[-/]\d{4}$)", "w", spelt))
            # That a week 53 is absent means little where the spelling is ISO's own.
            if "week" in parts and (len(names) > 1 or parts["week"] == "53"):
                weeks.add((int(parts["year"]), int(parts["week"])))
    usable = {(year, week) for year, week in weeks if 1 < year < 9999}
    return system_shown(usable) or ("mmwr" if "mmwr" in said or "epiweek" in said else None)


def has_marks(fields: pl.DataFrame, names: Sequence[str]) -> bool:
    texts = (fields[name] for name in names if fields[name].dtype == pl.String)
    return any(cells.str.contains(r"[.,][0-9]").any() for cells in texts)


def settle_mark(
    tables: Iterable[pl.DataFrame], wanted: Sequence[str], others: Sequence[str], separator: str
) -> Mark:
    """The decimal mark of the `wanted` columns; if they leave it open, that of the `others`."""
    ambiguous: tuple[str, str] | None = None
    has_whole = False
    for fields in tables:
        for names in (wanted, others):
            votes: Counter[Mark] = Counter()
            for cells in (fields[name] for name in names[:200] if fields[name].dtype == pl.String):
                either = cells.str.contains(_EITHER_MARK)
                marked = cells.str.contains(r"[.,][0-9]")
                votes.update(filter(None, map(_mark_shown, spread(cells.filter(marked & ~either)))))
                if names is wanted and either.any():
                    ambiguous = ambiguous or (cells.name, cells.filter(either)[0])
                    has_whole = has_whole or cells.str.contains(r"^\s*[1-9][0-9]{0,2}\s*$").any()
            if votes:
                return votes.most_common(1)[0][0]
    if ambiguous is None or separator == ",":
        return "."
    column, text = ambiguous
    if "." in text and separator != ";" and not has_whole:
        return "."
    raise InputError(
        f"in {column!r}, the mark in {shown(text)} could be for decimals or for thousands; give "
        "the decimal mark with --decimal . or --decimal ,"
    )


def _mark_shown(text: str) -> Mark | None:
    point, comma = read_value(text, "."), read_value(text, ",")
    if (point is None) == (comma is None):
        return None
    return "." if comma is None else ","
