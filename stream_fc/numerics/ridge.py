"""Ridge regression that resists outliers, by iteratively reweighted least squares."""

import cython
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.libc.stdlib import calloc, free, malloc
from cython.cimports.libc.string import memset
from cython.cimports.stream_fc.numerics.least_squares import solve_positive

# Huber's limit, in mean absolute residuals: near his 1.345 standard deviations. By judgement.
HUBER = cython.declare(cython.double, 1.5)
# An unexplained share below this may be the shrinkage's own doing, so the fit is made again with
# less of it. By judgement.
NEARLY_EXACT = cython.declare(cython.double, 0.05)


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
        total += weights[t]
    _accumulate(gram, table, weights, rows, width)
    solved: cython.bint = total > 0 and _solve(gram, factor, columns, penalty / total, coefficients)
    size: cython.double = 0
    squares: cython.double = 0
    for t in range(rows if solved else 0):
        if weights[t] > 0:
            residuals[t] = residual(table + t * width, columns, coefficients)
            size += weights[t] * fabs(residuals[t]) / total
            squares += weights[t] * residuals[t] * residuals[t]
    if squares > 0:
        unexplained: cython.double = squares / gram[width * width - 1]
        if unexplained < NEARLY_EXACT and penalty > 1:
            free(gram)
            return robust_ridge(table, weights, rows, columns, penalty * unexplained, coefficients)
        penalty *= unexplained
        for t in range(rows):
            excess: cython.double = fabs(residuals[t]) / (HUBER * size)
            residuals[t] = weights[t] * (1 / excess - 1) if excess > 1 else 0
        _accumulate(gram, table, residuals, rows, width)
        solved = _solve(gram, factor, columns, penalty / total, coefficients)
    free(gram)
    return solved


def median_regression(
    table: cython.p_double,
    weights: cython.p_double,
    rows: cython.Py_ssize_t,
    columns: cython.Py_ssize_t,
    penalty: cython.double,
    passes: cython.Py_ssize_t,
    floor: cython.double,
    coefficients: cython.p_double,
) -> cython.bint:
    """As `robust_ridge`, but stepping from coefficients of 0 towards least absolute deviations.

    Each pass weights a row by one over its residual, taken to be at least `floor` of the mean one.
    """
    width: cython.Py_ssize_t = columns + 1
    gram = cython.cast(
        cython.p_double, malloc((2 * width * width + rows) * cython.sizeof(cython.double))
    )
    if not gram:
        return False
    factor: cython.p_double = gram + width * width
    reweighted: cython.p_double = factor + width * width
    memset(coefficients, 0, columns * cython.sizeof(cython.double))
    solved: cython.bint = True
    first_size: cython.double = 0
    done: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for done in range(passes + 1):
        size: cython.double = 0
        for t in range(rows):
            line: cython.p_double = table + t * width
            reweighted[t] = fabs(residual(line, columns, coefficients) if done else line[columns])
            size += reweighted[t]
        size /= rows
        if not solved or not size > 1e-9 * first_size:
            break
        first_size = first_size if done else size
        for t in range(rows):
            reweighted[t] = weights[t] * size / max(reweighted[t], size * (floor if done else 1))
        memset(gram, 0, width * width * cython.sizeof(cython.double))
        _accumulate(gram, table, reweighted, rows, width)
        shrinkage: cython.double = penalty / rows * min(size / first_size, 1) ** 2
        solved = _solve(gram, factor, columns, shrinkage, coefficients)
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
    gram: cython.p_double,
    table: cython.p_double,
    weights: cython.p_double,
    rows: cython.Py_ssize_t,
    width: cython.Py_ssize_t,
) -> cython.void:
    """Add the rows' weighted outer products to a lower triangle, four at a time for speed."""
    starts = cython.declare(cython.Py_ssize_t[4])  # type: ignore[misc, valid-type]
    factors = cython.declare(cython.double[4])  # type: ignore[misc, valid-type]
    t: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    while True:
        found: cython.Py_ssize_t = 0
        while t < rows and found < 4:
            starts[found], factors[found] = t * width, weights[t]
            found += weights[t] != 0
            t += 1
        if not found:
            return
        for i in range(found, 4):
            starts[i], factors[i] = starts[0], 0
        first: cython.p_double = table + starts[0]
        second: cython.p_double = table + starts[1]
        third: cython.p_double = table + starts[2]
        fourth: cython.p_double = table + starts[3]
        for i in range(width):
            a: cython.double = factors[0] * first[i]
            b: cython.double = factors[1] * second[i]
            c: cython.double = factors[2] * third[i]
            d: cython.double = factors[3] * fourth[i]
            out: cython.p_double = gram + i * width
            # Reading two before writing either lets the compiler use vector instructions.
            for j in range(0, i, 2):
                k: cython.Py_ssize_t = j + 1
                out[j], out[k] = (
                    out[j] + ((a * first[j] + b * second[j]) + (c * third[j] + d * fourth[j])),
                    out[k] + ((a * first[k] + b * second[k]) + (c * third[k] + d * fourth[k])),
                )
            if not i & 1:
                out[i] += (a * first[i] + b * second[i]) + (c * third[i] + d * fourth[i])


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
