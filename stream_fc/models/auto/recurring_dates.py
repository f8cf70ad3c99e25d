"""The effects of dates that recur by the month or the year, and of single holidays.

A day falls under several rules, such as "day 25 of the month", "25 December" and "the fourth
Monday of December". Forward selection takes the rule whose days stand out most from their
neighbours, removes its effect, and looks again. The table holds each chosen rule and its effect.
"""

import calendar
from typing import Any

import cython
from cython.cimports.libc.math import NAN, isnan
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memset
from cython.cimports.stream_fc.models.auto.quantile_grid import DEVIATION_PER_MEAN_ERROR
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.native.packing import pack, unpack
from cython.cimports.stream_fc.numerics.order_statistics import median
from cython.cimports.stream_fc.numerics.outliers import usual_size

# The table: how many rules there are, then one slot for each, of its number and its effect.
MAX_RULES = cython.declare(cython.Py_ssize_t, 24)
DATES_WIDTH = 1 + MAX_RULES

# Where the numbers of each kind of rule begin; 0 is no rule. Weeks of the month are counted from 0,
# and the last seven days are also week LAST_WEEK.
LAST_WEEK = cython.declare(cython.int, 5)
DAY_OF_MONTH = cython.declare(cython.int, 1)
MONTH_END = cython.declare(cython.int, DAY_OF_MONTH + 31)
WEEKDAY_OF_MONTH = cython.declare(cython.int, MONTH_END + 1)
DAY_OF_YEAR = cython.declare(cython.int, WEEKDAY_OF_MONTH + 6 * 7)
WEEKDAY_OF_YEAR = cython.declare(cython.int, DAY_OF_YEAR + 12 * 31)
WEEK_OF_YEAR = cython.declare(cython.int, WEEKDAY_OF_YEAR + 12 * 6 * 7)
EASTER = cython.declare(cython.int, WEEK_OF_YEAR + 53)
# The movable feasts lie from Shrove Monday to Corpus Christi, in days from Easter Sunday.
FIRST_FEAST = cython.declare(cython.int, -48)
LAST_FEAST = cython.declare(cython.int, 60)
HOLIDAY = cython.declare(cython.int, EASTER + LAST_FEAST - FIRST_FEAST + 1)
# The most rules that one day falls under, and the most holidays that one fit tells apart.
RULES_A_DAY = cython.declare(cython.Py_ssize_t, 9)
MAX_HOLIDAYS = cython.declare(cython.int, 64)
LAST_DAY = cython.declare(cython.Py_ssize_t, 1 << 23)

# The t statistic that a rule needs, high because a thousand are tried, and that a holiday needs.
# By judgement.
SIGNIFICANT = cython.declare(cython.double, 4.0)
SIGNIFICANT_HOLIDAY = cython.declare(cython.double, 2.0)
# The variance of all residuals counts as this many of a rule's own. By judgement.
PRIOR_FREEDOM = cython.declare(cython.double, 3.0)
# The chance, over all rules, that large residuals share one by coincidence. By convention.
FALSE_DISCOVERY = cython.declare(cython.double, 0.05)
# A day is compared with this many on each side. By judgement.
NEARBY_DAYS = cython.declare(cython.Py_ssize_t, 4)


