"""One period of one series: shaping, the model, the tracking signal and the detectors."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, isfinite, isnan
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.detectors.base.updater import DetectorUpdater
from cython.cimports.stream_fc.engine.workspace import (
    ALARM,
    ERROR,
    EXPECTED,
    SCORE,
    SIGNAL,
    STATUS,
    VALUE,
    Workspace,
)
from cython.cimports.stream_fc.models.base.tracking_signal import signal, track
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.timeline.placement import floor_divide
from cython.cimports.stream_fc.timeline.steps import Steps

from stream_fc.engine.results import Accuracy
from stream_fc.models.base.tracking_signal import SMOOTHING
from stream_fc.records import STATUSES

OBSERVATIONS = cython.declare(cython.Py_ssize_t, Accuracy.OBSERVATIONS)
ERRORS = cython.declare(cython.Py_ssize_t, Accuracy.ERRORS)
ABSOLUTE = cython.declare(cython.Py_ssize_t, Accuracy.ABSOLUTE)
SQUARED = cython.declare(cython.Py_ssize_t, Accuracy.SQUARED)
RATIOS = cython.declare(cython.Py_ssize_t, Accuracy.RATIOS)
RELATIVE = cython.declare(cython.Py_ssize_t, Accuracy.RELATIVE)

OK = cython.declare(cython.double, STATUSES.index("ok"))
WARMING = cython.declare(cython.double, STATUSES.index("warming"))
MISSING = cython.declare(cython.double, STATUSES.index("missing"))
IMPUTED = cython.declare(cython.double, STATUSES.index("imputed"))


class InputChain:
    """The model's inputs, linked so that they can be walked without the GIL."""

    def __init__(self, source: Any, rest: "InputChain | None") -> None:
        self.column = source if isinstance(source, int) else -1
        self.steps: Steps = source if self.column < 0 else Steps([], [0])
        self.rest = rest

    def fill(
        self,
        carried: cython.p_double,
        start: cython.longlong,
        stop: cython.longlong,
        x: cython.p_double,
    ) -> None:
        x[0] = carried[self.column] if self.column >= 0 else self.steps.any_within(start, stop)
        if self.rest is not None:
            self.rest.fill(carried, start, stop, x + 1)


class DetectorChain:
    """The detectors, linked likewise."""

    def __init__(
        self, detector_slot: Any, number: int, at: int, rest: "DetectorChain | None"
    ) -> None:
        self.detector_updater: DetectorUpdater = detector_slot.detector_updater
        self.on_counts, self.on_measurements = (
            detector_slot.on_counts,
            detector_slot.on_measurements,
        )
        self.number, self.at, self.rest = number, at, rest

    def reset(self, row: cython.p_double) -> None:
        self.detector_updater.reset(row + self.at)
        if self.rest is not None:
            self.rest.reset(row)

    def observe(
        self, row: cython.p_double, counts: cython.bint, scored: cython.bint, workspace: Workspace
    ) -> None:
        applies: cython.bint = self.on_counts if counts else self.on_measurements
        # A detector that no longer applies still sees its episode out.
        if applies or not isnan(self.detector_updater.firing_age(row + self.at)):
            workspace.detector_input.alarmed = workspace.result[ALARM] != 0
            self.detector_updater.observe(
                row + self.at, workspace.detector_input, workspace.detector_result
            )
            if applies and not scored:
                workspace.result[SCORE] = workspace.detector_result.score
            if workspace.detector_result.alarm:
                workspace.result[ALARM] = 1
            if workspace.detector_result.change and workspace.listening:
                workspace.note(self.number)
        if self.rest is not None:
            self.rest.observe(row, counts, scored or applies, workspace)


