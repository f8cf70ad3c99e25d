"""Holiday calendars, by country code or from a file of dates."""

import re
from datetime import date
from importlib import import_module
from pathlib import Path

from stream_fc.errors import InputError

_YEARS = range(1950, 2100)
_MAX_FILE_BYTES = 1 << 20
_CODE = re.compile(r"([A-Za-z]{2,3})(?:-(\w+))?")
_ISO_DATE = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")


def load_holidays(given: str) -> tuple[date, ...]:
    """The holidays of a code such as `GB-ENG`, or the dates in a file, one a line."""
    code = _CODE.fullmatch(given)
    if code and not Path(given).is_file():
        return _of_country(code[1].upper(), code[2])
    return _from_file(Path(given))


def _of_country(country: str, part: str | None) -> tuple[date, ...]:
    library = import_module("holidays")
    try:
        days = library.country_holidays(country, subdiv=part and part.upper(), years=_YEARS)
    except NotImplementedError as error:
        raise InputError(
            f"holidays: {error}; give a code such as DE or GB-ENG, or a file of dates"
        ) from None
    return tuple(sorted(days))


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
    days: set[date] = set()
    for number, line in enumerate(lines, 1):
        found = _ISO_DATE.search(line)
        if found is None and not re.search(r"\d[-/.](\d|\w{3}[-/.]\d)|\b\d\d?\b.*\d{4}", line):
            continue  # a title, a header or a note
        try:
            days.add(date(*map(int, found.groups() if found else (0, 0, 0))))
        except ValueError:
            raise InputError(
                f"holidays: {path}, line {number}: cannot read {line[:60]!r}; "
                "write dates like 2024-12-25"
            ) from None
    if not days:
        raise InputError(f"holidays: {path} holds no dates; write one a line, like 2024-12-25")
    return tuple(sorted(days))
