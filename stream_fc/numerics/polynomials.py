"""Polynomials in the backshift operator B.

A polynomial is its coefficients from the constant 1 up. `weights` are the w of an autoregression
1 - w1 B - w2 B^2 - ..., which is stationary just when its partial autocorrelations lie in (-1, 1).
"""

import cython
from cython.cimports.libc.math import fabs


def multiply(
    product: cython.p_double,
    degree: cython.Py_ssize_t,
    factor: cython.p_double,
    count: cython.Py_ssize_t,
    lag: cython.Py_ssize_t,
    sign: cython.double,
) -> cython.Py_ssize_t:
    """Multiply in place by 1 + sign * (f1 B^lag + f2 B^(2 lag) + ...). Return the new degree."""
    power: cython.Py_ssize_t
    term: cython.Py_ssize_t
    for power in range(degree + 1, degree + count * lag + 1):
        product[power] = 0
    for power in range(degree, -1, -1):
        for term in range(count):
            product[power + (term + 1) * lag] += sign * factor[term] * product[power]
    return degree + count * lag


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _reflect(
    weights: cython.p_double, count: cython.Py_ssize_t, partial: cython.double, scale: cython.double
) -> cython.void:
    """The Durbin-Levinson step, w[j] = scale * (w[j] - partial * w[count - 1 - j])."""
    low: cython.Py_ssize_t
    if partial == 0:
        return
    for low in range((count + 1) // 2):
        first: cython.double = weights[low]
        last: cython.double = weights[count - 1 - low]
        weights[low] = scale * (first - partial * last)
        weights[count - 1 - low] = scale * (last - partial * first)


def from_partials(weights: cython.p_double, count: cython.Py_ssize_t) -> None:
    """Replace partial autocorrelations by the weights that have them."""
    order: cython.Py_ssize_t
    for order in range(1, count):
        _reflect(weights, order, weights[order], 1)


def to_partials(weights: cython.p_double, count: cython.Py_ssize_t) -> cython.bint:
    """Replace weights by their partial autocorrelations. False if they are not stationary."""
    order: cython.Py_ssize_t
    for order in range(count - 1, -1, -1):
        partial: cython.double = weights[order]
        if not fabs(partial) < 1:
            return False
        _reflect(weights, order, -partial, 1 / (1 - partial * partial))
    return True


def autocovariances(
    ar: cython.p_double,
    p: cython.Py_ssize_t,
    ma: cython.p_double,
    q: cython.Py_ssize_t,
    out: cython.p_double,
    work: cython.p_double,
) -> cython.bint:
    """Lags 0 to max(p, q) of ar(B) w = ma(B) e, for unit noise. False if it is not stationary.

    `work` has room for 3 * max(p, q) + 1 numbers.
    """
    lags: cython.Py_ssize_t = max(p, q)
    weights: cython.p_double = work
    pure: cython.p_double = work + p
    lag: cython.Py_ssize_t
    j: cython.Py_ssize_t
    total: cython.double
    for j in range(p):
        weights[j] = -ar[j + 1]
    if not to_partials(weights, p):
        return False

    # The autoregression alone, by the Yule-Walker equations of each order in turn.
    pure[0] = 1
    for j in range(p):
        pure[0] /= 1 - weights[j] * weights[j]
    for lag in range(1, lags + q + 1):
        if lag <= p:
            _reflect(weights, lag - 1, weights[lag - 1], 1)
        total = 0
        for j in range(min(lag, p)):
            total += weights[j] * pure[lag - 1 - j]
        pure[lag] = total

    for lag in range(lags + 1):
        out[lag] = 0
    shift: cython.Py_ssize_t
    for shift in range(q + 1):
        total = 0
        for j in range(q + 1 - shift):
            total += ma[j] * ma[j + shift]
        if shift == 0:
            total /= 2
        if total != 0:
            for lag in range(lags + 1):
                out[lag] += total * (pure[lag + shift] + pure[max(lag - shift, shift - lag)])
    return True
