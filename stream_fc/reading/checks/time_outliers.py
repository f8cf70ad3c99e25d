"""Rows so far from the rest that their times must be mistakes, such as a zero read as 1970."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from stream_fc.reading.inference.lags import NONE, lags

# A cluster is an outlier if it has at most this many rows, or this share of the largest cluster's.
_FEW = 3
_SHARE = 0.01


class TimeOutliers:
    """The span of each series, or of the `whole` stream, without small clusters at its ends.

    `ordered` has each series (or the whole stream) in time order. Clusters lie over `gap` apart.
    """

    def __init__(self, ordered: Iterable[pl.DataFrame], series: int, gap: int, whole: bool) -> None:
        self._whole = whole
        latest = np.full(series, NONE)
        count = np.zeros(series, np.int64)
        clusters = []
        for rows in ordered:
            codes, times = self._codes(rows), rows["instant"].to_numpy()
            lag = lags(codes, times, latest)
            rank = pl.DataFrame({"series": codes}).select(pl.int_range(pl.len()).over("series"))
            starts = {"series": codes, "start": times, "rank": rank.to_series() + count[codes]}
            clusters.append(pl.DataFrame(starts).filter((lag == NONE) | (lag > gap)))
            count += np.bincount(codes, minlength=series)
        self._low, self._high = np.full(series, NONE), np.full(series, -(NONE + 1))
        found = pl.concat(clusters)
        found = found.with_columns(total=count[found["series"].to_numpy()])
        size = pl.col("rank").shift(-1).over("series").fill_null(pl.col("total")) - pl.col("rank")
        found = found.with_columns(size=size, end=pl.col("start").shift(-1).over("series") - 1)
        largest = pl.col("size").max().over("series")
        real = (pl.col("size") == largest) | (pl.col("size") > (largest * _SHARE).clip(_FEW))
        spans = found.filter(real).group_by("series").agg(pl.first("start"), pl.last("end"))
        self._low[spans["series"].to_numpy()] = spans["start"].to_numpy()
        spans = spans.drop_nulls()
        self._high[spans["series"].to_numpy()] = spans["end"].to_numpy()

    def _codes(self, rows: pl.DataFrame) -> np.ndarray:
        return np.zeros(rows.height, np.uint32) if self._whole else rows["series"].to_numpy()

    def among(self, rows: pl.DataFrame) -> np.ndarray:
        codes, times = self._codes(rows), rows["instant"].to_numpy()
        return np.asarray((times < self._low[codes]) | (times > self._high[codes]))
