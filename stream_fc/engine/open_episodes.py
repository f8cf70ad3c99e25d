"""The episodes that are open in a series' row, whether or not they have been announced."""

import math

from stream_fc.detectors.base.messages import amount
from stream_fc.engine import state_access
from stream_fc.engine.alerts import Alert, episode_id
from stream_fc.engine.group import Group
from stream_fc.engine.results import Result
from stream_fc.timeline.series_position import SeriesPosition


def open_episodes(name: str, group: Group, slot: int, wording: str) -> list[Alert]:
    """A firing alert for each. `wording` is a sentence with `{name}` and `{label}` in it."""
    step = group.pipeline_spec.calendar.step
    last = int(group.table.clocks[slot, SeriesPosition.LAST])
    time = last * step + int(group.table.clocks[slot, SeriesPosition.OFFSET])
    ages = state_access.firing_ages(group.table, slot)
    alerts = []
    for detector_slot, age in zip(group.pipeline_spec.detector_slots, ages, strict=True):
        if not (math.isfinite(age) and 0 <= age < 2**31):
            continue
        label = detector_slot.label
        scores = state_access.recent_scores(group.table, slot).scores
        seen = (
            scores[[Result.VALUE, Result.EXPECTED], -1].tolist() if scores.size else [math.nan] * 2
        )
        value, expected = (None if math.isnan(number) else number for number in seen)
        message = wording.format(name=name, label=label)
        if value is not None and expected is not None:
            message += f" The last had {amount(value)} against {amount(expected)} expected."
        identity, started = episode_id(name, label, last - int(age)), time - int(age) * step
        numbers = value, expected, None, None
        alerts.append(Alert(identity, name, label, "firing", started, time, *numbers, message))
    return alerts
