"""What a cell or a column appears to hold."""

import math
import re
from collections import Counter
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl

from stream_fc.parsing.cells import as_text
from stream_fc.parsing.numbers import read_annotated_number, read_number
from stream_fc.parsing.time_formats import UNREADABLE, TimeStyle, read_time

Kind = Literal["blank", "number", "time", "clock", "text"]
TYPED: tuple[Kind, ...] = ("time", "number", "clock")
_CLOCK = re.compile(r"(1899-12-3[01] )?\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-][\d:]{2,5})?", re.I)
_DOTTED_CLOCK = re.compile(r"([01]\d|2[0-4])\.[0-5]\d\.[0-5]\d")
_SAMPLED = 100


@lru_cache(maxsize=4096)
def cell_kind(text: str) -> Kind:
    for number in (read_number(text, "."), read_number(text, ",")):
        if number is not None:
            return "blank" if math.isnan(number) else "number"
    if _CLOCK.fullmatch(text.strip()):
        return "clock"
    if read_time(text, TimeStyle()) != UNREADABLE:
        return "time"
    return "clock" if _DOTTED_CLOCK.fullmatch(text.strip()) else "text"


def is_annotated_number(text: str) -> bool:
    return any(read_annotated_number(text, mark) for mark in (".", ","))


def holds_annotated_numbers(cells: pl.Series) -> bool:
    """Whether a column of text holds measurements such as `57.3K`, and not classes such as `<5`."""
    texts = [text for text in spread(cells) if cell_kind(text) != "blank"]
    worded = [text for text in texts if cell_kind(text) != "number"]
    varies = len(worded) < len(texts) or 2 * len(set(texts)) > len(texts)
    return bool(worded) and varies and all(map(is_annotated_number, worded))


def spread(cells: pl.Series) -> list[str]:
    """Up to a hundred or so of the cells that are not null, evenly spread."""
    cells = cells.drop_nulls()
    if len(cells) > _SAMPLED:
        cells = cells.gather_every(len(cells) // _SAMPLED | 1)
    return as_text(cells).drop_nulls().to_list()


def commonest(kinds: Counter[Kind]) -> Kind:
    """The usual kind among cells that are not blank. Text needs a majority."""
    best = max(TYPED, key=kinds.__getitem__)
    if kinds[best] >= max(kinds["text"], 1):
        return best
    return "text" if kinds["text"] else "blank"


def column_kind(cells: pl.Series) -> Kind:
    if cells.null_count() == len(cells):
        return "blank"
    if isinstance(cells.dtype, pl.Date | pl.Datetime):
        return "time"
    if cells.dtype.is_numeric():
        return "number"
    if (
        cells.dtype == pl.String
        and np.isfinite(cells[:_SAMPLED].cast(pl.Float64, strict=False).to_numpy()).all()
    ):
        return "number"
    texts = spread(cells)
    if all(text.lower() in ("true", "false") for text in texts):
        return "text"
    return commonest(Counter(map(cell_kind, texts)))
