"""One thread's working memory."""

from typing import TYPE_CHECKING, Any

import cython
import numpy as np
from cython.cimports.stream_fc.detectors.base.inputs import DetectorInput
from cython.cimports.stream_fc.detectors.base.updater import DetectorResult
from cython.cimports.stream_fc.native.pointers import doubles

from stream_fc.engine.results import DETAILS, EpisodeChange, Result

VALUE, ERROR, SIGNAL, SCORE, ALARM, STATUS, BASELINE, EXPECTED = map(int, Result)
# Unused numbers around each array, so that no line of the cache is shared with another thread.
_MARGIN = 8


class Workspace:
    """Scratch space, the `result` of the period just run, and what was noted along the way.

    Episodes' changes are noted only while `listening`, under the `input_row` that caused them.
    """

    if TYPE_CHECKING:
        listening: cython.bint
        noted: cython.bint
        has_snapshot: cython.bint
        snapshot_moved: cython.bint
        input_row: cython.Py_ssize_t
        period: cython.longlong
        offset: cython.double
        so_far: cython.double
        repeated: cython.longlong
        corrected: cython.longlong
        raised: cython.longlong
        late: cython.longlong
        decreases: cython.longlong
        fits: cython.double
        failed_fits: cython.double

    def __init__(self, pipeline: Any) -> None:
        columns = 1 + 2 * pipeline.levels.count
        self.memory: list[Any] = []
        self.result = doubles(self._allot(EXPECTED + columns), 0)
        self.baseline_forecast = doubles(self._allot(columns), 0)
        self.forecast = doubles(self._allot(columns * pipeline.horizon), 0)
        self.wide_forecast = doubles(self._allot(columns * pipeline.reach), 0)
        self.xs = doubles(self._allot(pipeline.updater.input_count * pipeline.reach), 0)
        self.carried = doubles(self._allot(pipeline.regressors), 0)
        # The rows of the series that is open, and room to pack either of them.
        self.row = doubles(self._allot(pipeline.width, np.empty), 0)
        self.snapshot = doubles(self._allot(pipeline.width, np.empty), 0)
        self.scratch = doubles(self._allot(2 * pipeline.width, np.empty), 0)
        self.entry = doubles(self._allot(1 + pipeline.extras), 0)
        self.detector_input = DetectorInput(pipeline.updater)
        self.detector_input.xs = self.xs
        self.detector_result = DetectorResult()
        # What the detectors that hold a baseline say of the period, taken together.
        self.episodes = DetectorResult()
        self.so_far = np.nan
        self.events: list[EpisodeChange] = []

    def _allot(self, size: int, make: Any = np.zeros) -> Any:
        self.memory.append(make(size + 2 * _MARGIN)[_MARGIN:])
        return self.memory[-1]

    def note(self, detector: cython.Py_ssize_t, expected: cython.double) -> None:
        """Note the result of the detector with this number."""
        self.noted = True
        detector_result = self.detector_result
        self.events.append(
            EpisodeChange(
                self.input_row,
                detector,
                detector_result.change,
                self.period,
                self.offset,
                detector_result.age,
                self.detector_input.value,
                expected,
                detector_result.score,
                detector_result.threshold,
                [detector_result.details[index] for index in range(DETAILS)],
                self.so_far,
            )
        )

    def mark_corrected(self, value: cython.double, expected: cython.double) -> None:
        """Put a period's corrected value and forecast on the events just noted for it."""
        self.noted = False
        for event in reversed(self.events):
            if event.corrected is not None:
                break
            event.corrected = (value, expected)
