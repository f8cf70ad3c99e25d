"""Holiday calendars, by country code or from a file of dates."""

import re
import zlib
from collections.abc import Mapping
from datetime import date
from importlib import import_module
from pathlib import Path

from stream_fc.errors import InputError

_YEARS = range(1950, 2100)
_MAX_FILE_BYTES = 1 << 20
_CODE = re.compile(r"([A-Za-z]{2,3})(?:-(\w+))?")
_ISO_DATE = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")


class NamedHolidays(tuple[date, ...]):
    """Dates in order, with `numbers`: the same for each name in any year, and 1 for no name."""

    numbers: list[int]

    @classmethod
    def of(cls, names: Mapping[date, str]) -> "NamedHolidays":
        days = cls(sorted(names))
        # A model's history keeps whole numbers exactly up to a million.
        codes = [names[day].casefold().encode() for day in days]
        days.numbers = [2 + zlib.crc32(code) % 999_983 if code else 1 for code in codes]
        return days


def load_holidays(given: str) -> tuple[date, ...]:
    """The holidays of a code such as `GB-ENG`, or a file's: on each line a date and any name."""
    code = _CODE.fullmatch(given)
    if code and not Path(given).is_file():
        return _of_country(code[1].upper(), code[2])
    return _from_file(Path(given))


def _of_country(country: str, part: str | None) -> tuple[date, ...]:
    library = import_module("holidays")
    try:
        # The names must not change with the machine's language.
        days = library.country_holidays(
            country, subdiv=part and part.upper(), years=_YEARS, language="en_US"
        )
    except NotImplementedError as error:
        raise InputError(
            f"holidays: {error}; give a code such as DE or GB-ENG, or a file of dates"
        ) from None
    return NamedHolidays.of(days)


def _from_file(path: Path) -> tuple[date, ...]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"holidays: cannot read {path}: {error.strerror}; give a code such as GB-ENG, "
            "or a file of dates"
        ) from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"holidays: {path} is over the limit of {_MAX_FILE_BYTES:,} bytes")
    # Only the digits matter, and they are ASCII in every encoding once UTF-16's zeros are gone.
    lines = data.replace(b"\0", b"").decode("ascii", errors="ignore").splitlines()
    days: dict[date, str] = {}
    for number, line in enumerate(lines, 1):
        found = _ISO_DATE.search(line)
        if found is None and not re.search(r"\d[-/.](\d|\w{3}[-/.]\d)|\b\d\d?\b.*\d{4}", line):
            continue  # a title, a header or a note
        try:
            day = date(*map(int, found.groups() if found else (0, 0, 0)))
        except ValueError:
            raise InputError(
                f"holidays: {path}, line {number}: cannot read {line[:60]!r}; "
                "write dates like 2024-12-25"
            ) from None
        days[day] = " ".join(re.findall(r"[A-Za-z]{2,}", line))
    if not days:
        raise InputError(f"holidays: {path} holds no dates; write one a line, like 2024-12-25")
    return NamedHolidays.of(days)