def fit_dates(
    table: cython.p_double,
    z: cython.p_double,
    holidays: cython.p_double,
    stride: cython.Py_ssize_t,
    length: cython.Py_ssize_t,
    last_day: cython.double,
    step: cython.Py_ssize_t,
) -> None:
    """Choose the rules for periods of `step` days. `holidays`, `stride` apart, may be NULL."""
    table[0] = 0
    kinds: cython.Py_ssize_t = HOLIDAY + MAX_HOLIDAYS
    size: cython.Py_ssize_t = (2 + RULES_A_DAY) * length + 3 * kinds + MAX_HOLIDAYS
    residuals = cython.cast(cython.p_double, calloc(size, cython.sizeof(cython.double)))
    if not residuals:
        return
    sums: cython.p_double = residuals + 2 * length
    numbers: cython.p_double = sums + 3 * kinds
    rules = cython.cast(cython.p_int, numbers + MAX_HOLIDAYS)
    _local_residuals(z, length, step == 1, residuals, residuals + length)
    t: cython.Py_ssize_t
    for t in range(length):
        if not isnan(residuals[t]):
            holiday: cython.int = _place(numbers, holidays[t * stride]) if holidays else 0
            _rules(last_day - (length - 1 - t) * step, step, holiday, rules + t * RULES_A_DAY)
            _tally(sums, rules + t * RULES_A_DAY, residuals[t], 1)
    tried: cython.double = 0
    for t in range(1, HOLIDAY):
        tried += sums[3 * t] >= 2
    deviation: cython.double = DEVIATION_PER_MEAN_ERROR * usual_size(residuals, length, False)
    count: cython.Py_ssize_t = 0
    _: cython.Py_ssize_t
    for _ in range(2 * MAX_RULES):
        rule: cython.int = _strongest(sums, kinds, deviation)
        if not rule or count == MAX_RULES:
            break
        own: cython.p_double = sums + 3 * rule
        effect: cython.double = own[1] / own[0] * (1 - 1 / _t_squared(own, deviation))
        if (
            rule >= HOLIDAY
            or tried * _chance(residuals, rules, length, rule, effect) < FALSE_DISCOVERY
        ):
            for t in range(length):
                if _holds(rules + t * RULES_A_DAY, rule):
                    _tally(sums, rules + t * RULES_A_DAY, residuals[t], -1)
                    residuals[t] -= effect
                    _tally(sums, rules + t * RULES_A_DAY, residuals[t], 1)
            number: cython.double = rule if rule < HOLIDAY else -numbers[rule - HOLIDAY]
            pack(table + 1 + count, 0, number)
            pack(table + 1 + count, 1, effect)
            count += 1
        own[0] = NAN
    table[0] = count
    free(residuals)


def date_effect(
    table: cython.p_double, day: cython.double, step: cython.Py_ssize_t, holiday: cython.double
) -> cython.double:
    count: cython.Py_ssize_t = bounded(table[0], MAX_RULES + 1)
    if not count:
        return 0
    rules = cython.declare(cython.int[9])  # type: ignore[misc, valid-type]
    _rules(day, step, 0, rules)
    total: cython.double = 0
    index: cython.Py_ssize_t
    for index in range(count):
        number: cython.double = unpack(table + 1 + index, 0)
        if number == -holiday or (number > 0 and _holds(rules, bounded(number, HOLIDAY))):
            total += unpack(table + 1 + index, 1)
    return total


def describe_dates(table: cython.p_double) -> dict[str, Any]:
    return {
        _name(unpack(table + 1 + index, 0)): unpack(table + 1 + index, 1)
        for index in range(bounded(table[0], MAX_RULES + 1))
    }


