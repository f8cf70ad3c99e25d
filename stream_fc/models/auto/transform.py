"""The working scale, on which a series' errors are about as large at every level.

    z = box_cox(1 + y / unit, power)

so that 0 stays 0. Below 0 it goes on as a straight line. A unit of 0 leaves values as they are.
"""

import cython
from cython.cimports.libc.math import INFINITY, exp, fabs, isnan, log, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.models.base.box_cox import box_cox, inverse_box_cox
from cython.cimports.stream_fc.numerics.outliers import usual_size

POWER = cython.declare(cython.Py_ssize_t, 0)
UNIT = cython.declare(cython.Py_ssize_t, 1)
SCALE_WIDTH = 2

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
POWER_STEP = cython.declare(cython.double, 0.25)
# The log-likelihood that the logarithm must gain over no transform.
TRANSFORM_PENALTY = cython.declare(cython.double, 1.0)
# The unit of a series that is not counts, as a share of its mean.
UNIT_SHARE = cython.declare(cython.double, 0.02)
COUNT_UNIT = cython.declare(cython.double, 1.0)


def choose_scale(
    scale: cython.p_double,
    y: cython.p_double,
    length: cython.Py_ssize_t,
    season: cython.Py_ssize_t,
    counts: cython.bint,
) -> None:
    """Choose the power by which the size of the changes best follows the level.

    The changes, less those of a season earlier, are taken to be Laplace with a scale proportional
    to level^(1 - power).
    """
    if not set_scale(scale, 0, y, length, counts):
        return
    unit: cython.double = scale[UNIT]
    keep_scale(scale)
    t: cython.Py_ssize_t
    changes = cython.cast(cython.p_double, malloc(2 * length * cython.sizeof(cython.double)))
    if not changes:
        return
    factors: cython.p_double = changes + length
    if length < 3 * season:
        season = 0
    count: cython.Py_ssize_t = 0
    log_levels: cython.double = 0
    for t in range(season + 1, length):
        change: cython.double = y[t] - y[t - 1]
        level: cython.double = (y[t] + y[t - 1]) / 2
        if season:
            change -= y[t - season] - y[t - season - 1]
            level = level / 2 + (y[t - season] + y[t - season - 1]) / 4
        if not isnan(change):
            level = log(1 + level / unit)
            changes[count] = fabs(change) / unit
            factors[count] = exp(-POWER_STEP * level)
            log_levels += level
            count += 1
    best: cython.double = -INFINITY
    power: cython.double = 1
    while power >= 0 and count >= 6:
        likelihood: cython.double = -count * log(usual_size(changes, count, False))
        likelihood -= (1 - power) * (log_levels + TRANSFORM_PENALTY)
        for t in range(count):
            changes[t] *= factors[t]
        if likelihood > best:
            best = likelihood
            scale[POWER], scale[UNIT] = power, unit if power < 1 else 0
        power -= POWER_STEP
    free(changes)


def set_scale(
    scale: cython.p_double,
    power: cython.double,
    y: cython.p_double,
    length: cython.Py_ssize_t,
    counts: cython.bint,
) -> cython.bint:
    """Take this power with a unit that suits `y`. False, and no transform, if `y` allows none."""
    keep_scale(scale)
    total: cython.double = 0
    seen: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(length):
        if y[t] < 0:
            return False
        if not isnan(y[t]):
            total += y[t]
            seen += 1
    if total > 0 and power < 1:
        scale[POWER], scale[UNIT] = power, COUNT_UNIT if counts else UNIT_SHARE * total / seen
    return total > 0


def log_slope(scale: cython.p_double, y: cython.double) -> cython.double:
    """The logarithm of the transform's derivative, by which likelihoods on two scales differ."""
    if not scale[UNIT] > 0:
        return 0
    return (scale[POWER] - 1) * log(1 + y / scale[UNIT]) - log(scale[UNIT])


def keep_scale(scale: cython.p_double) -> None:
    scale[POWER], scale[UNIT] = 1, 0


def scaled(scale: cython.p_double, y: cython.double) -> cython.double:
    if not scale[UNIT] > 0:
        return y
    if not y > 0:
        return y / scale[UNIT]
    # Roots are several times quicker than a general power.
    if scale[POWER] == 0.5:
        return 2 * (sqrt(1 + y / scale[UNIT]) - 1)
    if scale[POWER] == 0.25:
        return 4 * (sqrt(sqrt(1 + y / scale[UNIT])) - 1)
    return box_cox(1 + y / scale[UNIT], scale[POWER])


def unscaled(scale: cython.p_double, z: cython.double) -> cython.double:
    if not scale[UNIT] > 0:
        return z
    if not z > 0:
        return scale[UNIT] * z
    if scale[POWER] == 0.5:
        return scale[UNIT] * ((1 + z / 2) ** 2 - 1)
    if scale[POWER] == 0.25:
        return scale[UNIT] * (((1 + z / 4) ** 2) ** 2 - 1)
    return scale[UNIT] * (inverse_box_cox(z, scale[POWER]) - 1)


def scale_power(scale: cython.p_double) -> cython.double:
    return scale[POWER] if scale[UNIT] > 0 else 1
