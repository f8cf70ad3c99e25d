"""Columns of times: polars reads the common spellings, `time_formats` the rest."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cells import (
    FEW,
    SOME,
    as_text,
    distinct,
    printable_cells,
    problems_at,
    shown,
)
from stream_fc.parsing.column_names import PARTS, time_part
from stream_fc.parsing.repeated_cells import find_repeated_cells
from stream_fc.parsing.time_formats import (
    DAY_LENGTH,
    EARLIEST,
    EPOCH_RANGE,
    EPOCH_UNITS,
    LATEST,
    Moment,
    Numbers,
    TimeStyle,
    read_time,
)
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.durations import Duration

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?", re.A)
_NUMBERS: dict[str, Numbers] = {"": "steps", "w": "weeks", "mo": "months", "y": "years"}
_NUMERALS = "I II III IV V VI VII VIII IX X XI XII"
ROMAN = {text: number for number, text in enumerate(_NUMERALS.split(), 1)}
# The parts of a day that electricity markets number from 1.
SLOT_MINUTES = {"half_hour": 30, "quarter_hour": 15}
CLOCK_SPAN = r"^(\d\d?(?::\d\d)?)\s*[-\u2013]\s*(\d\d?(?::\d\d)?)$"
_SHORTHAND = {"%s": "epoch_s", "%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%:z": "%z"}


class Times(NamedTuple):
    """The parts of each row's `Moment`. `offset` and `problems` are None where no row has one."""

    local: pl.Series
    offset: pl.Series | None = None
    problems: pl.Series | None = None


def style_of(options: InputOptions) -> TimeStyle:
    """All that the options say about how times are spelt."""
    pattern = options.time_format
    if pattern is not None:
        pattern = re.sub("%:z|%.", lambda code: _SHORTHAND.get(code[0], code[0]), pattern)
        if pattern not in (*EPOCH_UNITS, "excel") and not re.search("%[YyGcx]", pattern):
            raise InputError(
                f"time_format: {options.time_format!r} has no year; write it like %d/%m/%Y, or "
                f"use {', '.join(EPOCH_UNITS)} or excel"
            )
    unit = Duration.parse(options.every).unit if options.every else "d"
    return TimeStyle(pattern, None, options.week or "iso", _NUMBERS.get(unit, "dates"))


def joined(fields: pl.DataFrame, names: Sequence[str], style: TimeStyle) -> pl.Series:
    """One column from a time's parts, such as a year and a week, or a date and an hour."""
    roles = style.parts or [time_part(name) or "date" for name in names]
    if "year" in roles and fields.schema[year := names[roles.index("year")]] == pl.String:
        # Some portals write every number with a thousands mark.
        fields = fields.with_columns(pl.col(year).str.replace(r"^([12])[,.\s](\d{3})$", "$1$2"))
    if len(names) == 1:
        return fields[names[0]]
    texts = [as_text(fields[name]).str.strip_chars().str.strip_suffix(".0") for name in names]
    parts = {role: pl.lit(text) for role, text in zip(roles, texts, strict=True)}
    if style.format or len(parts) < len(names) or parts.keys() >= {"year", "date"}:
        if not style.format:
            texts[0] = texts[0].str.strip_suffix(" 00:00:00")
            texts[1] = texts[1].str.replace(r"^1899-12-3[01] ", "")
        return pl.select(pl.concat_str([pl.lit(text) for text in texts], separator=" ")).to_series()
    for part in parts.keys() & {*SLOT_MINUTES, "hhmm", "hour_span"}:
        parts["hour"] = _clock_text(part, parts.pop(part))
    if "hour" in parts:
        minute = parts.pop("minute", pl.lit("0")).str.zfill(2)
        hour = parts["hour"].str.replace(r"^1899-12-3[01] ", "")
        if "date" in parts:
            parts["date"] = parts["date"].str.strip_suffix(" 00:00:00")
        parts["hour"] = pl.when(hour.str.contains("[:.]")).then(hour).otherwise(hour + ":" + minute)
    for part in {"half", "quarter", "month", "week", "day_of_year"} & parts.keys():
        if "day" not in parts:
            number = parts[part].replace({text: str(number) for text, number in ROMAN.items()})
            parts[part] = number.str.replace(r"^(\d{1,3})$", part[0] + "${1}")
    ordered = [parts[part] for part in ("date", *PARTS) if part in parts]
    return pl.select(pl.concat_str(ordered, separator=" ")).to_series()


