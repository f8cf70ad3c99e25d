"""Additive seasonal indices by classical decomposition, with the noise filtered out of them.

The series is detrended by a centred moving average and averaged by place in the cycle, recent
cycles counting more. Each harmonic of those averages is then shrunk by its ratio of signal to
noise, so a smooth season comes out smooth, a sharp one sharp, and an absent one as nothing.
"""

import cython
from cython.cimports.libc.math import (
    INFINITY,
    M_PI,
    NAN,
    ceil,
    cos,
    fabs,
    floor,
    fmax,
    isnan,
    pow,
    sin,
    sqrt,
)
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.decomposition import fill_gaps, moving_level
from cython.cimports.stream_fc.numerics.order_statistics import median
from cython.cimports.stream_fc.numerics.outliers import usual_size

PERIOD = cython.declare(cython.Py_ssize_t, 0)
CLOCK = cython.declare(cython.Py_ssize_t, 1)
INDICES = cython.declare(cython.Py_ssize_t, 2)

# The constants below were tuned by hand on the feeds and competitions of the benchmarks, unless
# their comments say otherwise.
# A longer cycle is interpolated between this many places.
MAX_PLACES = 336
# In standard deviations.
SIGNIFICANT = cython.declare(cython.double, 2.3)
# What a cycle counts for beside the next is chosen from these, by how well it forecasts.
SLOWEST_DISCOUNT = cython.declare(cython.double, 0.97)
QUICKEST_DISCOUNT = cython.declare(cython.double, 0.6)
DISCOUNT_STEP = cython.declare(cython.double, 0.12)
# The share of a harmonic's ratio of signal to noise that is not borrowed from its neighbours.
OWN_SHARE = cython.declare(cython.double, 0.5)
# A value this many typical deviations from the median of its place is left out. By judgement.
OUTLYING = cython.declare(cython.double, 6.0)
# Leaving out a spike moves the trend around it, so the search is repeated. By judgement.
OUTLIER_PASSES = cython.declare(cython.Py_ssize_t, 3)
# Under two cycles show a season if at least so many values repeat those a cycle before, with
# differences that have at most this share of the variance of unrelated values. By judgement.
MIN_OVERLAP = cython.declare(cython.double, 6)
MAX_UNREPEATED = cython.declare(cython.double, 0.05)
# In fewer cycles than this, a random walk passes for a season. Noise wanders if its changes over an
# eighth of a cycle have this many times the variance of its steps. The changes must then have this
# correlation with those a cycle before, below which following them does harm. By judgement.
FEW_CYCLES = cython.declare(cython.double, 4)
WANDERING = cython.declare(cython.double, 3)
MIN_CORRELATION = cython.declare(cython.double, 0.35)


