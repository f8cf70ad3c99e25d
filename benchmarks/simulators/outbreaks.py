"""Surveillance counts with known outbreaks.

The 64 daily series follow Noufaily and others (2019), Comparison of statistical algorithms for
daily syndromic surveillance aberration detection, with the parameters of the authors' scripts. They
cover four years of the real calendar, with England's bank holidays and three outbreaks each.
Signals 5, 7 and 12 are drawn at their final level, and the yearly seasonal outbreaks are left out.

The 84 weekly series follow Noufaily and others (2013), An improved algorithm for outbreak detection
in multiple surveillance systems. Their parameters come from a public replication, and have not been
checked against the paper. They cover seven years, with two outbreaks in the last 49 weeks and four
before.

Both are kinder than real data: there are no level shifts, gaps or late reports.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

Floats, Ints, Dates = NDArray[np.float64], NDArray[np.int64], NDArray[np.datetime64]
Outbreak = tuple[int, Ints]  # nominal size, extra cases in every period
Series = tuple[str, Ints, list[Outbreak]]  # name, background counts, outbreaks

WEEKS_PER_YEAR, TEST_WEEKS, SIZES = 365.25 / 7, 49, (2, 3, 5, 10)
DAYS = np.arange("2016-01-04", "2019-12-30", dtype="datetime64[D]")  # Monday to Sunday
WEEKS = np.arange("2013-01-07", "2019-12-30", 7, dtype="datetime64[D]")  # Mondays
CASE_WEIGHTS = {5: (1.5, 1.1, 1, 1, 1.1), 7: (1, 1, 1, 1, 1, 2, 2)}  # Monday first
# open days a week, log level, trend, annual (harmonics, cos, sin), weekly (same), dispersion, shift
DAILY = (
    (7, 6, 0, (1, 0.2, 0.2), (2, 0.5, 0.4), 2, 29),
    (7, 0.5, 0, (1, 1.5, 1.4), (2, 0.5, 0.4), 1, -167),
    (7, 5.5, 0, (0, 0, 0), (2, 0.3, 0.25), 1, 1),
    (7, 2, 0, (0, 0, 0), (2, 0.3, 0.25), 1, 1),
    (5, 3.7, 0, (1, 0.3, 2), (1, 0.3, 0.5), 1.5, -50),
    (5, 1, 0, (1, 0.1, 2), (1, 0.05, 0.05), 1, -50),
    (5, 3.7, 0.0001, (0, 0, 0), (1, 0.6, 0.9), 1.5, 0),
    (5, 3, 0, (1, 1.5, 0.1), (1, 0.2, 0.3), 1, -150),
    (5, 3, 0, (1, 0.2, 0.1), (1, 0.05, 0.15), 1, -200),
    (5, 5, 0, (1, 0.2, 0.1), (1, 0.05, 0.1), 1, 0),
    (5, 0.5, 0, (2, 0.4, 0), (1, 0.05, 0.15), 1, 0),
    (5, 4.4, 0, (1, 0.5, 0.2), (1, 0.2, 0.5), 1, 0),
    (7, 2, 0.0005, (1, 0.8, 0.8), (2, 0.8, 0.4), 4, 57),
    (7, 0.05, 0, (4, 0.01, 0.01), (1, 1.8, 0.1), 1, -85),
    (7, 3, 0, (1, 0.8, 0.6), (2, 0.8, 0.4), 4, 29),
    (7, 6, 0, (0, 0, 0), (2, 0.8, 0.4), 4, 1),
)
WEEKLY = (  # log level, trend, annual cos, annual sin, dispersion
    (0.1, 0.0025, 0.6, 0.6, 1.5),
    (-2, 0.005, 0.1, 0.3, 2),
    (1.5, 0.003, 0.2, -0.4, 1),
    (0.5, 0.002, 0.5, 0.5, 5),
    (2.5, 0.001, 1, 0.1, 3),
    (3.75, 0.001, 0.1, -0.1, 1.1),
    (5, 0.0001, 0.05, 0.01, 1.2),
)


def holidays() -> Dates:
    """The bank holidays of England, 2016-2019."""
    days = []
    for easter in ("2016-03-27", "2017-04-16", "2018-04-01", "2019-04-21"):
        year = easter[:4]
        days += [np.datetime64(easter) - 2, np.datetime64(easter) + 1]
        for day in ("05-01", "05-25", "08-25"):
            days.append(np.busday_offset(f"{year}-{day}", 0, "forward", weekmask="Mon"))
        for day, later in (("01-01", 0), ("12-25", 0), ("12-25", 1)):
            days.append(np.busday_offset(f"{year}-{day}", later, "forward"))
    return np.sort(days)


def wave(cycles: Floats, harmonics: int, cos: float, sin: float) -> Floats:
    angle = 2 * np.pi * np.outer(cycles, np.arange(1, harmonics + 1))
    return (cos * np.cos(angle) + sin * np.sin(angle)).sum(axis=1)


def counts(rng: Generator, mean: Floats, dispersion: float) -> Ints:
    """Negative binomial counts with variance dispersion * mean (Poisson if dispersion is 1)."""
    extra = dispersion - 1
    return rng.poisson(rng.gamma(mean / extra, extra) if extra else mean)


def starts(rng: Generator, first: int, stop: int, number: int, gap: int) -> Ints:
    """Random positions in [first, stop), at least `gap` apart."""
    room = stop - gap * (number - 1)
    return np.sort(rng.integers(first, room, number)) + gap * np.arange(number)


def spike(rng: Generator, length: int, start: int, cases: float, median_delay: float) -> Ints:
    """A Poisson number of cases (two or more), each a lognormal delay after `start`."""
    delays = median_delay * rng.lognormal(0, 0.5, max(2, rng.poisson(cases)))
    return np.bincount(start + delays.astype(int), minlength=length)[:length]


def daily(rng: Generator) -> Iterator[Series]:
    for (number, signal), size in product(enumerate(DAILY, 1), SIZES):
        week, level, trend, annual, weekly, dispersion, shift = signal
        is_open = np.arange(len(DAYS)) % 7 < week
        n = int(is_open.sum())
        t = np.arange(1, n + 1) + shift
        season = wave(t / (week * WEEKS_PER_YEAR), *annual) + wave(t / week, *weekly)
        mean = np.exp(level + trend * t + season)
        holiday = np.isin(DAYS[is_open], holidays())
        if week == 7:
            effect = np.where(holiday, 2.0, 1.0)
        else:
            effect = np.where(holiday, 0.0, np.where(np.roll(holiday, 1), 1.5, 1.0))
        table = np.zeros((4, len(DAYS)), dtype=np.int64)  # the background, then three outbreaks
        table[0, is_open] = counts(rng, mean * effect, dispersion)
        for row, start in enumerate(starts(rng, n - TEST_WEEKS * week, n - 14, 3, 9 * week), 1):
            cases = spike(rng, n, start, size * week * np.sqrt(dispersion * mean[start]), 4)
            table[row, is_open] = np.rint(cases * effect * np.resize(CASE_WEIGHTS[week], n))
        yield f"d{number:02}_x{size:02}", table[0], [(size, cases) for cases in table[1:]]


def weekly(rng: Generator) -> Iterator[Series]:
    n = len(WEEKS)
    t = np.arange(625 - n, 625)  # the last years of the paper's 624 weeks
    for number, (setting, harmonics, trending) in enumerate(product(WEEKLY, (0, 1, 2), (0, 1)), 1):
        level, trend, cos, sin, dispersion = setting
        mean = np.exp(level + trending * trend * t + wave(t / WEEKS_PER_YEAR, harmonics, cos, sin))
        sd = np.sqrt(dispersion * mean)
        for replicate in "ab":
            past = zip(
                starts(rng, 52, n - TEST_WEEKS - 10, 4, 12), rng.choice(SIZES, 4), strict=True
            )
            current = zip(
                starts(rng, n - TEST_WEEKS, n - 3, 2, 16), rng.integers(1, 11, 2), strict=True
            )
            outbreaks = [(int(k), spike(rng, n, at, k * sd[at], 1)) for at, k in (*past, *current)]
            yield f"w{number:02}{replicate}", counts(rng, mean, dispersion), outbreaks


def simulate(seed: int, period: str) -> pl.DataFrame:
    """The `daily` or `weekly` set. `outbreak` is true from an outbreak's first case to its last."""
    number, times, series = (0, DAYS, daily) if period == "daily" else (1, WEEKS, weekly)
    tables = []
    for name, background, outbreaks in series(np.random.default_rng([seed, number])):
        values, label = background.astype(float), np.zeros(len(times), dtype=bool)
        for _, cases in outbreaks:
            if (hit := np.flatnonzero(cases)).size:
                values += cases
                label[hit[0] : hit[-1] + 1] = True
        columns = {"series": name, "time": times, "value": values, "outbreak": label}
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables)
