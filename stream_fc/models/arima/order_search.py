"""Choosing an ARIMA order: differences by tests, then the rest by a stepwise search on AICc.

After Hyndman and Khandakar (2008). Each candidate starts from the best so far, and the best of the
last fit is the first candidate, so a search that is cut short goes on at the next fit.
"""

import cython
from cython.cimports.libc.math import INFINITY, isfinite
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.stream_fc.models.arima.likelihood import Likelihood
from cython.cimports.stream_fc.models.arima.slots import (
    AR,
    CANDIDATE_WIDTH,
    DIFFERENCES,
    LOG_LIKELIHOOD,
    MA,
    ORDER_WIDTH,
    SEASONAL_AR,
    SEASONAL_DIFFERENCES,
    SEASONAL_MA,
    UNKNOWNS,
    USED,
    WITH_DRIFT,
    Sample,
    Search,
)
from cython.cimports.stream_fc.models.arima.updater import ArimaUpdater
from cython.cimports.stream_fc.numerics.differencing import (
    difference,
    needs_difference,
    needs_seasonal_difference,
)
from cython.cimports.stream_fc.numerics.polynomials import to_partials
from cython.cimports.stream_fc.numerics.scratch import ShortScratch

DOUBLE_BYTES = cython.declare(cython.size_t, cython.sizeof(cython.double))

# Gains in log-likelihood at which a fit stops.
ROUGH_TOLERANCE = cython.declare(cython.double, 0.05)
CLOSE_TOLERANCE = cython.declare(cython.double, 5e-3)
EXACT_TOLERANCE = cython.declare(cython.double, 1e-9)
# A root nearer the unit circle than this marks a model with too many terms or too few differences.
MIN_ROOT = cython.declare(cython.double, 1.01)
# For seasonal polynomials of two terms, which are estimated from few cycles of data.
MIN_SEASONAL_ROOT = cython.declare(cython.double, 1.1)
# The log-likelihood that is subtracted for such a root. A cycle that repeats exactly gains more.
ROOT_PENALTY = cython.declare(cython.double, 10)
MAX_GRID_TERMS = cython.declare(cython.Py_ssize_t, 5)
# The search adds at most this many AR and MA terms, and at most one for so many values.
MAX_TERMS = cython.declare(cython.Py_ssize_t, 6)
VALUES_PER_TERM = cython.declare(cython.Py_ssize_t, 6)
# Extra starts for a given order, for each further pair of AR and MA terms that could cancel.
STARTS_PER_PAIR = cython.declare(cython.Py_ssize_t, 6)
# A candidate whose log-likelihood is this far below the best is tried from no more starts.
MAX_SHORTFALL = cython.declare(cython.double, 3)