class SeasonalIndices:
    """One cycle of up to `longest` periods, which need not be a whole number."""

    def __init__(self, longest: float) -> None:
        self.capacity = min(round(longest), MAX_PLACES)
        self.width = INDICES + self.capacity

    def fit(
        self,
        row: cython.p_double,
        period: cython.double,
        y: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> None:
        """Estimate the indices and subtract them from `y`.

        It takes two cycles to find any, or one and a half if the half repeats the first closely.
        """
        if row[PERIOD]:
            row[PERIOD] = row[CLOCK] = 0
        places: cython.Py_ssize_t = self._places(period)
        if places < 2 or length < min(2 * period, max(1.5 * period, period + MIN_OVERLAP)):
            return
        work = cython.cast(
            cython.p_double, calloc(4 * length + 5 * places, cython.sizeof(cython.double))
        )
        if not work:
            return
        span: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, period + 0.5)
        kept: cython.p_double = work + 3 * length
        memcpy(kept, y, length * cython.sizeof(cython.double))
        _detrend(kept, length, span, work)
        t: cython.Py_ssize_t
        _: cython.Py_ssize_t
        for _ in range(OUTLIER_PASSES):
            if not _drop_outliers(kept, work, length, span, work + length):
                break
            _detrend(kept, length, span, work)
        repeated: cython.bint = length >= 2 * period or _repeats_closely(work, length, span)
        if repeated and length < FEW_CYCLES * period and _only_wanders(work, length, span):
            repeated = False
        if repeated and _estimate(work, length, period, places, row + INDICES, work + 2 * length):
            row[PERIOD] = period
            for t in range(length):
                y[t] -= self.at(row, t)
            row[CLOCK] = length
        free(work)

    def at(self, row: cython.p_double, ahead: cython.Py_ssize_t) -> cython.double:
        """The index of the next period, or of one that many later or earlier."""
        places: cython.Py_ssize_t = self._places(row[PERIOD])
        if places < 2:
            return 0
        position: cython.double = _position(row[CLOCK] + ahead, row[PERIOD], places)
        place: cython.Py_ssize_t = bounded(position, places)
        index: cython.double = row[INDICES + place]
        following: cython.double = row[INDICES + (place + 1 if place + 1 < places else 0)]
        return index + (position - place) * (following - index)

    def advance(self, row: cython.p_double) -> None:
        if row[PERIOD]:
            row[CLOCK] += 1

    def period(self, row: cython.p_double) -> cython.double:
        """The cycle's length, or 0 if the series shows no such season."""
        return row[PERIOD]

    def _places(self, period: cython.double) -> cython.Py_ssize_t:
        return min(bounded(period + 0.5, 1 << 30), self.capacity)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _position(t: cython.double, period: cython.double, places: cython.Py_ssize_t) -> cython.double:
    cycles: cython.double = bounded(t / period, 1 << 30) if t >= 0 else floor(t / period)
    return (t - period * cycles) * places / period


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _detrend(
    y: cython.p_double, length: cython.Py_ssize_t, span: cython.Py_ssize_t, out: cython.p_double
) -> cython.void:
    """Subtract the centred moving average, continued in a straight line at both ends."""
    fill_gaps(y, length, span, out + length)
    moving_level(out + length, length, span, out)
    first: cython.Py_ssize_t = span // 2
    last: cython.Py_ssize_t = length - 1 - first
    t: cython.Py_ssize_t
    reach: cython.Py_ssize_t = min(span, last - first)
    for t in range(1, first + 1):
        out[first - t] = out[first] - t * (out[first + reach] - out[first]) / reach
        out[last + t] = out[last] + t * (out[last] - out[last - reach]) / reach
    for t in range(length):
        out[t] = y[t] - out[t]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _repeats_closely(
    detrended: cython.p_double, length: cython.Py_ssize_t, span: cython.Py_ssize_t
) -> cython.bint:
    count: cython.double = 0
    total: cython.double = 0
    squares: cython.double = 0
    differences: cython.double = 0
    t: cython.Py_ssize_t
    for t in range(span, length):
        if not isnan(detrended[t] - detrended[t - span]):
            count += 1
            total += detrended[t] + detrended[t - span]
            squares += detrended[t] ** 2 + detrended[t - span] ** 2
            differences += (detrended[t] - detrended[t - span]) ** 2
    return count >= MIN_OVERLAP and differences < MAX_UNREPEATED * (squares - total**2 / count / 2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _only_wanders(
    detrended: cython.p_double, length: cython.Py_ssize_t, span: cython.Py_ssize_t
) -> cython.bint:
    """Whether the noise wanders, and neither steps nor slow changes follow the cycle before."""
    noise = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
    slow: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for slow in range(2):
        lag: cython.Py_ssize_t = max(span // 8, 1) if slow else 1
        squares: cython.double = 0
        noise[slow] = 0
        for t in range(span + lag, length):
            change: cython.double = detrended[t] - detrended[t - lag]
            earlier: cython.double = detrended[t - span] - detrended[t - span - lag]
            if not isnan(change - earlier):
                squares += change * change + earlier * earlier
                noise[slow] += (change - earlier) ** 2
        if noise[slow] < (1 - MIN_CORRELATION) * squares:
            return False
    wanders: cython.bint = noise[1] > WANDERING * noise[0]
    return wanders


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _drop_outliers(
    y: cython.p_double,
    detrended: cython.p_double,
    length: cython.Py_ssize_t,
    span: cython.Py_ssize_t,
    work: cython.p_double,
) -> cython.bint:
    """Make NaN of values that other cycles contradict, and say whether there were any.

    One spike would otherwise pass for a season. A spike that recurs is its place's median.
    """
    deviations: cython.p_double = work + length
    place: cython.Py_ssize_t
    cycle: cython.Py_ssize_t
    for place in range(span):
        cycles: cython.Py_ssize_t = (length - place + span - 1) // span
        count: cython.Py_ssize_t = 0
        for cycle in range(cycles):
            work[count] = detrended[place + cycle * span]
            count += not isnan(work[count])
        centre: cython.double = median(work, count)
        for cycle in range(cycles):
            deviations[place + cycle * span] = detrended[place + cycle * span] - centre
    limit: cython.double = OUTLYING * usual_size(deviations, length, False)
    dropped: cython.bint = False
    for place in range(length if limit > 0 else 0):
        if fabs(deviations[place]) > limit:
            y[place], dropped = NAN, True
    return dropped


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _average(
    detrended: cython.p_double,
    length: cython.Py_ssize_t,
    period: cython.double,
    places: cython.Py_ssize_t,
    discount: cython.double,
    means: cython.p_double,
    weights: cython.p_double,
) -> cython.double:
    """Take discounted means by place, and return their squared error as forecasts."""
    place: cython.Py_ssize_t
    t: cython.Py_ssize_t
    for place in range(places):
        means[place] = weights[place] = 0
    keep: cython.double = pow(discount, places / period)
    squares: cython.double = 0
    for t in range(length):
        if not isnan(detrended[t]):
            place = bounded(_position(t, period, places) + 0.5, places)
            error: cython.double = detrended[t] - means[place]
            if weights[place]:
                squares += error * error
            weights[place] = keep * weights[place] + 1
            means[place] += error / weights[place]
    return squares


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _estimate(
    detrended: cython.p_double,
    length: cython.Py_ssize_t,
    period: cython.double,
    places: cython.Py_ssize_t,
    indices: cython.p_double,
    work: cython.p_double,
) -> cython.bint:
    best: cython.double = INFINITY
    chosen: cython.double = SLOWEST_DISCOUNT
    discount: cython.double = SLOWEST_DISCOUNT
    while discount > QUICKEST_DISCOUNT:
        squares: cython.double = _average(
            detrended, length, period, places, discount, indices, work
        )
        if squares < best:
            best, chosen = squares, discount
        discount -= DISCOUNT_STEP
    _average(detrended, length, period, places, chosen, indices, work)

    # The noise is taken to be AR(1), measured over the cycles that the means remember.
    fading: cython.double = pow(chosen, 1 / period)
    count: cython.double = 0
    count_of_squares: cython.double = 0
    products: cython.double = 0
    previous: cython.double = 0
    squares = 0
    t: cython.Py_ssize_t
    for t in range(length):
        noise: cython.double = (
            detrended[t] - indices[bounded(_position(t, period, places) + 0.5, places)]
        )
        if not isnan(noise):
            squares = fading * squares + noise * noise
            products = fading * products + noise * previous
            count = fading * count + 1
            count_of_squares = fading * fading * count_of_squares + 1
            previous = noise
    repeats: cython.double = count * count / count_of_squares / places
    if not repeats > 1.4:
        return False
    correlation: cython.double = pow(fmax(products / squares, 0), ceil(period / places - 0.5))
    return _denoise(indices, places, squares / count / (repeats - 1), correlation, work)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _denoise(
    indices: cython.p_double,
    places: cython.Py_ssize_t,
    variance: cython.double,
    correlation: cython.double,
    work: cython.p_double,
) -> cython.bint:
    """Wiener-filter indices that each have this error variance; false if they are all noise."""
    cosines: cython.p_double = work
    sines: cython.p_double = work + places
    real: cython.p_double = work + 2 * places
    imaginary: cython.p_double = work + 3 * places
    ratios: cython.p_double = work + 4 * places
    harmonics: cython.Py_ssize_t = places // 2
    place: cython.Py_ssize_t
    k: cython.Py_ssize_t
    angle: cython.Py_ssize_t
    for place in range(places):
        cosines[place] = cos(2 * M_PI * place / places)
        sines[place] = sin(2 * M_PI * place / places)
    total: cython.double = 0
    strongest: cython.double = 0
    correlation = min(correlation, 0.98)
    for k in range(1, harmonics + 1):
        real[k] = imaginary[k] = angle = 0
        for place in range(places):
            real[k] += indices[place] * cosines[angle]
            imaginary[k] += indices[place] * sines[angle]
            angle += k - places if angle + k >= places else k
        colour: cython.double = (1 - correlation**2) / (
            1 + correlation**2 - 2 * correlation * cosines[k]
        )
        power: cython.double = (real[k] ** 2 + imaginary[k] ** 2) / places
        ratios[k] = power / fmax(variance * colour, 1e-15 * power) if power else 0
        total += ratios[k]
        if k <= 3:
            strongest = fmax(strongest, ratios[k])
    if not (total > harmonics + SIGNIFICANT * sqrt(harmonics) or strongest > 2.5 * SIGNIFICANT):
        return False
    for place in range(places):
        indices[place] = 0
    for k in range(1, harmonics + 1):
        around: cython.double = 0
        for place in range(max(k - 2, 1), min(k + 2, harmonics) + 1):
            around += min(ratios[place], 10) / (min(k + 2, harmonics) + 1 - max(k - 2, 1))
        ratio: cython.double = OWN_SHARE * ratios[k] + (1 - OWN_SHARE) * around
        gain: cython.double = fmax(1 - 1 / ratio, 0) * (1 if 2 * k == places else 2) / places
        angle = 0
        for place in range(places):
            indices[place] += gain * (real[k] * cosines[angle] + imaginary[k] * sines[angle])
            angle += k - places if angle + k >= places else k
    return True
