"""What is run for a series: its model, detectors and gap rule, and the layout of its row."""

import math
from collections.abc import Sequence
from datetime import date

from stream_fc.context import Column, Context, Input
from stream_fc.engine.detector_slots import alert_options, detector_slots, spans
from stream_fc.engine.results import Accuracy, Hold
from stream_fc.engine.value_scale import ValueScale
from stream_fc.errors import InputError
from stream_fc.models.base.interval_levels import Levels
from stream_fc.models.base.tracking_signal import TRACKING_SLOTS
from stream_fc.models.registry import parse_model
from stream_fc.options import SeriesRule, Settings
from stream_fc.spec import parse_spec
from stream_fc.timeline.calendar import HOUR, Calendar
from stream_fc.timeline.calendar_inputs import calendar_input
from stream_fc.timeline.clock_changes import clock_offsets
from stream_fc.timeline.gap_filling import GapFilling
from stream_fc.timeline.opening_hours import OpeningHours
from stream_fc.timeline.steps import Steps

# A model that resists outliers keeps an episode this short, so that its intervals know of spikes.
TOLERATED_OUTLIERS = 2


class PipelineSpec:
    """The settings, with one rule's overrides, checked and built."""

    def __init__(
        self,
        settings: Settings,
        rule: SeriesRule,
        calendar: Calendar,
        context: Context,
        holidays: Sequence[date],
    ) -> None:
        self.calendar, self.context = calendar, context
        self.levels = Levels(context.levels)
        self.model = parse_spec(rule.model or settings.forecast.model)
        model = parse_model(self.model)
        self.calibrated = bool(getattr(model, "calibrated", False))
        try:
            model._limit(rule.floor, rule.ceiling)
            model._limit(settings.forecast.floor, settings.forecast.ceiling)
            self.limits = model._floor, model._ceiling
            self.updater = model.build(context)
        except InputError as error:
            raise InputError(f"{self.model.name}: {error}") from None
        self.input_sources = [self._source(wanted, holidays) for wanted in self.updater.inputs]
        self.upgrade_model = model._upgrade

        alerts = alert_options(settings.alerts, rule)
        self.maintenance = spans("maintenance", alerts.maintenance, calendar)
        self.excluded = spans("exclude", alerts.exclude, calendar)
        self.detector_slots = detector_slots(
            alerts, self.updater.count_mode, model._accept_after, context
        )
        detectors = [slot.detector for slot in self.detector_slots]
        self.holds_baseline = any(detector.holds_baseline for detector in detectors)
        self.value_scale = ValueScale(context)
        self.tolerated_outliers: float = TOLERATED_OUTLIERS * (self.updater.count_mode != "never")
        if any(each.judges_errors and not each.holds_baseline for each in detectors):
            # A textbook chart is defined on a model that learns every value.
            self.tolerated_outliers = math.inf

        totals = settings.input.aggregate in ("sum", "count")
        self.gaps = rule.gaps or settings.input.gaps or ("zero" if totals else "missing")
        # No events in a period is an observation of zero, not a guess at one.
        self.gaps_are_real = totals and self.gaps == "zero"
        if self.gaps == "same_season" and not context.seasons:
            raise InputError(
                "gaps: same_season needs a season, and these periods have none: set it"
            )
        season = round(context.seasons[0]) if self.gaps == "same_season" else 0
        self.cumulative = settings.input.cumulative
        self.gap_filling = GapFilling(self.gaps, self.cumulative, season, settings.input.counter)
        self.opening_hours = OpeningHours(calendar, self.gaps)

        seasonal = bool(self.updater.seasonal or season)
        self.clock_offsets = clock_offsets(calendar) if seasonal or detectors else None
        self.follows_clock = seasonal and self.clock_offsets is not None
        self.longest_clock_change = HOUR // calendar.step + 1 if self.follows_clock else 0

        self.nowcasts = settings.forecast.nowcast is not None
        widths = {
            "tracking": TRACKING_SLOTS,
            "accuracy": len(Accuracy),
            "total": int(self.cumulative),
            "gaps": self.gap_filling.width - self.cumulative,
            "regressors": len(context.regressors),
            "local time": int(self.follows_clock),
            "opening hours": self.opening_hours.width,
            "hold": len(Hold) * self.holds_baseline,
            "value scale": self.value_scale.width * self.holds_baseline,
            **({"nowcast": 1} if self.nowcasts else {}),
            "model": self.updater.width,
            **{slot.part: slot.detector_updater.width for slot in self.detector_slots},
            "baseline": self.updater.width * self.holds_baseline,
        }
        self.width = 0
        self.parts: dict[str, slice] = {}
        for name, width in widths.items():
            self.parts[name] = slice(self.width, self.width + width)
            self.width += width

    def _source(self, wanted: Input, holidays: Sequence[date]) -> int | Steps:
        if not isinstance(wanted, Column):
            return calendar_input(wanted, self.calendar, holidays)
        names = [name.casefold() for name in self.context.regressors]
        if wanted.name.casefold() not in names:
            raise InputError(
                f"{self.model.name} reads the column {wanted.name!r}: name it as a regressor too"
            )
        return names.index(wanted.name.casefold())
