"""Quantiles of a final count, of which a part is known."""

from statistics import NormalDist
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import floor, fmax, fmin, isnan
from cython.cimports.stream_fc.native.pointers import doubles
from cython.cimports.stream_fc.numerics.negative_binomial import count_quantile

# Against its usual direction, a count can move by this many times what is expected that way.
REACH = cython.declare(cython.double, 4)


def quantiles(known: Any, added: Any, withdrawn: Any, variance: Any, chances: list[float]) -> Any:
    """An array of the shape of `known` for each of `chances`; NaN where `variance` is.

    The net change is a negative binomial in its usual direction, shifted to allow for the other.
    """
    columns = np.stack([known, added, withdrawn, variance], axis=-1).ravel()
    size: cython.Py_ssize_t = known.size
    found = np.full((len(chances), size), np.nan)
    numbers: cython.p_double = doubles(columns, 4 * size)
    index: cython.Py_ssize_t
    for row, wanted in zip(found, chances, strict=True):
        out: cython.p_double = doubles(row, size)
        chance: cython.double = wanted
        z: cython.double = NormalDist().inv_cdf(wanted)
        for index in range(size):
            if not isnan(numbers[4 * index + 3]):
                out[index] = quantile(numbers + 4 * index, chance, z)
    return found.reshape(len(chances), *known.shape)


@cython.cfunc
@cython.exceptval(check=False)
def quantile(numbers: cython.p_double, chance: cython.double, z: cython.double) -> cython.double:
    known, added, withdrawn, variance = numbers[0], numbers[1], numbers[2], numbers[3]
    shift: cython.double = floor(REACH * fmin(added, withdrawn) + 0.5)
    change: cython.double
    if added >= withdrawn:
        change = count_quantile(chance, z, added - withdrawn + shift, variance) - shift
    else:
        change = shift - count_quantile(1 - chance, -z, withdrawn - added + shift, variance)
    return fmax(known + change, 0)
