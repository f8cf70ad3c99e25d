"""Places times in a zone, telling the two passes of a repeated hour apart by their order."""

import numpy as np
import polars as pl

from stream_fc.parsing.time_formats import DAY_LENGTH
from stream_fc.reading.inference.lags import NONE, lags
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.durations import Duration

# Events may be a little out of order without the clock having gone back.
_EVENT_DISORDER = 15 * 60 * MICROSECONDS


class LocalClock:
    """Takes a file's rows in file order."""

    def __init__(self, timezone: str, events: bool) -> None:
        self._calendar = Calendar(Duration(1, "h"), timezone)
        self._least_step_back = _EVENT_DISORDER if events else 0
        self._newest_first: bool | None = None
        # For a series and a day: the last repeated time seen, and whether the clock has turned.
        self._seen: dict[tuple[int, int], tuple[int, bool]] = {}

    def place(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows of `series`, `instant` (as written) and `offset` (or null), set in the zone."""
        written, offset = rows["instant"], rows["offset"]
        instants = written - offset.cast(pl.Int64) * MICROSECONDS
        local = self._calendar.local_times(instants.cast(pl.Datetime("us", "UTC"))).cast(pl.Int64)
        if offset.has_nulls():
            instants = instants.fill_null(self._instants(rows))
            local = local.fill_null(written)
        return rows.with_columns(
            instant=instants, offset=((local - instants) // MICROSECONDS).cast(pl.Int32)
        )

    def _instants(self, rows: pl.DataFrame) -> pl.Series:
        naive = rows["instant"].cast(pl.Datetime("us"))
        earlier = self._calendar.instants(naive)
        zone = self._calendar.timezone
        later = naive.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
        later = later.dt.epoch("us")
        repeated = (later != earlier).arg_true()
        if self._newest_first is None:
            series = rows["series"].to_numpy()
            lag = lags(series, rows["instant"].to_numpy(), np.full(int(series.max()) + 1, NONE))
            self._newest_first = bool(np.sign(lag[lag != NONE]).sum() < 0)
        pairs = rows.select("series", "instant")[repeated].iter_rows()
        second = repeated.filter(pl.Series([self._is_later(*p) for p in pairs], dtype=pl.Boolean))
        return earlier.scatter(second, later[second])

    def _is_later(self, series: int, local: int) -> bool:
        key = series, local // DAY_LENGTH
        turned = False
        if key in self._seen:
            before, turned = self._seen[key]
            step_back = local - before if self._newest_first else before - local
            turned = turned or step_back >= self._least_step_back
        self._seen[key] = local, turned
        return turned != self._newest_first