class OrderSearch:
    def __init__(self, model: ArimaUpdater) -> None:
        self.model = model
        self.likelihood = Likelihood(model)
        self.quick = model.arima_spec.quick
        self.selects = model.arima_spec.selects
        long_state = model.arima_spec.lags > 100
        self.budget = 1 if not self.selects else 7 if self.quick else 16 if long_state else 80

    def find(self, sample: Sample, search: Search, previous: cython.p_double) -> cython.bint:
        """Leave the best order and coefficients in the sample's row. False if no order fits."""
        order: cython.p_double = sample.row
        part: cython.Py_ssize_t
        search.tried = 0
        search.score = INFINITY
        self.likelihood.set_units(sample, previous, search.best)
        self._choose_differences(sample, search.best)
        order[WITH_DRIFT] = self.model.lowest[WITH_DRIFT]
        if order[DIFFERENCES] + order[SEASONAL_DIFFERENCES] == 1:
            order[WITH_DRIFT] = self.model.highest[WITH_DRIFT]
        self.likelihood.maximise(sample, search.best, True, ROUGH_TOLERANCE)

        memcpy(search.point, search.best, self.model.count * DOUBLE_BYTES)
        known: cython.bint = previous[USED] > 0
        for part in range(DIFFERENCES, WITH_DRIFT):
            known = known and order[part] == previous[part]
        if known:
            for part in range(ORDER_WIDTH):
                order[part] = max(self.model.order(previous, part), self.model.lowest[part])
            self.likelihood.warm_start(sample, previous, search.point)
        else:
            for part in range(DIFFERENCES):
                order[part] = self.model.lowest[part]
            # The airline model, or what the differences leave of it; else an autoregression.
            part = MA if order[DIFFERENCES] else AR
            order[part] = max(order[part], min(self.model.highest[part], 1))
            if order[SEASONAL_DIFFERENCES] and self.model.highest[SEASONAL_MA]:
                order[SEASONAL_MA] = max(order[SEASONAL_MA], 1)
        if not self._attempt(sample, search):
            for part in range(DIFFERENCES):
                order[part] = self.model.lowest[part]
            order[WITH_DRIFT] = self.model.lowest[WITH_DRIFT]
            self._attempt(sample, search)
        if not isfinite(search.score):
            return False
        self._stepwise(sample, search)
        # Once the history has stopped growing, neighbours are enough to follow a change.
        if not (self.quick or (known and sample.used < 1.1 * previous[USED])):
            self._grid_search(sample, search)
            self._stepwise(sample, search)

        memcpy(order, search.chosen, ORDER_WIDTH * DOUBLE_BYTES)
        if not self.quick:
            search.chosen[LOG_LIKELIHOOD] = self.likelihood.maximise(
                sample, search.best, False, EXACT_TOLERANCE
            )
        return self.likelihood.set_coefficients(sample, search.best)

    def _choose_differences(self, sample: Sample, point: cython.p_double) -> None:
        """Set the lowest order, with the differences that tests on the series call for."""
        order: cython.p_double = sample.row
        noise: cython.p_double = sample.errors
        length: cython.Py_ssize_t = sample.length
        period: cython.Py_ssize_t = self.model.period
        _done: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for index in range(ORDER_WIDTH):
            order[index] = self.model.lowest[index] if index < DIFFERENCES else 0
        if self.selects:
            memcpy(noise, sample.y, length * DOUBLE_BYTES)
            if self.model.input_count:
                # The tests are for what the inputs leave unexplained.
                self.likelihood.maximise(sample, point, True, ROUGH_TOLERANCE)
                if self.likelihood.set_coefficients(sample, point) and self.model.start(sample.row):
                    self.model.run(sample.row, sample.y, sample.xs, length, noise)
        order[SEASONAL_DIFFERENCES] = self.model.lowest[SEASONAL_DIFFERENCES]
        order[DIFFERENCES] = self.model.lowest[DIFFERENCES]
        if not self.selects:
            return
        # A drift makes sense only with at most one difference.
        most: cython.Py_ssize_t = 1 if self.model.lowest[WITH_DRIFT] else 2
        if self._may_add(order, SEASONAL_DIFFERENCES, most):
            order[SEASONAL_DIFFERENCES] += needs_seasonal_difference(
                noise, length, period, noise + length
            )
        for _done in range(self.model.order(order, SEASONAL_DIFFERENCES)):
            length = difference(noise, length, period)
        for _done in range(self.model.order(order, DIFFERENCES)):
            length = difference(noise, length, 1)
        # Over-differencing harms forecasts, so a second difference needs stronger evidence.
        while self._may_add(order, DIFFERENCES, most) and needs_difference(
            noise, length, sample.floor * sample.scale, order[DIFFERENCES] > 0
        ):
            order[DIFFERENCES] += 1
            length = difference(noise, length, 1)

    def _may_add(
        self, order: cython.p_double, part: cython.Py_ssize_t, most: cython.Py_ssize_t
    ) -> cython.bint:
        total: cython.double = order[DIFFERENCES] + order[SEASONAL_DIFFERENCES]
        return order[part] < self.model.highest[part] and total < most

    def _grid_search(self, sample: Sample, search: Search) -> None:
        """Try every small pair of AR and MA orders with the best seasonal part."""
        terms: cython.Py_ssize_t
        ar: cython.Py_ssize_t
        for terms in range(MAX_GRID_TERMS + 1):
            for ar in range(terms + 1):
                self._move(
                    sample,
                    search,
                    AR,
                    ar - self.model.order(search.chosen, AR),
                    terms - ar - self.model.order(search.chosen, MA),
                )

    def _stepwise(self, sample: Sample, search: Search) -> None:
        """Go to a better neighbour while there is one: first those that differ in one number."""
        improved: cython.bint = True
        changes: cython.Py_ssize_t
        turn: cython.Py_ssize_t
        while improved:
            improved = False
            for changes in range(1, 3):
                for turn in range(18):
                    # Each fit begins with other neighbours, in case the budget runs out.
                    move: cython.Py_ssize_t = (7 * turn + sample.length) % 18
                    first: cython.Py_ssize_t = move % 3 - 1
                    second: cython.Py_ssize_t = move // 3 % 3 - 1
                    if not improved and first * first + second * second == changes:
                        part: cython.Py_ssize_t = AR if move < 9 else SEASONAL_AR
                        improved = self._move(sample, search, part, first, second)
                if changes == 1 and not improved:
                    first = -1 if search.chosen[WITH_DRIFT] else 1
                    improved = self._move(sample, search, WITH_DRIFT, first, 0)

    def _move(
        self,
        sample: Sample,
        search: Search,
        part: cython.Py_ssize_t,
        first: cython.Py_ssize_t,
        second: cython.Py_ssize_t,
    ) -> cython.bint:
        """Try the best order with `part`, and the number after it, changed by so much."""
        memcpy(sample.row, search.chosen, ORDER_WIDTH * DOUBLE_BYTES)
        memcpy(search.point, search.best, self.model.count * DOUBLE_BYTES)
        sample.row[part] += first
        if second:
            sample.row[part + 1] += second
        return self._attempt(sample, search)

    def _is_new(self, sample: Sample, search: Search) -> cython.bint:
        """Whether the row's order is allowed and has yet to be tried."""
        order: cython.p_double = sample.row
        index: cython.Py_ssize_t
        if search.tried >= self.budget:
            return False
        for index in range(ORDER_WIDTH):
            if not self.model.lowest[index] <= order[index] <= self.model.highest[index]:
                return False
            if (
                index in (SEASONAL_AR, SEASONAL_MA)
                and order[index] > self.model.lowest[index]
                and sample.length < self.model.startup(order) + order[index] * self.model.period + 4
            ):
                return False
        added: cython.double = 0
        for index in range(DIFFERENCES):
            added += order[index] - self.model.lowest[index]
        values: cython.Py_ssize_t = max(sample.length - self.model.startup(order), 0)
        if added > min(MAX_TERMS, values // VALUES_PER_TERM):
            return False
        differences: cython.double = order[DIFFERENCES] + order[SEASONAL_DIFFERENCES]
        if order[WITH_DRIFT] > self.model.lowest[WITH_DRIFT] and differences != 1:
            return False
        for index in range(search.tried):
            if (
                memcmp(
                    search.candidates + index * CANDIDATE_WIDTH, order, ORDER_WIDTH * DOUBLE_BYTES
                )
                == 0
            ):
                return False
        return self.model.has_room(order)

    def _attempt(self, sample: Sample, search: Search) -> cython.bint:
        """Fit the row's order from the search's point, and say whether it is the best so far."""
        if not self._is_new(sample, search):
            return False
        candidate: cython.p_double = search.candidates + search.tried * CANDIDATE_WIDTH
        unknowns: cython.Py_ssize_t = self.likelihood.set_bounds(sample, False)
        index: cython.Py_ssize_t
        for index in range(self.model.decays):
            if not sample.bounds[index] > 0:
                search.point[index] = 0
        search.tried += 1
        memcpy(candidate, sample.row, ORDER_WIDTH * DOUBLE_BYTES)
        penalty: cython.double = 2.0 * (unknowns + 1)
        candidate[LOG_LIKELIHOOD] = self._estimate(sample, search, (penalty - search.score) / 2)
        candidate[UNKNOWNS] = unknowns
        candidate[USED] = sample.used
        penalty *= sample.used / max(sample.used - unknowns - 2.0, 1e-3)
        score: cython.double = penalty - 2 * (candidate[LOG_LIKELIHOOD] - search.root_penalty)
        if sample.used <= unknowns or not score < search.score:
            if search.root_penalty:
                candidate[LOG_LIKELIHOOD] = -INFINITY
            return False
        search.score = score
        search.chosen = candidate
        memcpy(search.best, search.point, self.model.count * DOUBLE_BYTES)
        return True

    def _estimate(self, sample: Sample, search: Search, to_beat: cython.double) -> cython.double:
        """The highest log-likelihood from the search's point and, if worth it, other starts."""
        tolerance: cython.double = ROUGH_TOLERANCE if self.quick else CLOSE_TOLERANCE
        common_terms: cython.Py_ssize_t = min(
            self.model.order(sample.row, AR), self.model.order(sample.row, MA)
        )
        starts: cython.Py_ssize_t = 3 if common_terms else 1
        if not self.selects and common_terms > 1:
            starts += STARTS_PER_PAIR * min(common_terms - 1, 3)
        highest: cython.double = -INFINITY
        search.root_penalty = 0
        start: cython.Py_ssize_t
        # Start -1 is the point itself, unless that is start 0: white noise.
        first: cython.Py_ssize_t = 0
        for start in range(self.model.decays):
            if search.point[start] != 0:
                first = -1
        for start in range(first, starts):
            memcpy(search.trial, search.point, self.model.count * DOUBLE_BYTES)
            if start >= 0:
                self.likelihood.start_at(sample, search.trial, start)
            reached: cython.double = self.likelihood.maximise(
                sample, search.trial, False, tolerance
            )
            root_penalty: cython.double = ROOT_PENALTY * (
                self.selects and not self._roots_are_clear(sample, search.trial)
            )
            if reached - root_penalty > highest - search.root_penalty + tolerance:
                highest, search.root_penalty = reached, root_penalty
                memcpy(search.point, search.trial, self.model.count * DOUBLE_BYTES)
            if isfinite(reached) and (self.quick or highest < to_beat - MAX_SHORTFALL):
                break
        return highest

    def _roots_are_clear(self, sample: Sample, point: cython.p_double) -> cython.bint:
        """Whether the roots lie far enough outside the unit circle.

        A lone MA term may reach it: that cancels an over-difference, and forecasts well.
        """
        weights = cython.declare(ShortScratch)
        part: cython.Py_ssize_t
        index: cython.Py_ssize_t
        if not self.likelihood.set_coefficients(sample, point):
            return False
        for part in range(DIFFERENCES):
            count: cython.Py_ssize_t = self.model.order(sample.row, part)
            is_ma: cython.bint = part in (MA, SEASONAL_MA)
            if count == self.model.lowest[part] or (is_ma and count + sample.row[part - 1] == 1):
                continue
            factor: cython.double = -1 if is_ma else 1
            for index in range(count):
                factor *= MIN_SEASONAL_ROOT if part > MA and count > 1 else MIN_ROOT
                at: cython.Py_ssize_t = self.model.polynomials[part] + index
                weights[index] = factor * self.model.coefficients(sample.row)[at]
            if not to_partials(weights, count):
                return False
        return True
