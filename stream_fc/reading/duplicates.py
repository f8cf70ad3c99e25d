"""Rows of one series with the same time: repeats, corrections, or the sign of a forgotten key."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from stream_fc.reading.inference.spacing import Integers

_EXAMPLES = 20_000


class Repeats:
    """Takes rows in the order of `sorting.ORDER`, and keeps the last of each series and time.

    With `by_report`, it keeps the last of each series, time and report.
    """

    def __init__(self, series: int, *, by_report: bool = False) -> None:
        self._identity = ["series", "instant", *["reported"] * by_report]
        self.exact = 0
        self.corrections = 0
        # The corrections that raise a value.
        self.raised = 0
        # For each series: its distinct times, and how many of them have several rows.
        self._times: Integers = np.zeros(series, np.int64)
        self._shared: Integers = np.zeros(series, np.int64)
        self._examples: list[pl.DataFrame] = []

    def settled(self, blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        held = None
        continues = False
        for block in blocks:
            rows = block if held is None else pl.concat([held, block], rechunk=True)
            held = rows.tail(1)
            replaced = same_as_next(rows, self._identity)
            follows = np.append(continues, replaced)
            continues = bool(follows[-1])
            exact = int((replaced & same_as_next(rows, value_columns(rows))).sum())
            self.exact += exact
            self.corrections += int(replaced.sum()) - exact
            self.raised += int((replaced & (np.diff(rows["value"].to_numpy()) > 0)).sum())
            yield self._kept(rows.head(-1), replaced, follows[:-1])
        if held is not None:
            yield self._kept(held, np.array([False]), np.array([continues]))

    def _kept(self, rows: pl.DataFrame, replaced: np.ndarray, follows: np.ndarray) -> pl.DataFrame:
        series = rows["series"].to_numpy()
        self._times += np.bincount(series[~replaced], minlength=len(self._times))
        self._shared += np.bincount(series[follows & ~replaced], minlength=len(self._times))
        room = _EXAMPLES - sum(part.height for part in self._examples)
        if room > 0 and (replaced | follows).any():
            self._examples.append(rows.filter(replaced | follows).head(room))
        return rows.filter(~replaced)

    @property
    def periods(self) -> int:
        return int(self._times.sum())

    @property
    def most_times_shared(self) -> bool:
        return bool(2 * self._shared.sum() > self.periods)

    def examples(self) -> pl.DataFrame:
        """The first of the rows that share a time with another."""
        return pl.concat(self._examples)


def value_columns(rows: pl.DataFrame) -> list[str]:
    """The value and the regressors."""
    return [name for name in rows.columns if name == "value" or name[0] == "x"]


def same_as_next(rows: pl.DataFrame, names: list[str]) -> np.ndarray:
    """For each row but the last. Missing equals missing."""
    same = np.ones(rows.height - 1, bool)
    for name in names:
        same &= (rows[name].head(-1) == rows[name].slice(1)).to_numpy()
    return same
