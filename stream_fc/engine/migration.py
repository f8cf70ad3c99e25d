"""Carries saved series over to a changed configuration."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from stream_fc.context import Column
from stream_fc.detectors.base.messages import amount
from stream_fc.engine import inspection
from stream_fc.engine.alerts import Alert, AlertBook, episode_id
from stream_fc.engine.group import Group
from stream_fc.engine.pipeline_spec import Recipe
from stream_fc.engine.resolved_settings import Plan
from stream_fc.engine.results import Mark, Result
from stream_fc.engine.series_index import Roster
from stream_fc.errors import InputError
from stream_fc.timeline.series_position import Clock


def require_same_timeline(before: Plan, after: Plan) -> None:
    """State holds periods and their values: none of it applies once those mean something else."""

    def meaning(plan: Plan) -> dict[str, object]:
        given, calendar = plan.settings.input, plan.calendar
        same_grid = (calendar.kind, calendar.step) == (before.calendar.kind, before.calendar.step)
        return {
            "every": (before.calendar if same_grid else calendar).every,
            "timezone": calendar.timezone if calendar.kind == "clock" else None,
            "aggregate": given.aggregate,
            "week": calendar.week if given.aggregate and calendar.step % 7 == 0 else None,
            "cumulative": given.cumulative,
        }

    for (name, old), new in zip(meaning(before).items(), meaning(after).values(), strict=True):
        if old != new:
            raise InputError(
                f"{name}: the saved state was made with {old}, not {new}, so none of it applies; "
                "it was left untouched. Set it back, or start again with empty state"
            )


def migrate(old: Roster, new: Roster, book: AlertBook) -> tuple[list[str], list[Alert]]:
    """Returns notes on what was kept and rebuilt, and the alerts that begin or end."""
    new.enrol(old.places)
    moves: dict[tuple[Group, Group], Move] = {}
    notes: Counter[str] = Counter()
    alerts = []
    for name in old.places:
        (source, old_slot), (target, slot) = old.find(name), new.find(name)
        if (source, target) not in moves:
            moves[source, target] = Move(source, target)
        notes.update(moves[source, target].carry(old_slot, slot))
        alerts += _episode_changes(name, target, slot, book)
    said = [f"{count:,} series: {note}" for note, count in notes.items()]
    return said or ["the configuration changed, and all the saved state still applies"], alerts


class Move:
    """From one group's table to another's."""

    def __init__(self, source: Group, target: Group) -> None:
        self.source, self.target = source, target
        old, new = _signatures(source.recipe), _signatures(target.recipe)
        self.kept = [part for part, signature in new.items() if old.get(part) == signature]
        self.notes = [f"the {part} is gone" for part in old.keys() - new.keys()]
        self.notes += [
            f"the {part} starts afresh"
            for part in new
            if part not in self.kept and part.startswith("detector")
        ]
        self.fresh = inspection.fresh_row(target.table.pipeline)
        had = source.recipe.context.regressors
        self.columns = {
            1 + index: 1 + had.index(name)
            for index, name in enumerate(target.recipe.context.regressors)
            if name in had
        }

    def carry(self, old_slot: int, slot: int) -> list[str]:
        old, new = self.source.table, self.target.table
        inspection.shorten_journal(old, old_slot, new.window)
        new.clocks[slot] = clock = old.clocks[old_slot]
        length = int(clock[Clock.LAST] - clock[Clock.ANCHOR])
        accuracy = old.anchors[old_slot, self.source.recipe.parts["accuracy"]]
        if length >= old.window or accuracy.any():
            new.clocks[slot, Clock.EARLIEST] = clock[Clock.ANCHOR] + 1

        entries = old.journals[old_slot].reshape(old.capacity, -1)[:length]
        journal = np.full((new.capacity, new.entry_width), np.nan)
        for column, was in {0: 0, **self.columns}.items():
            journal[:length, column] = entries[:, was]
        trailing = 1 + len(self.target.recipe.context.regressors) - new.entry_width
        journal[:length, trailing:] = entries[:, trailing:]
        new.journals[slot] = journal.ravel()

        new.anchors[slot] = self.fresh
        notes = self.notes if "model" in self.kept else [self._rebuild(old_slot, slot), *self.notes]
        for part in self.kept:
            numbers = old.anchors[old_slot, self.source.recipe.parts[part]]
            new.anchors[slot, self.target.recipe.parts[part]] = numbers
        new.marks[slot] = (Mark.STALE | Mark.CHANGED | Mark.ANCHOR_CHANGED).value
        return notes

    def _rebuild(self, old_slot: int, slot: int) -> str:
        old, new = self.source.recipe, self.target.recipe
        values, inputs = inspection.kept_history(self.source.table, old_slot)
        entries = np.full((len(values), 1 + len(new.context.regressors)), np.nan)
        # The history holds amounts, so running totals are made up to be differenced again.
        totals = np.nancumsum(values) + 0 * values
        entries[:, 0] = totals if new.cumulative else values
        for index, wanted in enumerate(old.updater.inputs):
            if isinstance(wanted, Column) and wanted.name in new.context.regressors:
                entries[:, 1 + new.context.regressors.index(wanted.name)] = inputs[:, index]
        inspection.learn_history(self.target.table, slot, entries)
        row = self.target.table.anchors[slot]
        for name, part in new.parts.items():
            if name.startswith("detector"):
                row[part] = self.fresh[part]
        kept = "the history that the old one kept" if len(values) else "the latest periods"
        return f"the model is now {new.model}, rebuilt from {kept}"


def _signatures(recipe: Recipe) -> dict[str, object]:
    """What each part of a row depends on."""
    widths = {name: part.stop - part.start for name, part in recipe.parts.items()}
    context = replace(recipe.context, horizon=1, levels=(), regressors=(), holidays=False)
    tuned_to = (recipe.context.horizon, recipe.context.levels) if recipe.calibrated else None
    model = (str(recipe.model), context, tuned_to, recipe.updater.inputs, widths["model"])
    depends: dict[str, object] = {
        "tracking": model,
        "accuracy": model,
        "total": None,
        "gaps": (recipe.gaps, context),
        "regressors": recipe.context.regressors,
        "local time": model,
        "model": model,
        **{post.part: (post.spec, context) for post in recipe.posts},
    }
    return {name: (depends[name], width) for name, width in widths.items()}


def _episode_changes(name: str, group: Group, slot: int, book: AlertBook) -> list[Alert]:
    step = group.recipe.calendar.step
    last = int(group.table.clocks[slot, Clock.LAST])
    time = last * step + int(group.table.clocks[slot, Clock.OFFSET])
    firing = {
        episode_id(name, post.label, last - int(age)): (post.label, time - int(age) * step)
        for post, age in zip(
            group.recipe.posts, inspection.firing_ages(group.table, slot), strict=True
        )
        if math.isfinite(age) and 0 <= age < 2**31
    }
    alerts = book.end(name, time, "the configuration changed", keep=firing)
    for identity, (label, started) in firing.items():
        if identity not in book.firing.get(name, {}):
            scores = inspection.recent_scores(group.table, slot).scores
            seen = scores[[Result.VALUE, Result.EXPECTED], -1].tolist()
            value, expected = (None if math.isnan(number) else number for number in seen)
            message = f"{name}: {label} fires on the latest periods under the new configuration."
            if value is not None and expected is not None:
                message += f" The last had {amount(value)} against {amount(expected)} expected."
            numbers = value, expected, None, None
            alerts.append(Alert(identity, name, label, "firing", started, time, *numbers, message))
            book.enter(alerts[-1])
    return alerts
