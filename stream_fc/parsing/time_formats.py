"""The ways people spell a time, read one text at a time."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from stream_fc import limits
from stream_fc.parsing.annotations import unflagged
from stream_fc.parsing.weeks import Week, week_start
from stream_fc.timeline.calendar import MICROSECONDS
from stream_fc.util.time_units import DAY

DAY_LENGTH = DAY * MICROSECONDS
Grain = Literal["step", "epoch", "clock", "day", "week", "month", "quarter", "half", "year"]
# The grains that are made of whole months, shortest first.
MONTHLY_GRAINS: tuple[Grain, ...] = ("month", "quarter", "half", "year")
Numbers = Literal["steps", "dates", "weeks", "months", "quarters", "years"]
# Microseconds in each unit, under the names that `time_format` takes.
EPOCH_UNITS = {
    "epoch_s": Decimal(MICROSECONDS),
    "epoch_ms": Decimal(1_000),
    "epoch_us": Decimal(1),
    "epoch_ns": Decimal("0.001"),
}
# A bare number is an epoch time if some unit puts it between 1973 and 2286.
EPOCH_RANGE = (10**14, 10**16)
_EPOCH = datetime(1970, 1, 1)
SPREADSHEET_EPOCH = -25_569
_CENTURY_PIVOT = 40
_MAX_LENGTH = 80

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}

NUMBER = re.compile(r"[+-]?[0-9]{1,19}(?:\.[0-9]*)?(?:e\+?[0-9]{1,2})?")
DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
YEAR_AND_NUMBER = re.compile(r"\d{4}[-/](\d\d?)|(\d\d?)[-/]\d{4}")
DOTTED_MONTH = re.compile(r"(\d{4})\.(0[1-9]|1[0-2]?)|(0?[1-9]|1[0-2])\.([12]\d{3})")
# A period written as its two ends, each with a year.
_SPAN = re.compile(r"(.*\d{4}.*?)(?: (?:-|\u2013|to) |/(?=\d{4}-\d\d-\d\d))(?=.*\d{4}).{8,}")
# Hours east of UTC. BST, CST, CDT and IST are left out, as each names several zones.
_ZONE_HOURS = (
    {"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "est": -5, "edt": -4}
    | {"wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
    | {"jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
)
_ZONE = (
    rf" ?(z|utc|gmt|{'|'.join(_ZONE_HOURS)}|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?"
    r"(?: utc|\[[\w/+-]+\]|(?<=[+-]\d{4}) \(\D+\))?$"
)
_CLOCK = re.compile(
    r"(?:,? at | @ |,? |(?<=\d)[t_:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?" + _ZONE
)
_BARE_CLOCK = re.compile(
    r"(?:(?<=\d{8})|(?<=\d{4}-\d\d-\d\d))[t ](\d\d)(?:(\d\d)(\d\d)?)?(?:\.(\d+))?()" + _ZONE
)
_DOTTED_CLOCK = re.compile(r"(?<=\d) (\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,](\d+))?)?()" + _ZONE)
_BEFORE_DATE = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?|w/[ec]|week (?:of|ending|commencing)) "
)
_WEEK = r"(?:w|kw|cw|ew|wk|week|woche)[ .]?(?P<week>\d\d?)"
_YEAR, _SHORT_YEAR = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)"
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<name>[^\W\d_]{3,10})\.?"
_ORDINAL = r"(?:st|nd|rd|th|er|e|\.)? ?"
# Q is English, T is the trimestre of Romance languages and K the Nordic kvartal.
_QUARTER = r"(?:[qtk]|qtr ?|quarter )(?P<quarter>0?[1-4])"
_NTH_QUARTER = rf"(?P<quarter>[1-4]){_ORDINAL}(?:q|t|qtr|quarter|quartal|kwartaal|trimestre)"
_HALF = r"(?:[hs]|half )(?P<half>[12])"
_NTH_HALF = rf"(?P<half>[12]){_ORDINAL}(?:h|half|halbjahr|semestre)"
_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/. ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}\. ?(?P<month>\d\d?)\. ?(?P<day>\d\d?)\.?",
        rf"{_YEAR}[年년] ?(?P<month>\d\d?)[月월](?: ?(?P<day>\d\d?)[日일])?",
        rf"{_YEAR}[-/ _]?{_WEEK}(?:-(?P<weekday>[1-7]))?",
        rf"{_WEEK}(?:[-/ _]|, ){_YEAR}",
        rf"{_YEAR}[-/ :_]?{_QUARTER}",
        rf"q(?P<quarter>[1-4])[-/ ]?{_SHORT_YEAR}",
        rf"(?P<quarter>[1-4])q[-/ ]?{_SHORT_YEAR}",
        rf"{_YEAR}(?:[-/]|[- ]?mm?)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/ :_]?{_HALF}",
        rf"{_YEAR}-s(?P<week>\d\d?)",
        rf"(?P<half>[12])h{_SHORT_YEAR}",
        *(rf"{_YEAR}[-/ ]{part}" for part in (_NTH_QUARTER, _NTH_HALF)),
        *(rf"{part}[-/ ]{_YEAR}" for part in (_QUARTER, _NTH_QUARTER, _HALF, _NTH_HALF)),
        rf"{_DAY}(?:[-/ ]?| de ){_NAME}(?:[-/ ]?|, | de ){_SHORT_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_SHORT_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_NAME}(?:[-/ ]?|, | de ){_SHORT_YEAR}",
        rf"{_YEAR} \[yr\d{{4}}\]",
        rf"{_YEAR}(?:jj00|[年년])",
        rf"fy ?{_YEAR}",
        rf"{_NAME}(?:-| to )(?P<last_name>[a-z]{{3,9}}) {_YEAR}",
        rf"{_YEAR} d(?P<day_of_year>\d{{1,3}})",
    )
]
_WEEK_CODE = re.compile("%[UVW]")


@dataclass(frozen=True)
class TimeStyle:
    """What a time's own text leaves open.

    `numbers` is what a short bare number stands for. `parts` says what each of several columns
    holds, if their names do not. `grain` is the one to keep where months are mixed with totals
    for quarters or years.
    """

    format: str | None = None
    day_first: bool | None = None
    week: Week = "iso"
    numbers: Numbers = "dates"
    parts: tuple[str, ...] = ()
    grain: Grain | None = None


class Moment(NamedTuple):
    """Microseconds from 1970 on the clock as written (or a step), and seconds east of UTC."""

    local: int
    offset: int | None
    grain: Grain


class AmbiguousDateError(ValueError):
    """Either number could be the day."""


def microseconds(day: date) -> int:
    return (day.toordinal() - _EPOCH.toordinal()) * DAY_LENGTH


EARLIEST = microseconds(date(limits.MIN_YEAR, 1, 1))
LATEST = microseconds(date(limits.MAX_YEAR + 1, 1, 1)) - 1
GRAIN_NAMES = {"month": "months", "quarter": "quarters", "half": "half-years", "year": "years"}
UNREADABLE = "is not a date or a time"
OUT_OF_RANGE = f"is outside the years {limits.MIN_YEAR} to {limits.MAX_YEAR}"


@lru_cache(maxsize=4096)
def read_time(text: str, style: TimeStyle) -> Moment | str:
    """The moment, or the rest of a sentence that says what is wrong with the text."""
    try:
        moment = _read(text, style)
    except AmbiguousDateError:
        return "could have the day or the month first; give --time-format, such as %d/%m/%Y"
    except (ValueError, KeyError, ArithmeticError, re.error):
        if flagged := _without_flag(text.strip(), style):
            return flagged
        if style.numbers == "steps":
            return "is not a whole number, as numbered periods are"
        return f"does not match {style.format}" if style.format else UNREADABLE
    if moment.grain != "step" and not EARLIEST <= moment.local <= LATEST:
        return OUT_OF_RANGE
    if style.grain and style.grain != moment.grain:
        return f"is not one of the {GRAIN_NAMES[style.grain]}, which are being read (--every)"
    return moment


def _without_flag(text: str, style: TimeStyle) -> Moment | None:
    """`2023*` or `Nov 2023 (p)`. After a time of day, a letter could stand for p.m."""
    if len(text) > _MAX_LENGTH or ":" in text or (bare := unflagged(text)) == text:
        return None
    moment = read_time(bare, style)
    return moment if isinstance(moment, Moment) and moment.grain != "epoch" else None


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _read(text: str, style: TimeStyle) -> Moment:
    if len(text) > _MAX_LENGTH:
        raise ValueError(text)
    if style.format and "%" in style.format and style.numbers != "steps":
        return _formatted(text.strip(), style.format, style.week)
    text = tidy(text)
    if style.numbers == "months" and (dotted := DOTTED_MONTH.fullmatch(text)):
        # A spreadsheet drops the last zero of 1990.10.
        month = dotted[2].ljust(2, "0") if dotted[2] else dotted[3]
        return _read(f"{dotted[1] or dotted[4]}m{month}", style)
    if NUMBER.fullmatch(text):
        return _number(Decimal(text), style)
    if style.numbers == "steps" or style.format:
        raise ValueError(text)
    if span := _SPAN.fullmatch(text):
        return _read(span[1], style)
    clock = _CLOCK.search(text) or _BARE_CLOCK.search(text) or _DOTTED_CLOCK.search(text)
    day, grain = _date(_BEFORE_DATE.sub("", text[: clock.start()] if clock else text), style)
    if clock is None:
        return Moment(microseconds(day), None, grain)
    if grain != "day":
        raise ValueError(text)
    return Moment(microseconds(day) + _time_of_day(clock), read_offset(clock[6]), "clock")


def _time_of_day(clock: re.Match[str]) -> int:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if hour > (12 if clock[5] else 24) or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if hour == 24 and (minute or second):
        raise ValueError(clock[0])
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5] == "pm")
    fraction = int((clock[4] or "")[:6].ljust(6, "0"))
    return (hour * 3_600 + minute * 60 + second) * MICROSECONDS + fraction


def read_offset(zone: str | None) -> int | None:
    if zone is None:
        return None
    shift = re.search(r"([+-])(\d\d??):?(\d\d)?$", zone)
    if shift is None:
        return 3_600 * _ZONE_HOURS.get(zone, 0)
    hours, minutes = int(shift[2]), int(shift[3] or 0)
    if hours > 18 or minutes > 59:
        raise ValueError(zone)
    return (hours * 3_600 + minutes * 60) * (-1 if shift[1] == "-" else 1)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < _CENTURY_PIVOT else 1900)


def date_parts(text: str) -> dict[str, str]:
    """The named parts of a tidy date that does not start with both a day and a month."""
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return {}


def is_split_year(text: str) -> bool:
    """Whether the text could be a financial year or a season: `2011-12`, `2011/2012`."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", text)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def _date(text: str, style: TimeStyle) -> tuple[date, Grain]:
    if match := DAY_AND_MONTH.fullmatch(text):
        first, second, day_first = int(match[1]), int(match[3]), style.day_first
        if day_first is None:
            if match[2] != "." and first != second and 0 < first <= 12 and 0 < second <= 12:
                raise AmbiguousDateError
            day_first = second <= 12
        month, day = (second, first) if day_first else (first, second)
        return date(_year(match[4]), month, day), "day"
    if style.numbers == "years" and is_split_year(text):
        return date(int(text[:4]), 1, 1), "year"
    parts = date_parts(text)
    year = _year(parts["year"])
    if "weekday" in parts:
        return date.fromisocalendar(year, int(parts["week"]), int(parts["weekday"])), "day"
    if style.numbers == "weeks" and (pair := YEAR_AND_NUMBER.fullmatch(text)):
        return week_start(year, int(pair[1] or pair[2]), style.week), "week"
    if style.numbers == "weeks" and "half" in parts:
        parts["week"] = parts["half"]  # In French, S1 is the first semaine or the first semestre.
    if style.numbers == "quarters" and "week" in parts:
        parts["quarter"] = parts.pop("week")  # KW is a German week, or a Dutch quarter.
    return _from_parts(year, parts, style.week)


