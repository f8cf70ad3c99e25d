"""One period of one series: gap filling, the model, the tracking signal and the detectors."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, floor, isfinite, isnan
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.engine.detector_chain import DetectorChain
from cython.cimports.stream_fc.engine.held_baseline import HeldBaseline
from cython.cimports.stream_fc.engine.nowcast_error import MEDIAN, carry, cautious, widen
from cython.cimports.stream_fc.engine.value_scale import ValueScale
from cython.cimports.stream_fc.engine.workspace import (
    ALARM,
    BASELINE,
    ERROR,
    EXPECTED,
    SCORE,
    SIGNAL,
    STATUS,
    VALUE,
    Workspace,
)
from cython.cimports.stream_fc.models.base.tracking_signal import forget_bias, signal, track
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.timeline.opening_hours import OpeningHours
from cython.cimports.stream_fc.timeline.placement import floor_divide
from cython.cimports.stream_fc.timeline.span_chain import SpanChain
from cython.cimports.stream_fc.timeline.steps import Steps

from stream_fc.engine.results import Accuracy, Estimate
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


class Pipeline:
    """A compiled `PipelineSpec`. Like an updater, it keeps a series' state in a row."""

    def __init__(self, spec: Any) -> None:
        self.pipeline_spec = spec
        self.updater, self.levels, self.gap_filling = spec.updater, spec.levels, spec.gap_filling
        self.horizon, self.regressors = spec.context.horizon, len(spec.context.regressors)
        # The numbers that follow a period's value.
        self.extras = self.regressors + len(Estimate) * spec.nowcasts
        self.step, self.grain = spec.calendar.step, spec.calendar.grain
        self.clock_offsets: Steps | None = spec.clock_offsets
        self.follows_clock = spec.follows_clock
        self.gaps_are_real = spec.gaps_are_real
        self.may_count = spec.updater.count_mode != "never"
        self.smoothing = SMOOTHING
        self.width = int(spec.width)
        self.accuracy_at = spec.parts["accuracy"].start
        self.gap_filling_at = spec.parts["total"].start
        self.carried_at = spec.parts["regressors"].start
        self.local_at = spec.parts["local time"].start
        self.opening_hours: OpeningHours = spec.opening_hours
        self.opening_hours_at = spec.parts["opening hours"].start
        self.nowcast_at = spec.parts["nowcast"].start if spec.nowcasts else 0
        self.model_at = spec.parts["model"].start
        self.inputs: InputChain | None = None
        for source in reversed(spec.input_sources):
            self.inputs = InputChain(source, self.inputs)
        self.detectors: DetectorChain | None = None
        for number, slot in reversed(list(enumerate(spec.detector_slots))):
            self.detectors = DetectorChain(
                slot, number, spec.parts[slot.part].start, self.detectors
            )
        updaters = [slot.detector_updater for slot in spec.detector_slots]
        self.held: HeldBaseline | None = HeldBaseline(spec) if spec.holds_baseline else None
        self.value_scale: ValueScale = spec.value_scale
        self.value_scale_at = spec.parts["value scale"].start
        self.all_hold = all([updater.holds_baseline for updater in updaters])  # noqa: C419
        self.maintenance: SpanChain | None = spec.maintenance
        self.excluded: SpanChain | None = spec.excluded
        self.detector_horizon = max([0] + [updater.horizon for updater in updaters])
        # The most steps that the model is asked to look ahead.
        self.reach = max(self.horizon + spec.longest_clock_change, self.detector_horizon)

    def reset(self, row: cython.p_double) -> None:
        memset(row, 0, self.width * cython.sizeof(cython.double))
        self.gap_filling.reset(row + self.gap_filling_at)
        self.updater.reset(row + self.model_at)
        if self.follows_clock:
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
        """Advance by a period, into `workspace.result`. `entry` is its value and `extras`."""
        result: cython.p_double = workspace.result
        index: cython.Py_ssize_t
        for index in range(self.regressors):
            if not isnan(entry[1 + index]):
                row[self.carried_at + index] = entry[1 + index]
        if self.inputs is not None:
            self.fill_inputs(row, period, 1, phase, cython.NULL, workspace)

        # Seasons follow the local clock: the model sees a skipped hour as missing, and does not
        # see a repeated one at all.
        local: cython.longlong = self.local_period(period, phase)
        repeated: cython.bint = False
        if self.follows_clock:
            repeated = 0 <= row[self.local_at] - local < self.reach
            for index in range(bounded(local - row[self.local_at] - 1, self.reach)):  # noqa: B007
                self.learn(row, NAN, workspace)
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
        if workspace.listening and self.gap_filling.cumulative and reported < 0:
            workspace.decreases += 1
        if self.opening_hours.width:
            self.opening_hours.observe(
                row + self.opening_hours_at, self.start_of(period, phase), not isnan(reported)
            )
        self.mark_spans(period, phase, workspace)

        model: cython.p_double = row + self.model_at
        baseline: cython.p_double = model
        if self.held is not None and self.held.is_held(row):
            model, baseline = self.held.forecaster(row), self.held.baseline(row)
        warming: cython.bint = self.updater.needed(model) > 0
        counts: cython.bint = self.may_count and self.updater.treats_as_counts(baseline)
        z_score: cython.double = self.updater.score(
            model, value, workspace.xs, self.levels, result + EXPECTED
        )
        learnt: cython.double = value
        estimate: cython.p_double = entry + 1 + self.regressors
        nowcast: cython.bint = self.nowcast_at > 0 and not isnan(estimate[MEDIAN])
        if self.nowcast_at:
            carry(row + self.nowcast_at, estimate)
            learnt = cautious(estimate, result[EXPECTED]) if nowcast else value
            workspace.so_far = value if nowcast else NAN
        if workspace.detector_input.excluded:
            learnt = NAN
        if not repeated:
            self.record_error(row, learnt, result[EXPECTED])
        result[VALUE] = reported if first_reading else value
        result[ERROR] = value - result[EXPECTED]
        result[SIGNAL] = signal(row)
        result[SCORE] = result[BASELINE] = NAN
        result[ALARM] = 0
        if isnan(result[VALUE]):
            result[STATUS] = MISSING
        elif isnan(reported) and not self.gaps_are_real:
            result[STATUS] = IMPUTED
        else:
            result[STATUS] = WARMING if warming or isnan(result[ERROR]) else OK
        if self.detectors is None:
            if not repeated:
                self.updater.update(model, learnt, workspace.xs)
            return

        if nowcast:
            usual: cython.double = self.updater.baseline(model, workspace.xs) if counts else NAN
            value = self.judged(row, estimate, result[EXPECTED] if isnan(usual) else usual)
            z_score = self.updater.score(model, value, workspace.xs, self.levels, result + EXPECTED)
        workspace.period = period
        workspace.detector_input.value = NAN if workspace.detector_input.muted else value
        workspace.detector_input.local = local
        workspace.detector_input.tracking_signal = result[SIGNAL]
        workspace.detector_input.imputed = isnan(reported) and not isnan(value)
        workspace.detector_input.warming = warming
        workspace.detector_input.alarmed = False
        may_hold: cython.bint = self.held is None or self.held.begin_period(row)
        workspace.detector_input.may_hold = may_hold
        workspace.detector_input.baseline_is_held = self.held is not None and self.held.is_held(row)
        self.describe_forecast(
            model, counts, result + EXPECTED, NAN if repeated else z_score, workspace
        )
        if self.held is not None and may_hold:
            if self.inputs is not None:
                self.fill_inputs(row, period, self.detector_horizon, phase, cython.NULL, workspace)
            self.judge_by_baseline(row, baseline, counts, repeated, workspace)
        if not repeated:
            self.learn(row, learnt, workspace)
        if not (self.all_hold and may_hold):
            if self.inputs is not None:
                self.fill_inputs(
                    row, period + 1, self.detector_horizon, phase, cython.NULL, workspace
                )
            workspace.detector_input.model_row = row + self.model_at
            workspace.detector_input.alarmed = False
            self.detectors.observe(row, False, counts, False, workspace)
        if self.held is not None and may_hold and self.held.release(row, workspace.episodes):
            forget_bias(row)

    def judged(
        self, row: cython.p_double, estimate: cython.p_double, expected: cython.double
    ) -> cython.double:
        """What detectors see of a nowcast. Uncertainty neither opens an episode nor ends one."""
        if self.held is not None and self.held.is_held(row):
            return floor(estimate[MEDIAN] + 0.5)
        return cautious(estimate, expected)

    def judge_by_baseline(
        self,
        row: cython.p_double,
        baseline: cython.p_double,
        counts: cython.bint,
        repeated: cython.bint,
        workspace: Workspace,
    ) -> None:
        """Run the detectors that hold a baseline, before anything has learnt the period's value."""
        model: cython.p_double = workspace.detector_input.model_row
        expected: cython.double = workspace.detector_input.expected
        z_score: cython.double = workspace.detector_input.z_score
        value: cython.double = workspace.detector_input.value
        if baseline != model and self.held is not None:
            against: cython.double = self.updater.score(
                baseline, value, workspace.xs, self.levels, workspace.baseline_forecast
            )
            against = NAN if repeated else against
            # Alarms on counts are often false, and their model resists a weak one by itself.
            if self.held.weigh(row, against) or not counts:
                self.describe_forecast(
                    baseline, counts, workspace.baseline_forecast, against, workspace
                )
        usual: cython.double = workspace.detector_input.expected
        self.value_scale.describe(row + self.value_scale_at, workspace.detector_input)
        workspace.episodes.in_episode = False
        workspace.episodes.anomalous = workspace.episodes.accepted = False
        if self.detectors is not None and self.held is not None:
            self.detectors.observe(row, True, counts, False, workspace)
            self.held.note_inputs(row, workspace.xs)
            self.held.judged(
                row,
                workspace.detector_input.local,
                NAN if repeated else value,
                workspace.detector_input.z_score,
                workspace.episodes.anomalous,
            )
        learnt: cython.double = NAN if workspace.detector_input.excluded else value
        self.value_scale.learn(
            row + self.value_scale_at, learnt, usual, workspace.episodes.anomalous
        )
        workspace.detector_input.is_gross = False
        workspace.detector_input.expected = expected
        workspace.detector_input.z_score = z_score

    def describe_forecast(
        self,
        model: cython.p_double,
        counts: cython.bint,
        forecast: cython.p_double,
        z_score: cython.double,
        workspace: Workspace,
    ) -> None:
        """Tell the detectors what this state of the model expected of the period."""
        usual: cython.double = self.updater.baseline(model, workspace.xs) if counts else NAN
        unjudged: cython.bint = workspace.detector_input.warming or workspace.detector_input.muted
        workspace.detector_input.expected = forecast[0] if isnan(usual) else usual
        workspace.detector_input.z_score = NAN if unjudged else z_score
        workspace.detector_input.model_row = model

    def learn(self, row: cython.p_double, value: cython.double, workspace: Workspace) -> None:
        self.updater.update(row + self.model_at, value, workspace.xs)
        if self.held is not None:
            self.held.update(row, value, workspace.xs)

    def mark_spans(
        self, period: cython.longlong, phase: cython.longlong, workspace: Workspace
    ) -> None:
        """Note whether the period lies in a maintenance window, or in an excluded span."""
        workspace.detector_input.muted = workspace.detector_input.excluded = False
        if self.maintenance is None and self.excluded is None:
            return
        start: cython.longlong = self.start_of(period, phase)
        if self.maintenance is not None and self.maintenance.touches(start, start + self.step):
            workspace.detector_input.muted = workspace.detector_input.excluded = True
        if self.excluded is not None and self.excluded.touches(start, start + self.step):
            workspace.detector_input.excluded = True

    def start_of(self, period: cython.longlong, phase: cython.longlong) -> cython.longlong:
        start: cython.longlong = period * self.step + phase - phase % self.grain
        return start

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
        if self.held is not None:
            model = self.held.forecaster(row)
        if self.inputs is not None:
            self.fill_inputs(row, origin + 1, self.reach, phase, supplied, workspace)
        if self.follows_clock:
            self.forecast_by_local_clock(row, model, origin, phase, workspace)
        else:
            self.updater.forecast(
                model, self.horizon, workspace.xs, self.levels, workspace.forecast
            )
        if self.nowcast_at and row[self.nowcast_at] > 0:
            widen(workspace.forecast, self.horizon, self.levels, row[self.nowcast_at])
        hours: cython.p_double = row + self.opening_hours_at
        step: cython.Py_ssize_t
        column: cython.Py_ssize_t
        for step in range(self.horizon if self.opening_hours.has_closed(hours) else 0):
            if self.opening_hours.is_unseen(hours, self.start_of(origin + 1 + step, phase)):
                for column in range(1 + 2 * self.levels.count):
                    workspace.forecast[column * self.horizon + step] = NAN

    def forecast_by_local_clock(
        self,
        row: cython.p_double,
        model: cython.p_double,
        origin: cython.longlong,
        phase: cython.longlong,
        workspace: Workspace,
    ) -> None:
        """Give each period the model's forecast for its local time."""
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
            start: cython.longlong = self.start_of(first + step, phase)
            if self.inputs is not None:
                x: cython.p_double = workspace.xs + step * self.updater.input_count
                self.inputs.fill(workspace.carried, start, start + self.step, x)
