"""Carries saved series over to a changed configuration."""

from collections import Counter
from dataclasses import replace

import numpy as np

from stream_fc.context import Column
from stream_fc.engine import state_access
from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.group import Group
from stream_fc.engine.open_episodes import open_episodes
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.resolved_settings import ResolvedSettings
from stream_fc.engine.results import Estimate, SeriesFlag
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.errors import InputError
from stream_fc.numerics.arrays import Floats
from stream_fc.timeline.series_position import SeriesPosition


def require_same_timeline(before: ResolvedSettings, after: ResolvedSettings) -> None:
    """State holds periods and their values: none of it applies once those mean something else."""

    def timeline_settings(resolved: ResolvedSettings) -> dict[str, object]:
        given, calendar = resolved.settings.input, resolved.calendar
        same_grid = (calendar.kind, calendar.step) == (before.calendar.kind, before.calendar.step)
        return {
            "every": (before.calendar if same_grid else calendar).every,
            "timezone": calendar.timezone if calendar.kind == "clock" else None,
            "aggregate": given.aggregate,
            "week": calendar.week if given.aggregate and calendar.step % 7 == 0 else None,
            "cumulative": given.cumulative,
        }

    for (name, old), new in zip(
        timeline_settings(before).items(), timeline_settings(after).values(), strict=True
    ):
        if old != new:
            raise InputError(
                f"{name}: the saved state was made with {old}, not {new}, so none of it applies; "
                "it was left untouched. Set it back, or start again with empty state"
            )


def migrate(
    old: SeriesIndex, new: SeriesIndex, tracker: AlertTracker, upgraded: bool
) -> tuple[list[str], list[Alert]]:
    """Returns notes on what was kept and rebuilt, and the alerts that begin or end."""
    new.register(old.places)
    migrations: dict[tuple[Group, Group], GroupMigration] = {}
    notes: Counter[str] = Counter()
    alerts = []
    for name in old.places:
        (source, old_slot), (target, slot) = old.find(name), new.find(name)
        if (source, target) not in migrations:
            migrations[source, target] = GroupMigration(source, target)
        notes.update(migrations[source, target].carry(old_slot, slot))
        alerts += _episode_changes(name, target, slot, tracker, upgraded)
    return [f"{count:,} series: {note}" for note, count in notes.items()], alerts


