"""What publishers write beside a number: flags, limits, multiples and units.

`5.2 p` is 5.2, `<5` is 2, `57.3K` is 57,300 and `2 KiB` is 2,048. Each cell is read by itself, so
a file and a live feed give the same numbers.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Literal, NamedTuple

Annotation = Literal["flag", "censored", "multiple", "unit", "code"]

# Eurostat's letters, the marks for estimated, provisional and revised, and footnote signs.
_FLAG = re.compile(
    r"(?: [bcdefimnprsuvz]{2,4}| [bcdefinprsuvzEPR]|[eprEPR]| ?[*#†‡]{1,3}"
    r"| ?\([A-Za-z]{1,2}\)| ?\[(?:[A-Za-z]{1,2}|note \d+)\]"
    r"| ?\(?(?i:provisional|preliminary|estimated|revised)\)?)$"
)
# A flag that stands alone, or after the sign for a missing value.
_FLAG_ONLY = re.compile(r": ?[a-z]{1,4}|\[[a-z]{1,2}\]|\((?:[A-Z]|NA)\)")
_LIMIT = re.compile(r"([<≤>≥])=? ?(.+)")
_SUFFIX = re.compile(r"(.*\d)( ?)([^\d\s.,][^\d\s]{0,7})")
_MULTIPLES = {
    **dict.fromkeys(("k", "K"), 10**3),
    **dict.fromkeys(("M", "Mil", "Mio", "Mio.", "mn", "million"), 10**6),
    **dict.fromkeys(("B", "Bil", "bn", "Mrd", "Mrd.", "billion"), 10**9),
    **dict.fromkeys(("T", "Tri", "tn", "trillion"), 10**12),
}
_PREFIXES = {"": 1, "k": 10**3} | {letter: 1000**at for at, letter in enumerate("KMGTP", 1)}
_BINARY_PREFIXES = {f"{letter}i": 1024**at for at, letter in enumerate("KMGTP", 1)}
_UNITS: dict[str, int | Decimal] = {
    **{
        prefix + unit: size
        for prefix, size in (_PREFIXES | _BINARY_PREFIXES).items()
        for unit in ("B", "B/s", "b/s", "bps", "W", "Wh", "Hz")
    },
    **_BINARY_PREFIXES,
    "ns": Decimal("1e-9"),
    "\u03bcs": Decimal("1e-6"),
    "ms": Decimal("1e-3"),
    "s": 1,
    "sec": 1,
    "min": 60,
    "mins": 60,
    "hour": 3_600,
    "hours": 3_600,
    "day": 86_400,
    "days": 86_400,
    # These are dropped. No other size of the same unit is read, so sizes cannot be mixed up.
    **dict.fromkeys(("°C", "°F", "°", "hPa", "mm", "km/h", "ppm", "rpm", "V", "dB", "dBm"), 1),
    **dict.fromkeys(("req/s", "ops/s", "io/s", "p/s", "c/s"), 1),
}


class Annotated(NamedTuple):
    """`number` is NaN where the cell stands for a missing value."""

    number: float
    annotation: Annotation


def read_annotated(text: str, read_plain: Callable[[str], float | None]) -> Annotated | None:
    """The number in a cell that is not a plain one, or None if there is none."""
    text = " ".join(text.replace("\xb5", "\u03bc").split())
    if _FLAG_ONLY.fullmatch(text):
        return Annotated(math.nan, "flag")
    if limit := _LIMIT.fullmatch(text):
        return _censored(limit[1], limit[2], read_plain)
    if scaled := _scaled(text, read_plain):
        return scaled
    flag = _FLAG.search(text)
    if flag and re.search(r"\d", bare := text[: flag.start()]):
        number = read_plain(bare)
        return None if number is None else Annotated(number, "flag")
    return None


def unflagged(text: str) -> str:
    return _FLAG.sub("", text)


def is_flag(text: str) -> bool:
    """Whether a cell of its own only marks a row, as `Provisional` does."""
    return _FLAG.fullmatch(f" {text.strip()}") is not None


def _censored(sign: str, text: str, read_plain: Callable[[str], float | None]) -> Annotated | None:
    """Half of an upper limit, which is the usual stand-in; a lower limit itself."""
    limit = read_plain(text)
    if limit is None or not math.isfinite(limit):
        return None
    if sign in "<≤" and limit > 0:
        # Counts stay whole numbers.
        limit = limit // 2 if text.isdigit() else limit / 2
    return Annotated(limit, "censored")


def _scaled(text: str, read_plain: Callable[[str], float | None]) -> Annotated | None:
    match = _SUFFIX.fullmatch(text)
    number = read_plain(match[1]) if match else None
    if match is None or number is None:
        return None
    digits, space, suffix = match.groups()
    if suffix == "B" and not space and digits.isdigit() and number:
        return None  # 512B could be bytes or billions.
    is_unit = suffix in _UNITS and (suffix != "B" or bool(space))
    size = _UNITS[suffix] if is_unit else _MULTIPLES.get(suffix)
    if size is None:
        return None
    # In decimal, so that 57.3K is exactly 57,300.
    return Annotated(float(Decimal(repr(number)) * size), "unit" if is_unit else "multiple")
