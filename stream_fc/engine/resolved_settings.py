"""The settings, worked out into all that an engine is made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from stream_fc.context import Context
from stream_fc.engine.group import Group
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.errors import InputError
from stream_fc.options import LIVE_REVISE, SeriesRule, Settings
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import SECONDS, Duration
from stream_fc.timeline.holidays import load_holidays

_FIELDS = ("series", "time", "value", "source", "position", "raw")
_FURTHEST = 10_000 * SECONDS["y"]


@dataclass(frozen=True)
class ResolvedSettings:
    settings: Settings
    calendar: Calendar
    holidays: Sequence[date]
    revise: int
    every_origin: bool
    saved: bool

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
        if taken := [name for name in given.regressor if name in _FIELDS]:
            raise InputError(f"regressor: a regressor cannot be named {taken[0]!r}; rename it")
        revisable = live or saved or given.order == "arrival"
        return cls(
            settings,
            calendar,
            holidays,
            LIVE_REVISE * revisable if given.revise is None else given.revise,
            (settings.forecast.forecasts or ("all" if live else "last")) == "all",
            saved,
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
        )

    def series_index(self, saved_widths: Sequence[int] = ()) -> SeriesIndex:
        """`saved_widths` are those of each group's rows in a checkpoint of an earlier format."""
        rules = [*self.settings.series, SeriesRule.checked({"match": "*"})]
        pipeline_specs = [
            PipelineSpec(self.settings, rule, self.calendar, self.context, self.holidays)
            for rule in rules
        ]
        widths = saved_widths or [spec.width * self.saved for spec in pipeline_specs]
        groups = [
            Group(spec, self.revise, width, self.every_origin)
            for spec, width in zip(pipeline_specs, widths, strict=True)
        ]
        return SeriesIndex([rule.match for rule in rules], groups)