class Pipeline:
    """A compiled `PipelineSpec`. Like an updater, it keeps a series' state in a row."""

    def __init__(self, pipeline_spec: Any) -> None:
        self.pipeline_spec = pipeline_spec
        self.updater, self.levels, self.gap_filling = (
            pipeline_spec.updater,
            pipeline_spec.levels,
            pipeline_spec.gap_filling,
        )
        self.horizon, self.regressors = (
            pipeline_spec.context.horizon,
            len(pipeline_spec.context.regressors),
        )
        self.step, self.grain = pipeline_spec.calendar.step, pipeline_spec.calendar.grain
        self.clock_offsets: Steps | None = pipeline_spec.clock_offsets
        self.gaps_are_real = pipeline_spec.gaps_are_real
        self.may_count = pipeline_spec.updater.count_mode != "never"
        self.smoothing = SMOOTHING
        self.width = int(pipeline_spec.width)
        self.accuracy_at = pipeline_spec.parts["accuracy"].start
        self.gap_filling_at = pipeline_spec.parts["total"].start
        self.carried_at = pipeline_spec.parts["regressors"].start
        self.local_at = pipeline_spec.parts["local time"].start
        self.model_at = pipeline_spec.parts["model"].start
        self.inputs: InputChain | None = None
        for source in reversed(pipeline_spec.input_sources):
            self.inputs = InputChain(source, self.inputs)
        self.detectors: DetectorChain | None = None
        for number, detector_slot in reversed(list(enumerate(pipeline_spec.detector_slots))):
            self.detectors = DetectorChain(
                detector_slot, number, pipeline_spec.parts[detector_slot.part].start, self.detectors
            )
        self.detector_horizon = max(
            [0]
            + [
                detector_slot.detector_updater.horizon
                for detector_slot in pipeline_spec.detector_slots
            ]
        )
        # The most steps that the model is asked to look ahead.
        self.reach = max(self.horizon + pipeline_spec.longest_clock_change, self.detector_horizon)

    def reset(self, row: cython.p_double) -> None:
        memset(row, 0, self.width * cython.sizeof(cython.double))
        self.gap_filling.reset(row + self.gap_filling_at)
        self.updater.reset(row + self.model_at)
        if self.clock_offsets is not None:
            row[self.local_at] = NAN
        if self.detectors is not None:
            self.detectors.reset(row)

    def run(
        self,
        row: cython.p_double,
        period: cython.longlong,
        phase: cython.longlong,
        entry: cython.p_double,
        workspace: Workspace,
    ) -> None:
        """Advance by a period, into `workspace.result`. `entry` is its value and regressors."""
        model: cython.p_double = row + self.model_at
        result: cython.p_double = workspace.result
        index: cython.Py_ssize_t
        for index in range(self.regressors):
            if not isnan(entry[1 + index]):
                row[self.carried_at + index] = entry[1 + index]
        if self.inputs is not None:
            self.fill_inputs(row, period, 1, phase, cython.NULL, workspace)

        # Seasons follow the local clock: the model sees a skipped hour as missing, and does not
        # see a repeated one at all.
        local: cython.longlong = period
        repeated: cython.bint = False
        if self.clock_offsets is not None:
            local = self.local_period(period, phase)
            repeated = 0 <= row[self.local_at] - local < self.reach
            for index in range(bounded(local - row[self.local_at] - 1, self.reach)):  # noqa: B007
                self.updater.update(model, NAN, workspace.xs)
            if not repeated:
                row[self.local_at] = local

        reported: cython.double = entry[0]
        value: cython.double = reported
        # A counter's first reading covers an unknown time, so it is shown but not learned from.
        first_reading: cython.bint = False
        if self.gap_filling.width or not isfinite(reported):
            totals: cython.p_double = row + self.gap_filling_at
            first_reading = isfinite(reported) and self.gap_filling.awaits_first_reading(totals)
            reported = self.gap_filling.increment(totals, reported)
            value = NAN if first_reading else self.gap_filling.fill(totals, reported, local)
        warming: cython.bint = self.updater.needed(model) > 0
        counts: cython.bint = self.may_count and self.updater.treats_as_counts(model)
        z_score: cython.double = self.updater.score(
            model, value, workspace.xs, self.levels, result + EXPECTED
        )
        expected: cython.double = result[EXPECTED]
        baseline: cython.double = self.updater.baseline(model, workspace.xs) if counts else NAN
        if not repeated:
            self.updater.update(model, value, workspace.xs)
            self.record_error(row, value, expected)
        if workspace.listening and self.gap_filling.cumulative and reported < 0:
            workspace.decreases += 1

        result[VALUE] = reported if first_reading else value
        result[ERROR] = value - expected
        result[SIGNAL] = signal(row)
        result[SCORE] = NAN
        result[ALARM] = 0
        if isnan(result[VALUE]):
            result[STATUS] = MISSING
        elif isnan(reported) and not self.gaps_are_real:
            result[STATUS] = IMPUTED
        else:
            result[STATUS] = WARMING if warming or isnan(result[ERROR]) else OK
        if self.detectors is None:
            return
        if self.inputs is not None:
            self.fill_inputs(row, period + 1, self.detector_horizon, phase, cython.NULL, workspace)
        workspace.period = period
        workspace.detector_input.value = value
        workspace.detector_input.expected = expected if isnan(baseline) else baseline
        workspace.detector_input.z_score = NAN if warming or repeated else z_score
        workspace.detector_input.tracking_signal = result[SIGNAL]
        workspace.detector_input.imputed = isnan(reported) and not isnan(value)
        workspace.detector_input.warming = warming
        workspace.detector_input.model_row = model
        self.detectors.observe(row, counts, False, workspace)

    def record_error(
        self, row: cython.p_double, value: cython.double, expected: cython.double
    ) -> None:
        sums: cython.p_double = row + self.accuracy_at
        error: cython.double = value - expected
        sums[OBSERVATIONS] += not isnan(value)
        if not isfinite(error):
            return
        track(row, error, value, self.smoothing)
        sums[ERRORS] += 1
        sums[ABSOLUTE] += fabs(error)
        sums[SQUARED] += error * error
        if value != 0:
            sums[RATIOS] += 1
            sums[RELATIVE] += fabs(error / value)

    def forecast(
        self,
        row: cython.p_double,
        origin: cython.longlong,
        phase: cython.longlong,
        supplied: cython.p_double,
        workspace: Workspace,
    ) -> None:
        """Fill `workspace.forecast`. `supplied` is null, or the regressors of the periods ahead."""
        model: cython.p_double = row + self.model_at
        if self.inputs is not None:
            self.fill_inputs(row, origin + 1, self.reach, phase, supplied, workspace)
        if self.clock_offsets is None:
            self.updater.forecast(
                model, self.horizon, workspace.xs, self.levels, workspace.forecast
            )
            return
        step: cython.Py_ssize_t
        column: cython.Py_ssize_t
        self.updater.forecast(model, self.reach, workspace.xs, self.levels, workspace.wide_forecast)
        for step in range(self.horizon):
            local: cython.longlong = self.local_period(origin + 1 + step, phase)
            ahead: cython.Py_ssize_t = bounded(local - row[self.local_at] - 1, self.reach)
            for column in range(1 + 2 * self.levels.count):
                workspace.forecast[column * self.horizon + step] = workspace.wide_forecast[
                    column * self.reach + ahead
                ]

    def local_period(self, period: cython.longlong, phase: cython.longlong) -> cython.longlong:
        if self.clock_offsets is None:
            return period
        return period + floor_divide(self.clock_offsets.at(period * self.step + phase), self.step)

    def fill_inputs(
        self,
        row: cython.p_double,
        first: cython.longlong,
        count: cython.Py_ssize_t,
        phase: cython.longlong,
        supplied: cython.p_double,
        workspace: Workspace,
    ) -> None:
        """Fill `workspace.xs` for `count` periods. Regressors not supplied are carried on."""
        step: cython.Py_ssize_t
        index: cython.Py_ssize_t
        memcpy(
            workspace.carried, row + self.carried_at, self.regressors * cython.sizeof(cython.double)
        )
        for step in range(count):
            if supplied != cython.NULL and step < self.horizon:
                for index in range(self.regressors):
                    if not isnan(supplied[step * self.regressors + index]):
                        workspace.carried[index] = supplied[step * self.regressors + index]
            start: cython.longlong = (first + step) * self.step + phase - phase % self.grain
            if self.inputs is not None:
                x: cython.p_double = workspace.xs + step * self.updater.input_count
                self.inputs.fill(workspace.carried, start, start + self.step, x)
