"""A bank of EWMA control charts, whose limits allow for heavy tails.

Three deviations are charted: of the value from its mean, which finds new extremes; of the value
from the baseline, which finds shifts and ramps; and of that error from its latest values, which
finds jumps. Each is smoothed over several spans. On each side of each chart,

    limit = max(multiple * root mean square, (1 + margin) * record)

where the record is the peak of the largest earlier excursion, which fades. So a series with normal
errors is judged by its spread, and one that often spikes by its own past spikes.
"""

from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import fabs, isinf, log, pow, sqrt

# The slots of each chart.
SMOOTHED = cython.declare(cython.Py_ssize_t, 0)
MEAN_SQUARE = cython.declare(cython.Py_ssize_t, 1)
# The furthest that it has gone since it last changed sign.
PEAK = cython.declare(cython.Py_ssize_t, 2)
RECORD_RISE = cython.declare(cython.Py_ssize_t, 3)
RECORD_FALL = cython.declare(cython.Py_ssize_t, 4)
CHART_WIDTH = cython.declare(cython.Py_ssize_t, 5)
# Before the charts: the periods learnt, and the recent error that jumps are measured from.
LEARNT = cython.declare(cython.Py_ssize_t, 0)
RECENT_ERROR = cython.declare(cython.Py_ssize_t, 1)
FIRST_CHART = cython.declare(cython.Py_ssize_t, 2)

SPANS = (1, 4, 16, 64)
# Charts 0 to 3 follow the error, 4 to 7 the value, and 8 and 9 the jump.
CHARTS = cython.declare(cython.Py_ssize_t, 10)
FIRST_LONG_CHART = cython.declare(cython.Py_ssize_t, 2)
FIRST_VALUE_CHART = cython.declare(cython.Py_ssize_t, 4)
FIRST_JUMP_CHART = cython.declare(cython.Py_ssize_t, 8)

# All of these are tuned. The multiples and the margins of the three deviations, at five minutes.
ERROR_MULTIPLE = cython.declare(cython.double, 4.68)
VALUE_MULTIPLE = cython.declare(cython.double, 5.23)
JUMP_MULTIPLE = cython.declare(cython.double, 5.2)
ERROR_MARGIN = cython.declare(cython.double, 0.28)
VALUE_MARGIN = cython.declare(cython.double, 0.08)
JUMP_MARGIN = cython.declare(cython.double, 0.28)
# More periods give more chances of a false page, so the multiples grow with their logarithm.
FREQUENCY_SLOPE = cython.declare(cython.double, 0.09)
# After so many periods, a young series' multiples are still doubled, and its margins 0.5 wider.
SPREAD_YOUTH = cython.declare(cython.double, 11)
RECORD_YOUTH = cython.declare(cython.double, 25)
# A value's extreme counts only as far as the baseline leaves this share of it unexplained.
MIN_UNEXPLAINED = cython.declare(cython.double, 0.42)
# The standard deviations at which an error is capped: for the spread, and for the long spans.
MAX_SPREADS = cython.declare(cython.double, 10)
MAX_LONG_SPREADS = cython.declare(cython.double, 5.15)
# The periods remembered by the recent error and by the spread.
JUMP_MEMORY = cython.declare(cython.double, 11.5)
SPREAD_MEMORY = cython.declare(cython.double, 2850)
# The days in which a record halves, at five minutes or less and at an hour or more.
RECORD_DAYS = cython.declare(cython.double, 100)
HOURLY_RECORD_DAYS = cython.declare(cython.double, 3)


