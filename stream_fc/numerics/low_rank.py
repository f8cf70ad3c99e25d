"""A covariance matrix held as W W', where W has `count` columns of `height` numbers each."""

import cython
from cython.cimports.libc.math import copysign, sqrt
from cython.cimports.libc.string import memset

NO_VARIANCE = cython.declare(cython.double, 1e-28)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _deflate(
    columns: cython.p_double,
    count: cython.Py_ssize_t,
    height: cython.Py_ssize_t,
    direction: cython.p_double,
    share: cython.double,
    image: cython.p_double,
) -> cython.void:
    """Set `image` to W d, and W to W (I - share d d')."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    column: cython.p_double
    factor: cython.double
    for i in range(height):
        image[i] = 0
    for j in range(count):
        column, factor = columns + j * height, direction[j]
        if factor != 0:
            for i in range(height):
                image[i] += factor * column[i]
    for j in range(count):
        column, factor = columns + j * height, share * direction[j]
        if factor != 0:
            for i in range(height):
                column[i] -= factor * image[i]


def condition(
    columns: cython.p_double,
    count: cython.Py_ssize_t,
    height: cython.Py_ssize_t,
    loadings: cython.p_double,
    noise: cython.double,
    gain: cython.p_double,
) -> cython.double:
    """Potter's update for observing z'x plus noise of variance `noise`, where `loadings` is W'z.

    Gives the Kalman gain, and returns the variance of the observation.
    """
    i: cython.Py_ssize_t
    total: cython.double = noise
    for i in range(count):
        total += loadings[i] * loadings[i]
    _deflate(columns, count, height, loadings, 1 / (total + sqrt(noise * total)), gain)
    for i in range(height):
        gain[i] /= total
    return total


def compress(
    columns: cython.p_double,
    count: cython.Py_ssize_t,
    height: cython.Py_ssize_t,
    most: cython.Py_ssize_t,
    work: cython.p_double,
) -> cython.Py_ssize_t:
    """Gather W into at most `most` columns, by pivoted Householder reflections; return how many.

    W W' stays the same unless its rank is above `most`, when its smallest part is lost.
    `work` has room for `height + count` numbers.
    """
    direction: cython.p_double = work + height
    kept: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    while kept < min(most, count):
        rest: cython.p_double = columns + kept * height
        pivot: cython.Py_ssize_t = 0
        for i in range(height):
            work[i] = 0
        for j in range(count - kept):
            for i in range(height):
                work[i] += rest[j * height + i] * rest[j * height + i]
        for i in range(height):
            if work[i] > work[pivot]:
                pivot = i
        if not work[pivot] > NO_VARIANCE:
            break
        length: cython.double = copysign(sqrt(work[pivot]), rest[pivot])
        for j in range(count - kept):
            direction[j] = rest[j * height + pivot]
        direction[0] += length
        _deflate(rest, count - kept, height, direction, 1 / (length * direction[0]), work)
        kept += 1
    memset(columns + kept * height, 0, (count - kept) * height * cython.sizeof(cython.double))
    return kept
