"""A bank of EWMA control charts, whose limits allow for heavy tails.

Three deviations are charted: of the value from its mean, which finds new extremes; of the value
from the baseline, which finds shifts and ramps; and of that error from its latest values, which
finds jumps. Each is smoothed over several spans. On each side of each chart,

    limit = max(multiple * root mean square, (1 + margin) * record)

where the record is the peak of the largest earlier excursion, which fades. So a series with normal
errors is judged by its spread, and one that often spikes by its own past spikes.
"""

import cython
from cython.cimports.libc.math import fabs, fmax, fmin, pow, sqrt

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
FIRST_VALUE_CHART = cython.declare(cython.Py_ssize_t, 4)
FIRST_JUMP_CHART = cython.declare(cython.Py_ssize_t, 8)

# TUNED
ERROR_MULTIPLE = cython.declare(cython.double, 5.0)
VALUE_MULTIPLE = cython.declare(cython.double, 5.1)
JUMP_MULTIPLE = cython.declare(cython.double, 5.8)
SPAN_MULTIPLE = cython.declare(cython.double, 1.0)
FALL_MULTIPLE = cython.declare(cython.double, 0.87)
ERROR_MARGIN = cython.declare(cython.double, 0.05)
VALUE_MARGIN = cython.declare(cython.double, 0.04)
JUMP_MARGIN = cython.declare(cython.double, 0.2)
SPAN_MARGIN = cython.declare(cython.double, 0.03)
MIN_UNEXPLAINED = cython.declare(cython.double, 0.3)
JUMP_MEMORY = cython.declare(cython.double, 8)
SPREAD_MEMORY = cython.declare(cython.double, 2000)
RECORD_HALF_LIFE = cython.declare(cython.double, 11000)
HALF_LIFE_POWER = cython.declare(cython.double, 2)
FAST_POWER = cython.declare(cython.double, 0.5)
YOUTH = cython.declare(cython.double, 20)
RECORD_YOUTH = cython.declare(cython.double, 50)
YOUTH_POWER = cython.declare(cython.double, 0.5)


class Charts:
    """`day` is the number of periods in a day. Memories are multiplied by `pace`."""

    def __init__(self, day: float, pace: float) -> None:
        multiples = ERROR_MULTIPLE, VALUE_MULTIPLE, JUMP_MULTIPLE
        margins = ERROR_MARGIN, VALUE_MARGIN, JUMP_MARGIN
        for chart in range(CHARTS):
            deviation, rank = divmod(chart, len(SPANS))
            self.rate[chart] = rate = 2 / (SPANS[rank] + 1)
            self.narrowing[chart] = sqrt(rate / (2 - rate))
            self.multiple[chart] = multiples[deviation] * SPAN_MULTIPLE**rank
            self.margin[chart] = 1 + margins[deviation] + SPAN_MARGIN * rank
            self.youth[chart] = YOUTH * SPANS[rank] ** YOUTH_POWER
        self.spread_rate = 1 / (SPREAD_MEMORY * pace)
        power = HALF_LIFE_POWER if day < 288 else FAST_POWER
        self.fading = pow(0.5, 1 / (RECORD_HALF_LIFE * (max(day, 24) / 288) ** power))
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

    def smoothed_error(self, row: cython.p_double, rank: cython.Py_ssize_t) -> cython.double:
        """The moving average of the errors over `SPANS[rank]` periods."""
        return slots(row, rank)[SMOOTHED]

    def has_turned(self, row: cython.p_double, rank: cython.Py_ssize_t) -> cython.bint:
        """Whether that average has just changed sign."""
        return slots(row, rank)[SMOOTHED] * slots(row, rank)[PEAK] <= 0

    def jump(self, row: cython.p_double, error: cython.double) -> cython.double:
        return error - row[RECENT_ERROR]

    def smooth(self, row: cython.p_double, error: cython.double, deviation: cython.double) -> None:
        """Move each chart on. `deviation` is the value less its mean."""
        chart: cython.Py_ssize_t
        for chart in range(CHARTS):
            x: cython.double = error if chart < FIRST_VALUE_CHART else deviation
            if chart >= FIRST_JUMP_CHART:
                x = self.jump(row, error)
            slots(row, chart)[SMOOTHED] += self.rate[chart] * (x - slots(row, chart)[SMOOTHED])

    def limit(
        self, row: cython.p_double, chart: cython.Py_ssize_t, side: cython.double
    ) -> cython.double:
        own: cython.p_double = slots(row, chart)
        by_spread: cython.double = self.multiple[chart] * sqrt(own[MEAN_SQUARE])
        if side < 0:
            by_spread *= FALL_MULTIPLE
        by_record: cython.double = (
            self.margin[chart] + RECORD_YOUTH / (row[LEARNT] + RECORD_YOUTH)
        ) * record(own, side)[0]
        return fmax(by_spread * (1 + self.youth[chart] / row[LEARNT]), by_record)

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
                error: cython.double = side * self.smoothed_error(row, chart - FIRST_VALUE_CHART)
                reached = fmin(reached, error / MIN_UNEXPLAINED)
            if reached > 0:
                floor: cython.double = fmax(least, noise * self.narrowing[chart])
                best = fmax(
                    best,
                    reached / (fmax(self.limit(row, chart, side), floor) + skew * self.rate[chart]),
                )
        return best

    def learn(self, row: cython.p_double, gradual: cython.bint) -> None:
        """Take in an ordinary period. With `gradual`, records follow an excursion as it grows."""
        chart: cython.Py_ssize_t
        row[LEARNT] += 1
        row[RECENT_ERROR] += (slots(row, 0)[SMOOTHED] - row[RECENT_ERROR]) / JUMP_MEMORY
        rate: cython.double = fmax(self.spread_rate, 1 / row[LEARNT])
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            now: cython.double = own[SMOOTHED]
            own[MEAN_SQUARE] += rate * (now * now - own[MEAN_SQUARE])
            own[RECORD_RISE] *= self.fading
            own[RECORD_FALL] *= self.fading
            if now * own[PEAK] <= 0:
                set_record(own, own[PEAK])
                own[PEAK] = 0
            if fabs(now) > fabs(own[PEAK]):
                own[PEAK] = now
            if gradual:
                set_record(own, now)

    def follow(self, row: cython.p_double, side: cython.double) -> None:
        """Note how far an episode has taken each chart."""
        chart: cython.Py_ssize_t
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            own[PEAK] = side * fmax(fmax(side * own[PEAK], side * own[SMOOTHED]), 0)

    def settle(self, row: cython.p_double, growth: cython.double, noise: cython.double) -> None:
        """End an episode: its peaks become records, of at most `growth` times the limits."""
        chart: cython.Py_ssize_t
        for chart in range(CHARTS):
            own: cython.p_double = slots(row, chart)
            limit: cython.double = self.limit(row, chart, own[PEAK])
            most: cython.double = growth * fmax(limit, noise * self.narrowing[chart])
            set_record(own, fmin(fmax(own[PEAK], -most), most))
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
