"""The series that share a recipe, and the running of their rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.detectors.base.detector import Change
from stream_fc.engine.alerts import AlertBook, net_changes
from stream_fc.engine.observations import Refusals, Rows, reason_for
from stream_fc.engine.output_buffer import Sheet
from stream_fc.engine.output_frames import CAUSE, forecast_table, score_table
from stream_fc.engine.pipeline import Pipeline
from stream_fc.engine.pipeline_spec import Recipe
from stream_fc.engine.results import Event, Mark
from stream_fc.engine.runner import Chunk
from stream_fc.engine.state_table import Table
from stream_fc.engine.threads import Shard, in_shards
from stream_fc.limits import MAX_STATE_BYTES
from stream_fc.timeline.placement import Admission
from stream_fc.timeline.series_position import Action, Clock

# Records in a chunk, which bounds the memory that one row's gap or horizon can ask for.
CHUNK = 1 << 18


@dataclass(frozen=True)
class Piece:
    """The records of the rows before the cause `until`, by stream, each with its cause."""

    tables: dict[str, pl.DataFrame]
    refusals: Refusals
    until: float


class Group:
    """A table with the names of its rows. A row that a series has left is used again."""

    def __init__(self, recipe: Recipe, revise: int, saved: bool, every_origin: bool) -> None:
        self.recipe, self.revise, self.every_origin = recipe, revise, every_origin
        self.table = Table(Pipeline(recipe), revise, saved)
        arrays = (self.table.clocks, self.table.heads, self.table.anchors, self.table.journals)
        self.most_series = MAX_STATE_BYTES // sum(a.shape[1] * a.itemsize for a in arrays)
        self.names: list[str] = []
        self._vacant: list[int] = []

    def add(self, names: Sequence[str]) -> list[int]:
        """The slots of as many of these series as there is room for."""
        reused = [self._vacant.pop() for _ in names[: len(self._vacant)]]
        for slot, name in zip(reused, names, strict=False):
            self.names[slot] = name
        before = len(self.names)
        self.names += names[len(reused) :][: self.most_series - before]
        return [*reused, *range(before, len(self.names))]

    def remove(self, slot: int) -> None:
        self.table.clear(slot)
        self.names[slot] = ""
        self._vacant.append(slot)

    def begun(self) -> NDArray[np.int64]:
        """The slots of the series that have had a period."""
        return np.flatnonzero(~np.isnan(self.table.clocks[:, Clock.LAST]))

    def interrupt(self) -> None:
        slots = self.begun()
        self.table.clocks[slots, Clock.INTERRUPTED] = 1
        self.table.marks[slots] |= Mark.CHANGED.value

    def named(self, slots: NDArray[np.int64]) -> pl.Series:
        return pl.Series("series", [self.names[slot] for slot in slots.tolist()], pl.String)

    def last_positions(self, slots: NDArray[np.int64]) -> NDArray[np.int64]:
        last, offset = self.table.clocks[slots][:, [Clock.LAST, Clock.OFFSET]].astype(np.int64).T
        positions: NDArray[np.int64] = last * self.recipe.calendar.step + offset
        return positions

    def run(
        self,
        rows: Rows,
        slots: NDArray[np.int64],
        trusted: bool,
        book: AlertBook,
        tally: Counter[str],
    ) -> Iterator[Piece]:
        budget = max(1, CHUNK // (self.recipe.context.horizon if self.every_origin else 1))
        while len(rows):
            plan = Admission(self.recipe.calendar.step, self.revise, trusted)
            plan.plan(self.table.clocks, slots, rows.positions, rows.values, budget)
            actions = plan.actions[: plan.size]
            taken = np.bincount(actions, minlength=len(Action)).tolist()
            sheet = Sheet(self.table.pipeline, int(plan.starts[plan.size]), self.every_origin)
            chunks = self._compute(plan, sheet, rows, slots)
            _count(tally, taken, chunks)

            tables = {"scores": score_table(sheet, self.recipe, rows.series)}
            if self.every_origin:
                tables["forecasts"] = forecast_table(sheet, self.recipe, rows.series)
            if events := self._events(plan, chunks, taken[Action.RESTART] > 0):
                names = [self.names[slots[event.cause]] for event in events]
                tables["alerts"] = book.table(book.announce(events, names, self.recipe))
            for table in tables.values():
                causes = pl.Series(CAUSE, rows.causes[table[CAUSE].to_numpy()])
                table.replace_column(table.get_column_index(CAUSE), causes)
            refusals = [
                (rows.causes[np.flatnonzero(actions == action)], reason_for(action, self.revise))
                for action in (Action.TOO_LATE, Action.TOO_FAR)
                if taken[action]
            ]
            rows, slots = rows[plan.size :], slots[plan.size :]
            yield Piece(tables, refusals, rows.causes[0] if len(rows) else np.inf)

    def _compute(
        self, plan: Admission, sheet: Sheet, rows: Rows, slots: NDArray[np.int64]
    ) -> list[Chunk]:
        def work(shard: Shard) -> Chunk:
            chunk = Chunk(self.table, plan, sheet, self.every_origin)
            chunk.run(slots, rows.values, rows.regressors, shard)
            return chunk

        rewound = slots[: plan.size][np.isin(plan.actions[: plan.size], _DISTURBING)]
        self.table.marks[rewound] |= Mark.DISTURBED.value
        costly = self.recipe.updater.history_size > 0
        chunks = in_shards(work, sheet.positions.size, len(self.names), costly=costly)
        self.table.marks[rewound] ^= Mark.DISTURBED.value
        return chunks

    def _events(self, plan: Admission, chunks: list[Chunk], restarts: bool) -> list[Event]:
        events = [
            # No change of a detector's, but the end of whatever was firing.
            Event(row, 0, Change.NONE, int(plan.periods[row]), plan.offsets[row], 0, 0, 0, 0, 0, [])
            for row in np.flatnonzero(
                plan.actions[: plan.size * restarts] == Action.RESTART
            ).tolist()
        ]
        for chunk in chunks:
            events += net_changes(chunk.before.events, chunk.desk.events)
        return sorted(events, key=attrgetter("cause"))


_DISTURBING = (Action.REVISE.value, Action.RESTART.value)


def _count(tally: Counter[str], taken: list[int], chunks: list[Chunk]) -> None:
    found: Counter[str] = Counter()
    for name in ("repeated", "corrected", "late", "decreases", "fits", "failed_fits"):
        total = sum(getattr(chunk.desk, name) for chunk in chunks)
        found[name] = int(total) if 0 < total < 2**53 else 0
    found["repeated"] += taken[Action.REPEAT]
    found["used"] = sum(taken[: Action.REVISE])
    tally.update(found)
