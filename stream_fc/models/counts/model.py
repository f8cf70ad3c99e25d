"""Dynamic negative binomial regression, for counts of cases or events."""

from collections.abc import Sequence
from typing import Any

from stream_fc.context import Column, Context, Holiday, Input, Weekdays
from stream_fc.errors import InputError
from stream_fc.limits import MAX_SEASON
from stream_fc.models.base.model import Model
from stream_fc.models.base.updater import Updater
from stream_fc.models.counts.calendar_effects import CountCalendar
from stream_fc.models.counts.updater import MAX_HARMONICS, CountsUpdater
from stream_fc.parameters import number, whole
from stream_fc.util.time_units import DAY, WEEKDAY_NAMES

# The filters run side by side: the standard deviations of a period's change in the log level and
# in its growth, and whether the variance of a count grows faster than its mean. Tuned, as
# `kalman.py` says: the first suits simulated counts, and the others real ones, which wander.
DRIFTS = (
    (0.0005, 0.0, False),
    (0.01, 0.0, True),
    (0.03, 0.005, True),
    (0.06, 0.02, True),
    (0.1, 0.06, True),
    (0.2, 0.15, True),
)
# The longest natural cycle whose every position gets an effect of its own: a day of half hours.
# Not tuned.
MAX_NATURAL_PERIOD = 48
WEEKDAYS = {name: day for day, full in enumerate(WEEKDAY_NAMES) for name in (full, full[:3])}


class Counts(Model):
    """Counts with a drifting level, trend, weekday, annual harmonics, holidays and closed days.

        y ~ NegativeBinomial(mean, dispersion)
        log mean = level + weekday + harmonics + holiday + day after + log denominator

    Each count makes one Kalman step on the log mean. Bounds are quantiles, so whole numbers. Errors
    are clipped, and count for little while they stay high, so an outbreak does not become the
    baseline; a change that lasts for `accept_after` periods does.

    - `period`: a short cycle with an effect for each position, such as 7; 1 for none.
    - `cycle`, `harmonics`: a long cycle, such as 365.25, and its number of sine waves.
    - `drift`: the standard deviation of a period's change in the log level. By default several
      are run, and the one that has forecast this series best is used.
    - `denominator`: the column that counts are a share of, such as all visits.
    - `closed`: when no counts are made: weekdays ("sat"), "holidays", or a column that is 1 then.
      Weekdays and holidays that stay at zero are also learnt.

    >>> model = Counts(period=7)
    >>> _ = model.learn_many([30, 30, 30, 30, 30, 0, 0] * 8)
    >>> [round(count) for count in model.forecast(7)]
    [30, 30, 30, 30, 30, 0, 0]

    West, Harrison and Migon (1985), Dynamic generalized linear models and Bayesian forecasting.
    """

    def __init__(
        self,
        *,
        period: int | None = None,
        cycle: float | None = None,
        harmonics: int = 2,
        drift: float | None = None,
        denominator: str | None = None,
        closed: str | Sequence[str] = (),
        accept_after: int | None = None,
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(floor=floor, ceiling=ceiling)
        self._period = None if period is None else whole("period", period, 1, MAX_SEASON)
        self._cycle = None if cycle is None else number("cycle", cycle, 3, MAX_SEASON)
        self._harmonics = whole("harmonics", harmonics, 0, MAX_HARMONICS)
        self._drift = None if drift is None else number("drift", drift, 0, 1)
        if not isinstance(denominator, str | None):
            raise InputError(f"denominator must be the name of a column, not {denominator!r}")
        self._denominator = denominator
        names = closed if isinstance(closed, list | tuple) else [closed]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"closed must list weekdays, holidays or columns, not {closed!r}")
        self._closed = [str(name) for name in names]
        self._accept_after = accept_after
        if accept_after is not None:
            whole("accept_after", accept_after, 2, 1_000_000)

    def build(self, context: Context) -> Updater:
        inputs: list[Input] = [Holiday()] if context.holidays else []
        if self._denominator is not None:
            inputs.append(Column(self._denominator))
        inputs += self._closings(context)
        parameters = self._cycles(context)
        parameters["accept_after"] = self._accept_after or _default_accept_after(context)
        calendar = CountCalendar(
            parameters["period"], context.holidays, self._denominator is not None, inputs
        )
        drifts = DRIFTS if self._drift is None else [(self._drift, 0.0, s) for s in (False, True)]
        return self._clip(CountsUpdater(calendar, tuple(inputs), drifts, parameters))

    def _cycles(self, context: Context) -> dict[str, Any]:
        short = [s for s in context.seasons if s == round(s) and s <= MAX_NATURAL_PERIOD]
        period = self._period or (round(short[0]) if short else 1)
        longer = [s for s in context.seasons if s > period and s not in short[:1] and s >= 3]
        cycle = self._cycle or (longer[0] if longer else None)
        harmonics = min(self._harmonics, int((cycle - 1) // 2)) if cycle else 0
        return {"period": period, "cycle": cycle, "harmonics": harmonics}

    def _closings(self, context: Context) -> list[Input]:
        days = {WEEKDAYS[name.lower()] for name in self._closed if name.lower() in WEEKDAYS}
        others = [name for name in self._closed if name.lower() not in WEEKDAYS]
        if "holidays" in others and not context.holidays:
            raise InputError("closed includes holidays, but none are given: set holidays")
        closings: list[Input] = [Weekdays(tuple(sorted(days)))] if days else []
        return closings + [Holiday() if name == "holidays" else Column(name) for name in others]


def _default_accept_after(context: Context) -> int:
    """Three weeks of daily counts outlast most outbreaks; so do eight weekly ones. Not tuned."""
    return 8 if (context.period_seconds or 0) > DAY else 21
