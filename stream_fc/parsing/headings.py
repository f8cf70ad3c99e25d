"""Column headings that are dates, that take several rows, or that only spacing places."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest

from stream_fc.parsing.cell_types import cell_kind

# Between the levels of a heading, as in `North: cases`.
LEVELS = ": "
# A year, or a spreadsheet's serial date.
_YEAR = re.compile(r"((1[5-9]|2[01])\d\d|[34]\d{4})(\.0)?")
_WORD = re.compile(r"\S+")


def dated_cells(cells: Sequence[str]) -> list[int]:
    """The places of the headings that are dates, or years in order, if there are several."""
    headings = [as_date(cell) for cell in cells]
    dates = {at: cell for at, cell in enumerate(headings) if cell_kind(cell) == "time"}
    if dates:
        return list(dates) if len(set(dates.values())) > 1 else []
    years = {at: float(cell) for at, cell in enumerate(headings) if _YEAR.fullmatch(cell)}
    steps = [after - before for before, after in pairwise(dict.fromkeys(years.values()))]
    in_order = all(0 < step <= 31 for step in steps) or all(-31 <= step < 0 for step in steps)
    return list(years) if steps and in_order and len(years) % (len(steps) + 1) == 0 else []


def as_date(heading: str) -> str:
    """Without a lower level, a footnote's mark, or the letter of `X2020` and `Y2020`."""
    date = re.sub(r"^(?:X(?=\d)|Y(?=\d{4}$))", "", heading.partition(LEVELS)[0].strip())
    return re.sub(r"(?<=\d)(?:\*+| ?\(?[prPR]\)?| ?\[note \d+\])$", "", date)


def spanned(row: Sequence[str]) -> list[str]:
    """With each heading repeated over the blank cells to its right, as if they were merged."""

    def or_left(left: str, cell: str) -> str:
        return cell or left

    return list(accumulate((cell.strip() for cell in row), or_left))


def periods_under_years(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """The two rows as one, if years stand over their months or quarters."""
    if not any(_YEAR.fullmatch(cell.strip()) for cell in upper[1:]):
        return None
    joined, dated = [], 0
    for own, year, cell in zip_longest(upper, spanned(upper), lower, fillvalue=""):
        date = f"{year} {cell.strip()}"
        is_date = cell_kind(cell) != "number" and bool(_YEAR.fullmatch(year) and cell.strip())
        is_date = is_date and cell_kind(date) == "time"
        dated += is_date
        joined.append(date if is_date else cell.strip() or own)
    return joined if dated > 1 and 2 * dated >= len(joined) - 1 else None


def with_levels(rows: Sequence[Sequence[str]], at: int, places: Sequence[int]) -> list[str]:
    """Row `at`, joined with as many of the other `rows` as it takes to tell `places` apart."""
    width = max(len(rows[at]), max(places, default=-1) + 1)
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    names = [padded[at][place].strip() for place in places]
    if all(names) and len(set(names)) == len(names):
        return list(rows[at])

    def joined(levels: Sequence[int]) -> list[str]:
        *upper, lowest = sorted(levels)
        # A heading over the row labels spans nothing.
        cells = [spanned(["", *padded[level][1:]]) for level in upper] + [padded[lowest]]
        return [
            LEVELS.join(filter(None, (row[place].strip() for row in cells))) for place in places
        ]

    chosen = [at]
    for level in sorted(range(len(rows)), key=lambda level: abs(level - at))[1:]:
        if len(set(joined([*chosen, level])) - {""}) > len(set(joined(chosen)) - {""}):
            chosen.append(level)
    if len(chosen) == 1:
        return list(rows[at])
    for place, name in zip(places, joined(chosen), strict=True):
        padded[at][place] = name
    return padded[at]


def aligned(line: str, data: Sequence[str]) -> list[str]:
    """The words of a line above each column of `data`, whose lines are padded with spaces."""
    columns = zip(*([word.span() for word in _WORD.finditer(text)] for text in data), strict=False)
    spans = [(min(s for s, _ in column), max(e for _, e in column)) for column in columns]
    headings: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(line):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        if overlaps and word.start() <= spans[-1][1]:
            headings[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in headings]
