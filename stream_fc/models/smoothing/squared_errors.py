"""The sum of a smoother's squared one-step errors, and the search for its minimum."""

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, fmax, fmin, isnan, log, sqrt
from cython.cimports.stream_fc.models.smoothing.fit_data import ProblemPointer
from cython.cimports.stream_fc.models.smoothing.slots import ADDITIVE
from cython.cimports.stream_fc.models.smoothing.updater import SmoothingUpdater
from cython.cimports.stream_fc.numerics.optimiser import Objective, minimise

# Longer seasons keep the terms that decomposition gives: there are too many terms to search.
MAX_FREE_SEASON = cython.declare(cython.Py_ssize_t, 24)
# The least smoothing parameter on a stream, so that the model follows a change of level before its
# next refit, however flat its history was.
MIN_STREAM_RATE = cython.declare(cython.double, 0.02)
# The search starts from a grid with this many values of the first rate, closer together near zero,
# and the other rates at the bottom, an eighth and the middle of their ranges.
GRID_POINTS = cython.declare(cython.Py_ssize_t, 3)


class SquaredErrors(Objective):
    """Minus the normal log-likelihood, less constants: n/2 log of the sum of squared errors."""

    def __init__(self, smoother: SmoothingUpdater) -> None:
        self.smoother = smoother

    def prepare(
        self, problem: ProblemPointer, y: cython.p_double, length: cython.Py_ssize_t
    ) -> cython.bint:
        """Find the initial state, or a first guess at it. False if the values are too few."""
        multiplicative_season: cython.bint = (
            self.smoother.multiplicative_season and not problem.additive
        )
        skipped: cython.Py_ssize_t = 0 if problem.free_start else self.smoother.start.skipped
        index: cython.Py_ssize_t
        problem.moved = 0
        if problem.free_start:
            if not self.smoother.start.guess(
                y, problem.guessed_from, multiplicative_season, problem.guess
            ):
                return False
            problem.moved = self.smoother.start.degree + 1
            if problem.multistart and self.smoother.start.period <= MAX_FREE_SEASON:
                problem.moved = self.smoother.start.size
        elif not self.smoother.start.find(y, length, multiplicative_season, problem.guess):
            return False
        problem.y = y + skipped
        problem.length = length - skipped
        problem.count = 0
        problem.size = problem.unit = 0
        for index in range(skipped, length):
            if not isnan(y[index]):
                problem.count += 1
                problem.size += (fabs(y[index]) - problem.size) / problem.count
        problem.estimated = self.smoother.free_count + self.smoother.start.fitted
        if problem.free_start:
            # The seasons are normalised, so one of them follows from the others.
            problem.estimated = self.smoother.free_count + self.smoother.start.size
            problem.estimated -= self.smoother.seasonal
        return problem.count > problem.estimated

    def cost(self, point: cython.p_double, data: cython.p_void) -> cython.double:
        problem: ProblemPointer = cython.cast(ProblemPointer, data)
        row: cython.p_double = problem.row
        y: cython.p_double = problem.y
        squares: cython.double = 0
        scale: cython.double = 1
        scale_product: cython.double = 1
        log_scales: cython.double = 0
        index: cython.Py_ssize_t
        self.apply_point(point, problem)
        for index in range(problem.length):
            expected: cython.double = self.smoother.step(row, y[index])
            error: cython.double = self.smoother.scaled_error(
                row, y[index], expected, cython.address(scale)
            )
            if isnan(y[index]):
                continue
            squares += error * error
            if scale != 1:
                scale_product *= scale
                if not 1e-100 < scale_product < 1e100:
                    log_scales += log(scale_product)
                    scale_product = 1
        if row[ADDITIVE] != problem.additive:
            # Turning additive midway would mix errors of two kinds.
            return INFINITY
        rounding: cython.double = (
            1e-12
            if self.smoother.multiplicative_errors and not problem.additive
            else 1e-12 * problem.size
        )
        squares += problem.count * rounding**2 + 1e-300
        return problem.count * log(squares) / 2 + log_scales + log(scale_product)

    def apply_point(self, point: cython.p_double, problem: ProblemPointer) -> None:
        """Give the problem's row the rates and the initial state that `point` describes."""
        degree: cython.Py_ssize_t = self.smoother.start.degree
        offsets: cython.p_double = point + self.smoother.free_count
        unit: cython.double = problem.unit
        mean_offset: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(self.smoother.free_count):
            self.smoother.rates(problem.row)[self.smoother.free[index]] = point[index]
        for index in range(self.smoother.start.size):
            problem.values[index] = problem.guess[index]
        for index in range(min(problem.moved, degree + 1)):
            problem.values[index] += unit * offsets[index]
            unit /= 10
        multiplicative_season: cython.bint = (
            self.smoother.multiplicative_season and not problem.additive
        )
        unit = problem.unit / problem.size if multiplicative_season else problem.unit
        for index in range(degree + 1, problem.moved):
            mean_offset += offsets[index] / self.smoother.start.period
        for index in range(degree + 1, problem.moved):
            problem.values[index] += unit * (offsets[index] - mean_offset)
        self.smoother.begin(problem.row, problem.values, problem.additive)

    def search(self, problem: ProblemPointer, best: cython.p_double) -> cython.double:
        """Leave the best point in `best`, which is followed by room for three more."""
        data: cython.p_void = cython.cast(cython.p_void, problem)
        rates: cython.Py_ssize_t = self.smoother.free_count
        size: cython.Py_ssize_t = rates + self.smoother.start.size
        point: cython.p_double = best + size
        lower: cython.p_double = point + size
        upper: cython.p_double = lower + size
        index: cython.Py_ssize_t
        grid_point: cython.Py_ssize_t
        self.bound(problem, lower, upper)
        for index in range(rates):
            last: cython.double = self.smoother.rates(problem.row)[self.smoother.free[index]]
            best[index] = fmin(fmax(last, lower[index]), upper[index])
        if problem.moved:
            rmse: cython.double = exp(self.cost(best, data) / problem.count) / sqrt(problem.count)
            problem.unit = rmse if rmse < problem.size else problem.size
        least: cython.double = self.cost(best, data)
        # The last estimates compete with a coarse grid, so that they can leave a local minimum.
        for grid_point in range(0 if not rates else GRID_POINTS if rates == 1 else 3 * GRID_POINTS):
            share: cython.double = ((grid_point % GRID_POINTS + 0.6) / GRID_POINTS) ** 2
            for index in range(size):
                point[index] = 0
            point[0] = lower[0] + share * (upper[0] - lower[0])
            for index in range(1, rates):
                others: cython.double = (grid_point // GRID_POINTS) ** 2 / 8.0
                point[index] = lower[index] + others * (upper[index] - lower[index])
            if problem.multistart:
                # A poor initial state pushes the rates up, so it is fitted first, at fixed rates.
                for index in range(rates):
                    lower[index] = upper[index] = point[index]
                self.refine(problem, point, lower, upper)
                self.bound(problem, lower, upper)
                self.refine(problem, point, lower, upper)
            cost: cython.double = self.cost(point, data)
            if cost < least or isnan(least):
                least = cost
                for index in range(size):
                    best[index] = point[index]
        return self.refine(problem, best, lower, upper)

    def bound(
        self, problem: ProblemPointer, lower: cython.p_double, upper: cython.p_double
    ) -> None:
        index: cython.Py_ssize_t
        for index in range(self.smoother.free_count + self.smoother.start.size):
            lower[index], upper[index] = -INFINITY, INFINITY
        for index in range(self.smoother.free_count):
            lower[index] = self.smoother.lower[self.smoother.free[index]]
            upper[index] = self.smoother.upper[self.smoother.free[index]]
            cycle: cython.double = self.smoother.cycle[self.smoother.free[index]]
            if cycle and not problem.multistart:
                # Smoothing at 2 / (n + 1) has the variance of a mean of n values (Brown, 1963).
                least: cython.double = 2 / (problem.count / cycle + 1)
                lower[index] = fmax(lower[index], fmin(fmax(least, MIN_STREAM_RATE), 0.5))

    def refine(
        self,
        problem: ProblemPointer,
        point: cython.p_double,
        lower: cython.p_double,
        upper: cython.p_double,
    ) -> cython.double:
        data: cython.p_void = cython.cast(cython.p_void, problem)
        count: cython.Py_ssize_t = self.smoother.free_count + problem.moved
        if problem.multistart:
            return minimise(self, data, point, lower, upper, count, 1e-7, 500)
        return minimise(self, data, point, lower, upper, count, 0.01, 30)
