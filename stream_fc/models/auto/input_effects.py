"""What holidays and regressors add to a series. The row holds their coefficients, then their means.

Both sides of the regression go through (1 - phi B)(1 - Phi B^season) first, with whichever phi and
Phi leave the least error, so that a shared trend or season is not mistaken for an effect.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.numerics.ridge import residual, robust_ridge


def fit_effects(
    row: cython.p_double,
    inputs: cython.Py_ssize_t,
    y: cython.p_double,
    xs: cython.p_double,
    length: cython.Py_ssize_t,
    season: cython.Py_ssize_t,
    chosen: cython.p_Py_ssize_t,
) -> cython.double:
    """Return the mean absolute error. `chosen` numbers the filter, or is -1 to have it chosen."""
    column: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for column in range(inputs):
        row[column] = row[inputs + column] = 0
        for t in range(length):
            row[inputs + column] += xs[t * inputs + column] / length
    if not inputs or length < 2 * inputs + 6:
        return INFINITY
    width: cython.Py_ssize_t = inputs + 2
    size: cython.Py_ssize_t = (length + 1) * (width + 1)
    table = cython.cast(cython.p_double, malloc(size * cython.sizeof(cython.double)))
    if not table:
        return INFINITY
    weights: cython.p_double = table + length * width
    found: cython.p_double = weights + length
    best: cython.double = INFINITY
    given: cython.Py_ssize_t = chosen[0]
    trial: cython.Py_ssize_t
    for trial in range(6 if season and length > 2 * (season + inputs) + 6 else 3):
        if given >= 0 and trial != given:
            continue
        phi: cython.double = trial % 3 / 2.0
        lag: cython.Py_ssize_t = season if trial >= 3 else 0
        used: cython.double = 0
        for t in range(length):
            weights[t] = t > lag and not isnan(_filtered(y + t, 1, phi, lag))
            if weights[t]:
                used += 1
                for column in range(inputs):
                    table[t * width + column] = _filtered(
                        xs + t * inputs + column, inputs, phi, lag
                    )
                    table[t * width + column] -= 0 if lag else (1 - phi) * row[inputs + column]
                table[t * width + inputs] = 1
                table[t * width + inputs + 1] = _filtered(y + t, 1, phi, lag)
        if used > 2 * inputs + 2 and robust_ridge(table, weights, length, inputs + 1, 1, found):
            error: cython.double = _absolute_error(table, weights, length, inputs + 1, found) / used
            if error < best:
                best, chosen[0] = error, trial
                for column in range(inputs):
                    row[column] = found[column]
    free(table)
    return best


def effect(
    row: cython.p_double, inputs: cython.Py_ssize_t, column: cython.Py_ssize_t, x: cython.double
) -> cython.double:
    return row[column] * (x - row[inputs + column])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _filtered(
    now: cython.p_double, stride: cython.Py_ssize_t, phi: cython.double, lag: cython.Py_ssize_t
) -> cython.double:
    value: cython.double = now[0] - phi * now[-stride] if phi else now[0]
    return value - _filtered(now - lag * stride, stride, phi, 0) if lag else value


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _absolute_error(
    table: cython.p_double,
    weights: cython.p_double,
    rows: cython.Py_ssize_t,
    columns: cython.Py_ssize_t,
    coefficients: cython.p_double,
) -> cython.double:
    total: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(rows):
        if weights[t]:
            total += fabs(residual(table + t * (columns + 1), columns, coefficients))
    return total