class Charts:
    """`day` is the number of periods in a day. Memories are multiplied by `pace`."""

    if TYPE_CHECKING:
        rate: cython.p_double
        narrowing: cython.p_double
        multiple: cython.p_double
        margin: cython.p_double
        youth: cython.p_double

    def __init__(self, day: float, pace: float) -> None:
        multiples = ERROR_MULTIPLE, VALUE_MULTIPLE, JUMP_MULTIPLE
        margins = ERROR_MARGIN, VALUE_MARGIN, JUMP_MARGIN
        day = max(day, 24)
        frequency = log(min(day, 8640) / 288)
        for chart in range(CHARTS):
            deviation, rank = divmod(chart, len(SPANS))
            self.rate[chart] = rate = 2 / (SPANS[rank] + 1)
            self.narrowing[chart] = sqrt(rate / (2 - rate))
            self.multiple[chart] = multiples[deviation] * (1 + FREQUENCY_SLOPE * frequency)
            self.margin[chart] = 1 + margins[deviation]
            self.youth[chart] = SPREAD_YOUTH * sqrt(SPANS[rank])
        self.spread_rate = 1 / (SPREAD_MEMORY * pace)
        slowness = max(-frequency / log(12), 0)
        days = RECORD_DAYS * pow(HOURLY_RECORD_DAYS / RECORD_DAYS, slowness)
        self.fading = pow(0.5, 1 / (days * day))
        self.width = FIRST_CHART + CHARTS * CHART_WIDTH

    def start(self, row: cython.p_double, spread: cython.double, count: cython.double) -> None:
        """Make a row of zeros the state after `count` errors of about this size."""
        chart: cython.Py_ssize_t
        row[LEARNT] = count
        for chart in range(CHARTS):
            slots(row, chart)[MEAN_SQUARE] = spread * spread

    def spread(self, row: cython.p_double) -> cython.double:
        """The root mean square of the errors."""
        return sqrt(slots(row, 0)[MEAN_SQUARE])

    def error(self, row: cython.p_double) -> cython.double:
        """The latest error."""
        return slots(row, 0)[SMOOTHED]

    def bias(self, row: cython.p_double) -> cython.double:
        """The moving average of the errors over 16 periods."""
        return slots(row, FIRST_LONG_CHART)[SMOOTHED]

    def bias_has_turned(self, row: cython.p_double) -> cython.bint:
        return self.bias(row) * slots(row, FIRST_LONG_CHART)[PEAK] <= 0

    def jump(self, row: cython.p_double, error: cython.double) -> cython.double:
        return error - row[RECENT_ERROR]

    def smooth(self, row: cython.p_double, error: cython.double, deviation: cython.double) -> None:
        """Move each chart on. `deviation` is the value less its mean."""
        chart: cython.Py_ssize_t
        most: cython.double = MAX_LONG_SPREADS * self.spread(row)
        for chart in range(CHARTS):
            x: cython.double = error if chart < FIRST_VALUE_CHART else deviation
            if chart >= FIRST_JUMP_CHART:
                x = self.jump(row, error)
            elif FIRST_LONG_CHART <= chart < FIRST_VALUE_CHART and most > 0:
                # So that wild spikes cannot hide a lasting shift.
                x = clipped(x, most)
            slots(row, chart)[SMOOTHED] += self.rate[chart] * (x - slots(row, chart)[SMOOTHED])

    def limit(
        self, row: cython.p_double, chart: cython.Py_ssize_t, side: cython.double
    ) -> cython.double:
        own: cython.p_double = slots(row, chart)
        by_spread: cython.double = self.multiple[chart] * sqrt(own[MEAN_SQUARE])
        by_record: cython.double = (
            self.margin[chart] + RECORD_YOUTH / (row[LEARNT] + RECORD_YOUTH)
        ) * record(own, side)[0]
        return max(by_spread * (1 + self.youth[chart] / row[LEARNT]), by_record)

    def score(
        self,
        row: cython.p_double,
        side: cython.double,
        least: cython.double,
        noise: cython.double,
        skew: cython.double,
        latest: cython.bint,
    ) -> cython.double:
        """The largest share of its limit that any chart has reached on this side.

        No limit is below `least`, or below `noise` narrowed by the chart's smoothing. With
        `latest`, only this period's error counts.
        """
        best: cython.double = 0
        chart: cython.Py_ssize_t
        for chart in range(1 if latest else CHARTS):
            reached: cython.double = side * slots(row, chart)[SMOOTHED]
            if FIRST_VALUE_CHART <= chart < FIRST_JUMP_CHART:
                # An extreme that the season mostly explains is no news.
                error: cython.double = side * slots(row, chart - FIRST_VALUE_CHART)[SMOOTHED]
                reached = min(reached, error / MIN_UNEXPLAINED)
            if reached > 0:
                floor: cython.double = max(least, noise * self.narrowing[chart])
                best = max(
                    best,
                    reached / (max(self.limit(row, chart, side), floor) + skew * self.rate[chart]),
                )
        return best

    def learn(self, row: cython.p_double, weight: cython.double) -> None:
        """Take in an ordinary period. It counts towards the spreads with a `weight` of 0 to 1."""
        chart: cython.Py_ssize_t
        row[LEARNT] += 1
        row[RECENT_ERROR] += (self.error(row) - row[RECENT_ERROR]) / JUMP_MEMORY
        rate: cython.double = weight * max(self.spread_rate, 1 / row[LEARNT])
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            now: cython.double = own[SMOOTHED]
            square: cython.double = now * now
            if own[MEAN_SQUARE] > 0:
                square = min(square, MAX_SPREADS * MAX_SPREADS * own[MEAN_SQUARE])
            own[MEAN_SQUARE] += rate * (square - own[MEAN_SQUARE])
            own[RECORD_RISE] *= self.fading
            own[RECORD_FALL] *= self.fading
            if now * own[PEAK] <= 0:
                set_record(own, own[PEAK])
                own[PEAK] = 0
            if fabs(now) > fabs(own[PEAK]):
                own[PEAK] = now

    def learn_noise(self, row: cython.p_double, step: cython.double) -> None:
        """Widen the spread by the change between two errors whose level says nothing."""
        chart: cython.Py_ssize_t
        rate: cython.double = max(self.spread_rate, 1 / row[LEARNT])
        if step * step / 2 > slots(row, 0)[MEAN_SQUARE]:
            for chart in range(CHARTS):
                own: cython.p_double = slots(row, chart)
                variance: cython.double = (step * self.narrowing[chart]) ** 2 / 2
                own[MEAN_SQUARE] += rate * max(variance - own[MEAN_SQUARE], 0)

    def follow(self, row: cython.p_double, side: cython.double) -> None:
        """Note how far an episode has taken each chart."""
        chart: cython.Py_ssize_t
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            own[PEAK] = side * max(max(side * own[PEAK], side * own[SMOOTHED]), 0)

    def settle(self, row: cython.p_double, growth: cython.double, noise: cython.double) -> None:
        """End an episode: its peaks become records, of at most `growth` times the limits."""
        chart: cython.Py_ssize_t
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            limit: cython.double = self.limit(row, chart, own[PEAK])
            most: cython.double = growth * max(limit, noise * self.narrowing[chart])
            set_record(own, own[PEAK] if isinf(growth) else clipped(own[PEAK], most))
            own[SMOOTHED] = own[PEAK] = 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def slots(row: cython.p_double, chart: cython.Py_ssize_t) -> cython.p_double:
    return row + FIRST_CHART + chart * CHART_WIDTH


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def record(chart: cython.p_double, side: cython.double) -> cython.p_double:
    return chart + (RECORD_FALL if side < 0 else RECORD_RISE)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def set_record(chart: cython.p_double, peak: cython.double) -> cython.void:
    if fabs(peak) > record(chart, peak)[0]:
        record(chart, peak)[0] = fabs(peak)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def clipped(x: cython.double, most: cython.double) -> cython.double:
    return min(max(x, -most), most)
