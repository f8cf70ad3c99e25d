"""Resolves the settings into an engine's calendar, context and pipeline specifications."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from stream_fc.context import Context
from stream_fc.engine.group import Group
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.errors import InputError
from stream_fc.nowcasting.nowcaster import Nowcaster
from stream_fc.options import LIVE_REVISE, SeriesRule, Settings
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import SECONDS, Duration
from stream_fc.timeline.holidays import load_holidays
from stream_fc.util.time_units import DAY

_FIELDS = ("series", "time", "value", "source", "position", "raw")
_FURTHEST = 10_000 * SECONDS["y"]
# Reporting follows the days of a week or the hours of a day, but no longer cycle.
_LONGEST_REPORTING_CYCLE = 24


@dataclass(frozen=True)
class ResolvedSettings:
    settings: Settings
    calendar: Calendar
    holidays: Sequence[date]
    revise: int
    every_origin: bool
    saved: bool
    live: bool = False

    @classmethod
    def of(
        cls, settings: Settings, calendar: Calendar | None, live: bool, saved: bool
    ) -> "ResolvedSettings":
        given = settings.input
        if calendar is None:
            if given.every is None:
                raise InputError("every: give the period, such as 1d, or 1 for numbered periods")
            calendar = Calendar(Duration.parse(given.every), given.timezone, given.week or "iso")
        holidays = load_holidays(settings.forecast.holidays) if settings.forecast.holidays else ()
        if holidays and calendar.kind == "numbered":
            raise InputError("holidays: these need dates, but the periods are numbered")
        _check_nowcast(settings)
        fields = (*_FIELDS, *["reported"] * settings.follows_reports)
        if taken := [name for name in given.regressor if name in fields]:
            raise InputError(f"regressor: a regressor cannot be named {taken[0]!r}; rename it")
        revisable = live or saved or given.order == "arrival"
        revise = LIVE_REVISE * (revisable or settings.follows_reports)
        if open_periods := settings.forecast.nowcast:
            revise += open_periods
        if given.revise is not None:
            # A period's last nowcast is taken back when it is one period older than those.
            revise = max(given.revise, open_periods + 1 if open_periods else 0)
        return cls(
            settings,
            calendar,
            holidays,
            revise,
            (settings.forecast.forecasts or ("all" if live else "last")) == "all",
            saved,
            live,
        )

    @property
    def context(self) -> Context:
        forecast = self.settings.forecast
        horizon = forecast.horizon or self.calendar.default_horizon
        if horizon * (self.calendar.period_seconds or 0) > _FURTHEST:
            raise InputError(f"horizon: {horizon:,} periods is past the limit of 10,000 years")
        return Context(
            seasons=forecast.season or self.calendar.seasons,
            period_seconds=self.calendar.period_seconds,
            regressors=self.settings.input.regressor,
            holidays=bool(self.holidays),
            horizon=horizon,
            levels=forecast.level,
            dated=self.calendar.kind == "days",
        )

    @property
    def every_report(self) -> bool:
        """Whether forecasts are made at each report date, in place of from each origin."""
        return self.every_origin and self.settings.follows_reports

    @cached_property
    def nowcaster(self) -> Nowcaster | None:
        forecast = self.settings.forecast
        if forecast.nowcast is None:
            return None
        season = next(iter(self.context.seasons), 1)
        cyclic = season <= _LONGEST_REPORTING_CYCLE and season == int(season)
        cycle = int(season) if cyclic and (self.calendar.period_seconds or 0) <= DAY else 1
        return Nowcaster(forecast.nowcast, cycle, forecast.nowcast_sum or 1)

    def series_index(self, saved_widths: Sequence[int] = ()) -> SeriesIndex:
        """`saved_widths` are those of each group's rows in a checkpoint of an earlier format."""
        rules = [*self.settings.series, SeriesRule.checked({"match": "*"})]
        pipeline_specs = [
            PipelineSpec(self.settings, rule, self.calendar, self.context, self.holidays)
            for rule in rules
        ]
        widths = saved_widths or [0] * len(pipeline_specs)
        every_origin = self.every_origin and not self.every_report
        delays = self.nowcaster.dtype.itemsize if self.nowcaster else 0
        groups = [
            Group(spec, self.revise, self.saved, every_origin, delays, width)
            for spec, width in zip(pipeline_specs, widths, strict=True)
        ]
        return SeriesIndex([rule.match for rule in rules], groups)


def _check_nowcast(settings: Settings) -> None:
    given, forecast = settings.input, settings.forecast
    if forecast.nowcast is None:
        if forecast.nowcast_sum is not None:
            raise InputError("nowcast_sum: give nowcast too, the longest reporting delay to learn")
    elif given.cumulative:
        raise InputError("nowcast: it needs each period's own count, not running totals")
    elif given.aggregate not in (None, "sum", "count"):
        raise InputError(f"nowcast: it needs counts or sums, not the {given.aggregate} of events")
