"""Numbers as files spell them: either decimal mark, thousands marks, and words for missing."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.parsing.cells import as_text, distinct, problems_at, shown

Mark = Literal[".", ","]
MISSING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "+nan", "-nan", "null", "none"),
        *("nil", "missing", "x", ".", "..", "...", "-", "--", "\u2013", "\u2014", "?", "*", ":"),
        *("**", "***", "****", "\\n"),
    )
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf}
_SYMBOLS = "$€£¥%"
_LONGEST = 400


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}([{other} '\u2019_])(?:\d{{3}}\1|\d\d\1(?=\d\d\1|\d{{3}}(?!\1)))*\d{{3}}"
    )
    return re.compile(rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?", re.A)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Values(NamedTuple):
    """Null is missing, or unreadable where there is a problem."""

    numbers: pl.Series
    problems: pl.Series | None = None


def read_number(text: str, mark: Mark) -> float | None:
    """The number, NaN if the text stands for a missing one, or None if it is neither."""
    if len(text) > _LONGEST or not set(text).isdisjoint("¹²³⁰⁴⁵⁶⁷⁸⁹"):
        return None
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().lower()
    if text in MISSING:
        return math.nan
    text = text.removeprefix("'").strip(_SYMBOLS + " ")
    sign = 1.0
    if text[:1] in ("+", "-"):
        sign, text = float(text[0] + "1"), text[1:]
    elif text[:1] == "(" and text[-1:] == ")":
        sign, text = -1.0, text[1:-1]
    elif text[-1:] == "-":
        sign, text = -1.0, text[:-1]
    text = text.strip(_SYMBOLS + " ")
    if text in _WORDS:
        return sign * _WORDS[text]
    match = _GRAMMARS[mark].fullmatch(text)
    if match is None:
        return None
    return sign * float((text.replace(match[1], "") if match[1] else text).replace(mark, "."))


def read_numbers(cells: pl.Series, mark: Mark) -> Values:
    """Each cell is read by itself: no result depends on the other rows."""
    if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
        numbers = cells.cast(pl.Float64)
    else:
        cells = as_text(cells)
        pointed = cells if mark == "." else cells.str.replace_many([".", ","], ["!", "."])
        numbers = pointed.cast(pl.Float64, strict=False)
        if (numbers.null_count() - cells.null_count()) * 10 > len(cells):
            numbers = pointed.str.strip_chars(" ").cast(pl.Float64, strict=False)
    usual = np.abs(numbers.to_numpy()) <= limits.MAX_MAGNITUDE
    if np.count_nonzero(usual) + cells.null_count() == len(cells):
        return Values(numbers)
    rows = pl.Series(np.flatnonzero(~usual))
    mark = mark if cells.dtype == pl.String else "."
    texts, places = distinct(as_text(cells.gather(rows)))
    read = [read_number(text, mark) for text in texts]
    reasons = [_reason(cells.name, *pair, mark) for pair in zip(texts, read, strict=True)]
    good = [None if reason else number for number, reason in zip(read, reasons, strict=True)]
    return Values(
        numbers.clone().scatter(rows, pl.Series(good, dtype=pl.Float64).fill_nan(None)[places]),
        problems_at(rows, pl.Series(reasons, dtype=pl.String)[places], len(cells)),
    )


def _reason(column: str, text: str, number: float | None, mark: Mark) -> str | None:
    if number is None:
        other: Mark = "," if mark == "." else "."
        if read_number(text, other) is None:
            return f"{column}: {shown(text)} is not a number"
        return f"{column}: {shown(text)} is not a number with the decimal mark {mark!r} (--decimal)"
    if abs(number) > limits.MAX_MAGNITUDE:
        return f"{column}: {shown(text)} is beyond the limit of {limits.MAX_MAGNITUDE:g}"
    return None
