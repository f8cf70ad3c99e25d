"""What follows for `auto` from the calendar: its cycles, its inputs and how much it keeps."""

import math
from dataclasses import dataclass, replace

from stream_fc.context import Column, Context, Date, Holiday, Input
from stream_fc.util.time_units import DAY

MONTH = 28 * DAY
# The longest season looked for where the calendar gives none: a week of hours, or some years.
# By judgement.
LONGEST_SOUGHT = 168
LONGEST_SOUGHT_IN_YEARS = 24
# The longest cycle looked for beside the calendar's in days or weeks. Chosen to save memory.
LONGEST_OTHER_IN_DAYS = 42
# Within a day, whole numbers above this are loads and rates, whose falls matter as much as rises.
# By judgement.
MAX_COUNTED_WITHIN_A_DAY = 100
# The most periods of history, unless the members' window is longer. Derived from the memory that a
# series may take: three years of days, and nine weeks of five-minute periods.
MAX_DAYS = 1153
MAX_PERIODS = 18_144


@dataclass(frozen=True)
class Plan:
    context: Context
    """With the seasons that are known."""
    short: float
    long: float
    """The cycles, or 0."""
    sought: bool
    """Whether the cycles are detected, up to those lengths."""

    @classmethod
    def of(cls, context: Context, periods: tuple[float, ...] | None) -> "Plan":
        seasons = context.seasons if periods is None else periods
        if seasons or periods is not None:
            short, long = seasons[0] if seasons else 0, seasons[-1] if len(seasons) > 1 else 0
            known = tuple(n for n in (short, long) if n)
            return cls(replace(context, seasons=known), short, long, False)
        if (context.period_seconds or 0) > 100 * DAY:
            return cls(context, LONGEST_SOUGHT_IN_YEARS, 0, True)
        return cls(context, LONGEST_SOUGHT, LONGEST_SOUGHT, True)

    @property
    def seconds(self) -> float:
        """The length of a period, or 0 if it is not known."""
        return self.context.period_seconds or 0

    @property
    def longest(self) -> float:
        return max(self.short, self.long)

    @property
    def slow(self) -> bool:
        """Months, quarters and years are few and come slowly, so each deserves more work."""
        return self.seconds >= MONTH if self.seconds else self.longest <= 12

    @property
    def days(self) -> int:
        """The days in a period if dates can have effects of their own, else 0."""
        return round(self.seconds / DAY) if self.seconds in (DAY, 7 * DAY) else 0

    @property
    def inputs(self) -> tuple[Input, ...]:
        holidays = (Holiday(numbered=True), Holiday(days_after=1)) if self.context.holidays else ()
        dates = (Date(),) if self.days and self.context.dated else ()
        return (*holidays, *map(Column, self.context.regressors), *dates)

    @property
    def longest_other(self) -> int:
        """The longest cycle that is looked for beside those of the calendar."""
        if self.sought or self.slow or not self.short or not self.seconds:
            return 0
        return LONGEST_SOUGHT if self.seconds < DAY else LONGEST_OTHER_IN_DAYS

    @property
    def most_counted(self) -> float:
        return MAX_COUNTED_WITHIN_A_DAY if 0 < self.seconds < DAY else math.inf

    @property
    def window(self) -> int:
        """The periods that members are fitted to: many short cycles, or over two long ones.

        Tuned on the feeds and competitions of the benchmarks.
        """
        cycles = 8 if self.longest < 100 else 5 if self.longest < 200 else 2.2
        return round(max(240, cycles * self.longest))

    @property
    def history(self) -> int:
        """The periods that are kept: the cycle being forecast and eight before, if they fit."""
        most = MAX_DAYS if self.seconds == DAY else MAX_PERIODS
        return max(self.window, min(round(9 * self.longest), most))
