"""Converts the rows of a checkpoint in format version 1.

Version 2 added parts to a row, and slots at the end of each detector's part. It also changed the
default detectors of periods under a day, and some models' layouts.
"""

import numpy as np
from numpy.typing import NDArray

from stream_fc.engine import state_access
from stream_fc.engine.group import Group
from stream_fc.engine.results import Hold
from stream_fc.errors import InputError
from stream_fc.limits import MAX_STATE_BYTES
from stream_fc.numerics.arrays import Floats
from stream_fc.state.entries import damaged
from stream_fc.state.header import Header
from stream_fc.timeline.series_position import SeriesPosition

_MISLAID = "its rows are not laid out as its own settings say"


def saved_widths(header: Header) -> list[int]:
    widths = [sum(layout.values()) for layout in header.layouts]
    if len(widths) != 1 + len(header.setup()[0].series) or not all(
        0 < width < MAX_STATE_BYTES >> 8 for width in widths
    ):
        raise damaged(_MISLAID)
    return widths


class RowUpgrade:
    """For one group, whose `layout` gives the width that each part of a row had."""

    def __init__(self, group: Group, layout: dict[str, int]) -> None:
        self.group, self.layout = group, layout
        self.fresh = state_access.fresh_row(group.table.pipeline)
        parts = group.pipeline_spec.parts
        for name, width in layout.items():
            room = parts[name].stop - parts[name].start if name in parts else -1
            if width < 0 or not (name == "model" or width <= room):
                raise damaged(_MISLAID)

    def __call__(self, slots: NDArray[np.int64], saved: Floats) -> Floats:
        spec, table = self.group.pipeline_spec, self.group.table
        rows = np.tile(self.fresh, (len(slots), 1))
        ends = np.cumsum(list(self.layout.values()))
        for name, numbers in zip(self.layout, np.hsplit(saved, ends[:-1]), strict=True):
            if name == "model":
                numbers = np.array([self._model(row) for row in numbers])
            rows[:, spec.parts[name]][:, : numbers.shape[1]] = numbers
        if spec.holds_baseline:
            # The journal must give again the results that were sent, so it holds no baseline.
            positions = table.series_positions[slots]
            rows[:, spec.parts["hold"].start + Hold.SAVED_PERIODS] = (
                positions[:, SeriesPosition.LAST] - positions[:, SeriesPosition.SNAPSHOT]
            )
        for number, detector in enumerate(spec.detector_slots):
            if detector.part not in self.layout:
                for slot, row in zip(slots.tolist(), rows, strict=True):
                    values = state_access.kept_history(table, row)[0]
                    state_access.teach_detector(table, slot, row, number, values)
        return rows

    def _model(self, saved: Floats) -> Floats:
        spec = self.group.pipeline_spec
        try:
            row: Floats = spec.upgrade_model(saved.copy(), spec.context)
        except InputError as error:
            raise damaged(str(error)) from None
        if len(row) != spec.updater.width:
            raise damaged(_MISLAID)
        return row
