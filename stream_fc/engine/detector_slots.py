"""The detectors of a series, built from the alert options that apply to it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_fc.context import Context
from stream_fc.detectors import registry
from stream_fc.detectors.base.detector import Detector
from stream_fc.detectors.base.policy import AlertPolicy, default_accept_after
from stream_fc.detectors.base.updater import DetectorUpdater
from stream_fc.errors import InputError
from stream_fc.options import AlertOptions, SeriesRule
from stream_fc.severity import DEFAULT_SEVERITY
from stream_fc.spec import parse_spec
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration
from stream_fc.timeline.span_chain import SpanChain
from stream_fc.util.time_units import DAY


@dataclass(frozen=True)
class DetectorSlot:
    """A detector's place in a pipeline. `label` names it in alerts, and `part` its part of the row.

    A `retired` detector was a default in format version 1. It only ends the episodes saved then.
    """

    label: str
    spec: str
    detector: Detector
    detector_updater: DetectorUpdater
    severity: str
    on_counts: bool
    on_measurements: bool
    retired: bool

    @property
    def part(self) -> str:
        return f"detector {self.label}"


class _Choice(NamedTuple):
    text: str
    on_counts: bool = True
    on_measurements: bool = True
    retired: bool = False


def alert_options(general: AlertOptions, rule: SeriesRule) -> AlertOptions:
    """A rule's options replace the general ones, except that its spans add to them."""
    given = {name: getattr(rule, name) for name in AlertOptions.model_fields}
    for name in ("maintenance", "exclude"):
        given[name] += getattr(general, name)
    return general.model_copy(update={k: v for k, v in given.items() if v is not None})


def spans(option: str, texts: Sequence[str], calendar: Calendar) -> SpanChain | None:
    try:
        return SpanChain(texts, calendar) if texts else None
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def detector_slots(
    alerts: AlertOptions, count_mode: str, accept_after: int | None, context: Context
) -> list[DetectorSlot]:
    """`accept_after` is the model's own, which serves unless the alerts have theirs."""
    if alerts.accept_after is not None:
        accept_after = _periods(alerts.accept_after, context)
    accept_after = accept_after or default_accept_after(context)
    changes = alerts.min_change or 0, alerts.min_relative_change or 0
    slots = []
    seen: Counter[str] = Counter()
    for choice in _choices(alerts.detectors, count_mode, context):
        text, *conditions = choice
        spec = parse_spec(text)
        detector = registry.parse_detector(spec)
        seen[spec.name] += 1
        label = spec.name if seen[spec.name] == 1 else f"{spec.name}_{seen[spec.name]}"
        try:
            updater = detector.build(context)
        except InputError as error:
            raise InputError(f"{spec.name}: {error}") from None
        # The defaults for measurements are two views of the same incidents, and page once for each.
        shares = alerts.detectors is None and text in registry.DEFAULT_FOR_MEASUREMENTS
        updater.apply(AlertPolicy(detector.holds_baseline, accept_after, *changes, shares))
        severity = detector.severity or alerts.severity or DEFAULT_SEVERITY
        slots.append(DetectorSlot(label, str(spec), detector, updater, str(severity), *conditions))
    return slots


def _choices(given: Sequence[str] | None, count_mode: str, context: Context) -> list[_Choice]:
    if given is not None:
        return [_Choice(text) for text in given if text != "none"]
    within_a_day = (context.period_seconds or DAY) < DAY
    fixed = count_mode != "sometimes"
    choices = [
        _Choice(text, True, fixed, within_a_day)
        for text in registry.DEFAULT_FOR_COUNTS * (count_mode != "never")
    ]
    choices += [
        _Choice(text, fixed, True, within_a_day)
        for text in registry.DEFAULT_FOR_MEASUREMENTS * (count_mode != "always")
    ]
    return choices + [_Choice(text) for text in registry.DEFAULT_WITHIN_A_DAY * within_a_day]


def _periods(accept_after: str, context: Context) -> int:
    length = Duration.parse(accept_after)
    if not length.unit:
        return length.count
    if context.period_seconds is None:
        raise InputError("accept_after: the periods are numbered, so give a number of them")
    return math.ceil(length.seconds / context.period_seconds - 1e-9)
