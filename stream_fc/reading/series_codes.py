"""Numbers the series, in the order of their first rows."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc import limits
from stream_fc.errors import InputError
from stream_fc.parsing.cells import as_text
from stream_fc.parsing.keys import name_problem, series_name
from stream_fc.parsing.repeated_cells import find_repeated_cells
from stream_fc.record_text import FORMULA_START

# The apostrophe that keeps a spreadsheet from running text as a formula.
_GUARD = re.compile(f"^'(?={FORMULA_START})")
_UNSEEN = np.iinfo(np.int32).min


class SeriesCodes:
    """Codes for one table's keys. Tables that share `codes` share their series."""

    def __init__(self, codes: dict[str, int], endings: Sequence[str | None], guarded: bool) -> None:
        self.problems: list[str] = []
        self._codes = codes
        self._endings = endings
        self._guarded = guarded
        # Polars interns each key's text, so that a name is worked out once.
        self._interned = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._known = np.empty((0, len(endings)), np.int32)

    def of(self, keys: Sequence[pl.Series], height: int) -> NDArray[np.int32]:
        """A code for each row and value column; -1 - n stands for `problems[n]`."""
        if not keys:
            return np.tile(np.array(self._named(()), np.int32), (height, 1))
        texts = [text.fill_null("") if text.has_nulls() else text for text in map(as_text, keys)]
        joined = texts[0]
        if len(texts) > 1:
            joined = pl.select(pl.concat_str(map(pl.lit, texts), separator="\0")).to_series()
        if repeated := find_repeated_cells(joined):
            originals = self.of([cells[repeated.rows] for cells in texts], len(repeated.rows))
            return originals.take(repeated.places, axis=0)
        interned = joined.cast(self._interned.dtype)
        if self._interned.is_empty():
            self._interned = interned.head(1)
        places = interned.to_physical().to_numpy()
        if (more := int(places.max()) + 1 - len(self._known)) > 0:
            unseen = np.full((more, len(self._endings)), _UNSEEN, np.int32)
            self._known = np.vstack([self._known, unseen])
        codes = self._known.take(places, axis=0)
        if codes.min() == _UNSEEN:
            rows = np.flatnonzero(codes[:, 0] == _UNSEEN)
            rows = np.sort(rows[np.unique(places[rows], return_index=True)[1]])
            new = zip(*(cells.gather(rows).to_list() for cells in texts), strict=True)
            self._known[places[rows]] = [self._named(key) for key in new]
            codes = self._known.take(places, axis=0)
        return codes

    def _named(self, key: Sequence[str]) -> list[int]:
        if self._guarded:
            key = [_GUARD.sub("", part) if part[:1] == "'" else part for part in key]
        return [self._code(series_name(key, ending)) for ending in self._endings]

    def _code(self, name: str) -> int:
        if problem := name_problem(name):
            if problem not in self.problems:
                self.problems.append(problem)
            return -1 - self.problems.index(problem)
        code = self._codes.setdefault(name, len(self._codes))
        if code >= limits.MAX_SERIES:
            raise InputError(
                f"there are more series than the limit of {limits.MAX_SERIES:,}; check --key"
            )
        return code