def _clock_text(part: str, cells: pl.Expr) -> pl.Expr:
    """The start of a part of the day that is written as `13 - 14`, as `1330`, or by its number."""
    if part == "hour_span":
        return cells.str.replace(CLOCK_SPAN, "${1}")
    if part == "hhmm":
        return cells.str.zfill(4).str.replace(r"(\d\d)$", ":${1}")
    starts = range(0, 24 * 60, SLOT_MINUTES[part])
    clocks = {str(at): f"{start // 60}:{start % 60:02}" for at, start in enumerate(starts, 1)}
    return cells.str.strip_chars_start("0").replace_strict(clocks, default="period " + cells)


def read_times(cells: pl.Series, style: TimeStyle) -> Times:
    """Each cell is read by itself: no result depends on the other rows."""
    if isinstance(cells.dtype, pl.Date | pl.Datetime) and style.numbers != "steps":
        cells = printable_cells(cells)
        local, offset = _typed(cells)
        style = TimeStyle()
    elif cells.dtype.is_integer() and style.numbers == "steps":
        local, offset = cells.cast(pl.Int64, strict=False), None
    else:
        cells = as_text(cells)
        if len(cells) <= SOME and len((found := distinct(cells))[0]) <= FEW:
            return _one_by_one(*found, style)
        if repeated := find_repeated_cells(cells):
            places, read = pl.Series(repeated.places), read_times(cells[repeated.rows], style)
            return Times._make(None if part is None else part[places] for part in read)
        local, offset = _common(cells, style)
    low, high = (
        (-limits.MAX_STEP, limits.MAX_STEP) if style.numbers == "steps" else (EARLIEST, LATEST)
    )
    if not local.has_nulls() and _within(local, low, high):
        return Times(local, offset)
    rows = (~local.is_between(low, high)).fill_null(True).arg_true()
    rest = _one_by_one(*distinct(as_text(cells.gather(rows))), style)
    if offset is not None or rest.offset is not None:
        offset = pl.Series(dtype=pl.Int32).clear(len(cells)) if offset is None else offset
        offset = offset.scatter(rows, rest.offset)
    problems = None if rest.problems is None else problems_at(rows, rest.problems, len(cells))
    return Times(local.clone().scatter(rows, rest.local), offset, problems)


def _one_by_one(texts: list[str], places: pl.Series, style: TimeStyle) -> Times:
    read = [read_time(text, style) for text in texts]
    moments = [each if isinstance(each, Moment) else (None, None) for each in read]
    offsets = pl.Series([moment[1] for moment in moments], dtype=pl.Int32)
    reasons = list(map(_reason, texts, read))
    return Times(
        pl.Series([moment[0] for moment in moments], dtype=pl.Int64)[places],
        offsets[places] if offsets.count() else None,
        pl.Series(reasons, dtype=pl.String)[places] if any(reasons) else None,
    )


def _within(numbers: pl.Series, low: int, high: int) -> bool:
    array = numbers.to_numpy()
    return not len(array) or bool(low <= array.min() and array.max() <= high)


def _reason(text: str, read: Moment | str) -> str | None:
    if isinstance(read, Moment):
        return None
    return f"the time {shown(text)} {read}" if text.strip() else "the time is empty"


