"""Exact maximum likelihood for one order of ARIMA.

With the variance concentrated out, the likelihood is greatest where the sum of squares of

    v / sqrt(F) * (the product of all F) ^ (1 / 2n)

is least (Ansley, 1979), for innovations v of variance F. The search moves a point laid out like the
coefficients. A polynomial that is wholly estimated appears there as partial autocorrelations, so
that bounds keep it stationary or invertible; the mean, drift and weights are in units of the data.
"""

import cython
from cython.cimports.libc.math import (
    INFINITY,
    M_PI,
    NAN,
    exp,
    fabs,
    fmod,
    isfinite,
    isnan,
    log,
    sqrt,
)
from cython.cimports.stream_fc.models.arima.slots import (
    AR,
    DIFFERENCES,
    MA,
    SEASONAL_MA,
    WITH_DRIFT,
    Sample,
)
from cython.cimports.stream_fc.models.arima.updater import ArimaUpdater
from cython.cimports.stream_fc.numerics.least_squares import Residuals, least_squares
from cython.cimports.stream_fc.numerics.polynomials import from_partials, to_partials
from cython.cimports.stream_fc.numerics.scratch import ShortScratch

# The bound on partial autocorrelations, the starting value of a transfer function's decay, and the
# most starting points that are tried in the search for a stationary one.
MAX_PARTIAL_CORRELATION = cython.declare(cython.double, 0.9999)
INITIAL_DECAY = cython.declare(cython.double, 0.5)
MAX_ATTEMPTS = cython.declare(cython.Py_ssize_t, 400)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _quasi_random(draw: cython.Py_ssize_t, coordinate: cython.Py_ssize_t) -> cython.double:
    """An additive quasi-random sequence, from -1 to 1."""
    return 2 * fmod(draw * sqrt(coordinate * coordinate + coordinate + 2), 1) - 1