def _from_parts(year: int, parts: dict[str, str], week: Week) -> tuple[date, Grain]:
    if "week" in parts:
        return week_start(year, int(parts["week"]), week), "week"
    if "quarter" in parts:
        return date(year, 3 * int(parts["quarter"]) - 2, 1), "quarter"
    if "half" in parts:
        return date(year, 6 * int(parts["half"]) - 5, 1), "half"
    if "day_of_year" in parts:
        day = date(year, 1, 1) + timedelta(int(parts["day_of_year"]) - 1)
        if day.year != year:
            raise ValueError(day)
        return day, "day"
    if len(parts) == 1:
        return date(year, 1, 1), "year"
    month = MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
    if "last_name" in parts and MONTHS[parts["last_name"]] < month:
        year -= 1  # Dec-Feb 2024 starts in 2023.
    return date(year, month, int(parts.get("day", 1))), "day" if "day" in parts else "month"


def _number(number: Decimal, style: TimeStyle) -> Moment:
    whole = int(number)
    if style.numbers == "steps":
        if whole != number or abs(whole) > limits.MAX_STEP:
            raise ValueError(number)
        return Moment(whole, None, "step")
    if style.format == "excel":
        return Moment(round((number + SPREADSHEET_EPOCH) * DAY) * MICROSECONDS, None, "clock")
    if style.format:
        return Moment(round(number * EPOCH_UNITS[style.format]), 0, "epoch")
    for unit in EPOCH_UNITS.values():
        if EPOCH_RANGE[0] <= number * unit < EPOCH_RANGE[1]:
            return Moment(round(number * unit), 0, "epoch")
    if style.numbers == "years" and whole != number:
        # R writes February 1949 as its start, 1949.083, and climate records as its middle.
        months = float(number - whole) * 12
        if abs(months - round(months)) < 0.07 or abs(months % 1 - 0.5) < 0.12:
            return Moment(microseconds(date(whole, int(months + 0.07) + 1, 1)), None, "month")
    digits = str(whole) if whole == number else ""
    match len(digits), "years" if style.grain and len(digits) == 4 else style.numbers:
        case 4, "years":
            return Moment(microseconds(date(whole, 1, 1)), None, "year")
        case 6, "months" | "weeks":
            return _read(f"{digits[:4]}{style.numbers[0]}{digits[4:]}", style)
        case 8, _:
            return Moment(microseconds(_date(digits, style)[0]), None, "day")
        case 14, _:
            return _read(f"{digits[:8]}t{digits[8:]}", style)
    raise ValueError(number)


def _formatted(text: str, pattern: str, week: Week) -> Moment:
    if _WEEK_CODE.search(pattern) and not re.search("%[aAuw]", pattern):
        # strptime ignores a week without a weekday, so read its number as a day of the year.
        read = datetime.strptime(text, _WEEK_CODE.sub("%j", pattern).replace("%G", "%Y"))
        start = week_start(read.year, read.timetuple().tm_yday, week)
        return Moment(microseconds(start), None, "week")
    read = datetime.strptime(text, pattern)
    offset = read.utcoffset()
    local = (read.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1)
    grain: Grain = "day" if re.search("%[djcx]", pattern) else "month"
    if not re.search("%[djcxmbBUVW]", pattern):
        grain = "year"
    return Moment(local, None if offset is None else int(offset.total_seconds()), grain)
