"""How rows are spaced in time, summed up in bounded memory."""

from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.reading.inference.lags import NONE, lags

Integers = NDArray[np.int64]
_SAMPLED = 100_000


class Spacing:
    """Takes rows of `series` and `instant`. Lags mean something only if `series_in_order`."""

    def __init__(self) -> None:
        self.stream_in_order = True
        self.series_in_order = True
        self.has_repeats = False
        self.shortest = 2**63 - 1
        self.longest = 0
        # For each series: its first and last time, and how many lags lie between.
        self.first: Integers = np.empty(0, np.int64)
        self.last: Integers = np.empty(0, np.int64)
        self.count: Integers = np.empty(0, np.int64)
        # One in `_stride` of the lags, with their series.
        self.sample: Integers = np.empty((2, 0), np.int64)
        self._stride = 1
        self._latest = NONE

    @cached_property
    def _random(self) -> "np.random.Generator":
        return np.random.default_rng(0)

    def add(self, rows: pl.DataFrame) -> None:
        if not rows.height:
            return
        series, times = rows["series"].to_numpy(), rows["instant"].to_numpy()
        if self.stream_in_order:
            self.stream_in_order = bool(
                times[0] >= self._latest and (times[1:] >= times[:-1]).all()
            )
            self._latest = int(times[-1])
        if (more := int(series.max()) + 1 - len(self.last)) > 0:
            self.first, self.last = (
                np.append(a, np.full(more, NONE)) for a in (self.first, self.last)
            )
            self.count = np.append(self.count, np.zeros(more, np.int64))
        lag = lags(series, times, self.last)
        if lag.min() <= 0:
            starts = lag == NONE
            self.first[series[starts]] = times[starts]
            self.series_in_order &= not ((lag < 0) & ~starts).any()
            self.has_repeats |= bool((lag == 0).any())
            series, lag = series[lag > 0], lag[lag > 0]
        if len(lag):
            self.shortest = min(self.shortest, int(lag.min()))
            self.longest = max(self.longest, int(lag.max()))
            self.count += np.bincount(series, minlength=len(self.count))
            self._keep_some(series, lag)

    def _keep_some(self, series: NDArray[np.uint32], lag: Integers) -> None:
        if self._stride > 1:
            some = self._random.integers(len(lag), size=len(lag) // self._stride)
            series, lag = series[some], lag[some]
        self.sample = np.hstack([self.sample, np.stack([series.astype(np.int64), lag])])
        while self.sample.shape[1] > _SAMPLED:
            kept = self._random.integers(2, size=self.sample.shape[1], dtype=bool)
            self.sample = self.sample.compress(kept, axis=1)
            self._stride *= 2

    @property
    def densest(self) -> float:
        """The least mean lag of any series that has enough rows to tell."""
        enough = self.count >= 5
        means = (self.last[enough] - self.first[enough]) / self.count[enough]
        return float(means.min(initial=np.inf))

    def usual_lags(self) -> pl.DataFrame:
        """The median `lag` of each `series` that the sample knows well."""
        rows = pl.DataFrame({"series": self.sample[0], "lag": self.sample[1]})
        usual = rows.group_by("series").agg(pl.col("lag").median(), pl.len())
        return usual.filter(pl.col("len") >= 5).sort("series")
