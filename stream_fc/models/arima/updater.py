"""The recursion of a regression with ARIMA errors, for the order and coefficients in a row."""

from typing import TYPE_CHECKING, Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs, isfinite, isnan, log, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.arima.kalman import ArimaFilter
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
    Innovation,
)
from cython.cimports.stream_fc.models.arima.transfer_functions import TransferFunctions
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.variance import (
    VARIANCE_WIDTH,
    error_variance,
    learn_error,
    spend_errors,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.pointers import doubles
from cython.cimports.stream_fc.numerics.polynomials import multiply
from cython.cimports.stream_fc.numerics.scratch import SCRATCH, Scratch, ShortScratch

from stream_fc.models.arima.specification import ArimaSpec, Order
from stream_fc.numerics.criteria import criteria

# A row begins with its order and the measures of its last fit.
TIME = cython.declare(cython.Py_ssize_t, CANDIDATE_WIDTH)
# The mean, with the inputs at their origins.
LEVEL = cython.declare(cython.Py_ssize_t, TIME + 1)
VARIANCE = cython.declare(cython.Py_ssize_t, TIME + 2)
COEFFICIENTS = cython.declare(cython.Py_ssize_t, VARIANCE + VARIANCE_WIDTH)

NEARLY_STEADY = cython.declare(cython.double, 1 + 1e-10)


class ArimaUpdater(Updater):
    """y = mean + drift * t + the effects of the inputs + ARIMA noise.

    In the row's coefficients, an estimated mean is the level with the inputs at their origins.
    Where it is NaN the first value stands in, which keeps large levels out of the differences.
    """

    if TYPE_CHECKING:
        lowest: cython.p_Py_ssize_t
        highest: cython.p_Py_ssize_t
        polynomials: cython.p_Py_ssize_t

    def __init__(self, arima_spec: ArimaSpec) -> None:
        self.arima_spec = arima_spec
        self.period = arima_spec.period
        self.mad = arima_spec.mad
        self.transfers = TransferFunctions(arima_spec.terms)
        self.filter = ArimaFilter(
            arima_spec.lags, self.transfers.weight_count, arima_spec.gap_memory
        )
        for part in range(ORDER_WIDTH):
            self.lowest[part] = arima_spec.lowest[part]
            self.highest[part] = arima_spec.highest[part]
        self.decays = 0
        for part in range(DIFFERENCES):
            self.polynomials[part] = self.decays
            self.decays += self.highest[part]
        self.mean = self.decays + self.transfers.decay_count
        self.drift = self.mean + 1
        self.weights = self.drift + 1
        self.count = self.weights + self.transfers.weight_count
        self.given_array = np.array(arima_spec.given(), dtype=float)
        self.given = doubles(self.given_array, self.count)
        self.transfer_slots = COEFFICIENTS + self.count
        self.filter_slots = self.transfer_slots + self.transfers.width
        inputs = tuple([term.source for term in arima_spec.terms])
        super().__init__(self.filter_slots + self.filter.width, inputs)
        self.seasonal = any(arima_spec.highest.seasonal)

    def reset(self, row: cython.p_double) -> None:
        values: cython.p_double = self.coefficients(row)
        index: cython.Py_ssize_t
        for index in range(ORDER_WIDTH):
            row[index] = self.lowest[index]
        # Until an order is chosen, a random walk.
        row[DIFFERENCES] = max(self.lowest[DIFFERENCES], min(self.highest[DIFFERENCES], 1))
        for index in range(self.count):
            values[index] = self.given[index]
            if isnan(values[index]) and (index < self.mean or index == self.drift):
                values[index] = 0
        if not self.start(row):
            # The given coefficients are stationary only together with those yet to be estimated.
            for index in range(self.decays):
                values[index] = 0
            self.start(row)

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        innovation: Innovation = self._step(row, y, x)
        if not isnan(innovation.error):
            learn_error(row + VARIANCE, innovation.error / sqrt(innovation.variance), self.mad)

    def predict(
        self,
        row: cython.p_double,
        horizon: cython.Py_ssize_t,
        xs: cython.p_double,
        mean: cython.p_double,
        variance: cython.p_double,
    ) -> None:
        stack = cython.declare(Scratch)
        values: cython.p_double = self.coefficients(row)
        weight_count: cython.Py_ssize_t = self.transfers.weight_count
        size: cython.Py_ssize_t = horizon * (2 + weight_count) + self.transfers.width
        work: cython.p_double = stack
        step: cython.Py_ssize_t
        if size > SCRATCH:
            work = cython.cast(cython.p_double, malloc(size * cython.sizeof(cython.double)))
        if not work or horizon < 1 or ArimaUpdater.needed(self, row) > 0:
            Updater.predict(self, row, horizon, xs, mean, variance)
        else:
            features: cython.p_double = work + 2 * horizon
            if weight_count:
                lags: cython.p_double = features + horizon * weight_count
                for step in range(self.transfers.width):
                    lags[step] = row[self.transfer_slots + step]
                for step in range(horizon):
                    x: cython.p_double = xs + step * self.input_count
                    self.transfers.advance(
                        lags, values + self.decays, x, features + step * weight_count
                    )
            weights: cython.p_double = values + self.weights
            self.filter.predict(
                row + self.filter_slots, horizon, features, weights, mean, variance, work
            )
            noise: cython.double = error_variance(row + VARIANCE, self.mad)
            for step in range(horizon):
                mean[step] += row[LEVEL] + values[self.drift] * (row[TIME] + step + 1)
                if variance:
                    variance[step] *= noise
        if size > SCRATCH:
            free(work)

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        return max(self.filter.needed(row + self.filter_slots), 0 if row[TIME] > 0 else 1)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        order = Order(*[self.order(row, part) for part in range(ORDER_WIDTH)])
        noise = error_variance(row + VARIANCE, self.mad)
        state = {"variance": noise if isfinite(noise) else None}
        used, unknowns = bounded(row[USED], 1 << 30), bounded(row[UNKNOWNS], self.count + 1)
        if used and fabs(row[LOG_LIKELIHOOD]) < 1e300:
            state.update(criteria(row[LOG_LIKELIHOOD], used, unknowns))
        values = self._values(row)
        names = self.arima_spec.names(order)
        unseen = [names[i] for i in range(self.weights, self.count) if isnan(values[i])]
        return {
            "model": "arima",
            "parameters": self.arima_spec.parameters(order, values),
            "state": state,
            "notes": [f"{name} has not varied yet, so its effect is unknown" for name in unseen],
        }

    def residuals(self, order: Order, values: list[float], y: Any, xs: Any) -> tuple[Any, float]:
        """What `run` gives for arrays, under this order and these coefficients."""
        slots, errors = np.zeros(self.width), np.full(len(y), np.nan)
        slots[:ORDER_WIDTH] = order
        slots[COEFFICIENTS : self.transfer_slots] = values
        row: cython.p_double = doubles(slots, self.width)
        if not self.start(row):
            return errors, NAN
        inputs: cython.p_double = doubles(xs, len(y) * self.input_count)
        return errors, self.run(row, doubles(y, len(y)), inputs, len(y), doubles(errors, len(y)))

    def coefficients(self, row: cython.p_double) -> cython.p_double:
        return row + COEFFICIENTS

    def order(self, row: cython.p_double, part: cython.Py_ssize_t) -> cython.Py_ssize_t:
        return bounded(row[part], self.highest[part] + 1)

    def startup(self, row: cython.p_double) -> cython.Py_ssize_t:
        """How many values the differences use up."""
        return self.order(row, DIFFERENCES) + self.period * self.order(row, SEASONAL_DIFFERENCES)

    def has_room(self, row: cython.p_double) -> cython.bint:
        """Whether the filter's state is long enough for the row's order."""
        p: cython.Py_ssize_t = self.order(row, AR) + self.period * self.order(row, SEASONAL_AR)
        q: cython.Py_ssize_t = self.order(row, MA) + self.period * self.order(row, SEASONAL_MA)
        return max(p + self.startup(row), q) <= self.filter.size

    def start(self, row: cython.p_double) -> cython.bint:
        """Initialise the filter. False if the row's order and coefficients cannot be run."""
        size: cython.Py_ssize_t = self.filter.size
        if not self.has_room(row):
            return False
        ar: cython.p_double = cython.cast(
            cython.p_double, malloc(7 * (size + 1) * cython.sizeof(cython.double))
        )
        if not ar:
            return False
        ma: cython.p_double = ar + size + 1
        full: cython.p_double = ma + size + 1
        values: cython.p_double = self.coefficients(row)
        p: cython.Py_ssize_t = 0
        q: cython.Py_ssize_t = 0
        part: cython.Py_ssize_t
        lag: cython.Py_ssize_t
        ar[0] = ma[0] = 1
        for part in range(DIFFERENCES):
            lag = self.period if part in (SEASONAL_AR, SEASONAL_MA) else 1
            factor: cython.p_double = values + self.polynomials[part]
            if part in (MA, SEASONAL_MA):
                q = multiply(ma, q, factor, self.order(row, part), lag, 1)
            else:
                p = multiply(ar, p, factor, self.order(row, part), lag, -1)
        memcpy(full, ar, (p + 1) * cython.sizeof(cython.double))
        degree: cython.Py_ssize_t = p
        for part in range(self.order(row, DIFFERENCES) + self.order(row, SEASONAL_DIFFERENCES)):
            lag = 1 if part < self.order(row, DIFFERENCES) else self.period
            degree = multiply(full, degree, ar, 1, lag, -1)
        started: cython.bint = self.filter.start(
            row + self.filter_slots, ar, p, ma, q, full, degree - p, full + size + 1
        )
        free(ar)
        for part in range(TIME, COEFFICIENTS):
            row[part] = 0
        return started

    def run(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
        errors: cython.p_double,
    ) -> cython.double:
        """Give each standardised innovation v / sqrt(F), or NaN, and return the sum of log F."""
        total: cython.double = 0
        product: cython.double = 1
        drift: cython.double = row[COEFFICIENTS + self.drift]
        done: cython.Py_ssize_t = 0
        while done < length:
            innovation: Innovation = self._step(row, y[done], xs + done * self.input_count)
            errors[done] = innovation.error / sqrt(innovation.variance)
            done += 1
            if isnan(innovation.error):
                continue
            product *= innovation.variance
            if product > 1e200:
                total += log(product)
                product = 1
            if innovation.variance < NEARLY_STEADY and not self.input_count:
                level: cython.double = row[LEVEL] + drift * row[TIME]
                taken: cython.Py_ssize_t = self.filter.filter_steady_state(
                    row + self.filter_slots, y + done, length - done, level, drift, errors + done
                )
                row[TIME] += taken
                done += taken
        return total + log(product)

    def discount_fit(self, row: cython.p_double) -> None:
        """Take one degree of freedom from the variance for each estimated coefficient."""
        spend_errors(row + VARIANCE, row[UNKNOWNS], row[USED], self.mad)

    def _step(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> Innovation:
        features = cython.declare(ShortScratch)
        values: cython.p_double = row + COEFFICIENTS
        if not row[TIME] > 0:
            if isnan(y):
                return Innovation(NAN, NAN)
            self._begin(row, y, x)
        row[TIME] += 1
        if self.input_count:
            self.transfers.advance(row + self.transfer_slots, values + self.decays, x, features)
        y -= row[LEVEL] + values[self.drift] * row[TIME]
        innovation: Innovation = self.filter.observe(
            row + self.filter_slots, y, features, values + self.weights
        )
        if row[TIME] == 1 and isnan(values[self.mean]):
            innovation.error = NAN
        return innovation

    def _begin(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        values: cython.p_double = self.coefficients(row)
        slots: cython.p_double = row + self.transfer_slots
        self.transfers.begin(slots, x)
        row[TIME] = 0
        row[LEVEL] = y if isnan(values[self.mean]) else values[self.mean]
        if not isnan(self.given[self.mean]):
            row[LEVEL] += self.transfers.baseline(
                slots, values + self.decays, values + self.weights
            )

    def _values(self, row: cython.p_double) -> list[float]:
        """The coefficients, with the mean as it is when every input is zero."""
        values: cython.p_double = self.coefficients(row)
        listed = [values[index] for index in range(self.count)]
        if isnan(self.given[self.mean]):
            slots: cython.p_double = row + self.transfer_slots
            baseline = self.transfers.baseline(slots, values + self.decays, values + self.weights)
            listed[self.mean] -= baseline
        return listed
