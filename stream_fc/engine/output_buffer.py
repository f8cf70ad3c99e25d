"""The output of a chunk, in columns."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, isfinite
from cython.cimports.stream_fc.engine.state_table import FORECAST_REVISION
from cython.cimports.stream_fc.engine.workspace import EXPECTED, Workspace
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.pointers import counters, doubles, flags, integers
from cython.cimports.stream_fc.native.prefetch import prefetch_line


class OutputBuffer:
    """A line for each period run. Lines are allotted beforehand, so threads need no locks.

    `revisions` and `written` have one row for scores and one for forecasts; a line that a rewind
    left as it was is not written.
    """

    def __init__(self, pipeline: Any, size: int, forecasts: bool) -> None:
        self.size, self.horizon, self.step = (
            size,
            pipeline.horizon,
            pipeline.pipeline_spec.calendar.step,
        )
        self.columns = 1 + 2 * pipeline.levels.count
        self.scores = np.empty((EXPECTED + self.columns, size))
        self.forecasts = np.empty((self.columns, size * self.horizon * forecasts))
        self.positions, self.input_rows = np.zeros((2, size), np.int64)
        self.revisions = np.zeros((2, size), np.uint32)
        self.written = np.zeros((2, size), np.uint8)
        self.score = doubles(self.scores, 0)
        self.forecast = doubles(self.forecasts, 0)
        self.position = integers(self.positions, 0)
        self.input_row = integers(self.input_rows, 0)
        self.revision = counters(self.revisions, 0)
        self.wrote = flags(self.written, 0)

    def prefetch(self, line: cython.Py_ssize_t) -> None:
        column: cython.Py_ssize_t
        prefetch_line(self.input_row + line)
        prefetch_line(self.position + line)
        for column in range(EXPECTED + self.columns):
            prefetch_line(self.score + column * self.size + line)

    def label(
        self,
        line: cython.Py_ssize_t,
        input_row: cython.Py_ssize_t,
        period: cython.longlong,
        offset: cython.double,
        revisions: cython.double,
    ) -> None:
        self.input_row[line] = input_row
        self.position[line] = period * self.step + cython.cast(cython.longlong, offset)
        if revisions:
            limit: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, FORECAST_REVISION)
            both: cython.Py_ssize_t = bounded(revisions, limit * limit)
            self.revision[line] = both % limit
            self.revision[self.size + line] = both // limit

    def put_score(self, line: cython.Py_ssize_t, workspace: Workspace) -> None:
        column: cython.Py_ssize_t
        self.wrote[line] = True
        for column in range(EXPECTED + self.columns):
            number: cython.double = workspace.result[column]
            self.score[column * self.size + line] = number if isfinite(number) else NAN

    def put_forecast(self, line: cython.Py_ssize_t, workspace: Workspace) -> None:
        column: cython.Py_ssize_t
        step: cython.Py_ssize_t
        self.wrote[self.size + line] = True
        for column in range(self.columns):
            out: cython.p_double = self.forecast + (column * self.size + line) * self.horizon
            for step in range(self.horizon):
                number: cython.double = workspace.forecast[column * self.horizon + step]
                out[step] = number if isfinite(number) else NAN
