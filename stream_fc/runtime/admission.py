"""Admits a partition's new series while there is room, and rejects the others by name."""

import numpy as np
import polars as pl

from stream_fc.engine.engine import Engine
from stream_fc.engine.observations import reject_table
from stream_fc.limits import MAX_KEY_LENGTH
from stream_fc.records import REJECTS
from stream_fc.runtime.eviction import Eviction
from stream_fc.runtime.series_limit import SeriesLimit


class Admission:
    def __init__(self, limit: SeriesLimit) -> None:
        self._limit, self.eviction = limit, Eviction(limit)

    def to_evict(self, engine: Engine, rows: pl.DataFrame, new: list[str]) -> list[str]:
        """The series to forget so that recurring keys fit. It sorts those keys first in `new`."""
        fitting = set(self._limit.fitting(engine, new))
        if len(fitting) == len(new):
            return []
        series = rows["series"].cast(pl.String)
        latest = rows.filter(series.is_in(new)).drop_nulls("time").unique("series", keep="last")
        periods = engine.calendar.period_starts(latest["time"]).to_list()
        recurring = set(self._limit.rejected_keys.recurring(latest["series"].to_list(), periods))
        new.sort(key=lambda name: name not in recurring)
        if len(recurring) <= len(fitting):
            return []
        return self.eviction.replaceable(engine, len(recurring) - len(fitting), set(series))

    def split(
        self, engine: Engine, rows: pl.DataFrame, new: list[str]
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows to run, and the rejects for those whose series there is no room for."""
        fitting = self._limit.fitting(engine, new)
        # A name that is too long is left to the engine, which gives the true reason.
        refused = [name for name in set(new).difference(fitting) if len(name) <= MAX_KEY_LENGTH]
        if not refused:
            return rows, REJECTS.to_frame()
        over = rows["series"].cast(pl.String).is_in(refused).fill_null(False)
        rejects = reject_table(rows, [(np.flatnonzero(over.to_numpy()), "")]).select(*REJECTS)
        reason = pl.format(
            "no room for the new series '{}': the limit is {} series (see state.max_series)",
            pl.lit(rows["series"].filter(over).cast(pl.String)),
            pl.lit(f"{self._limit.capacity(engine):,}"),
        )
        return rows.filter(~over), rejects.with_columns(reason=reason)
