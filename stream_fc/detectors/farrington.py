"""Farrington's method in its flexible form: a count against the same season of earlier years.

Each period, a quasi-Poisson regression with a trend and a seasonal factor is fitted to the past
years, and again with past outbreaks down-weighted. The score is the normal score of P(Y >= count)
in the negative binomial distribution with that mean and dispersion.

Noufaily and others (2013), An improved algorithm for outbreak detection in multiple surveillance
systems, Statistics in Medicine 32(7).
"""

from dataclasses import dataclass

import cython
from cython.cimports.libc.math import NAN, fmax, fmin, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.detectors.base.episodes import OBSERVED, OWN, USUAL, EpisodeUpdater
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult, DetectorUpdater
from cython.cimports.stream_fc.detectors.quasi_poisson import (
    COLUMNS,
    COUNT,
    LEVEL,
    TIME,
    QuasiPoisson,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.negative_binomial import tail_score

from stream_fc.context import Context
from stream_fc.detectors.base import messages
from stream_fc.detectors.base.detector import Episode
from stream_fc.detectors.base.options import EpisodeDetector, check_rate
from stream_fc.detectors.quasi_poisson import MAX_LEVELS
from stream_fc.errors import InputError
from stream_fc.parameters import flag, number, whole
from stream_fc.util.time_units import DAY

# How many values the ring holds, and where the newest is.
RING_LENGTH = cython.declare(cython.Py_ssize_t, OWN)
NEWEST = cython.declare(cython.Py_ssize_t, OWN + 1)
RING = cython.declare(cython.Py_ssize_t, OWN + 2)

YEARS_FOR_TREND = cython.declare(cython.Py_ssize_t, 3)
# The minimum count applies to the total of this many weeks.
RECENT_WEEKS = cython.declare(cython.Py_ssize_t, 4)


@cython.final
@cython.cclass
class FarringtonUpdater(EpisodeUpdater):
    """A "week" is `stride` periods added up, and `year` of them make a year."""

    regression: QuasiPoisson
    stride: cython.Py_ssize_t
    year: cython.Py_ssize_t
    window: cython.Py_ssize_t
    skip: cython.Py_ssize_t
    blocks: cython.Py_ssize_t
    capacity: cython.Py_ssize_t
    trend: cython.bint

    def __init__(self, rules: "Farrington", context: Context) -> None:
        stride, year = rules.grid(context)
        window = round(3 * year / 52) if rules.window is None else rules.window
        self.stride, self.year = stride, year
        self.window = whole("window", window, 0, (year - 1) // 2)
        self.skip = year // 2 if rules.skip is None else whole("skip", rules.skip, 0, year - 1)
        self.blocks = min(rules.periods - 1, year - 2 * window - 1)
        self.capacity = (rules.years * year + window + 1) * stride
        self.trend = rules.trend
        self.regression = QuasiPoisson(self.blocks + 1, rules.outlier)
        super().__init__(RING - OWN + self.capacity, rules, context)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def measure(
        self, row: cython.p_double, period: DetectorInput, result: DetectorResult
    ) -> cython.double:
        row[NEWEST] = bounded(row[NEWEST] + 1, self.capacity)
        # A count that is excluded from the baseline is stored as -1 - count.
        count: cython.double = -1 - period.value if period.excluded else period.value
        row[RING + bounded(row[NEWEST], self.capacity)] = count if period.value >= 0 else NAN
        row[RING_LENGTH] = fmin(row[RING_LENGTH] + 1, self.capacity)
        weeks: cython.Py_ssize_t = bounded(row[RING_LENGTH], self.capacity + 1) // self.stride
        years: cython.Py_ssize_t = (weeks - 1 - self.window) // self.year
        total: cython.double = self.total(row, 0, False)
        if years < 1 or isnan(total):
            return NAN
        dispersion = cython.declare(cython.double, 1)
        mean: cython.double = self.baseline(row, years, cython.address(dispersion))
        if isnan(mean):
            return NAN
        result.details[OBSERVED] = total / self.stride
        result.details[USUAL] = mean / self.stride
        mean = fmax(mean, 1e-9)
        variance: cython.double = fmax(dispersion * mean, self.min_spread**2)
        if total > mean:
            return fmax(tail_score(total, mean, variance), 0)
        return fmin(tail_score(total + 1, mean, variance), 0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def matters(
        self, row: cython.p_double, period: DetectorInput, side: cython.double
    ) -> cython.bint:
        cases: cython.double = 0
        back: cython.Py_ssize_t
        for back in range(RECENT_WEEKS):
            cases += fmax(self.total(row, back, False), 0)
        return side < 0 or not cases < self.min_count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def total(
        self, row: cython.p_double, back: cython.Py_ssize_t, for_baseline: cython.bint
    ) -> cython.double:
        """The count of the week `back` weeks ago, scaled up for any missing days."""
        newest: cython.Py_ssize_t = bounded(row[NEWEST], self.capacity) + self.capacity
        total: cython.double = 0
        known: cython.Py_ssize_t = 0
        lag: cython.Py_ssize_t
        for lag in range(back * self.stride, min((back + 1) * self.stride, self.capacity)):
            value: cython.double = row[RING + (newest - lag) % self.capacity]
            if value >= 0 or (value < 0 and not for_baseline):
                total += value if value >= 0 else -1 - value
                known += 1
        return total * self.stride / known if 2 * known > self.stride else NAN

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def level(self, back: cython.Py_ssize_t) -> cython.Py_ssize_t:
        """The seasonal factor's level: 0 in the reference window, else its block, or -1 if none."""
        gap: cython.Py_ssize_t = self.year - 2 * self.window - 1
        place: cython.Py_ssize_t = self.year - 1 - self.window - back % self.year
        if not 0 <= place < gap:
            return 0
        if self.blocks == 0:
            return -1
        # The earlier blocks take the weeks left over.
        short: cython.Py_ssize_t = gap // self.blocks
        longer: cython.Py_ssize_t = gap % self.blocks
        return 1 + max(place // (short + 1), (place - longer) // short)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def baseline(
        self, row: cython.p_double, years: cython.Py_ssize_t, dispersion: cython.p_double
    ) -> cython.double:
        weeks: cython.Py_ssize_t = years * self.year + self.window + 1
        table: cython.p_double = cython.cast(
            cython.p_double, malloc(weeks * COLUMNS * cython.sizeof(cython.double))
        )
        if table == cython.NULL:
            return NAN
        count: cython.Py_ssize_t = 0
        highest: cython.double = 0
        back: cython.Py_ssize_t
        for back in range(self.skip + 1, weeks):
            entry: cython.p_double = table + count * COLUMNS
            entry[COUNT], entry[LEVEL] = self.total(row, back, True), self.level(back)
            entry[TIME] = -1.0 * back / self.year
            if entry[COUNT] >= 0 and entry[LEVEL] >= 0:
                highest = fmax(highest, entry[COUNT])
                count += 1
        mean: cython.double = NAN
        if self.trend and years >= YEARS_FOR_TREND:
            mean = self.regression.predict(table, count, dispersion, True)
        # A trend may not carry the mean beyond every count that it was fitted to.
        if not mean <= highest:
            mean = self.regression.predict(table, count, dispersion, False)
        free(cython.cast(cython.p_void, table))
        return mean


@dataclass(frozen=True, kw_only=True)
class Farrington(EpisodeDetector):
    """Fires on more cases than a regression on past years expects in this season.

    Daily counts are judged as moving 7-day totals. It starts once it has a year of history.
    """

    direction: str = "up"
    rate: float = 0.01
    min_count: float | None = 5
    """The least total of the last four weeks that can fire."""
    years: int = 5
    window: int | None = None
    """The weeks either side of this time of year that share its level; 3 for weekly data."""
    periods: int = 10
    """The levels of the seasonal factor; with 1, only the windows are used."""
    skip: int | None = None
    """The latest weeks left out of the fit; half a year by default."""
    outlier: float = 2.58
    trend: bool = True

    judges_errors = False

    def check(self) -> None:
        check_rate(self.rate)
        whole("years", self.years, 1, 20)
        whole("periods", self.periods, 1, MAX_LEVELS)
        number("outlier", self.outlier, 1)
        flag("trend", self.trend)

    def default_limit(self) -> float:
        return self.normal_limit(self.rate)

    def grid(self, context: Context) -> tuple[int, int]:
        """The periods that are added up to one count, and the counts in a year."""
        if context.period_seconds == DAY:
            return 7, 52
        year = round(context.seasons[-1]) if context.seasons else 52
        dated = context.period_seconds is not None
        if not 4 <= year <= 366 or (dated and not DAY < (context.period_seconds or 0) < 100 * DAY):
            raise InputError(
                "it compares a period with earlier years, so it needs daily, weekly, monthly or "
                "quarterly counts; gather them with aggregate and every, or use outbreak"
            )
        return 1, year

    def build(self, context: Context) -> DetectorUpdater:
        return FarringtonUpdater(self, context)

    def message(self, episode: Episode, context: Context) -> str:
        fields = messages.MessageFields.of(episode, context)
        measure = "a 7-day average of " if context.period_seconds == DAY else ""
        return messages.sentence(fields, f"{self.finding(fields)} for the time of year", measure)
