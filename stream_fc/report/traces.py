"""The scores of many series, in a fixed amount of memory."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from stream_fc.parsing.repeated_cells import find_repeated_cells
from stream_fc.records import STATUS, STATUSES
from stream_fc.report.points import BITS, COUNTERS, MIN_CAPACITY, SLOTS, Blocks

SPARK_POINTS = 30
# A sparkline is text: a letter from a to z for each height, and a space for a gap.
_SPARK_LOW, _SPARK_STEPS, _SPARK_GAP = ord("a"), 25, ord(" ")
# So many points, gathered from their columns, stay in the processor's cache.
_CACHED_ROWS = 8_192
_HELD = COUNTERS.index("held")


class Traces:
    """Shares `points` equally among the first `max_series` series that come.

    A series with more than its share, or than `longest`, has its older points thinned, or dropped
    if `forgets`. Of the numbers in `scores` it keeps `value`, `expected` and `fields`.
    """

    def __init__(
        self,
        empty: pl.DataFrame,
        fields: Sequence[str],
        *,
        points: int,
        max_series: int,
        longest: int,
        forgets: bool = False,
    ) -> None:
        self._schema = empty.schema
        self._levels = levels_of(empty)
        self._slots = [*SLOTS, *fields]
        self.layout = f"{self._schema['time']} {self._levels} {self._slots} {BITS} {COUNTERS}"
        self._max_series = min(max_series, points // MIN_CAPACITY)
        self._forgets = forgets
        self._owners: dict[str, int] = {}
        self._known = pl.Enum([])
        # Pages that are never written take no memory.
        self._arena = np.empty((points, len(self._slots)))
        self._counter_rows = np.zeros((0, len(COUNTERS) + len(self._levels)), np.int64)
        self._capacity = longest
        self._blocks = Blocks(self._arena, self._counter_rows, longest, forgets)

    def __contains__(self, name: str) -> bool:
        return name in self._owners

    @property
    def full(self) -> bool:
        return len(self._owners) >= self._max_series

    def add(self, scores: pl.DataFrame) -> None:
        """Take in rows of `scores`; a row for a period already held replaces it."""
        if scores.is_empty():
            return
        owners = self._owners_of(scores["series"])
        columns = [scores["time"].to_physical().to_numpy(), self._flags(scores)]
        columns += [scores[name].to_numpy() for name in self._slots[2:]]
        for start in range(0, scores.height, _CACHED_ROWS):
            part = slice(start, start + _CACHED_ROWS)
            self._blocks.add(owners[part], np.stack([each[part] for each in columns], dtype=float))

    def retain(self, names: Collection[str]) -> None:
        """Drop all other series, making room for new ones."""
        kept = {name: owner for name, owner in self._owners.items() if name in names}
        if len(kept) == len(self._owners):
            return
        self._lay_out(list(kept.values()), len(self._counter_rows))
        self._owners = {name: owner for owner, name in enumerate(kept)}
        self._known = pl.Enum(list(kept))

    def shrink(self, name: str, points: int) -> None:
        self._blocks.shrink(self._owners[name], points)

    def contents(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The series' names, their counters, and their points one series after another."""
        counter_rows = self._counter_rows[: len(self._owners)]
        return list(self._owners), counter_rows, self._arena[self._places(counter_rows)]

    def restore(self, names: list[str], counter_rows: np.ndarray, points: np.ndarray) -> None:
        """Fill empty traces with another's `contents`. Raises `ValueError` if they do not fit."""
        if len(set(names)) != len(names) or len(names) > self._max_series:
            raise ValueError("the series do not fit")
        self._lay_out([], len(names))
        self._counter_rows[:] = counter_rows
        held, thinned = self._counter_rows[:, [_HELD, COUNTERS.index("thinned")]].T
        if not ((thinned >= 0) & (thinned <= held) & (held <= self._capacity)).all():
            raise ValueError("the points do not fit")
        self._arena[self._places(self._counter_rows)] = points
        self._owners = {name: owner for owner, name in enumerate(names)}
        self._known = pl.Enum(names)

    def scores(self, names: Sequence[str]) -> pl.DataFrame:
        """The points held for these series, one series after another."""
        owners = [self._owners[name] for name in names]
        points = np.concatenate([self._arena[:0], *map(self._block, owners)])
        table = pl.from_numpy(points, self._slots, orient="row").fill_nan(None)
        flags = pl.col("flags").cast(pl.UInt16)
        flagged = {name: flags & (1 << bit) > 0 for bit, name in enumerate(BITS)}
        status: pl.Expr = pl.lit("ok")
        for name in ("warming", "imputed", "missing"):
            status = pl.when(flagged[name]).then(pl.lit(name)).otherwise(status)
        repeats = np.repeat(np.arange(len(names)), self._counter_rows[owners, _HELD])
        return table.select(
            pl.Series("series", names, pl.String).gather(repeats),
            pl.col("time").cast(pl.Int64).cast(self._schema["time"]),
            *(pl.col(name).cast(self._schema[name]) for name in self._slots[2:]),
            alarm=flagged["alarm"],
            status=status.cast(STATUS),
            revised=flagged["revised"],
        )

    def summary(self, names: Sequence[str] | None = None, open_periods: int = 0) -> pl.DataFrame:
        """A row a series: its counters, latest value, sparkline and each interval's coverage.

        Coverage leaves out the last `open_periods`, whose counts are still being reported.
        """
        names = list(self._owners) if names is None else [name for name in names if name in self]
        owners = np.array([self._owners[name] for name in names], np.int64)
        counter_rows = self._counter_rows[owners]
        self._leave_out_latest(owners, counter_rows, open_periods)
        shares = [f"coverage_{level}" for level in self._levels]
        back = counter_rows[:, _HELD, None] - np.arange(SPARK_POINTS, 0, -1)
        starts = owners[:, None] * self._capacity
        values = self._arena[starts + np.maximum(back, 0), SLOTS.index("value")]
        values[back < 0] = np.nan
        table = pl.DataFrame(dict(zip([*COUNTERS, *shares], counter_rows.T, strict=True)))
        return table.with_columns(
            pl.col(shares) / pl.col("scored"),
            series=pl.Series(names, dtype=pl.String),
            value=pl.Series(values[:, -1]),
            sparkline=_sparklines(values),
        ).fill_nan(None)

    def _leave_out_latest(self, owners: np.ndarray, counter_rows: np.ndarray, count: int) -> None:
        held, thinned = counter_rows[:, _HELD], counter_rows[:, COUNTERS.index("thinned")]
        for back in range(1, count + 1):
            places = owners * self._capacity + np.maximum(held - back, 0)
            flags = self._arena[places, SLOTS.index("flags")]
            flags = np.where(held - back >= thinned, flags, 0).astype(np.int64)[:, None]
            counter_rows[:, [COUNTERS.index("scored")]] -= flags >> BITS.index("scored") & 1
            covering = flags >> len(BITS)
            counter_rows[:, len(COUNTERS) :] -= covering >= np.arange(len(self._levels), 0, -1)

    def _flags(self, scores: pl.DataFrame) -> np.ndarray:
        status, value = scores["status"].to_physical().to_numpy(), scores["value"].to_numpy()
        bounds = [
            (scores[f"lower_{level}"].to_numpy(), scores[f"upper_{level}"].to_numpy())
            for level in self._levels
        ]
        flags = {name: status == code for code, name in enumerate(STATUSES)}
        flags["revised"] = scores["revision"].to_numpy() > 0
        flags["alarm"] = scores["alarm"].fill_null(False).to_numpy()
        flags["scored"] = flags["ok"] & ~np.isnan(bounds[0][0])
        packed = np.zeros(scores.height, np.uint16)
        for at, name in enumerate(BITS):
            packed |= flags[name] * np.uint16(1 << at)
        for low, high in bounds:
            packed += (flags["scored"] & (low <= value) & (value <= high)) * np.uint16(
                1 << len(BITS)
            )
        return packed

    def _owners_of(self, series: pl.Series) -> np.ndarray:
        if repeated := find_repeated_cells(series):
            return self._owners_of(series[repeated.rows]).take(repeated.places)
        owners = series.cast(self._known, strict=False)
        if owners.has_nulls() and not self.full:
            new = series.filter(owners.is_null()).unique(maintain_order=True)
            for name in new.head(self._max_series - len(self._owners)).to_list():
                self._owners[name] = len(self._owners)
            if len(self._owners) > len(self._counter_rows):
                size = min(
                    max(len(self._owners), len(self._counter_rows) * 5 // 4), self._max_series
                )
                self._lay_out(range(len(self._counter_rows)), size)
            self._known = pl.Enum(list(self._owners))
            owners = series.cast(self._known, strict=False)
        return owners.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()

    def _lay_out(self, owners: Sequence[int], size: int) -> None:
        """Move these blocks, in rising order, to the front of an arena cut into `size` blocks."""
        capacity = min(self._capacity, len(self._arena) // max(size, 1))
        if capacity < self._capacity or len(owners) < len(self._counter_rows):
            for target, owner in enumerate(owners):
                self._blocks.shrink(owner, capacity)
                block = self._block(owner)
                self._arena[target * capacity : target * capacity + len(block)] = block
        counter_rows = np.zeros((size, self._counter_rows.shape[1]), np.int64)
        counter_rows[: len(owners)] = self._counter_rows[list(owners)]
        self._counter_rows, self._capacity = counter_rows, capacity
        self._blocks = Blocks(self._arena, counter_rows, capacity, self._forgets)

    def _places(self, counter_rows: np.ndarray) -> np.ndarray:
        """The rows of the arena that the first blocks use."""
        held = counter_rows[:, _HELD]
        shifts = np.arange(len(held)) * self._capacity - (held.cumsum() - held)
        places: np.ndarray = np.repeat(shifts, held) + np.arange(held.sum())
        return places

    def _block(self, owner: int) -> np.ndarray:
        start = owner * self._capacity
        return self._arena[start : start + self._counter_rows[owner, _HELD]]


def levels_of(table: pl.DataFrame) -> list[str]:
    """The interval levels in a table of scores or forecasts, as its columns spell them."""
    return [name.removeprefix("lower_") for name in table.columns if name.startswith("lower_")]


def _sparklines(values: np.ndarray) -> pl.Series:
    low = np.fmin.reduce(values, axis=1, keepdims=True)
    spread = np.fmax.reduce(values, axis=1, keepdims=True) - low
    heights = np.divide(values - low, spread, out=np.full_like(values, 0.5), where=spread > 0)
    letters = np.where(np.isnan(values), _SPARK_GAP, _SPARK_LOW + np.rint(heights * _SPARK_STEPS))
    text = letters.astype(np.uint8).view(f"S{SPARK_POINTS}").ravel()
    return pl.Series(text).cast(pl.String).str.strip_chars_start()
