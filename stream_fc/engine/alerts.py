"""Turns changes of episodes into alerts, and keeps track of those that are still firing."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

import polars as pl

from stream_fc.detectors.base.detector import Change, Episode
from stream_fc.engine.output_frames import INPUT_ROW
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.results import EpisodeChange
from stream_fc.records import FIELDS, iso_text
from stream_fc.severity import DEFAULT_SEVERITY
from stream_fc.timeline.calendar import Calendar

_STATES = {
    Change.FIRING: "firing",
    Change.REMINDER: "firing",
    Change.RESOLVED: "resolved",
    Change.WITHDRAWN: "withdrawn",
}
# The change of an episode that had been resolved, until a correction showed it going on.
_REOPENED = -1


@dataclass(slots=True)
class Alert:
    """A row of the alerts stream, with its times as positions."""

    id: str
    series: str
    detector: str
    state: str
    started: int
    time: int
    value: float | None
    expected: float | None
    score: float | None
    threshold: float | None
    message: str
    input_row: int = 0
    severity: str = DEFAULT_SEVERITY
    # The id that the episode would have now, if a model converted since dates it differently.
    alias: str = ""


def episode_id(series: str, detector: str, first_period: int) -> str:
    text = f"{detector} {first_period} {series}"
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def reconcile(
    before: Sequence[EpisodeChange], after: Sequence[EpisodeChange]
) -> Iterator[EpisodeChange]:
    """The changes to send so that a consumer who received `before` agrees with `after`."""

    def episode(event: EpisodeChange) -> tuple[int, int]:
        return event.detector, _first_period(event)

    old = {(episode(event), event.change): event for event in before}
    new = {(episode(event), event.change): event for event in after}
    for (key, change), event in old.items():
        value, expected = event.corrected or (math.nan, math.nan)
        if change == Change.FIRING and (key, change) not in new:
            yield replace(event, change=Change.WITHDRAWN, value=value, expected=expected)
        elif change == Change.RESOLVED and (key, change) not in new:
            withdrawn = (key, Change.FIRING) in old and (key, Change.FIRING) not in new
            if not withdrawn:
                yield replace(event, change=_REOPENED, value=value, expected=expected)
    for (key, change), event in new.items():
        previous = old.get((key, change))
        if change == Change.RESOLVED:
            if previous is None or previous.period != event.period:
                yield event
        elif change == Change.FIRING and previous is None:
            yield event


def net_changes(
    before: Sequence[EpisodeChange], after: Sequence[EpisodeChange]
) -> list[EpisodeChange]:
    """A workspace's changes, with those of each rewind reconciled with what was already sent."""
    if not before:
        return list(after)
    input_row = attrgetter("input_row")
    old = {key: list(events) for key, events in groupby(before, input_row)}
    new = {key: list(events) for key, events in groupby(after, input_row)}
    return [
        event
        for key in sorted(old.keys() | new.keys())
        for event in (reconcile(old[key], new.get(key, [])) if key in old else new[key])
    ]


