"""Notices values such as -999, which publishers write where a value is missing."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from stream_fc.util.text import counted

_CODE = re.compile(r"-?9{2,}(\.9+)?|-9\.9+|-(7777|8888|9998|32768)|32767|65535")
_MAX_SHOWN = 4


class MissingCodes:
    """Counts the extremes that are spelt like a code and lie far from all other values."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def add(self, numbers: pl.Series) -> None:
        for extreme in {numbers.min(), numbers.max()}:
            if isinstance(extreme, float) and _CODE.fullmatch(code := f"{extreme:.7g}"):
                values = numbers.drop_nulls().to_numpy()
                others = values[values != extreme]
                count = len(values) - len(others)
                # A count may well be 99 once, and a share 99.9 every time.
                if (count > 1 or not 0 < extreme < 999) and _is_apart(extreme, others):
                    self._counts[code] += count

    def warnings(self) -> Iterator[str]:
        for code, count in self._counts.most_common(_MAX_SHOWN):
            yield (
                f"{code} was read as a number in {counted(count, 'cell')}, but looks like "
                f"a code for a missing value; if it is, give --missing {code}"
            )


def _is_apart(code: float, others: np.ndarray) -> bool:
    if not len(others):
        return code < 0
    low, high = others.min(), others.max()
    if code < 0:
        return bool(low >= 0 or low - code > min(high - low, -code / 2))
    return bool(code > 2 * high and code - high > high - low)
