"""One period of one series: shaping, the model, the tracking signal and the detectors."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, isfinite, isnan
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.stream_fc.detectors.base.updater import Watch
from cython.cimports.stream_fc.engine.workspace import (
    ALARM,
    ERROR,
    EXPECTED,
    SCORE,
    SIGNAL,
    STATUS,
    VALUE,
    Desk,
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


class WatchChain:
    """The detectors, linked likewise."""

    def __init__(self, post: Any, number: int, at: int, rest: "WatchChain | None") -> None:
        self.watch: Watch = post.watch
        self.on_counts, self.on_measurements = post.on_counts, post.on_measurements
        self.number, self.at, self.rest = number, at, rest

    def reset(self, row: cython.p_double) -> None:
        self.watch.reset(row + self.at)
        if self.rest is not None:
            self.rest.reset(row)

    def observe(
        self, row: cython.p_double, counts: cython.bint, scored: cython.bint, desk: Desk
    ) -> None:
        applies: cython.bint = self.on_counts if counts else self.on_measurements
        # A detector that no longer applies still sees its episode out.
        if applies or not isnan(self.watch.firing_age(row + self.at)):
            desk.evidence.alarmed = desk.result[ALARM] != 0
            self.watch.observe(row + self.at, desk.evidence, desk.verdict)
            if applies and not scored:
                desk.result[SCORE] = desk.verdict.score
            if desk.verdict.alarm:
                desk.result[ALARM] = 1
            if desk.verdict.change and desk.listening:
                desk.note(self.number)
        if self.rest is not None:
            self.rest.observe(row, counts, scored or applies, desk)


class Pipeline:
    """A recipe, compiled. Like an updater, it keeps all that it knows of a series in a row."""

    def __init__(self, recipe: Any) -> None:
        self.recipe = recipe
        self.updater, self.levels, self.shaping = recipe.updater, recipe.levels, recipe.shaping
        self.horizon, self.regressors = recipe.context.horizon, len(recipe.context.regressors)
        self.step, self.grain = recipe.calendar.step, recipe.calendar.grain
        self.clock_offsets: Steps | None = recipe.clock_offsets
        self.gaps_are_real = recipe.gaps_are_real
        self.may_count = recipe.updater.count_mode != "never"
        self.smoothing = SMOOTHING
        self.width = int(recipe.width)
        self.accuracy_at = recipe.parts["accuracy"].start
        self.shaping_at = recipe.parts["total"].start
        self.carried_at = recipe.parts["regressors"].start
        self.local_at = recipe.parts["local time"].start
        self.model_at = recipe.parts["model"].start
        self.inputs: InputChain | None = None
        for source in reversed(recipe.input_sources):
            self.inputs = InputChain(source, self.inputs)
        self.watches: WatchChain | None = None
        for number, post in reversed(list(enumerate(recipe.posts))):
            self.watches = WatchChain(post, number, recipe.parts[post.part].start, self.watches)
        self.watch_horizon = max([0] + [post.watch.horizon for post in recipe.posts])
        # The most steps that the model is asked to look ahead.
        self.reach = max(self.horizon + recipe.longest_clock_change, self.watch_horizon)

    def reset(self, row: cython.p_double) -> None:
        memset(row, 0, self.width * cython.sizeof(cython.double))
        self.shaping.reset(row + self.shaping_at)
        self.updater.reset(row + self.model_at)
        if self.clock_offsets is not None:
            row[self.local_at] = NAN
        if self.watches is not None:
            self.watches.reset(row)

    def run(
        self,
        row: cython.p_double,
        period: cython.longlong,
        phase: cython.longlong,
        entry: cython.p_double,
        desk: Desk,
    ) -> None:
        """Advance by a period whose `entry` is its value and regressors; fill `desk.result`."""
        model: cython.p_double = row + self.model_at
        result: cython.p_double = desk.result
        index: cython.Py_ssize_t
        for index in range(self.regressors):
            if not isnan(entry[1 + index]):
                row[self.carried_at + index] = entry[1 + index]
        if self.inputs is not None:
            self.fill_inputs(row, period, 1, phase, cython.NULL, desk)

        # Seasons follow the local clock: the model sees a skipped hour as missing, and does not
        # see a repeated one at all.
        local: cython.longlong = period
        repeated: cython.bint = False
        if self.clock_offsets is not None:
            local = self.local_period(period, phase)
            repeated = 0 <= row[self.local_at] - local < self.reach
            for index in range(bounded(local - row[self.local_at] - 1, self.reach)):  # noqa: B007
                self.updater.update(model, NAN, desk.xs)
            if not repeated:
                row[self.local_at] = local

        reported: cython.double = entry[0]
        value: cython.double = reported
        if self.shaping.width or not isfinite(reported):
            reported = self.shaping.increment(row + self.shaping_at, reported)
            value = self.shaping.fill(row + self.shaping_at, reported, local)
        warming: cython.bint = self.updater.needed(model) > 0
        counts: cython.bint = self.may_count and self.updater.treats_as_counts(model)
        surprise: cython.double = self.updater.assess(
            model, value, desk.xs, self.levels, result + EXPECTED
        )
        expected: cython.double = result[EXPECTED]
        baseline: cython.double = self.updater.baseline(model, desk.xs) if counts else NAN
        if not repeated:
            self.updater.update(model, value, desk.xs)
            self.judge(row, value, expected)
        if desk.listening and self.shaping.cumulative and reported < 0:
            desk.decreases += 1

        result[VALUE] = value
        result[ERROR] = value - expected
        result[SIGNAL] = signal(row)
        result[SCORE] = NAN
        result[ALARM] = 0
        if isnan(value):
            result[STATUS] = MISSING
        elif isnan(reported) and not self.gaps_are_real:
            result[STATUS] = IMPUTED
        else:
            result[STATUS] = WARMING if warming or isnan(expected) else OK
        if self.watches is None:
            return
        if self.inputs is not None:
            self.fill_inputs(row, period + 1, self.watch_horizon, phase, cython.NULL, desk)
        desk.period = period
        desk.evidence.value = value
        desk.evidence.expected = expected if isnan(baseline) else baseline
        desk.evidence.surprise = NAN if warming or repeated else surprise
        desk.evidence.tracking_signal = result[SIGNAL]
        desk.evidence.imputed = isnan(reported) and not isnan(value)
        desk.evidence.warming = warming
        desk.evidence.model_row = model
        self.watches.observe(row, counts, False, desk)

    def judge(self, row: cython.p_double, value: cython.double, expected: cython.double) -> None:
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
        desk: Desk,
    ) -> None:
        """Fill `desk.forecast`. `supplied` is null, or the regressors of the periods ahead."""
        model: cython.p_double = row + self.model_at
        if self.inputs is not None:
            self.fill_inputs(row, origin + 1, self.reach, phase, supplied, desk)
        if self.clock_offsets is None:
            self.updater.forecast(model, self.horizon, desk.xs, self.levels, desk.forecast)
            return
        step: cython.Py_ssize_t
        column: cython.Py_ssize_t
        self.updater.forecast(model, self.reach, desk.xs, self.levels, desk.wide_forecast)
        for step in range(self.horizon):
            local: cython.longlong = self.local_period(origin + 1 + step, phase)
            ahead: cython.Py_ssize_t = bounded(local - row[self.local_at] - 1, self.reach)
            for column in range(1 + 2 * self.levels.count):
                desk.forecast[column * self.horizon + step] = desk.wide_forecast[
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
        desk: Desk,
    ) -> None:
        """Fill `desk.xs` for `count` periods. A regressor not supplied keeps its last value."""
        step: cython.Py_ssize_t
        index: cython.Py_ssize_t
        memcpy(desk.carried, row + self.carried_at, self.regressors * cython.sizeof(cython.double))
        for step in range(count):
            if supplied != cython.NULL and step < self.horizon:
                for index in range(self.regressors):
                    if not isnan(supplied[step * self.regressors + index]):
                        desk.carried[index] = supplied[step * self.regressors + index]
            start: cython.longlong = (first + step) * self.step + phase - phase % self.grain
            if self.inputs is not None:
                x: cython.p_double = desk.xs + step * self.updater.input_count
                self.inputs.fill(desk.carried, start, start + self.step, x)