class AlertTracker:
    """Builds alerts and their messages, and keeps those still firing, by series and id."""

    def __init__(self, calendar: Calendar, saved: bool) -> None:
        self.calendar = calendar
        self.firing: dict[str, dict[str, Alert]] = {}
        self.changed: set[str] | None = set() if saved else None

    def announce(
        self,
        events: Sequence[EpisodeChange],
        names: Sequence[str],
        pipeline_spec: PipelineSpec,
        record: bool = True,
    ) -> list[Alert]:
        """The alerts for `events`, in order. `names` gives each event's series.

        Without `record`, they only describe episodes, and are not remembered as sent.
        """
        step = self.calendar.step
        alerts = []
        for event, series in zip(events, names, strict=True):
            time = event.period * step + int(event.offset)
            if event.change == Change.NONE:
                reason = "the series starts afresh after too long a gap"
                alerts += [
                    replace(each, input_row=event.input_row)
                    for each in self.end(series, time, reason)
                ]
                continue
            slot = pipeline_spec.detector_slots[event.detector]
            first = _first_period(event)
            identity = episode_id(series, slot.label, first)
            sent = self.firing.get(series, {}).values()
            known = next((alert for alert in sent if identity in (alert.id, alert.alias)), None)
            alerts.append(
                Alert(
                    known.id if known else identity,
                    series,
                    slot.label,
                    "firing" if event.change == _REOPENED else _STATES[Change(event.change)],
                    known.started if known else first * step + int(event.offset),
                    time,
                    _finite(event.value),
                    _finite(event.expected),
                    _finite(event.score),
                    _finite(event.threshold),
                    "",
                    event.input_row,
                    known.severity if known else slot.severity,
                    known.alias if known else "",
                )
            )
            if record:
                self.enter(alerts[-1])
        with_message = [event for event in events if event.change != Change.NONE]
        self._fill_messages(
            [alert for alert in alerts if not alert.message], with_message, pipeline_spec
        )
        return alerts

    def of_detector(self, series: str, label: str) -> Alert | None:
        """The alert that a detector has open on a series."""
        return next((a for a in self.firing.get(series, {}).values() if a.detector == label), None)

    def enter(self, alert: Alert) -> None:
        episodes = self.firing.setdefault(alert.series, {})
        if alert.state == "firing":
            episodes[alert.id] = alert
        else:
            episodes.pop(alert.id, None)
        if not episodes:
            del self.firing[alert.series]
        if self.changed is not None:
            self.changed.add(alert.series)

    def end(self, series: str, time: int, reason: str, keep: Iterable[str] = ()) -> list[Alert]:
        """Resolve a series' episodes, except the ids in `keep`, for a reason outside the data."""
        ended = [
            Alert(
                *(alert.id, series, alert.detector, "resolved", alert.started, time),
                *(None, None, None, alert.threshold),
                f"{series}: the {alert.detector} alert is closed, as {reason}.",
                severity=alert.severity,
            )
            for alert in self.firing.get(series, {}).values()
            if alert.id not in keep
        ]
        for alert in ended:
            self.enter(alert)
        return ended

    def table(self, alerts: Sequence[Alert]) -> pl.DataFrame:
        types = dict.fromkeys(FIELDS["alerts"], pl.Float64) | {
            **dict.fromkeys(
                ("id", "series", "detector", "state", "message", "severity"), pl.String
            ),
            **dict.fromkeys(("started", "time", INPUT_ROW), pl.Int64),
        }
        columns = (
            pl.Series(name, list(map(attrgetter(name), alerts)), kind)
            for name, kind in types.items()
        )
        return pl.DataFrame(
            [self.calendar.labels(c) if c.name in ("started", "time") else c for c in columns]
        )

    def _fill_messages(
        self, alerts: Sequence[Alert], events: Sequence[EpisodeChange], pipeline_spec: PipelineSpec
    ) -> None:
        positions = [alert.started for alert in alerts] + [alert.time for alert in alerts]
        texts = iso_text(self.calendar.labels(pl.Series(positions, dtype=pl.Int64))).to_list()
        times = texts[len(alerts) :]
        for alert, event, started, time in zip(alerts, events, texts, times, strict=False):
            if event.change == _REOPENED:
                alert.message = (
                    f"{alert.series}: corrected data shows that the {alert.detector} episode that "
                    f"began {started} had not ended by {time}."
                )
                continue
            episode = Episode(
                *(Change(event.change), alert.series, started, time, _age(event)),
                *(event.value, event.expected, event.score, event.threshold, event.details),
            )
            alert.message = pipeline_spec.detector_slots[event.detector].detector.message(
                episode, pipeline_spec.context
            )
            if event.change != Change.WITHDRAWN and not math.isnan(event.so_far):
                alert.message += f" The count is a nowcast; {event.so_far:,.0f} reported so far."


def _age(event: EpisodeChange) -> int:
    return int(event.age) if 0 <= event.age < 2**31 else 0


def _first_period(event: EpisodeChange) -> int:
    return event.period - _age(event)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
