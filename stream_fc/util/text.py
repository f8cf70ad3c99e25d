"""Small pieces of English."""

from collections.abc import Iterable
from pathlib import Path


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def tabled_p(test: str, p_value: float | None) -> str:
    """A unit root test's p-value, marked where it is only the end of the table it came from."""
    highest = 0.99 if test == "ADF" else 0.1
    edge = "<" if p_value == 0.01 else ">" if p_value == highest else ""
    return "-" if p_value is None else f"{edge}{p_value:.3f}"


def size_in_words(size: float) -> str:
    """Bytes in decimal units, to two or three digits."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.{int(size < 9.95 and unit != 'bytes')}f} {unit}"
        size /= 1_000
    return f"{size:,.1f} TB"


def short_names(files: Iterable[str]) -> list[str]:
    return ["stdin" if name == "-" else Path(name).name for name in files]