def _typed(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    if not isinstance(cells.dtype, pl.Datetime):
        return cells.cast(pl.Int64) * DAY_LENGTH, None
    if cells.dtype.time_zone is None:
        return cells.dt.epoch("us"), None
    cells = cells.dt.cast_time_unit("us")
    local = cells.dt.replace_time_zone(None).cast(pl.Int64)
    return local, ((local - cells.cast(pl.Int64)) // MICROSECONDS).cast(pl.Int32)


def _common(texts: pl.Series, style: TimeStyle) -> tuple[pl.Series, pl.Series | None]:
    """The cells that are spelt like the middle one, if polars can read that; others are null."""
    if style.numbers == "steps":
        return texts.cast(pl.Int64, strict=False), None
    model = texts[len(texts) // 2] if style.format is None else None
    if model and (iso := _ISO.fullmatch(model)):
        return _iso(texts, iso)
    if model and re.fullmatch(r"\d{9,10}(\.\d{1,3})?|\d{12,13}", model):
        # A double holds these to well within a microsecond.
        usual = texts.str.contains(r"^[0-9]{9,13}(\.[0-9]{1,3})?$")
        unit = MICROSECONDS if float(model) < 1e10 else 1_000
        scaled = texts.cast(pl.Float64, strict=False) * 1_000
        local = scaled.round().cast(pl.Int64, strict=False) * (unit // 1_000)
        usual &= (scaled * (unit // 1_000)).is_between(*EPOCH_RANGE, closed="left")
        offset = pl.zeros(len(texts), pl.Int32, eager=True)
        return local.set(~usual.fill_null(False), None), offset
    return pl.Series(dtype=pl.Int64).extend_constant(None, len(texts)), None


def _iso(texts: pl.Series, model: re.Match[str]) -> tuple[pl.Series, pl.Series | None]:
    mark, seconds, _, zone = model.groups()
    pattern = "%Y-%m-%d" + (f"{mark}%H:%M" if mark else "") + (":%S" if seconds else "")
    pattern += "%.f" if model[3] else ""
    # Polars would also take signs and spaces, which `read_time` does not.
    shape = re.sub(r"\.\d+", r"(\\.0+)?", model[0])
    shape = "^" + re.sub(r"\d", "[0-9]", re.sub(r"[+-](?=\d\d:\d\d$)", "[+-]", shape)) + "$"
    if not (texts if mark else texts.unique()).str.contains(shape).all():
        texts = texts.set(~texts.str.contains(shape).fill_null(False), None)
    offset = None
    if zone == "Z":
        pattern += "Z"
        offset = pl.zeros(len(texts), pl.Int32, eager=True)
    elif zone:
        zones, places = distinct(texts.str.tail(len(zone)))
        offset = pl.Series(list(map(_offset, zones)), dtype=pl.Int32)[places]
        texts = texts.str.head(-len(zone)).set(offset.is_null(), None)
    if mark is None:
        return texts.str.to_date(pattern, strict=False).cast(pl.Int64) * DAY_LENGTH, None
    return texts.str.to_datetime(pattern, time_unit="us", strict=False).cast(pl.Int64), offset


def _offset(zone: str) -> int | None:
    moment = read_time("2000-01-01T00:00" + zone, TimeStyle()) if zone[:1] in ("+", "-") else ""
    return moment.offset if isinstance(moment, Moment) else None


def on_calendar(times: Times, calendar: Calendar, events: bool) -> pl.Series:
    """Times as the engine takes them. Events keep their time of day in any calendar."""
    local, offset = times.local, times.offset
    if calendar.kind == "numbered":
        return local
    if offset is not None and (calendar.timezone or calendar.kind == "clock"):
        instants = local - offset.cast(pl.Int64) * MICROSECONDS
        if calendar.follows_real_time:
            if instants.has_nulls():
                instants = instants.fill_null(calendar.instants(local.cast(pl.Datetime("us"))))
            return instants.cast(calendar.time_type)
        shifted = calendar.local_times(instants.cast(pl.Datetime("us", "UTC")))
        local = shifted.cast(pl.Int64).fill_null(local)
    if calendar.follows_real_time:
        return calendar.instants(local.cast(pl.Datetime("us"))).cast(calendar.time_type)
    if calendar.kind == "clock" or events:
        return local.cast(pl.Datetime("us"))
    return local.cast(pl.Datetime("us")).cast(pl.Date)
