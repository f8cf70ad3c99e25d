"""Converts a row of `auto` that was saved in format version 1.

Its history is learnt again. What remembers further back than the history is then copied over: the
counts member, and the calibration at each horizon.
"""

import numpy as np

from stream_fc.context import Date
from stream_fc.errors import InputError
from stream_fc.models.auto.pending_forecasts import PendingForecasts
from stream_fc.models.auto.plan import Plan
from stream_fc.models.auto.refit_schedule import EnsembleRefit
from stream_fc.numerics.arrays import Floats

# Places and widths in version 1: in the row, in the calibration, and in the history.
LAST_VALUE = 6
VOLATILITY_WIDTH, HORIZON_WIDTH = 6, 11
OBSERVED, KEPT, NEXT, RING = 0, 5, 6, 7


class Version1:
    """Where the parts of a row lay. The other members come between the flag and the counter."""

    def __init__(self, width: int, plan: Plan, counter_width: int) -> None:
        self.inputs = sum(not isinstance(item, Date) for item in plan.inputs)
        members = 8 if plan.short and plan.short % 1 == 0 else 7
        cycles = plan.short, min(plan.long, 52) if plan.long % 1 else plan.long
        indices = sum(2 + min(round(cycle), 336) for cycle in cycles)
        self.counts_flag = 16 + 2 * self.inputs + indices + members
        years = 8 if plan.longest < 100 else 5 if plan.longest < 200 else 2.2
        self.capacity = round(max(240, years * plan.longest))
        self.history = width - 1 - RING - self.capacity * (1 + self.inputs)
        pending = PendingForecasts(plan.context.horizon, 2 + members)
        self.horizons = slice(self.history - pending.count * HORIZON_WIDTH, self.history)
        weights = self.horizons.start - VOLATILITY_WIDTH - pending.count * (1 + 3 * members)
        self.counter = slice(weights - pending.width - counter_width, weights - pending.width)


def upgraded(saved: Floats, plan: Plan, updater: EnsembleRefit) -> Floats:
    members = updater.ensemble.members
    counter_width = members.members[-1].updater.width
    old = Version1(len(saved), plan, counter_width)
    if old.counter.start <= old.counts_flag:
        raise InputError("a row of auto is shorter than its settings allow")
    history = saved[old.history : -1]
    if not (0 <= history[KEPT] <= old.capacity and 0 <= history[NEXT] < old.capacity):
        raise InputError("the history in a row of auto is out of range")
    ring = np.roll(history[RING:].reshape(old.capacity, -1), -int(history[NEXT]), axis=0)
    periods = ring[old.capacity - int(history[KEPT]) :]
    values = periods[:, 0].copy()
    forgotten = history[OBSERVED] > np.count_nonzero(~np.isnan(values))
    if forgotten and np.isnan(values).all():
        values[:1] = saved[LAST_VALUE]
    inputs = np.zeros((len(values), updater.input_count))
    inputs[:, : old.inputs] = periods[:, 1:]

    row = np.zeros(updater.width)
    updater.relearn(row, values, inputs)
    row[members.counter_at :][:counter_width] = saved[old.counter]
    row[members.counts_flag_at] = saved[old.counts_flag] != 0
    if forgotten:
        horizons = saved[old.horizons]
        row[updater.ensemble.combination.calibration_at + VOLATILITY_WIDTH :][: len(horizons)] = (
            horizons
        )
    return row
