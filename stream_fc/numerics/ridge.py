"""Ridge regression that resists outliers, by one round of Huber's reweighting."""

import cython
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.stream_fc.numerics.least_squares import solve_positive

# In mean absolute residuals.
HUBER = cython.declare(cython.double, 1.5)


def robust_ridge(
    table: cython.p_double,
    weights: cython.p_double,
    rows: cython.Py_ssize_t,
    columns: cython.Py_ssize_t,
    penalty: cython.double,
    coefficients: cython.p_double,
) -> cython.bint:
    """Regress the last number of each row of `table` on the `columns` before it.

    Each coefficient is shrunk as if by `penalty` more rows that deny it, times the share of the
    target that is unexplained. Rows of weight 0 are not read.
    """
    width: cython.Py_ssize_t = columns + 1
    gram = cython.cast(
        cython.p_double, calloc(2 * width * width + rows, cython.sizeof(cython.double))
    )
    if not gram:
        return False
    factor: cython.p_double = gram + width * width
    residuals: cython.p_double = factor + width * width
    total: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(rows):
        if weights[t] > 0:
            _accumulate(gram, table + t * width, width, weights[t])
            total += weights[t]
    solved: cython.bint = total > 0 and _solve(gram, factor, columns, penalty / total, coefficients)
    size: cython.double = 0
    squares: cython.double = 0
    for t in range(rows if solved else 0):
        if weights[t] > 0:
            residuals[t] = residual(table + t * width, columns, coefficients)
            size += weights[t] * fabs(residuals[t]) / total
            squares += weights[t] * residuals[t] * residuals[t]
    if squares > 0:
        penalty *= squares / gram[width * width - 1]
        for t in range(rows):
            if fabs(residuals[t]) > HUBER * size:
                loss: cython.double = weights[t] * (1 - HUBER * size / fabs(residuals[t]))
                _accumulate(gram, table + t * width, width, -loss)
        solved = _solve(gram, factor, columns, penalty / total, coefficients)
    free(gram)
    return solved


def residual(
    row: cython.p_double, columns: cython.Py_ssize_t, coefficients: cython.p_double
) -> cython.double:
    left: cython.double = row[columns]
    column: cython.Py_ssize_t
    for column in range(columns):
        left -= coefficients[column] * row[column]
    return left


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accumulate(
    gram: cython.p_double, row: cython.p_double, width: cython.Py_ssize_t, weight: cython.double
) -> cython.void:
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(width):
        weighted: cython.double = weight * row[i]
        for j in range(i + 1):
            gram[i * width + j] += weighted * row[j]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _solve(
    gram: cython.p_double,
    factor: cython.p_double,
    columns: cython.Py_ssize_t,
    shrinkage: cython.double,
    coefficients: cython.p_double,
) -> cython.bint:
    """Solve the normal equations; an empty column gets the coefficient 0."""
    width: cython.Py_ssize_t = columns + 1
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(columns):
        for j in range(i):
            factor[i * columns + j] = gram[i * width + j]
        squares: cython.double = gram[i * width + i]
        factor[i * columns + i] = squares * (1 + shrinkage + 1e-9) if squares > 0 else 1
        coefficients[i] = gram[columns * width + i]
    return solve_positive(factor, coefficients, columns) and isfinite(coefficients[0])
