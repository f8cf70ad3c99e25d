"""Numbers and tables for a person to read."""

import math
from collections.abc import Iterable, Sequence

from stream_fc.runtime.logs import printable

_WIDEST_CELL = 40


def figure(number: float | None, digits: int = 4) -> str:
    """A number to about `digits` digits, with whole ones given in full."""
    if number is None or not math.isfinite(number):
        return "-"
    if number and not 1e-4 <= abs(number) < 1e15:
        return f"{number:.{digits - 1}e}"
    if number == int(number):
        return f"{int(number):,}"
    return f"{number:,.{max(0, digits - 1 - math.floor(math.log10(abs(number))))}f}"


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    text: int = 1,
    widest: int = _WIDEST_CELL,
) -> list[str]:
    """Lines in columns: the first `text` of them flush left, and the rest flush right."""
    cells = [[_cell(value, widest) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < text else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def section(title: str, lines: Iterable[str]) -> str:
    return "\n".join([printable(title), *(f"  {printable(line)}" for line in lines)])


def _cell(value: object, widest: int) -> str:
    if value is None or isinstance(value, int | float):
        return figure(value)
    text = printable(str(value))
    return text if len(text) <= widest else f"{text[: widest - 3]}..."
