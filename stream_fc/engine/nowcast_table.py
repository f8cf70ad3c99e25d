"""The nowcaster's rows of an engine's series, and the tables that are made from them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.nowcasting.arrays import Floats
from stream_fc.nowcasting.nowcaster import Nowcast, Nowcaster, Rows
from stream_fc.nowcasting.trend import compared_periods, trends
from stream_fc.records import bound_names

Integers = NDArray[np.int64]

# Series are nowcast in blocks of about this much state, which bounds the working memory.
_BLOCK_BYTES = 1 << 23
# Reporting follows the days of a week or the hours of a day, but no longer cycle.
_LONGEST_CYCLE = 24
_DAY = 86_400


def nowcaster_for(resolved: ResolvedSettings) -> Nowcaster | None:
    forecast, calendar = resolved.settings.forecast, resolved.calendar
    if forecast.nowcast is None:
        return None
    season = next(iter(resolved.context.seasons), 1)
    cyclic = season <= _LONGEST_CYCLE and season == int(season)
    cycle = int(season) if cyclic and (calendar.period_seconds or 0) <= _DAY else 1
    return Nowcaster(forecast.nowcast, cycle, forecast.nowcast_sum or 1)


class NowcastTable:
    """Each series has a row, and the position of the period that is its age 0.

    Attributes:
        changed: The series whose rows have changed or gone since this was last cleared.
    """

    def __init__(self, nowcaster: Nowcaster, resolved: ResolvedSettings) -> None:
        self.nowcaster, self._calendar = nowcaster, resolved.calendar
        self._levels = resolved.context.levels
        self.rows: dict[str, Rows] = {}
        self.newest: dict[str, int] = {}
        self.changed: set[str] = set()
        self.block_size = max(1, _BLOCK_BYTES // nowcaster.dtype.itemsize)

    def blocks(self, names: Sequence[str]) -> Iterator[Sequence[str]]:
        size = self.block_size
        return (names[start : start + size] for start in range(0, len(names), size))

    def forget(self, name: str) -> None:
        self.rows.pop(name, None)
        self.newest.pop(name, None)
        self.changed.add(name)

    def update(
        self,
        names: Sequence[str],
        newest: Integers,
        elapsed: Floats,
        counts: tuple[Integers, Integers, Floats],
    ) -> Nowcast:
        """Take a report. `counts` are the series' numbers among `names`, the ages and the values."""
        nowcaster, rows = self.nowcaster, self._gathered(names)
        before = [self.newest.get(*pair) for pair in zip(names, newest.tolist(), strict=True)]
        step = self._calendar.step
        nowcaster.move_on(rows, (newest - np.array(before) + step // 2) // step)
        series, ages, values = (each[counts[1] < nowcaster.window] for each in counts)
        rows["counts"][series, ages] = values
        nowcaster.enter(rows, elapsed)
        # Copies, so that one series that is never updated does not keep a whole block alive.
        self.rows.update((name, rows[at : at + 1].copy()) for at, name in enumerate(names))
        self.newest.update(zip(names, newest.tolist(), strict=True))
        self.changed.update(names)
        return nowcaster.nowcast(rows)

    def latest(self, names: Sequence[str]) -> Nowcast:
        return self.nowcaster.nowcast(self._gathered(names))

    def records(self, names: Sequence[str], nowcast: Nowcast, reported: int) -> pl.DataFrame:
        """The rows of the `nowcasts` stream, oldest period first."""
        calendar, longest = self._calendar, self.nowcaster.longest
        has_value = ~np.isnan(np.concatenate([self.rows[name]["counts"] for name in names]))
        begun = np.logical_or.accumulate(has_value[:, ::-1], axis=1)[:, ::-1]
        series, ages = np.nonzero(begun[:, longest - 1 :: -1])
        ages = longest - 1 - ages
        final = nowcast.sums.at(series, ages)
        tails = [(100 - level) / 200 for level in self._levels]
        found = final.quantiles([0.5, *(each for tail in tails for each in (tail, 1 - tail))])
        shown = has_value[series, ages] | (self.nowcaster.summed > 1)
        newest = np.array([self.newest[name] for name in names])
        columns = ["value", "nowcast", *bound_names(self._levels)]
        return pl.DataFrame(
            [
                pl.Series("series", names, pl.String)[series],
                calendar.labels(pl.Series("reported", np.full(len(series), reported))),
                calendar.labels(pl.Series("time", newest[series] - ages * calendar.step)),
                *(
                    pl.Series(name, numbers, nan_to_null=True)
                    for name, numbers in zip(
                        columns, [np.where(shown, final.known, np.nan), *found], strict=True
                    )
                ),
            ]
        )

    def summaries(self, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        """Each series' trend, and the share of a count that is usually known at each delay."""
        periods = compared_periods(self.nowcaster.cycle)
        for block in self.blocks(names):
            nowcast = self.latest(block)
            words, changes = trends(nowcast.periods, periods)
            for name, word, change, shares in zip(
                block, words.tolist(), changes.tolist(), nowcast.shares.tolist(), strict=True
            ):
                yield {
                    "series": name,
                    "trend": word,
                    "change": None if np.isnan(change) else change,
                    "compared": periods,
                    "delays": shares if self.rows[name]["reports"][0] > 0 else None,
                }

    def _gathered(self, names: Sequence[str]) -> Rows:
        rows = self.nowcaster.new_rows(len(names))
        for at, name in enumerate(names):
            if name in self.rows:
                rows[at : at + 1] = self.rows[name]
        return rows
