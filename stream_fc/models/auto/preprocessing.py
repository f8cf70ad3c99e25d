"""What all the members share: the history, the working scale, the effects and the seasons.

The effects are those of holidays, regressors, recurring dates, and a cycle that is not the
calendar's. They are taken out of each value before any member sees it.
"""

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, isnan, log
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.history import History
from cython.cimports.stream_fc.models.auto.input_effects import effect, fit_effects
from cython.cimports.stream_fc.models.auto.recurring_dates import (
    DATES_WIDTH,
    date_effect,
    describe_dates,
    fit_dates,
)
from cython.cimports.stream_fc.models.auto.transform import (
    SCALE_WIDTH,
    choose_scale,
    log_slope,
    scale_power,
    scaled,
    set_scale,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.outliers import mend_breaks, usual_size
from cython.cimports.stream_fc.numerics.season_detection import detect_seasons
from cython.cimports.stream_fc.numerics.seasonal_indices import SeasonalIndices

from stream_fc.context import Date, Holiday
from stream_fc.models.auto.layout import Layout
from stream_fc.models.auto.plan import Plan

CYCLES = cython.declare(cython.Py_ssize_t, 0)
USUAL_STEP = cython.declare(cython.Py_ssize_t, 2)
# The date of the latest period, or 0.
DAY = cython.declare(cython.Py_ssize_t, 3)
SCALE = cython.declare(cython.Py_ssize_t, 4)
EFFECTS = cython.declare(cython.Py_ssize_t, SCALE + SCALE_WIDTH)

# A break of this many usual steps distorts the seasons, so they are found again once it is mended,
# up to so many times. Both by judgement.
DISTORTING = cython.declare(cython.double, 8.0)
MAX_MENDINGS = cython.declare(cython.Py_ssize_t, 3)
# A jump of this many usual steps, at the same place of two cycles, is the season's. By judgement.
RECURRING_JUMP = cython.declare(cython.double, 4.0)
# A long cycle that is no whole number of periods, like the year in days, is read by the week.
# Chosen to save memory.
WEEKS = 52
# The share of the periods that must have values for another cycle to be sought. By judgement.
MIN_PRESENT_SHARE = cython.declare(cython.double, 0.8)
# With regressors, the log-likelihood that the logarithm must gain over no transform. By judgement.
TRANSFORM_PENALTY = cython.declare(cython.double, 4.0)


class Preprocessing:
    """Its methods take the whole row of the ensemble."""

    if TYPE_CHECKING:
        given: cython.p_double

    def __init__(self, layout: Layout, plan: Plan) -> None:
        self.given[0], self.given[1] = plan.short, plan.long
        self.longest_sought = int(max(plan.short, plan.long)) if plan.sought else 0
        self.longest_other, self.window, self.days = plan.longest_other, plan.window, plan.days
        self.names = tuple([item.name for item in plan.inputs if not isinstance(item, Date)])
        # The inputs are the holidays, then the regressors, then the date.
        self.input_count, self.regressed = len(plan.inputs), len(self.names)
        self.holidays = sum([isinstance(item, Holiday) for item in plan.inputs])
        self.history = History(plan.history, self.regressed)
        self.short = SeasonalIndices(plan.short)
        self.long = SeasonalIndices(min(plan.long, WEEKS) if plan.long % 1 else plan.long)
        self.other = SeasonalIndices(plan.longest_other)
        self.start = layout.take(EFFECTS + 2 * self.regressed)
        self.dates_start = layout.take(DATES_WIDTH if self.days else 1)

    def place_tables(self, layout: Layout) -> None:
        """Take the slots that a series fills only as it grows."""
        self.history_start = layout.take(self.history.width)
        self.other_start = layout.take(self.other.width)
        self.short_start = layout.take(self.short.width)
        self.long_start = layout.take(self.long.width)

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
        counts: cython.bint,
        whole: cython.p_double,
        z: cython.p_double,
        adjusted: cython.p_double,
    ) -> cython.Py_ssize_t:
        """Estimate everything, and return the length of the members' window. Spoils `y`.

        `whole` is all of `y` on the working scale, without effects. `z` is the end of that, with
        spikes and level shifts mended; `adjusted` is also without seasons.
        """
        own: cython.p_double = row + self.start
        first: cython.Py_ssize_t = _window_start(y, length, self.window)
        window: cython.Py_ssize_t = length - first
        t: cython.Py_ssize_t
        own[CYCLES], own[CYCLES + 1] = self.given[0], self.given[1]
        if self.longest_sought:
            for t in range(window):
                z[t] = scaled(own + SCALE, y[first + t])
            detect_seasons(z, window, self.longest_sought, own + CYCLES)
        self._fit_scale_and_effects(
            row, y + first, xs + first * self.input_count, window, counts, z
        )
        # Among zeros, a case or two is no spike.
        least_step: cython.double = 0
        column: cython.Py_ssize_t
        for t in range(length):
            whole[t] = scaled(own + SCALE, y[t])
            for column in range(self.regressed):
                whole[t] -= self._input_effect(row, column, xs[t * self.input_count + column])
            if counts and t >= first and y[t] == 0:
                least_step = scaled(own + SCALE, 1) / 2
        if self.days:
            holidays: cython.p_double = xs if self.holidays else cython.NULL
            dates: cython.p_double = row + self.dates_start
            fit_dates(dates, whole, holidays, self.input_count, length, own[DAY], self.days)
            for t in range(length):
                whole[t] -= self.date_effect(row, xs + t * self.input_count)
        self._decompose(row, whole + first, window, adjusted)
        if self._find_other_cycle(row, adjusted, window):
            # Backfitting: the seasons had taken a part of this cycle, and now give it back.
            other: cython.p_double = row + self.other_start
            for t in range(window):
                z[t] = whole[first + t] - self.other.at(other, t - window)
            self._decompose(row, z, window, adjusted)
            for t in range(window):
                adjusted[t] += whole[first + t] - z[t]
            self.other.fit(other, self.other.period(other), adjusted, window)
            for t in range(length):
                whole[t] -= self.other.at(row + self.other_start, t - length)
            self._decompose(row, whole + first, window, adjusted)
        memcpy(z, whole + first, window * cython.sizeof(cython.double))
        own[USUAL_STEP] = usual_size(adjusted, window, True)
        self._mend(row, z, window, least_step, adjusted, y)
        return window

    def advance(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        self.history.append(row + self.history_start, y, x)
        if self.input_count > self.regressed:
            row[self.start + DAY] = x[self.regressed]
        self.short.advance(row + self.short_start)
        self.long.advance(row + self.long_start)
        self.other.advance(row + self.other_start)

    def recall(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        """Copy out the history as `Updater.history` does."""
        kept: cython.p_double = row + self.history_start
        length: cython.Py_ssize_t = self.history.length(kept)
        t: cython.Py_ssize_t
        column: cython.Py_ssize_t
        for t in range(length):
            age: cython.Py_ssize_t = length - 1 - t
            x: cython.p_double = xs + t * self.input_count
            y[t] = self.history.value(kept, age, 0)
            for column in range(self.regressed):
                x[column] = self.history.value(kept, age, 1 + column)
            if self.input_count > self.regressed:
                x[self.regressed] = max(row[self.start + DAY] - age * self.days, 0)
        return length

    def past(self, row: cython.p_double, age: cython.Py_ssize_t) -> cython.double:
        """The value `age` periods before the latest, on the working scale and without effects."""
        kept: cython.p_double = row + self.history_start
        z: cython.double = self.history.value(kept, age, 0)
        if isnan(z):
            return z
        z = scaled(self.scale(row), z)
        column: cython.Py_ssize_t
        for column in range(self.regressed):
            z -= self._input_effect(row, column, self.history.value(kept, age, 1 + column))
        if row[self.dates_start]:
            day: cython.double = row[self.start + DAY] - age * self.days
            holiday: cython.double = self.history.value(kept, age, 1) if self.holidays else 0
            z -= date_effect(row + self.dates_start, day, self.days, holiday)
        if row[self.other_start]:
            z -= self.other.at(row + self.other_start, -1 - age)
        return z

    def scale(self, row: cython.p_double) -> cython.p_double:
        return row + self.start + SCALE

    def usual_step(self, row: cython.p_double) -> cython.double:
        """The naive forecast's mean absolute error in the adjusted window."""
        return row[self.start + USUAL_STEP]

    def cycles(self, row: cython.p_double) -> cython.p_double:
        """The short and the long cycle, whether or not the series follows them."""
        return row + self.start + CYCLES

    def seasons_found(self, row: cython.p_double) -> cython.Py_ssize_t:
        """One bit for the short season and one for the long."""
        short: cython.bint = self.short.period(row + self.short_start) > 0
        return short + 2 * (self.long.period(row + self.long_start) > 0)

    def season(self, row: cython.p_double, ahead: cython.Py_ssize_t) -> cython.double:
        return self.short.at(row + self.short_start, ahead) + self.long.at(
            row + self.long_start, ahead
        )

    def effect(
        self, row: cython.p_double, x: cython.p_double, ahead: cython.Py_ssize_t
    ) -> cython.double:
        """All the effects on the next period, or on one that many later, whose inputs are `x`."""
        total: cython.double = self.date_effect(row, x)
        column: cython.Py_ssize_t
        for column in range(self.regressed):
            total += self._input_effect(row, column, x[column])
        return total + self.other.at(row + self.other_start, ahead)

    def date_effect(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        if not self.days:
            return 0
        day: cython.double = x[self.regressed] if self.input_count > self.regressed else 0
        return date_effect(row + self.dates_start, day, self.days, x[0] if self.holidays else 0)

    def needs_more_than_calendar(self, row: cython.p_double) -> cython.bint:
        """Whether there are regressors, or a cycle that is not the calendar's."""
        return self.regressed > self.holidays or self.other.period(row + self.other_start) > 0

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        periods = [
            self.short.period(row + self.short_start),
            self.long.period(row + self.long_start),
            self.other.period(row + self.other_start),
        ]
        power = scale_power(self.scale(row))
        names = {1.0: "none", 0.5: "square root", 0.0: "log"}
        description: dict[str, Any] = {
            "seasons": sorted([int(n) if n % 1 == 0 else n for n in periods if n > 0]),
            "transform": names.get(power, f"Box-Cox({power:g})"),
        }
        effects = {name: row[self.start + EFFECTS + i] for i, name in enumerate(self.names)}
        if self.days:
            effects |= describe_dates(row + self.dates_start)
        if effects:
            description["effects"] = effects
        return description

    def _input_effect(
        self, row: cython.p_double, column: cython.Py_ssize_t, x: cython.double
    ) -> cython.double:
        x = min(x, 1) if column < self.holidays else x
        return effect(row + self.start + EFFECTS, self.regressed, column, x)

    def _fit_scale_and_effects(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
        counts: cython.bint,
        z: cython.p_double,
    ) -> None:
        """Regressors may add or multiply, so with them the scale is the one that fits them best."""
        own: cython.p_double = row + self.start
        season: cython.Py_ssize_t = bounded(own[CYCLES] * (own[CYCLES] % 1 == 0), length)
        season = bounded(self.other.period(row + self.other_start), length) or season
        has_regressors: cython.bint = self.regressed > self.holidays
        t: cython.Py_ssize_t
        if not has_regressors:
            # Holidays say nothing of ordinary changes.
            for t in range(length):
                z[t] = NAN if self.holidays and xs[t * self.input_count] else y[t]
            choose_scale(own + SCALE, z, length, season, counts)
        if not self.regressed:
            return
        width: cython.Py_ssize_t = SCALE_WIDTH + 2 * self.regressed
        size: cython.Py_ssize_t = width + length * self.regressed
        trial = cython.cast(cython.p_double, malloc(size * cython.sizeof(cython.double)))
        if not trial:
            return
        inputs: cython.p_double = trial + width
        column: cython.Py_ssize_t
        for t in range(length):
            for column in range(self.regressed):
                x: cython.double = xs[t * self.input_count + column]
                inputs[t * self.regressed + column] = min(x, 1) if column < self.holidays else x
        memcpy(trial, own + SCALE, SCALE_WIDTH * cython.sizeof(cython.double))
        chosen: cython.Py_ssize_t = -1
        best: cython.double = -INFINITY
        halves: cython.Py_ssize_t
        for halves in range(3 if has_regressors else 1):
            if (
                has_regressors
                and not set_scale(trial, 1 - halves / 2.0, y, length, counts)
                and halves
            ):
                break
            likelihood: cython.double = -TRANSFORM_PENALTY * halves / 2
            seen: cython.double = 0
            for t in range(length):
                z[t] = scaled(trial, y[t])
                if not isnan(y[t]):
                    likelihood += log_slope(trial, y[t])
                    seen += 1
            error: cython.double = fit_effects(
                trial + SCALE_WIDTH,
                self.regressed,
                z,
                inputs,
                length,
                season,
                cython.address(chosen),
            )
            likelihood -= seen * log(error)
            if likelihood > best or not halves:
                best = likelihood
                memcpy(own + SCALE, trial, width * cython.sizeof(cython.double))
        free(trial)

    def _find_other_cycle(
        self, row: cython.p_double, adjusted: cython.p_double, length: cython.Py_ssize_t
    ) -> cython.bint:
        """Look for a cycle in what the calendar's seasons leave, and estimate its indices."""
        found = cython.declare(cython.double[2])  # type: ignore[misc, valid-type]
        latest: cython.Py_ssize_t = min(length, 3 * self.longest_other)
        detect_seasons(adjusted + length - latest, latest, self.longest_other, found)
        period: cython.double = max(found[0], found[1])
        short: cython.double = self.given[0]
        # Among gaps, or in under three cycles, one spike would pass for a cycle.
        present: cython.double = 0
        t: cython.Py_ssize_t
        for t in range(length - latest, length):
            present += not isnan(adjusted[t])
        if present < max(3 * period, MIN_PRESENT_SHARE * latest):
            period = 0
        if fabs(period - short) < 1 or fabs(period - self.given[1]) < 1:
            period = 0
        # A part of the short season belongs to it, unless that is too long to be followed closely.
        if period and short <= self.short.capacity and short % period == 0:
            period = 0
        self.other.fit(row + self.other_start, period, adjusted, length)
        return self.other.period(row + self.other_start) > 0

    def _mend(
        self,
        row: cython.p_double,
        z: cython.p_double,
        length: cython.Py_ssize_t,
        least_step: cython.double,
        adjusted: cython.p_double,
        seasons: cython.p_double,
    ) -> None:
        t: cython.Py_ssize_t
        _: cython.Py_ssize_t
        for _ in range(MAX_MENDINGS):
            for t in range(length):
                seasons[t] = z[t] - adjusted[t]
            if self.cycles(row)[1] > self.long.capacity:
                lag: cython.Py_ssize_t = bounded(self.cycles(row)[1], length)
                _blank_recurring_jumps(adjusted, length, lag, RECURRING_JUMP * self.usual_step(row))
            largest: cython.double = mend_breaks(adjusted, length, least_step)
            for t in range(length if largest else 0):
                z[t] = adjusted[t] + seasons[t]
            if largest < DISTORTING:
                break
            self._decompose(row, z, length, adjusted)

    def _decompose(
        self,
        row: cython.p_double,
        z: cython.p_double,
        length: cython.Py_ssize_t,
        adjusted: cython.p_double,
    ) -> None:
        memcpy(adjusted, z, length * cython.sizeof(cython.double))
        self.short.fit(row + self.short_start, self.cycles(row)[0], adjusted, length)
        self.long.fit(row + self.long_start, self.cycles(row)[1], adjusted, length)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _window_start(
    y: cython.p_double, length: cython.Py_ssize_t, wanted: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """The first of the latest `wanted` values that are not missing."""
    first: cython.Py_ssize_t = length - 1
    t: cython.Py_ssize_t
    for t in range(length - 1, -1, -1):
        if wanted and not isnan(y[t]):
            first = t
            wanted -= 1
    return first


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _blank_recurring_jumps(
    y: cython.p_double, length: cython.Py_ssize_t, lag: cython.Py_ssize_t, least: cython.double
) -> cython.void:
    """Interpolated indices smear a season's sharp edges, and what they leave is no level shift."""
    t: cython.Py_ssize_t
    for t in range(lag + 1, length - 1 if lag else 0):
        jump: cython.double = y[t] - y[t - 1]
        earlier: cython.double = y[t - lag] - y[t - lag - 1]
        if jump * earlier > 0 and min(fabs(jump), fabs(earlier)) > least:
            y[t] = y[t - lag] = NAN
