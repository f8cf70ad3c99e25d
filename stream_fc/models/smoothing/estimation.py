"""Least-squares estimation of a smoother's rates and starting values."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fmax, isfinite, isnan
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.stream_fc.models.base.wrapper import Wrapper
from cython.cimports.stream_fc.models.smoothing.fit_data import Problem, ProblemPointer
from cython.cimports.stream_fc.models.smoothing.slots import PERIODS
from cython.cimports.stream_fc.models.smoothing.squared_errors import SquaredErrors
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater

LOG_LIKELIHOOD = cython.declare(cython.Py_ssize_t, 0)
ESTIMATED = cython.declare(cython.Py_ssize_t, 1)
WIDTH = 2


class SmootherFit(Wrapper):
    """Gives a smoother a `fit`, which with `free_start` chooses the starting values too.

    The first fit of a row is a multistart search, which includes the seasonal terms. A refit takes
    the seasonal terms from a decomposition, and tries both that of the whole history and that of
    its first two cycles. A `quick` fit tries only the whole history's.
    """

    def __init__(
        self, smoother: SmoothingUpdater, free_start: bool = True, quick: bool = False
    ) -> None:
        super().__init__(smoother, WIDTH)
        self.smoother = smoother
        self.free_start = free_start
        self.quick = quick
        self.estimates = True
        self.errors = SquaredErrors(smoother)

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        given: cython.bint = not self.smoother.start.window
        first: cython.Py_ssize_t = 0
        while first < length and isnan(y[first]):
            first += 1
        # Given starting values mean nothing once the series' beginning has left the history.
        free_start: cython.bint = self.free_start or (given and row[PERIODS] > length)
        if free_start or not given:
            y, length = y + first, length - first
        size: cython.Py_ssize_t = self.smoother.free_count + self.smoother.start.size
        memory: cython.p_double = cython.cast(
            cython.p_double, calloc(self.own + 6 * size, cython.sizeof(cython.double))
        )
        if not memory:
            return False
        storage = cython.declare(Problem)
        problem: ProblemPointer = cython.cast(ProblemPointer, cython.address(storage))
        problem.row = memory
        problem.guess = memory + self.own
        problem.values = problem.guess + size
        problem.free_start = free_start
        problem.additive = not self.smoother.allows_multiplicative(y, length)
        problem.multistart = row[PERIODS] == 0 and not self.quick
        problem.guessed_from = length
        cost: cython.double = self._attempt(row, problem, y, length, INFINITY)
        if not (isfinite(cost) or problem.additive):
            problem.additive = (
                self.smoother.multiplicative_season or self.smoother.multiplicative_errors
            )
            cost = self._attempt(row, problem, y, length, cost) if problem.additive else cost
        # Seasons that change are better begun from their first cycles than from their average.
        problem.guessed_from = 2 * self.smoother.start.period
        if free_start and not self.quick and 0 < 2 * problem.guessed_from <= length:
            cost = self._attempt(row, problem, y, length, cost)
        free(memory)
        return isfinite(cost)

    def _attempt(
        self,
        row: cython.p_double,
        problem: ProblemPointer,
        y: cython.p_double,
        length: cython.Py_ssize_t,
        least: cython.double,
    ) -> cython.double:
        """Search, and take the result into the row if it costs less than `least`."""
        best: cython.p_double = problem.values + self.smoother.free_count + self.smoother.start.size
        index: cython.Py_ssize_t
        for index in range(self.own):
            problem.row[index] = row[index]
        if not self.errors.prepare(problem, y, length):
            return least
        cost: cython.double = self.errors.search(problem, best)
        if not cost < least:
            return least
        self.errors.apply_point(best, problem)
        self.smoother.replay(problem.row, problem.y, problem.length, problem.estimated)
        problem.row[PERIODS] = fmax(row[PERIODS], length)
        for index in range(self.own):
            row[index] = problem.row[index]
        row[self.own + LOG_LIKELIHOOD] = -cost
        row[self.own + ESTIMATED] = problem.estimated
        return cost

    def log_likelihood(self, row: cython.p_double) -> cython.double:
        """The last fit's log-likelihood, without constants, as R's `ets` reports it."""
        return row[self.own + LOG_LIKELIHOOD]

    def estimated(self, row: cython.p_double) -> cython.double:
        """How many numbers the last fit chose, not counting the variance."""
        return row[self.own + ESTIMATED]

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        description = self.inner.describe(row)
        if self.estimated(row):
            description["log_likelihood"] = self.log_likelihood(row)
        return description
