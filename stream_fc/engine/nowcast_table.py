"""The nowcaster's rows of an engine's series, and the tables that are made from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.nowcasting.arrays import Floats, since_first
from stream_fc.nowcasting.nowcaster import Distribution, Nowcast, Rows
from stream_fc.nowcasting.trend import UNKNOWN, compared_periods, trends
from stream_fc.records import bound_names, with_iso_times
from stream_fc.state.entries import Kind, damaged, seal
from stream_fc.state.sparse import DOUBLE, expand, squeeze

Integers = NDArray[np.int64]

# Series are nowcast in blocks of about this much state, which bounds the working memory.
_BLOCK_BYTES = 1 << 23


class NowcastTable:
    """Each series has a row, and the position of the period that is its age 0."""

    def __init__(self, resolved: ResolvedSettings) -> None:
        assert resolved.nowcaster is not None
        self.nowcaster, self._calendar = resolved.nowcaster, resolved.calendar
        self._levels = resolved.context.levels
        self.rows: dict[str, Rows] = {}
        self.newest: dict[str, int] = {}
        self._changed: set[str] = set()
        self._trends: dict[str, str] = {}
        self.block_size = max(1, _BLOCK_BYTES // self.nowcaster.dtype.itemsize)

    def forget(self, name: str) -> None:
        self.rows.pop(name, None)
        self.newest.pop(name, None)
        self._trends.pop(name, None)
        self._changed.add(name)

    def update(
        self,
        names: Sequence[str],
        newest: Integers,
        elapsed: Floats,
        counts: tuple[Integers, Integers, Floats],
    ) -> Nowcast:
        """Take a report. `counts` are the series' numbers among `names`, ages and values."""
        nowcaster, rows = self.nowcaster, self._gathered(names)
        before = [self.newest.get(*pair) for pair in zip(names, newest.tolist(), strict=True)]
        step = self._calendar.step
        nowcaster.move_on(rows, (newest - np.array(before) + step // 2) // step)
        series, ages, values = counts
        kept = ages < nowcaster.window
        rows["counts"][series[kept], ages[kept]] = values[kept]
        nowcaster.enter(rows, elapsed)
        # Copies, so that one series that is never updated does not keep a whole block alive.
        self.rows.update((name, rows[at : at + 1].copy()) for at, name in enumerate(names))
        self.newest.update(zip(names, newest.tolist(), strict=True))
        self._changed.update(names)
        return self._nowcast(names, rows)

    def latest(self, names: Iterable[str], reported: int) -> Iterator[pl.DataFrame]:
        """The records of the latest report."""
        return (self.records(block, nowcast, reported) for block, nowcast in self._blocks(names))

    def records(self, names: Sequence[str], nowcast: Nowcast, reported: int) -> pl.DataFrame:
        """The rows of the `nowcasts` stream."""
        table = self._table(names, nowcast.sums, self.nowcaster.summed > 1)
        dates = pl.Series("reported", np.full(table.height, reported))
        return table.insert_column(1, self._calendar.labels(dates))

    def trends(self, names: Sequence[str]) -> list[str]:
        for _ in self._blocks(name for name in names if name not in self._trends):
            pass
        return [self._trends.get(name, UNKNOWN) for name in names]

    def summary(self, name: str) -> dict[str, Any]:
        """A series' trend, the share usually known at each delay, and its open periods."""
        nowcast = self.nowcaster.nowcast(self.rows[name])
        (trend,), (change,) = trends(nowcast.periods, self.nowcaster.cycle)
        periods = self._table([name], nowcast.periods, False).drop("series")
        learnt = self.rows[name]["reports"][0] > 0
        return {
            "trend": str(trend),
            "change": None if np.isnan(change) else float(change),
            "compared": compared_periods(self.nowcaster.cycle),
            "shares": nowcast.shares[0].round(4).tolist() if learnt else None,
            "periods": with_iso_times(periods).to_dict(as_series=False),
        }

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        changed, self._changed = sorted(self._changed), set()
        for name in changed:
            key = Kind.NOWCAST.value + name.encode()
            if name not in self.rows:
                yield key, None
                continue
            # Microseconds since 1970 can need more digits than a double has.
            newest = divmod(self.newest[name], self._calendar.step)
            yield seal(key, squeeze(np.append(newest, self.rows[name].view(DOUBLE))[None])[0])

    def load(self, payloads: Mapping[str, bytes]) -> None:
        nowcaster, step = self.nowcaster, self._calendar.step
        for name, payload in payloads.items():
            numbers, whole = expand([payload], 2 + nowcaster.dtype.itemsize // DOUBLE.itemsize)
            (period, phase), row = numbers[0, :2], numbers[0, 2:].view(nowcaster.dtype)
            in_range = abs(period) <= self._calendar.furthest_position / step and 0 <= phase < step
            if not (whole[0] and in_range and nowcaster.is_sound(row)):
                raise damaged(f"the reporting delays of {name!r} are not whole")
            self.rows[name], self.newest[name] = row, int(period) * step + int(phase)

    def _blocks(self, names: Iterable[str]) -> Iterator[tuple[list[str], Nowcast]]:
        known = [name for name in names if name in self.rows]
        for start in range(0, len(known), self.block_size):
            block = known[start : start + self.block_size]
            yield block, self._nowcast(block, self._gathered(block))

    def _nowcast(self, names: Sequence[str], rows: Rows) -> Nowcast:
        nowcast = self.nowcaster.nowcast(rows)
        words = trends(nowcast.periods, self.nowcaster.cycle)[0]
        self._trends.update(zip(names, words.tolist(), strict=True))
        return nowcast

    def _table(self, names: Sequence[str], counts: Distribution, summed: bool) -> pl.DataFrame:
        """Each series' open periods, oldest first."""
        calendar, longest = self._calendar, self.nowcaster.longest
        has_value = ~np.isnan(np.concatenate([self.rows[name]["counts"] for name in names]))
        series, ages = np.nonzero(since_first(has_value)[:, longest - 1 :: -1])
        ages = longest - 1 - ages
        final = counts.at(series, ages)
        tails = [(100 - level) / 200 for level in self._levels]
        found = final.quantiles([0.5, *(each for tail in tails for each in (tail, 1 - tail))])
        known = np.where(has_value[series, ages] | summed, final.known, np.nan)
        newest = np.array([self.newest[name] for name in names])
        columns = zip(
            ["value", "nowcast", *bound_names(self._levels)], [known, *found], strict=True
        )
        return pl.DataFrame(
            [
                pl.Series("series", names, pl.String)[series],
                calendar.labels(pl.Series("time", newest[series] - ages * calendar.step)),
                *(pl.Series(name, numbers, nan_to_null=True) for name, numbers in columns),
            ]
        )

    def _gathered(self, names: Sequence[str]) -> Rows:
        rows = self.nowcaster.new_rows(len(names))
        for at, name in enumerate(names):
            if name in self.rows:
                rows[at : at + 1] = self.rows[name]
        return rows
