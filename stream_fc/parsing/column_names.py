"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from stream_fc.errors import InputError
from stream_fc.parsing.cells import shown
from stream_fc.spec import unknown

# The words for each part of a time, largest part first.
PARTS = {
    "year": "year yr yy yyyy jahr meldejahr année annee año ano anno jaar år epiyear",
    "half": "halfyear semester semestre halbjahr",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon monat mois mes mese maand månad",
    "week": "week wk kw woche meldewoche kalenderwoche semaine semana vecka epiweek "
    "settimana uge uke viikko tydzień týden",
    "day_of_year": "doy dayofyear yday",
    "day": "day tag jour día dia dag giorno",
    "hour": "hour hr stunde heure hora uhrzeit",
    "minute": "minute",
}
_PART_OF = {word: part for part, names in PARTS.items() for word in names.split()}
_QUALIFIERS = {"mmwr", "iso", "epi", "calendar", "current", "number", "no", "num", "nr"}
_DATE_WORDS = "date datum fecha data dt datetime timestamp ts ds epoch"
_TIME_WORDS = f"{_DATE_WORDS} time t zeit period timeperiod step index"
_KEY_WORDS = (
    "series id key name code region state country county province city district location site "
    "station stn area zone geo fips hospital facility ward disease pathogen host instance node "
    "server service sensor device meter metric store shop item product sku ticker symbol group "
    "category variable indicator entity dept department"
)
_REMARK_WORDS = "status revision version remark remarks note notes comment comments flag source"
_LISTED = 40


@lru_cache(maxsize=64)
def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+|%", spaced.casefold())


def plain(name: str) -> str:
    """The name without letter case, spaces or punctuation."""
    return "".join(words(name))


def time_part(name: str) -> str | None:
    rest = "".join(word for word in words(name) if word not in _QUALIFIERS)
    return _PART_OF.get(re.sub("^(mmwr|iso)", "", rest))


def names_a_date(name: str) -> bool:
    return not set(words(name)).isdisjoint(_DATE_WORDS.split())


def names_the_time(name: str) -> bool:
    """Whether the whole name is a word for time: `timestamp`, but not `response_time`."""
    rest = "".join(word for word in words(name) if word not in ("utc", "unix", "local", "s", "ms"))
    return (rest or plain(name)) in _TIME_WORDS.split()


def names_a_key(name: str) -> bool:
    return bool(words(name)) and words(name)[-1] in _KEY_WORDS.split()


def names_a_remark(name: str) -> bool:
    """Whether the column is of the kind that marks a row as provisional or corrected."""
    return bool(words(name)) and words(name)[-1] in _REMARK_WORDS.split()


def find_column(wanted: str, names: Sequence[str]) -> str | None:
    """The one column of this name, in any letter case."""
    for simplify in (str, str.casefold, plain):
        found = [name for name in names if simplify(name) == simplify(wanted.strip())]
        if found:
            return found[0] if len(found) == 1 and simplify(wanted) else None
    return None


def require_column(option: str, wanted: str, names: Sequence[str]) -> str:
    found = find_column(wanted, names)
    if found is None:
        raise InputError(f"--{option}: {unknown('column', wanted, names[: _LISTED * 5])}")
    return found


def unique_names(cells: Iterable[str | None]) -> list[str]:
    """Column names from a header: trimmed, none empty and no two the same."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = unicodedata.normalize("NFC", " ".join((cell or "").split())) or f"column{number}"
        if is_pattern(name):
            name = f"({name})"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def is_pattern(name: str) -> bool:
    """Whether polars would take the name for a choice of columns."""
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def is_unnamed(name: str) -> bool:
    return re.fullmatch(r"column\d+|unnamed\d+|indexlevel\d+", plain(name)) is not None


def listed(names: Sequence[str], most: int = _LISTED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more
