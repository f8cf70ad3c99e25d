"""The series that share a pipeline specification, and the loop that runs their observations."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.detectors.base.detector import Change
from stream_fc.engine.alerts import AlertTracker, net_changes
from stream_fc.engine.observations import Observations, Refusals, reason_for
from stream_fc.engine.output_buffer import OutputBuffer
from stream_fc.engine.output_frames import INPUT_ROW, forecast_table, score_table
from stream_fc.engine.pipeline import Pipeline
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.results import EpisodeChange, SeriesFlag
from stream_fc.engine.runner import ChunkRunner
from stream_fc.engine.state_table import StateTable
from stream_fc.engine.threads import Shard, in_shards
from stream_fc.limits import MAX_STATE_BYTES
from stream_fc.timeline.placement import RowPlacement
from stream_fc.timeline.series_position import Action, SeriesPosition

# Records in a chunk, which bounds the memory that one row's gap or horizon can ask for.
CHUNK = 1 << 18


@dataclass(frozen=True)
class PartialRecords:
    """The records, by stream, of the input rows before `until`. Each has its row's number."""

    tables: dict[str, pl.DataFrame]
    refusals: Refusals
    until: float


class Group:
    """A state table with its series' names. The row of a removed series is reused."""

    def __init__(
        self,
        pipeline_spec: PipelineSpec,
        revise: int,
        saved: bool,
        every_origin: bool,
        other_bytes: int = 0,
        old_width: int = 0,
    ) -> None:
        """`other_bytes` is the state that each series has outside the table.

        `old_width` is that of a row in a checkpoint of an earlier format, if the group is for one.
        """
        self.pipeline_spec, self.revise, self.every_origin = pipeline_spec, revise, every_origin
        usual_width = old_width or saved * pipeline_spec.parts["baseline"].start
        self.table = StateTable(Pipeline(pipeline_spec), revise, usual_width)
        self.saved_width = old_width or pipeline_spec.width
        self.series_bytes: int = self.table.series_bytes + other_bytes
        self.most_series = MAX_STATE_BYTES // self.series_bytes
        self.raised = 0
        self.names: list[str] = []
        self._vacant: list[int] = []

    @property
    def vacancies(self) -> int:
        return len(self._vacant)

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
        return np.flatnonzero(~np.isnan(self.table.series_positions[:, SeriesPosition.LAST]))

    def interrupt(self) -> None:
        slots = self.begun()
        self.table.series_positions[slots, SeriesPosition.INTERRUPTED] = 1
        self.table.flags[slots] |= SeriesFlag.CHANGED.value

    def named(self, slots: NDArray[np.int64]) -> pl.Series:
        return pl.Series("series", [self.names[slot] for slot in slots.tolist()], pl.String)

    def last_positions(
        self, slots: NDArray[np.int64], which: SeriesPosition = SeriesPosition.LAST
    ) -> NDArray[np.int64]:
        columns = [which, SeriesPosition.OFFSET]
        last, offset = self.table.series_positions[slots][:, columns].astype(np.int64).T
        positions: NDArray[np.int64] = last * self.pipeline_spec.calendar.step + offset
        return positions

    def run(
        self,
        rows: Observations,
        slots: NDArray[np.int64],
        trusted: bool,
        tracker: AlertTracker,
        tally: Counter[str],
    ) -> Iterator[PartialRecords]:
        budget = max(1, CHUNK // (self.pipeline_spec.context.horizon if self.every_origin else 1))
        while len(rows):
            placement = RowPlacement(self.pipeline_spec.calendar.step, self.revise, trusted)
            placement.place_rows(
                self.table.series_positions, slots, rows.positions, rows.values, rows.joined, budget
            )
            actions = placement.actions[: placement.size]
            taken = np.bincount(actions, minlength=len(Action)).tolist()
            output = OutputBuffer(
                self.table.pipeline, int(placement.starts[placement.size]), self.every_origin
            )
            chunks = self._compute(placement, output, rows, slots)
            _count(tally, taken, chunks)
            self.raised += sum(chunk.workspace.raised for chunk in chunks)

            tables = {"scores": score_table(output, self.pipeline_spec, rows.series)}
            if self.every_origin:
                tables["forecasts"] = forecast_table(output, self.pipeline_spec, rows.series)
            if events := self._events(placement, chunks, taken[Action.RESTART] > 0):
                names = [self.names[slots[event.input_row]] for event in events]
                tables["alerts"] = tracker.table(
                    tracker.announce(events, names, self.pipeline_spec)
                )
            for table in tables.values():
                input_rows = pl.Series(INPUT_ROW, rows.input_rows[table[INPUT_ROW].to_numpy()])
                table.replace_column(table.get_column_index(INPUT_ROW), input_rows)
            refusals = [
                (
                    rows.input_rows[np.flatnonzero(actions == action)],
                    reason_for(action, self.revise),
                )
                for action in (Action.TOO_LATE, Action.TOO_FAR)
                if taken[action]
            ]
            rows, slots = rows[placement.size :], slots[placement.size :]
            yield PartialRecords(tables, refusals, rows.input_rows[0] if len(rows) else np.inf)

    def _compute(
        self,
        placement: RowPlacement,
        output: OutputBuffer,
        rows: Observations,
        slots: NDArray[np.int64],
    ) -> list[ChunkRunner]:
        def work(shards: Iterable[Shard]) -> ChunkRunner:
            chunk = ChunkRunner(self.table, placement, output, self.every_origin)
            chunk.run(slots, rows.values, rows.regressors, shards)
            return chunk

        rewound = slots[: placement.size][
            np.isin(placement.actions[: placement.size], _REWINDING_ACTIONS)
        ]
        self.table.flags[rewound] |= SeriesFlag.DISTURBED.value
        costly = self.pipeline_spec.updater.history_size > 0
        chunks = in_shards(work, output.positions.size, len(self.names), costly=costly)
        self.table.flags[rewound] ^= SeriesFlag.DISTURBED.value
        return chunks

    def _events(
        self, placement: RowPlacement, chunks: list[ChunkRunner], restarts: bool
    ) -> list[EpisodeChange]:
        events = [
            # A series that restarts ends all its open episodes.
            EpisodeChange(
                row,
                0,
                Change.NONE,
                int(placement.periods[row]),
                placement.offsets[row],
                0,
                0,
                0,
                0,
                0,
                [],
            )
            for row in np.flatnonzero(
                placement.actions[: placement.size * restarts] == Action.RESTART
            ).tolist()
        ]
        for chunk in chunks:
            events += net_changes(chunk.before.events, chunk.workspace.events)
        return sorted(events, key=attrgetter("input_row"))


_REWINDING_ACTIONS = (Action.REVISE.value, Action.RESTART.value)


def _count(tally: Counter[str], taken: list[int], chunks: list[ChunkRunner]) -> None:
    found: Counter[str] = Counter()
    for name in ("repeated", "corrected", "late", "decreases", "fits", "failed_fits"):
        total = sum(getattr(chunk.workspace, name) for chunk in chunks)
        found[name] = int(total) if 0 < total < 2**53 else 0
    found["repeated"] += taken[Action.REPEAT]
    found["used"] = sum(taken[: Action.REVISE])
    tally.update(found)
