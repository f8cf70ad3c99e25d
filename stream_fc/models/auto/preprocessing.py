"""What all the members share: the working scale, the effects of inputs, and the seasons."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import NAN, floor
from cython.cimports.libc.string import memcpy
from cython.cimports.stream_fc.models.auto.input_effects import effect, fit_effects
from cython.cimports.stream_fc.models.auto.transform import (
    SCALE_WIDTH,
    choose_scale,
    keep_scale,
    scale_power,
    scaled,
)
from cython.cimports.stream_fc.native.bounds import bounded
from cython.cimports.stream_fc.numerics.outliers import mend_breaks, usual_size
from cython.cimports.stream_fc.numerics.season_detection import detect_seasons
from cython.cimports.stream_fc.numerics.seasonal_indices import SeasonalIndices

from stream_fc.context import Column, Input

CYCLES = cython.declare(cython.Py_ssize_t, 0)
DEFAULT_STEP = cython.declare(cython.Py_ssize_t, 2)
SCALE = cython.declare(cython.Py_ssize_t, 3)
EFFECTS = cython.declare(cython.Py_ssize_t, SCALE + SCALE_WIDTH)

# A break of this many usual steps distorts the seasons, so they are found again once it is mended.
DISTORTING = cython.declare(cython.double, 8.0)
MAX_MENDINGS = cython.declare(cython.Py_ssize_t, 3)
# A long cycle that is no whole number of periods, like the year in days, is read by the week.
WEEKS = 52


class Preprocessing:
    """`short` and `long` are the cycles, or 0; if `sought`, they are the longest to look for."""

    if TYPE_CHECKING:
        given: cython.p_double

    def __init__(self, short: float, long: float, sought: bool, inputs: Sequence[Input]) -> None:
        self.given[0], self.given[1] = short, long
        self.longest_sought = int(max(short, long)) if sought else 0
        self.inputs = len(inputs)
        self.names = tuple([item.name for item in inputs])
        # A regressor is expected to act on the series as it stands.
        self.transforms = Column not in map(type, inputs)
        self.short = SeasonalIndices(short)
        self.long = SeasonalIndices(long if long == int(long) else min(long, WEEKS))
        self.short_start = EFFECTS + 2 * self.inputs
        self.long_start = self.short_start + self.short.width
        self.width = self.long_start + self.long.width

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
        counts: cython.bint,
        z: cython.p_double,
        adjusted: cython.p_double,
    ) -> None:
        """Estimate everything, and prepare the window for the members.

        `z` is `y` on the working scale, without inputs' effects, spikes or level shifts; `adjusted`
        is also without seasons. `y` is used as scratch.
        """
        t: cython.Py_ssize_t
        row[CYCLES], row[CYCLES + 1] = self.given[0], self.given[1]
        if self.longest_sought:
            for t in range(length):
                z[t] = scaled(row + SCALE, y[t])
            detect_seasons(z, length, self.longest_sought, row + CYCLES)
        season: cython.Py_ssize_t = bounded(
            row[CYCLES] * (row[CYCLES] == floor(row[CYCLES])), length
        )
        keep_scale(row + SCALE)
        if self.transforms:
            # The inputs are then holidays, which say nothing of ordinary changes.
            for t in range(length):
                z[t] = NAN if self.inputs and xs[t * self.inputs] else y[t]
            choose_scale(row + SCALE, z, length, season, counts)
        for t in range(length):
            z[t] = scaled(row + SCALE, y[t])
        fit_effects(row + EFFECTS, self.inputs, z, xs, length, season)
        for t in range(length if self.inputs else 0):
            z[t] -= self.effect(row, xs + t * self.inputs)
        # Among zeros, a case or two is no spike.
        least_step: cython.double = 0
        for t in range(length if counts else 0):
            if y[t] == 0:
                least_step = scaled(row + SCALE, 1) / 2
                break
        self._decompose(row, z, length, adjusted)
        row[DEFAULT_STEP] = usual_size(adjusted, length, True)
        _: cython.Py_ssize_t
        for _ in range(MAX_MENDINGS):
            for t in range(length):
                y[t] = z[t] - adjusted[t]
            largest: cython.double = mend_breaks(adjusted, length, least_step)
            for t in range(length if largest else 0):
                z[t] = adjusted[t] + y[t]
            if largest < DISTORTING:
                break
            self._decompose(row, z, length, adjusted)

    def scale(self, row: cython.p_double) -> cython.p_double:
        return row + SCALE

    def usual_step(self, row: cython.p_double) -> cython.double:
        """The naive forecast's mean absolute error in the adjusted window."""
        return row[DEFAULT_STEP]

    def cycles(self, row: cython.p_double) -> cython.p_double:
        """The short and the long cycle, whether or not the series follows them."""
        return row + CYCLES

    def season(self, row: cython.p_double, ahead: cython.Py_ssize_t) -> cython.double:
        return self.short.at(row + self.short_start, ahead) + self.long.at(
            row + self.long_start, ahead
        )

    def effect(self, row: cython.p_double, x: cython.p_double) -> cython.double:
        return effect(row + EFFECTS, self.inputs, x)

    def advance(self, row: cython.p_double) -> None:
        self.short.advance(row + self.short_start)
        self.long.advance(row + self.long_start)

    def describe(self, row: cython.p_double) -> dict[str, Any]:
        periods = [
            self.short.period(row + self.short_start),
            self.long.period(row + self.long_start),
        ]
        power = scale_power(row + SCALE)
        names = {1.0: "none", 0.5: "square root", 0.0: "log"}
        description: dict[str, Any] = {
            "seasons": [int(n) if n % 1 == 0 else n for n in periods if n > 0],
            "transform": names.get(power, f"Box-Cox({power:g})"),
        }
        if self.names:
            description["effects"] = {name: row[EFFECTS + i] for i, name in enumerate(self.names)}
        return description

    def _decompose(
        self,
        row: cython.p_double,
        z: cython.p_double,
        length: cython.Py_ssize_t,
        adjusted: cython.p_double,
    ) -> None:
        memcpy(adjusted, z, length * cython.sizeof(cython.double))
        self.short.fit(row + self.short_start, row[CYCLES], adjusted, length)
        self.long.fit(row + self.long_start, row[CYCLES + 1], adjusted, length)
