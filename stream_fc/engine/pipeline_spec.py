"""What is run for a series: its model, detectors and gap rule, and the layout of its row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from stream_fc.context import Column, Context, Input
from stream_fc.detectors.base.detector import Detector
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.detectors.registry import (
    DEFAULT_FOR_COUNTS,
    DEFAULT_FOR_MEASUREMENTS,
    parse_detector,
)
from stream_fc.engine.results import Accuracy
from stream_fc.errors import InputError
from stream_fc.models.base.interval_levels import Levels
from stream_fc.models.registry import parse_model
from stream_fc.options import SeriesRule, Settings
from stream_fc.spec import parse_spec
from stream_fc.timeline.calendar import HOUR, Calendar
from stream_fc.timeline.calendar_inputs import calendar_input
from stream_fc.timeline.clock_changes import clock_offsets
from stream_fc.timeline.gap_filling import GapFilling
from stream_fc.timeline.steps import Steps

TRACKING_WIDTH = 2


@dataclass(frozen=True)
class DetectorSlot:
    """A detector on duty. `label` names it in alerts, and `part` its stretch of the row."""

    label: str
    spec: str
    detector: Detector
    detector_updater: DetectorUpdater
    on_counts: bool
    on_measurements: bool

    @property
    def part(self) -> str:
        return f"detector {self.label}"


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
            self.updater = model.build(context)
        except InputError as error:
            raise InputError(f"{self.model.name}: {error}") from None
        self.input_sources = [self._source(wanted, holidays) for wanted in self.updater.inputs]
        self.detector_slots = self._detector_slots(
            settings.alerts.detectors if rule.detectors is None else rule.detectors
        )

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

        follows_clock = self.updater.seasonal or season
        self.clock_offsets = clock_offsets(calendar) if follows_clock else None
        self.longest_clock_change = HOUR // calendar.step + 1 if self.clock_offsets else 0

        widths = {
            "tracking": TRACKING_WIDTH,
            "accuracy": len(Accuracy),
            "total": int(self.cumulative),
            "gaps": self.gap_filling.width - self.cumulative,
            "regressors": len(context.regressors),
            "local time": int(self.clock_offsets is not None),
            "model": self.updater.width,
            **{
                detector_slot.part: detector_slot.detector_updater.width
                for detector_slot in self.detector_slots
            },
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

    def _detector_slots(self, given: Sequence[str] | None) -> list[DetectorSlot]:
        mode = self.updater.count_mode
        if given is None:
            duties = [(text, True, False) for text in DEFAULT_FOR_COUNTS if mode != "never"]
            duties += [(text, False, True) for text in DEFAULT_FOR_MEASUREMENTS if mode != "always"]
        else:
            duties = [(text, True, True) for text in given if text != "none"]
        detector_slots = []
        seen: Counter[str] = Counter()
        for text, on_counts, on_measurements in duties:
            spec = parse_spec(text)
            detector = parse_detector(spec)
            seen[spec.name] += 1
            label = spec.name if seen[spec.name] == 1 else f"{spec.name}_{seen[spec.name]}"
            try:
                detector_updater = detector.build(self.context)
            except InputError as error:
                raise InputError(f"{spec.name}: {error}") from None
            always = mode != "sometimes"
            detector_slots.append(
                DetectorSlot(
                    label,
                    str(spec),
                    detector,
                    detector_updater,
                    on_counts or always,
                    on_measurements or always,
                )
            )
        return detector_slots
