"""The negative binomial distribution by its mean and variance, in bounded time.

A variance at or below the mean gives the Poisson distribution. Small counts are summed exactly.
Large ones and far tails use the saddlepoint approximation in Barndorff-Nielsen's form, which gives
a normal score directly and so never underflows.

Butler (2007), Saddlepoint Approximations with Applications, chapter 1.
"""

import cython
from cython.cimports.libc.math import (
    M_PI,
    NAN,
    ceil,
    copysign,
    erfc,
    exp,
    fabs,
    floor,
    fmax,
    fmin,
    isnan,
    lgamma,
    log,
    log1p,
    pow,
    sqrt,
)

MAX_TERMS = cython.declare(cython.int, 128)
# The approximation is poorer where the standard deviation is above the mean.
MAX_SKEWED_TERMS = cython.declare(cython.int, 1024)
# Below this a tail is lost in the rounding of a sum.
MIN_TAIL = cython.declare(cython.double, 1e-10)
MIN_EXTRA = cython.declare(cython.double, 1e-7)
# Below this relative spread, cube roots are normal to within the rounding of the search.
MIN_SPREAD = cython.declare(cython.double, 1e-6)
MAX_SECANTS = cython.declare(cython.int, 12)
MAX_SCORE = cython.declare(cython.double, 1e6)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def extra_dispersion(mean: cython.double, variance: cython.double) -> cython.double:
    return fmax(variance / mean - 1, MIN_EXTRA)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def exact_terms(mean: cython.double, extra: cython.double) -> cython.int:
    return MAX_TERMS if mean >= extra else MAX_SKEWED_TERMS


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def deviance(count: cython.double, mean: cython.double, extra: cython.double) -> cython.double:
    size: cython.double = mean / extra
    # Written so that the two terms do not cancel where the count is far above the size.
    own: cython.double = log_ratio(
        count * (mean + size), mean * (count + size), size * (count - mean)
    )
    return fmax(2 * (count * own - size * log_ratio(count + size, mean + size, count - mean)), 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def log_ratio(
    top: cython.double, bottom: cython.double, difference: cython.double
) -> cython.double:
    return log1p(difference / bottom) if top > bottom / 2 else log(top / bottom)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def saddlepoint(
    count: cython.double, mean: cython.double, extra: cython.double, halves: cython.bint
) -> cython.double:
    """The normal score of a cut between two counts or, with `halves`, through the middle of one."""
    root: cython.double = copysign(sqrt(deviance(count, mean, extra)), count - mean)
    if fabs(root) < 1e-3:
        return root + (1 + 2 * extra) / (6 * sqrt(mean * (1 + extra)))
    inflation: cython.double = 1 + extra * count / mean
    tilt: cython.double = count / mean * (1 + extra) / inflation
    slope: cython.double = (count - mean) / mean / inflation
    slope /= (tilt + 1) / 2 if halves else sqrt(tilt)
    return root + log(slope * sqrt(count * inflation) / root) / root


def normal_score(below: cython.double) -> cython.double:
    """The standard normal quantile: Hastings's approximation, then a step of Halley's method."""
    tail: cython.double = fmin(below, 1 - below)
    t: cython.double = sqrt(-2 * log(tail))
    z: cython.double = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    step: cython.double = (erfc(z / sqrt(2)) / 2 - tail) * sqrt(2 * M_PI) * exp(z * z / 2)
    return copysign(z + step / (1 - z * step / 2), below - 0.5)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def score_of(
    count: cython.double, mean: cython.double, variance: cython.double, share: cython.double
) -> cython.double:
    """The normal score of P(Y < count) + share * P(Y = count), for a share of 0 or a half."""
    if isnan(count + mean + variance):
        return NAN
    count = fmax(floor(count + 0.5), 0)
    extra: cython.double = extra_dispersion(mean, variance)
    if count < exact_terms(mean, extra):
        term: cython.double = exp(-mean / extra * log1p(extra))
        below: cython.double = 0
        index: cython.int
        for index in range(cython.cast(cython.int, count)):
            below += term
            term *= (mean + extra * index) / ((1 + extra) * (index + 1))
        below += share * term
        if MIN_TAIL < below < 1 - MIN_TAIL:
            return normal_score(below)
    score: cython.double = saddlepoint(fmax(count - 0.5 + share, 0.25), mean, extra, share > 0)
    return fmax(fmin(score, MAX_SCORE), -MAX_SCORE)


def quantile_residual(
    count: cython.double, mean: cython.double, variance: cython.double
) -> cython.double:
    """The normal score of the mid-p value, P(Y < count) + P(Y = count) / 2."""
    return score_of(count, mean, variance, 0.5)


def tail_score(count: cython.double, mean: cython.double, variance: cython.double) -> cython.double:
    """The normal score that is exceeded with probability P(Y >= count)."""
    return score_of(count, mean, variance, 0)


def log_probability(
    count: cython.double, mean: cython.double, variance: cython.double
) -> cython.double:
    """The logarithm of P(Y = count), by Stirling's series where the factorials are large."""
    extra: cython.double = extra_dispersion(mean, variance)
    size: cython.double = mean / extra
    if count <= 0:
        return -size * log1p(extra)
    spread: cython.double = 2 * M_PI * count * (1 + count / size)
    remainder: cython.double = stirling(count + size) - stirling(count) - stirling(size)
    return remainder - (deviance(count, mean, extra) + log(spread)) / 2


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def stirling(n: cython.double) -> cython.double:
    """What Stirling's formula leaves out of log(n!)."""
    if n >= 3:
        return (1 - 1 / (30 * n * n)) / (12 * n)
    return lgamma(n + 1) - (n + 0.5) * log(n) + n - log(2 * M_PI) / 2


def count_quantile(
    probability: cython.double, z: cython.double, mean: cython.double, variance: cython.double
) -> cython.double:
    """The least count with P(Y <= count) >= `probability`, whose normal quantile is `z`."""
    if not mean > 0:
        return 0 if mean == 0 else NAN
    extra: cython.double = extra_dispersion(mean, variance)
    # Cube roots of counts are close to normal, so the search is made among them.
    spread: cython.double = sqrt((1 + extra) / mean) / 3
    root: cython.double = 1 - spread**2 + z * spread
    if spread < MIN_SPREAD:
        return ceil(mean * root**3 - 0.5)
    least: cython.double = 0
    terms: cython.int = exact_terms(mean, extra)
    if mean * root**3 < terms:
        term: cython.double = exp(-mean / extra * log1p(extra))
        index: cython.int
        for index in range(terms):
            probability -= term
            if probability <= 0:
                return index
            term *= (mean + extra * index) / ((1 + extra) * (index + 1))
        least = terms
    lowest: cython.double = pow(terms / 2.0 / mean, 1 / 3.0)
    root = fmax(root, lowest)
    miss: cython.double = saddlepoint(mean * root**3, mean, extra, False) - z
    step: cython.double = -miss * spread
    for _ in range(MAX_SECANTS):
        step = fmax(step, lowest - root)
        root += step
        if not fabs(step) * mean * root**2 > 1e-3:
            break
        before: cython.double = miss
        miss = saddlepoint(mean * root**3, mean, extra, False) - z
        if miss == before:
            break
        step *= miss / (before - miss)
    return fmax(ceil(mean * root**3 - 0.5), least)
