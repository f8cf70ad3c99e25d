"""Runs a forecaster that is written in Python on a row, taking the GIL for each call."""

import ctypes
from _thread import interrupt_main
from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
)
from cython.cimports.stream_fc.native.bounds import bounded

from stream_fc.context import Input

PERIODS = cython.declare(cython.Py_ssize_t, 0)
GAP = cython.declare(cython.Py_ssize_t, 1)
ERRORS = cython.declare(cython.Py_ssize_t, 2)
RUNNER = cython.declare(cython.Py_ssize_t, ERRORS + VARIANCE_WIDTH)


def call_on_row(
    function: Any, row: cython.p_double, width: cython.Py_ssize_t, arguments: tuple[Any, ...]
) -> Any:
    """Call `function` with a checked view of the slots. It must write to them last of all."""
    view = (ctypes.c_double * width).from_address(cython.cast(cython.size_t, row))
    try:
        return function(view, *arguments)
    except KeyboardInterrupt:
        # The batch loop cannot raise, so the call is finished and the interrupt comes again later.
        try:
            return function(view, *arguments)
        finally:
            interrupt_main()


@cython.final
@cython.cclass
class PythonUpdater(Updater):
    """Adds the warm-up and the error variance to a runner, which calls the Python code.

    A runner has `width`, `warm_up`, `seasonal`, `update`, `predict` and `describe`.
    """

    runner: Any
    warm_up: cython.Py_ssize_t
    variance: cython.int

    def __init__(self, runner: Any, inputs: tuple[Input, ...], variance: int) -> None:
        super().__init__(RUNNER + runner.width, inputs)
        self.runner = runner
        self.warm_up = runner.warm_up
        self.seasonal = runner.seasonal
        self.variance = variance

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> cython.void:
        expected: cython.double
        if isnan(y) and not row[PERIODS]:
            return
        with cython.gil:
            expected = self._call(self.runner.update, row, (y, self._inputs(x, 1)[0], row[GAP]))
        if not (isnan(y - expected) or row[GAP]):
            learn_error(row + ERRORS, y - expected, self.variance)
        row[GAP] = row[GAP] + 1 if isnan(y) else 0
        row[PERIODS] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> cython.void:
        one_step: cython.double = error_variance(row + ERRORS, self.variance)
        step: cython.Py_ssize_t
        for step in range(horizon):
            mean[step] = variance[step] = NAN
        if not row[PERIODS]:
            return
        with cython.gil:
            arguments = self._inputs(xs, horizon), one_step, row[GAP]
            means, variances = self._call(self.runner.predict, row, arguments)
            for step in range(horizon):
                mean[step], variance[step] = means[step], variances[step]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return bounded(self.warm_up - row[PERIODS], self.warm_up + 1)

    @cython.cfunc
    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self._call(self.runner.describe, row, ())
        return {**description, "variance": error_variance(row + ERRORS, self.variance)}

    @cython.cfunc
    def _call(self, function: Any, row: cython.p_double, arguments: tuple[Any, ...]) -> Any:
        return call_on_row(function, row + RUNNER, self.width - RUNNER, arguments)

    @cython.cfunc
    def _inputs(self, xs: cython.p_double, length: cython.Py_ssize_t) -> list[dict[str, float]]:
        return [
            {one.name: xs[step * self.input_count + i] for i, one in enumerate(self.inputs)}
            for step in range(length)
        ]
