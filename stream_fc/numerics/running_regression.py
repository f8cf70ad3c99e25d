"""A least-squares line, updated one point at a time by Welford's method. Zeros are no points."""

import cython
from cython.cimports.libc.math import isnan

POINTS = cython.declare(cython.Py_ssize_t, 0)
MEAN_TIME = cython.declare(cython.Py_ssize_t, 1)
MEAN_VALUE = cython.declare(cython.Py_ssize_t, 2)
SQUARES = cython.declare(cython.Py_ssize_t, 3)
PRODUCTS = cython.declare(cython.Py_ssize_t, 4)
LINE_WIDTH = 5


def add_point(line: cython.p_double, t: cython.double, y: cython.double) -> None:
    if isnan(y):
        return
    line[POINTS] += 1
    step: cython.double = t - line[MEAN_TIME]
    line[MEAN_TIME] += step / line[POINTS]
    line[MEAN_VALUE] += (y - line[MEAN_VALUE]) / line[POINTS]
    line[SQUARES] += step * (t - line[MEAN_TIME])
    line[PRODUCTS] += step * (y - line[MEAN_VALUE])


def slope(line: cython.p_double) -> cython.double:
    return line[PRODUCTS] / line[SQUARES] if line[SQUARES] > 0 else 0


def line_at(line: cython.p_double, t: cython.double) -> cython.double:
    return line[MEAN_VALUE] + slope(line) * (t - line[MEAN_TIME])