class GroupMigration:
    """From one group's table to another's."""

    def __init__(self, source: Group, target: Group) -> None:
        self.source, self.target = source, target
        old, new = _signatures(source.pipeline_spec), _signatures(target.pipeline_spec)
        self.kept = [part for part, signature in new.items() if old.get(part) == signature]
        self.notes = [
            f"the {slot.part} is gone"
            for slot in source.pipeline_spec.detector_slots
            if slot.part not in new and not slot.retired
        ]
        self.notes += [
            f"the {slot.part} starts afresh"
            for slot in target.pipeline_spec.detector_slots
            if slot.part not in self.kept and not slot.retired
        ]
        self.fresh = state_access.fresh_row(target.table.pipeline)
        had = source.pipeline_spec.context.regressors
        self.columns = {
            1 + index: 1 + had.index(name)
            for index, name in enumerate(target.pipeline_spec.context.regressors)
            if name in had
        }
        if source.pipeline_spec.nowcasts and target.pipeline_spec.nowcasts:
            old_end, new_end = source.table.revision_at, target.table.revision_at
            self.columns |= {
                new_end - 1 - back: old_end - 1 - back for back in range(len(Estimate))
            }

    def carry(self, old_slot: int, slot: int) -> list[str]:
        old, new = self.source.table, self.target.table
        state_access.shorten_journal(old, old_slot, new.window)
        new.series_positions[slot] = series_position = old.series_positions[old_slot]
        length = int(
            series_position[SeriesPosition.LAST] - series_position[SeriesPosition.SNAPSHOT]
        )
        (saved,) = old.get_snapshots([old_slot])
        accuracy = saved[self.source.pipeline_spec.parts["accuracy"]]
        if length >= old.window or accuracy.any():
            new.series_positions[slot, SeriesPosition.EARLIEST] = (
                series_position[SeriesPosition.SNAPSHOT] + 1
            )

        entries = old.journals[old_slot].reshape(old.capacity, -1)[:length]
        journal = np.full((new.capacity, new.entry_width), np.nan)
        for column, was in {0: 0, **self.columns}.items():
            journal[:length, column] = entries[:, was]
        trailing = new.revision_at - new.entry_width
        journal[:length, trailing:] = entries[:, trailing:]
        new.journals[slot] = journal.ravel()

        row = self.fresh.copy()
        notes = [] if "model" in self.kept else [self._rebuild(saved, slot, row)]
        for part in self.kept:
            numbers = saved[self.source.pipeline_spec.parts[part]]
            row[self.target.pipeline_spec.parts[part]] = numbers
        for number, detector in enumerate(self.target.pipeline_spec.detector_slots):
            if detector.detector.learns_history and detector.part not in self.kept:
                values = state_access.kept_history(old, saved)[0]
                state_access.teach_detector(new, slot, row, number, values)
        new.set_snapshots([slot], [row])
        # Otherwise all the state would be in memory twice by the end.
        old.clear(old_slot)
        new.flags[slot] = (
            SeriesFlag.STALE | SeriesFlag.CHANGED | SeriesFlag.SNAPSHOT_CHANGED
        ).value
        return notes + self.notes

    def _rebuild(self, saved: Floats, slot: int, row: Floats) -> str:
        old, new = self.source.pipeline_spec, self.target.pipeline_spec
        values, inputs = state_access.kept_history(self.source.table, saved)
        entries = np.full((len(values), self.target.table.revision_at), np.nan)
        # The history holds amounts, so running totals are made up to be differenced again.
        totals = np.nancumsum(values) + 0 * values
        entries[:, 0] = totals if new.cumulative else values
        for index, wanted in enumerate(old.updater.inputs):
            if isinstance(wanted, Column) and wanted.name in new.context.regressors:
                entries[:, 1 + new.context.regressors.index(wanted.name)] = inputs[:, index]
        state_access.learn_history(self.target.table, slot, row, entries)
        for name, part in new.parts.items():
            if name.startswith("detector"):
                row[part] = self.fresh[part]
        kept = "the history that the old one kept" if len(values) else "the latest periods"
        return f"the model is now {new.model}, rebuilt from {kept}"


def _signatures(pipeline_spec: PipelineSpec) -> dict[str, object]:
    """What each part of a row depends on."""
    widths = {name: part.stop - part.start for name, part in pipeline_spec.parts.items()}
    context = replace(pipeline_spec.context, horizon=1, levels=(), regressors=(), holidays=False)
    tuned_to = (
        (pipeline_spec.context.horizon, pipeline_spec.context.levels)
        if pipeline_spec.calibrated
        else None
    )
    model = (
        str(pipeline_spec.model),
        pipeline_spec.limits,
        context,
        tuned_to,
        pipeline_spec.updater.inputs,
        widths["model"],
    )
    dependencies: dict[str, object] = {
        "tracking": model,
        "accuracy": model,
        "total": None,
        "gaps": (pipeline_spec.gaps, context),
        "regressors": pipeline_spec.context.regressors,
        "local time": model,
        "opening hours": None,
        "hold": model,
        "value scale": context,
        "nowcast": None,
        "model": model,
        "baseline": model,
        **{
            detector_slot.part: (detector_slot.spec, context)
            for detector_slot in pipeline_spec.detector_slots
        },
    }
    return {name: (dependencies[name], width) for name, width in widths.items()}


def _episode_changes(
    name: str, group: Group, slot: int, tracker: AlertTracker, upgraded: bool
) -> list[Alert]:
    time = int(group.last_positions(np.array([slot]))[0])
    firing = []
    for alert in open_episodes(name, group, slot, tracker):
        sent = tracker.of_detector(name, alert.detector)
        if upgraded and sent and alert.id != sent.id:
            tracker.enter(replace(sent, alias=alert.id))
            alert = sent
        firing.append(alert)
    reason = "the saved state was converted" if upgraded else "the configuration changed"
    alerts = tracker.end(name, time, reason, keep=[alert.id for alert in firing])
    for alert in firing:
        if alert.id not in tracker.firing.get(name, {}):
            explanation = (
                f"{name}: {alert.detector} fires on the latest periods, now that {reason}."
            )
            alerts.append(replace(alert, message=f"{explanation} {alert.message}"))
            tracker.enter(alerts[-1])
    return alerts
