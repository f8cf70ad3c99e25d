"""The regression in Farrington's method: log mean = a constant for each level + slope * time.

Given the slope, each constant has a closed form, so Newton's method runs on the slope alone.
"""

import cython
from cython.cimports.libc.math import NAN, exp, fabs, fmax, fmin, pow, sqrt
from cython.cimports.stream_fc.native.bounds import bounded

# A table has a row for each past count. Its time is in years, negative; level 0 is the present's.
COUNT = 0
TIME = 1
LEVEL = 2
WEIGHT = cython.declare(cython.Py_ssize_t, 3)
FITTED = cython.declare(cython.Py_ssize_t, 4)
LEVERAGE = cython.declare(cython.Py_ssize_t, 5)
COLUMNS = 6

MAX_LEVELS = 26
MAX_STEPS = cython.declare(cython.int, 25)


class QuasiPoisson:
    """Counts whose residual is above `outlier` are down-weighted, as past outbreaks."""

    def __init__(self, levels: int, outlier: float) -> None:
        self.levels = min(levels, MAX_LEVELS)
        self.outlier = outlier

    def predict(
        self,
        table: cython.p_double,
        count: cython.Py_ssize_t,
        dispersion: cython.p_double,
        trend: cython.bint,
    ) -> cython.double:
        """The mean at time 0 and the dispersion, from a first fit and a reweighted one; or NaN."""
        index: cython.Py_ssize_t
        for index in range(count):
            table[index * COLUMNS + WEIGHT] = 1
        if not self.fit(table, count, dispersion, trend) >= 0:
            return NAN
        self.reweigh(table, count, dispersion[0])
        return self.fit(table, count, dispersion, trend)

    def fit(
        self,
        table: cython.p_double,
        count: cython.Py_ssize_t,
        dispersion: cython.p_double,
        trend: cython.bint,
    ) -> cython.double:
        cases = cython.declare(cython.double[26])  # type: ignore[misc, valid-type]
        exposure = cython.declare(cython.double[26])  # type: ignore[misc, valid-type]
        centre = cython.declare(cython.double[26])  # type: ignore[misc, valid-type]
        slope: cython.double = 0
        information: cython.double = 0
        index: cython.Py_ssize_t
        level: cython.Py_ssize_t
        row: cython.p_double
        for _ in range(MAX_STEPS):
            for level in range(self.levels):
                cases[level] = exposure[level] = centre[level] = 0
            for index in range(count):
                row = table + index * COLUMNS
                level = bounded(row[LEVEL], self.levels)
                row[FITTED] = exp(slope * row[TIME])
                cases[level] += row[WEIGHT] * row[COUNT]
                exposure[level] += row[WEIGHT] * row[FITTED]
                centre[level] += row[WEIGHT] * row[FITTED] * row[TIME]
            gradient: cython.double = 0
            information = 0
            for index in range(count):
                row = table + index * COLUMNS
                level = bounded(row[LEVEL], self.levels)
                row[LEVERAGE] = row[TIME] - centre[level] / exposure[level]
                row[FITTED] *= cases[level] / exposure[level]
                gradient += row[WEIGHT] * row[COUNT] * row[LEVERAGE]
                information += row[WEIGHT] * row[FITTED] * row[LEVERAGE] ** 2
            if not (trend and information > 0 and fabs(gradient) > 1e-7 * information):
                break
            slope += fmax(fmin(gradient / information, 1), -1)
        else:
            return NAN

        degrees_of_freedom: cython.double = count - trend
        for level in range(self.levels):
            degrees_of_freedom -= exposure[level] > 0
        pearson: cython.double = 0
        for index in range(count):
            row = table + index * COLUMNS
            if row[FITTED] > 0:
                pearson += row[WEIGHT] * (row[COUNT] - row[FITTED]) ** 2 / row[FITTED]
                unit_leverage: cython.double = row[LEVERAGE] ** 2 / information if trend else 0
                unit_leverage += 1 / cases[bounded(row[LEVEL], self.levels)]
                row[LEVERAGE] = row[WEIGHT] * row[FITTED] * unit_leverage
        dispersion[0] = fmax(pearson / degrees_of_freedom, 1)
        return cases[0] / exposure[0] if degrees_of_freedom > 0 else NAN

    def reweigh(
        self, table: cython.p_double, count: cython.Py_ssize_t, dispersion: cython.double
    ) -> None:
        """Weigh outliers by their Anscombe residual to the power -2; the weights average 1."""
        total: cython.double = 0
        index: cython.Py_ssize_t
        for index in range(count):
            row: cython.p_double = table + index * COLUMNS
            if row[COUNT] > row[FITTED] > 0 and row[LEVERAGE] < 1 - 1e-9:
                residual: cython.double = pow(row[COUNT] / row[FITTED], 2 / 3.0) - 1
                residual *= 1.5 * sqrt(row[FITTED] / (dispersion * (1 - row[LEVERAGE])))
                if residual > self.outlier:
                    row[WEIGHT] = 1 / residual**2
            total += row[WEIGHT]
        for index in range(count):
            table[index * COLUMNS + WEIGHT] *= count / total
