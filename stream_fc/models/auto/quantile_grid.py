"""A forecast distribution as GRID quantiles: the deciles, and the bounds of the 95% interval."""

from statistics import NormalDist

import cython
from cython.cimports.stream_fc.models.auto.structs import GRID, MEDIAN
from cython.cimports.stream_fc.numerics.order_statistics import quantile

PROBABILITY = cython.declare(cython.double[11])  # type: ignore[misc, valid-type]
NORMAL = cython.declare(cython.double[11])  # type: ignore[misc, valid-type]
for _index, _probability in enumerate([0.025, *(tenths / 10 for tenths in range(1, 10)), 0.975]):
    PROBABILITY[_index], NORMAL[_index] = _probability, NormalDist().inv_cdf(_probability)
OUTERMOST = NORMAL[GRID - 1]
# Derived: the standard deviation of a normal variable over its mean absolute value.
DEVIATION_PER_MEAN_ERROR = 1.2533


def sample_quantiles(
    ordered: cython.p_double, count: cython.Py_ssize_t, out: cython.p_double
) -> None:
    """Where a small sample does not reach, its tails are continued as a normal's would be."""
    index: cython.Py_ssize_t
    for index in range(GRID):
        out[index] = quantile(ordered, count, PROBABILITY[index])
    for index in range(MEDIAN - 2, -1, -1):
        if PROBABILITY[index] * (count + 1) < 0.85:
            stretch: cython.double = NORMAL[index] / NORMAL[index + 1]
            upper: cython.Py_ssize_t = GRID - 1 - index
            out[index] = min(out[MEDIAN] + stretch * (out[index + 1] - out[MEDIAN]), out[index])
            out[upper] = max(out[MEDIAN] + stretch * (out[upper - 1] - out[MEDIAN]), out[upper])


def grid_value(quantiles: cython.p_double, z: cython.double) -> cython.double:
    """The quantile that matches the standard normal's `z`. Beyond the grid it is the outermost."""
    if not z > NORMAL[0]:
        return quantiles[0]
    index: cython.Py_ssize_t
    for index in range(1, GRID):
        if z < NORMAL[index]:
            share: cython.double = (z - NORMAL[index - 1]) / (NORMAL[index] - NORMAL[index - 1])
            return quantiles[index - 1] + share * (quantiles[index] - quantiles[index - 1])
    return quantiles[GRID - 1]
