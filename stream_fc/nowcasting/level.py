"""Steadies the newest periods, of which little is known, with the periods before them.

A scaled-up count is a noisy reading of a level that drifts. A Kalman filter with a damped trend
and an effect for each weekday runs from the oldest period to the newest. It gives each period the
weighted mean of its own reading and of what the earlier ones predict. Variances are relative.
"""

from typing import NamedTuple

import numpy as np

from stream_fc.nowcasting.arrays import Flags, Floats, total, trailing_sums

# These constants were tuned once, on all the sets of benchmarks/nowcast.py together.
TREND_GAIN = 0.05
DAMPING = 0.8
# The part of the variance between neighbouring periods, beyond chance, that is lasting.
LASTING_SHARE = 0.25
# The prior for that variance, and its weight, which is that of one pair of large counts.
PRIOR_VARIANCE = 0.1
PRIOR_WEIGHT = 400
MIN_DRIFT = 0.001
# Weekday effects come from this many cycles, and are shrunk towards 1 by this many cases.
CYCLES = 4
WEEKDAY_WEIGHT = 20
# The filter starts this many periods before the oldest open one.
RUN_IN = 7
MIN_LEVEL = 0.02
# A reading more than this many deviations too high is a jump of the level, as an outbreak is.
JUMP = 3
# Unless it was scaled up more than five times: then it is more likely that reports came early.
MAX_LINEAR_OF_JUMP = 4


class Readings(NamedTuple):
    """By series and age. A reading of a count `n` has the variance `linear * n + square * n**2`.

    `rough` is a steadier first guess at each count, and `usable` is false where there is none.
    """

    counts: Floats
    linear: Floats
    square: Floats
    rough: Floats
    usable: Flags
    mostly_known: Flags


def periods_needed(cycle: int) -> int:
    return max((CYCLES + 1) * cycle + 1, 36)


def smoothed(readings: Readings, longest: int, cycle: int) -> Floats:
    """The expected final count of each period."""
    effects = _weekday_effects(readings, cycle)
    drift = _drift(readings, effects)
    estimates = readings.counts.copy()
    level, variance, trend = np.ones((3, len(estimates)))
    begun = np.zeros(len(estimates), bool)
    for age in range(min(longest + RUN_IN, estimates.shape[1] - 1), -1, -1):
        usable, effect = readings.usable[:, age], effects[:, age]
        level = np.where(begun, level * trend, readings.rough[:, age] / effect + 0.5)
        variance = np.where(begun, variance, 1) + drift
        begun |= usable
        expected = level * effect
        error = usable * (readings.counts[:, age] / expected - 1)
        noise = (1 + readings.linear[:, age]) / expected + readings.square[:, age]
        rise = error.clip(0) * (readings.linear[:, age] <= MAX_LINEAR_OF_JUMP)
        variance = np.maximum(variance, (rise / JUMP) ** 2 - noise)
        prior, whole = variance + 1 / expected, variance + noise
        surprise = error / whole
        estimates[:, age] = expected * (1 + prior * surprise)
        step = 1 + variance * surprise
        level = np.maximum(level * step, MIN_LEVEL)
        variance = variance * (1 - usable * variance / whole)
        trend = 1 + DAMPING * (trend - 1 + TREND_GAIN * (step - 1).clip(-0.5, 0.5))
    return estimates


def _weekday_effects(readings: Readings, cycle: int) -> Floats:
    """Ratios to the centred moving average, leaving out the newest period."""
    counts = readings.rough * readings.usable
    if cycle == 1:
        return np.ones_like(counts)
    windows = slice(1, 1 + CYCLES * cycle)
    whole = trailing_sums(readings.usable.astype(float), cycle)[:, windows] == cycle
    averages = trailing_sums(counts, cycle)[:, windows] / cycle
    first = 1 + cycle // 2
    found, usual = (
        total((each * whole).reshape(-1, CYCLES, cycle), 1) + WEEKDAY_WEIGHT
        for each in (counts[:, first : first + CYCLES * cycle], averages)
    )
    return np.asarray((found / usual)[:, (np.arange(counts.shape[1]) - first) % cycle])


def _drift(readings: Readings, effects: Floats) -> Floats:
    """By the method of moments, from the differences between neighbouring periods."""

    def pairs(numbers: Floats) -> Floats:
        return numbers[:, 1:] + numbers[:, :-1]

    size = pairs(readings.rough / effects) / 2 + 0.5
    chance = pairs((1 + readings.linear) / effects) / size + pairs(readings.square)
    excess = (np.diff(readings.counts / effects) / size) ** 2 - chance
    paired = readings.usable[:, 1:] & (readings.usable & readings.mostly_known)[:, :-1]
    weights = paired / (chance + PRIOR_WEIGHT**-0.5) ** 2
    variance = (total(weights * excess) + PRIOR_WEIGHT * PRIOR_VARIANCE).clip(0)
    return np.asarray(LASTING_SHARE * variance / (total(weights) + PRIOR_WEIGHT) + MIN_DRIFT)