class Likelihood(Residuals):
    def __init__(self, model: ArimaUpdater) -> None:
        self.model = model

    def fill(
        self, point: cython.p_double, data: cython.p_void, out: cython.p_double
    ) -> cython.bint:
        sample: Sample = cython.cast(Sample, data)
        used: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        if not (self.set_coefficients(sample, point) and self.model.start(sample.row)):
            return False
        log_variances: cython.double = self.model.run(
            sample.row, sample.y, sample.xs, sample.length, out
        )
        for index in range(sample.length):
            used += not isnan(out[index])
        factor: cython.double = exp(log_variances / (2 * used)) / sample.scale
        for index in range(sample.length):
            out[index] = 0 if isnan(out[index]) else factor * out[index]
        sample.used = used
        return used > 0 and isfinite(factor)

    def set_units(self, sample: Sample, previous: cython.p_double, point: cython.p_double) -> None:
        """Set the scale of each coefficient, and a neutral `point`. `y[0]` is not missing.

        A weight whose input does not vary in the sample has no unit, and stays as in `previous`.
        """
        features = cython.declare(ShortScratch)
        slots: cython.p_double = sample.row + self.model.transfer_slots
        spans: cython.p_double = sample.units + self.model.weights
        last: cython.double = sample.y[0]
        changes: cython.double = 0
        largest: cython.double = 0
        present: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        weight: cython.Py_ssize_t
        for index in range(self.model.count):
            point[index] = sample.units[index] = 0
        self.model.transfers.begin(slots, sample.xs)
        for index in range(sample.length):
            x: cython.p_double = sample.xs + index * self.model.input_count
            self.model.transfers.advance(slots, point, x, features)
            if not isnan(sample.y[index]):
                present += 1
                changes += fabs(sample.y[index] - last)
                last = sample.y[index]
                largest = max(largest, fabs(last))
                for weight in range(self.model.transfers.weight_count):
                    spans[weight] = max(spans[weight], fabs(features[weight]))
        sample.scale = max(changes / present, 1e-9 * largest, 1e-150)
        sample.floor = 1e-11 * max(largest / sample.scale, 1.0)
        sample.centre = sample.y[0]
        sample.units[self.model.mean] = sample.scale
        sample.units[self.model.drift] = sample.scale / sqrt(sample.length)
        for weight in range(self.model.transfers.weight_count):
            if spans[weight] > 1e-100:
                spans[weight] = sample.scale / spans[weight]
            else:
                spans[weight] = 0
                index = self.model.weights + weight
                point[index] = self.model.coefficients(previous)[index]
        index = self.model.decays
        for weight in range(self.model.transfers.count):
            if self.model.transfers.denominators[weight]:
                point[index] = INITIAL_DECAY
                index += self.model.transfers.denominators[weight]

    def warm_start(self, sample: Sample, previous: cython.p_double, point: cython.p_double) -> None:
        """Move the polynomials of `point` to those of an earlier fit, shrunk from the bounds."""
        index: cython.Py_ssize_t
        for index in range(self.model.mean):
            point[index] = self.model.coefficients(previous)[index]
        usable: cython.bint = self._convert_all(previous, point, True)
        for index in range(self.model.mean):
            point[index] = 0.98 * point[index] if usable and isfinite(point[index]) else 0

    def start_at(self, sample: Sample, point: cython.p_double, start: cython.Py_ssize_t) -> None:
        """Move `point` to one of a fixed series of starts, of which the first is white noise.

        In the others AR and MA nearly cancel, since other optima lie along that ridge: first with
        one root near 1 or -1, then with all roots scattered.
        """
        common_terms: cython.Py_ssize_t = min(
            self.model.order(sample.row, AR), self.model.order(sample.row, MA)
        )
        index: cython.Py_ssize_t
        for index in range(self.model.decays):
            point[index] = 0
        for index in range(common_terms if start > 2 else min(common_terms, start, 1)):
            partial: cython.double = 0.8 if start == 1 else -0.8
            if start > 2:
                partial = 0.9 * _quasi_random(start, index)
            point[self.model.polynomials[AR] + index] = partial
            point[self.model.polynomials[MA] + index] = -0.8 * partial

    def set_coefficients(self, sample: Sample, point: cython.p_double) -> cython.bint:
        """Give the sample's row the coefficients of `point`. False if they are not admissible."""
        values: cython.p_double = self.model.coefficients(sample.row)
        index: cython.Py_ssize_t
        for index in range(self.model.count):
            values[index] = point[index]
            if not isnan(self.model.given[index]):
                values[index] = self.model.given[index]
            elif sample.units[index] > 0:
                values[index] *= sample.units[index]
                if index == self.model.mean:
                    values[index] += sample.centre
        if self.model.startup(sample.row):
            values[self.model.mean] = NAN
        if not self.model.order(sample.row, WITH_DRIFT):
            values[self.model.drift] = 0
        return self._convert_all(sample.row, values, False)

    def set_bounds(self, sample: Sample, linear: cython.bint) -> cython.Py_ssize_t:
        """Set the bounds of the search, and return how many coefficients it moves.

        With `linear`, those are only the mean, the drift and the weights.
        """
        bounds: cython.p_double = sample.bounds
        part: cython.Py_ssize_t
        index: cython.Py_ssize_t
        first: cython.Py_ssize_t
        count: cython.Py_ssize_t
        for index in range(self.model.count):
            bounds[index] = INFINITY if sample.units[index] > 0 else 0
        if self.model.startup(sample.row):
            bounds[self.model.mean] = 0
        if not self.model.order(sample.row, WITH_DRIFT):
            bounds[self.model.drift] = 0
        decay: cython.Py_ssize_t = self.model.decays
        weight: cython.Py_ssize_t = self.model.weights
        for part in range(0 if linear else DIFFERENCES + self.model.transfers.count):
            if part < DIFFERENCES:
                first, count = self.model.polynomials[part], self.model.order(sample.row, part)
            else:
                first, count = decay, self.model.transfers.denominators[part - DIFFERENCES]
                decay += count
                if not sample.units[weight] > 0:
                    count = 0
                weight += self.model.transfers.numerators[part - DIFFERENCES]
            for index in range(first, first + count):
                bounds[index] = (
                    MAX_PARTIAL_CORRELATION if self._all_estimated(first, count) else INFINITY
                )
        count = 0
        for index in range(self.model.count):
            if not isnan(self.model.given[index]):
                bounds[index] = 0
            count += bounds[index] > 0
        return count

    def maximise(
        self, sample: Sample, point: cython.p_double, linear: cython.bint, tolerance: cython.double
    ) -> cython.double:
        """Search from `point` until a step gains under `tolerance`; return the log-likelihood."""
        self.set_bounds(sample, linear)
        if not linear:
            self._find_stationary(sample, point)
        squares: cython.double = least_squares(
            self,
            cython.cast(cython.p_void, sample),
            sample.length,
            point,
            sample.bounds,
            self.model.count,
            2 * tolerance / sample.length,
            # A tighter tolerance is allowed more iterations, which a flat ridge needs.
            cython.cast(cython.Py_ssize_t, 5 - 6 * log(min(tolerance, 1.0))),
        )
        variance: cython.double = max(squares / sample.used, sample.floor * sample.floor)
        if not isfinite(squares / sample.used):
            return -INFINITY
        return -sample.used * (0.5 * (log(2 * M_PI * variance) + 1) + log(sample.scale))

    def _find_stationary(self, sample: Sample, point: cython.p_double) -> None:
        """Look ever further from zero for coefficients that are stationary with the given ones."""
        attempt: cython.Py_ssize_t
        index: cython.Py_ssize_t
        for attempt in range(MAX_ATTEMPTS):
            if self.set_coefficients(sample, point):
                return
            for index in range(self.model.mean):
                if sample.bounds[index] == INFINITY:
                    point[index] = 2.5 * attempt / MAX_ATTEMPTS * _quasi_random(attempt, index)

    def _all_estimated(self, first: cython.Py_ssize_t, count: cython.Py_ssize_t) -> cython.bint:
        index: cython.Py_ssize_t
        for index in range(first, first + count):  # noqa: SIM110
            if not isnan(self.model.given[index]):
                return False
        return True

    def _convert(
        self,
        values: cython.p_double,
        first: cython.Py_ssize_t,
        count: cython.Py_ssize_t,
        sign: cython.double,
        to_search: cython.bint,
    ) -> cython.bint:
        """Change one polynomial between its coefficients and its coordinates in the search."""
        weights = cython.declare(ShortScratch)
        unknown: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        for index in range(count):
            weights[index] = sign * values[first + index]
            unknown += isnan(self.model.given[first + index]) != 0
        if unknown < count:
            return unknown == 0 or to_partials(weights, count)
        if not to_search:
            from_partials(weights, count)
        elif not to_partials(weights, count):
            return False
        for index in range(count):
            values[first + index] = sign * weights[index]
        return True

    def _convert_all(
        self, row: cython.p_double, values: cython.p_double, to_search: cython.bint
    ) -> cython.bint:
        part: cython.Py_ssize_t
        index: cython.Py_ssize_t
        first: cython.Py_ssize_t
        count: cython.Py_ssize_t
        for part in range(DIFFERENCES):
            first, count = self.model.polynomials[part], self.model.order(row, part)
            for index in range(count, self.model.highest[part]):
                values[first + index] = 0
            sign: cython.double = -1 if part in (MA, SEASONAL_MA) else 1
            if not self._convert(values, first, count, sign, to_search):
                return False
        first = self.model.decays
        for part in range(self.model.transfers.count):
            count = self.model.transfers.denominators[part]
            if not self._convert(values, first, count, 1, to_search):
                return False
            first += count
        return True
