"""Simulated gauges for the benchmarks of speed and memory: a level, a cycle and noise.

No value is zero, whole or repeated, so these series take as much memory as any can.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

_PERIODS = {"1m": (timedelta(minutes=1), 1_440), "1d": (timedelta(days=1), 7)}
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Gauges:
    """Series `kinds` apart have the same level and cycle. Period `length` is the present one."""

    series: int
    every: str
    length: int
    kinds: int = 100
    now: datetime = datetime.now(UTC).replace(second=0, microsecond=0, tzinfo=None)  # noqa: RUF009

    def rows(self, periods: range, scale: float = 1) -> pl.DataFrame:
        """In time order, with every value multiplied by `scale`."""
        step, cycle = _PERIODS[self.every]
        period = np.array(periods, int).repeat(self.series)
        which = np.arange(len(period)) % self.series
        kind = which % self.kinds / self.kinds
        values = (50 + 450 * kind) * (1 + 0.2 * np.sin(2 * np.pi * (period / cycle + kind)))
        values *= scale * np.random.default_rng(periods.start).normal(1, 0.05, len(period))
        moments = [self.now + step * (each - self.length) for each in periods]
        times = pl.Series("time", moments, pl.Datetime)
        times = times.dt.date() if self.every == "1d" else times
        names = pl.select(series=pl.format("site {}", pl.int_range(self.series))).to_series()
        return pl.DataFrame(
            [names[which], times[period - periods.start], pl.Series("value", values.round(2))]
        )

    def blocks(self, periods: int) -> list[range]:
        """The first `periods`, in pieces that are small enough to make at once."""
        size = max(1, _ROWS_AT_ONCE // self.series)
        return [range(periods)[first : first + size] for first in range(0, periods, size)]

    def write(self, path: Path, periods: range, scale: float = 1) -> None:
        """Append to a CSV file."""
        header = not path.exists()
        text = self.rows(periods, scale).write_csv(
            include_header=header, datetime_format="%Y-%m-%dT%H:%M:%SZ"
        )
        with path.open("a") as file:
            file.write(text)

    def file(self, path: Path) -> Path:
        """A new CSV file of all the periods."""
        path.unlink(missing_ok=True)
        for block in self.blocks(self.length):
            self.write(path, block)
        return path