def _name(number: float) -> str:
    def weekday(place: int) -> str:
        week = ("first", "second", "third", "fourth", "fifth", "last")[place // 7 % 6]
        return f"{week} {calendar.day_name[place % 7]}"

    rule = bounded(number, HOLIDAY)
    if not rule:
        return f"holiday {-number:g}"
    if rule < MONTH_END:
        return f"day {rule - DAY_OF_MONTH + 1} of the month"
    if rule < WEEKDAY_OF_MONTH:
        return "last day of the month"
    if rule < DAY_OF_YEAR:
        return f"{weekday(rule - WEEKDAY_OF_MONTH)} of the month"
    if rule < WEEKDAY_OF_YEAR:
        month, day = divmod(int(rule - DAY_OF_YEAR), 31)
        return f"{day + 1} {calendar.month_name[month + 1]}"
    if rule < WEEK_OF_YEAR:
        month, place = divmod(int(rule - WEEKDAY_OF_YEAR), 6 * 7)
        return f"{weekday(place)} of {calendar.month_name[month + 1]}"
    if rule < EASTER:
        return f"week {rule - WEEK_OF_YEAR + 1} of the year"
    return f"Easter {rule - EASTER + FIRST_FEAST:+} days"


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rules(
    ordinal: cython.double, step: cython.Py_ssize_t, holiday: cython.int, out: cython.p_int
) -> cython.void:
    """The rules of a day, numbered as `date.toordinal` does, or of the week that it labels."""
    memset(out, 0, RULES_A_DAY * cython.sizeof(cython.int))
    out[0] = HOLIDAY + holiday - 1 if holiday else 0
    number: cython.int = cython.cast(cython.int, bounded(ordinal, LAST_DAY))
    if not number:
        return
    # Years are counted from 1 March, so that a leap day comes last.
    year: cython.int = (number + 307) * 100 // 36525
    march: cython.int = _march_first(year)
    next_march: cython.int = _march_first(year + 1)
    if not march <= number < next_march:
        year += 1 if number >= next_march else -1
        march, next_march = _march_first(year), _march_first(year + 1)
    since_march: cython.int = number - march
    month: cython.int = (5 * since_march + 2) // 153
    day: cython.int = since_march - (153 * month + 2) // 5
    following: cython.int = march + (153 * month + 155) // 5
    left: cython.int = min(following, next_march) - number
    month = (month + 2) % 12
    weekday: cython.int = (number + 6) % 7
    out[1] = WEEKDAY_OF_MONTH + day // 7 * 7 + weekday
    out[2] = WEEKDAY_OF_MONTH + LAST_WEEK * 7 + weekday if left <= 7 else 0
    # The movable feasts lie from February to June.
    since_easter: cython.int = LAST_FEAST + 1
    if 1 <= month <= 5:
        since_easter = number - _easter(year + (month == 1))
    if step > 1:
        # As in ISO 8601, a week belongs to the year of its Thursday.
        thursday: cython.int = number - weekday + 3
        january: cython.int = 306 + (march if thursday >= march + 306 else _march_first(year - 1))
        out[3] = WEEK_OF_YEAR + (thursday - january) // 7
        if not -14 <= since_easter < 14:
            return
    else:
        out[3] = DAY_OF_MONTH + day
        out[4] = MONTH_END if left == 1 else 0
        out[5] = DAY_OF_YEAR + 31 * month + day
        out[6] = WEEKDAY_OF_YEAR + 6 * 7 * month + out[1] - WEEKDAY_OF_MONTH
        out[7] = WEEKDAY_OF_YEAR + 6 * 7 * month + out[2] - WEEKDAY_OF_MONTH if out[2] else 0
    if FIRST_FEAST <= since_easter <= LAST_FEAST:
        out[8] = EASTER + since_easter - FIRST_FEAST


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _march_first(year: cython.int) -> cython.int:
    return 365 * year + year // 4 - year // 100 + year // 400 - 305


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _easter(year: cython.int) -> cython.int:
    """Western Easter Sunday, by Gauss's formula with Lichtenberg's correction."""
    century: cython.int = year // 100
    shift: cython.int = 15 + (3 * century + 3) // 4 - (8 * century + 13) // 25
    moon: cython.int = (19 * (year % 19) + shift) % 30
    full_moon: cython.int = _march_first(year) + 20 + moon - (moon + year % 19 // 11) // 29
    return full_moon + 7 - full_moon % 7


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _place(numbers: cython.p_double, holiday: cython.double) -> cython.int:
    """Count the holidays from 1 in the order met. One with the number 1 has no name, and gets 0."""
    index: cython.int
    for index in range(MAX_HOLIDAYS if holiday > 1 else 0):
        if not numbers[index] or numbers[index] == holiday:
            numbers[index] = holiday
            return index + 1
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _holds(rules: cython.p_int, rule: cython.Py_ssize_t) -> cython.bint:
    found: cython.bint = False
    index: cython.Py_ssize_t
    for index in range(9):
        found |= rules[index] == rule
    return found


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _tally(
    sums: cython.p_double, rules: cython.p_int, residual: cython.double, sign: cython.double
) -> cython.void:
    """Add to each rule's count, sum and sum of squares, or take away."""
    index: cython.Py_ssize_t
    for index in range(RULES_A_DAY):
        own: cython.p_double = sums + 3 * rules[index]
        own[0] += sign
        own[1] += sign * residual
        own[2] += sign * residual * residual


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _t_squared(own: cython.p_double, deviation: cython.double) -> cython.double:
    explained: cython.double = own[1] * own[1] / own[0]
    within: cython.double = PRIOR_FREEDOM * deviation * deviation + own[2] - explained
    return explained * (PRIOR_FREEDOM + own[0] - 1) / max(within, 1e-12 * explained)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _strongest(
    sums: cython.p_double, kinds: cython.Py_ssize_t, deviation: cython.double
) -> cython.int:
    """The significant rule that explains most, or 0.

    A holiday wins a tie, and else the first rule: "last" needs a fifth week to beat "fourth".
    """
    best: cython.int = 0
    most: cython.double = 0
    rule: cython.int
    for rule in range(1, kinds):
        own: cython.p_double = sums + 3 * rule
        margin: cython.double = 1 + 1e-9 if rule < HOLIDAY else 1 - 1e-9
        if own[0] >= 2 and own[1] * own[1] >= margin * most * own[0]:
            needed: cython.double = SIGNIFICANT if rule < HOLIDAY else SIGNIFICANT_HOLIDAY
            if _t_squared(own, deviation) > needed * needed:
                best, most = rule, own[1] * own[1] / own[0]
    return best


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _chance(
    residuals: cython.p_double,
    rules: cython.p_int,
    length: cython.Py_ssize_t,
    rule: cython.int,
    effect: cython.double,
) -> cython.double:
    """A bound on the chance that so many of a rule's days reach half its effect, as any day may.

    The t statistic alone would be misled by heavy tails, and by series that are mostly zeros.
    """
    days: cython.double = 0
    large: cython.double = 0
    own_days: cython.Py_ssize_t = 0
    own_large: cython.Py_ssize_t = 0
    t: cython.Py_ssize_t
    for t in range(length):
        reaches: cython.bint = residuals[t] / effect > 0.5
        days += not isnan(residuals[t])
        large += reaches
        if _holds(rules + t * RULES_A_DAY, rule):
            own_days += 1
            own_large += reaches
    chance: cython.double = 1
    for t in range(own_large):
        chance *= (own_days - t) / (t + 1.0) * (large - t) / (days - t)
    return chance if 2 * own_large > own_days else 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _local_residuals(
    z: cython.p_double,
    length: cython.Py_ssize_t,
    daily: cython.bint,
    out: cython.p_double,
    work: cython.p_double,
) -> cython.void:
    """Subtract the median of the same weekday nearby, and then that of the periods nearby."""
    t: cython.Py_ssize_t
    for t in range(length):
        work[t] = z[t] - _median_around(z, length, t, 7, 2) if daily else z[t]
    for t in range(length):
        out[t] = work[t] - _median_around(work, length, t, 1, NEARBY_DAYS if daily else 2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _median_around(
    values: cython.p_double,
    length: cython.Py_ssize_t,
    centre: cython.Py_ssize_t,
    spacing: cython.Py_ssize_t,
    reach: cython.Py_ssize_t,
) -> cython.double:
    near = cython.declare(cython.double[16])  # type: ignore[misc, valid-type]
    count: cython.Py_ssize_t = 0
    index: cython.Py_ssize_t
    for index in range(-reach, reach + 1):
        t: cython.Py_ssize_t = centre + index * spacing
        if index and 0 <= t < length and not isnan(values[t]):
            near[count] = values[t]
            count += 1
    return median(near, count)
