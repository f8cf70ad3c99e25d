"""Numbers as files spell them: either decimal mark, thousands marks, and words for missing."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from stream_fc import limits
from stream_fc.parsing.annotations import Annotated, Annotation, read_annotated
from stream_fc.parsing.cells import as_text, distinct, problems_at, shown

Mark = Literal[".", ","]
MISSING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "+nan", "-nan", "null", "none"),
        *("nil", "missing", "x", ".", "..", "...", "-", "--", "\u2013", "\u2014", "?", "*", ":"),
        *("**", "***", "****", "\\n", "---", "----", "n/e", "n.d.", "n/d", "undefined"),
        *("nd", "n.a", "k.a.", "s.o.", "suppressed"),
        *("#div/0!", "#value!", "#ref!", "#num!", "#null!"),
    )
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf}
_SYMBOLS = "$€£¥%"
_MAX_LENGTH = 400


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}([{other} '\u2019_])(?:\d{{3}}\1|\d\d\1(?=\d\d\1|\d{{3}}(?!\1)))*\d{{3}}"
    )
    return re.compile(rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?", re.A)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class AnnotatedCells(NamedTuple):
    """How many cells had one kind of annotation, with the text and the number of one of them."""

    annotation: Annotation
    cells: int
    example: str
    number: float


class Values(NamedTuple):
    """Null is missing, or unreadable where there is a problem."""

    numbers: pl.Series
    problems: pl.Series | None = None
    annotated: Sequence[AnnotatedCells] = ()


def read_number(text: str, mark: Mark) -> float | None:
    """The number, NaN if the text stands for a missing one, or None if it is neither."""
    if len(text) > _MAX_LENGTH or not set(text).isdisjoint("¹²³⁰⁴⁵⁶⁷⁸⁹"):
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


def read_annotated_number(text: str, mark: Mark) -> Annotated | None:
    """The number in a text such as `5.2 p`, `<5` or `57.3K`."""
    if len(text) > _MAX_LENGTH:
        return None
    return read_annotated(text, lambda bare: read_number(bare, mark))


def read_value(text: str, mark: Mark) -> float | None:
    """Like `read_number`, but annotations are allowed."""
    number = read_number(text, mark)
    if number is None and (annotated := read_annotated_number(text, mark)):
        return annotated.number
    return number


def read_numbers(cells: pl.Series, mark: Mark, missing: tuple[str, ...] = ()) -> Values:
    """Each cell is read by itself: no result depends on the other rows.

    `missing` holds the user's own codes for a missing value.
    """
    if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
        numbers = cells.cast(pl.Float64)
    else:
        cells = as_text(cells)
        pointed = cells if mark == "." else cells.str.replace_many([".", ","], ["!", "."])
        numbers = pointed.cast(pl.Float64, strict=False)
        if (numbers.null_count() - cells.null_count()) * 10 > len(cells):
            numbers = pointed.str.strip_chars(" ").cast(pl.Float64, strict=False)
    usual = np.abs(numbers.to_numpy()) <= limits.MAX_MAGNITUDE
    if missing:
        codes = np.array(list(_coded_numbers(missing, mark)))
        if cells.dtype == pl.Float32:
            codes = codes.astype(np.float32)
        usual &= ~np.isin(numbers.to_numpy(), codes)
    if np.count_nonzero(usual) + cells.null_count() == len(cells):
        return Values(numbers)
    rows = pl.Series(np.flatnonzero(~usual))
    texts, places = distinct(as_text(cells.gather(rows)))
    mark = mark if cells.dtype == pl.String else "."
    good, reasons = [], []
    annotated: dict[Annotation, AnnotatedCells] = {}
    for text, count in zip(texts, np.bincount(places.to_numpy()).tolist(), strict=True):
        number, annotation = _read_cell(text, mark, missing)
        reasons.append(_reason(cells.name, text, number, mark))
        good.append(None if reasons[-1] else number)
        if annotation and number is not None and not reasons[-1]:
            seen = annotated.get(annotation, AnnotatedCells(annotation, 0, text.strip(), number))
            annotated[annotation] = seen._replace(cells=seen.cells + count)
    return Values(
        numbers.clone().scatter(rows, pl.Series(good, dtype=pl.Float64).fill_nan(None)[places]),
        problems_at(rows, pl.Series(reasons, dtype=pl.String)[places], len(cells)),
        list(annotated.values()),
    )


@lru_cache(maxsize=16)
def _coded_numbers(missing: tuple[str, ...], mark: Mark) -> frozenset[float]:
    """The codes that are numbers, so that -999 also matches -999.0."""
    numbers = (read_number(code, mark) or read_number(code, ".") for code in missing)
    return frozenset(number for number in numbers if number is not None)


def _read_cell(
    text: str, mark: Mark, missing: tuple[str, ...]
) -> tuple[float | None, Annotation | None]:
    number, annotation = read_number(text, mark), None
    if number is None:
        number, annotation = read_annotated_number(text, mark) or (None, None)
    if missing and text:
        # A code such as 2 must not match the stand-in for <5.
        is_code = annotation in (None, "flag") and number in _coded_numbers(missing, mark)
        if is_code or text.strip().casefold() in (code.strip().casefold() for code in missing):
            return math.nan, "code"
    return number, annotation


def _reason(column: str, text: str, number: float | None, mark: Mark) -> str | None:
    if number is None:
        other: Mark = "," if mark == "." else "."
        if read_value(text, other) is None:
            return f"{column}: {shown(text)} is not a number"
        return f"{column}: {shown(text)} is not a number with the decimal mark {mark!r} (--decimal)"
    if abs(number) > limits.MAX_MAGNITUDE:
        return f"{column}: {shown(text)} is beyond the limit of {limits.MAX_MAGNITUDE:g}"
    return None
