"""Tables that show series as they stand."""

from collections.abc import Container

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine import inspection
from stream_fc.engine.events import Accuracy
from stream_fc.engine.frames import CAUSE, floats, forecast_table
from stream_fc.engine.group import Group
from stream_fc.engine.rows import Rows
from stream_fc.records import STATUS
from stream_fc.timeline.clock import Clock


def overview(group: Group, slots: NDArray[np.int64], firing: Container[str]) -> pl.DataFrame:
    signal, *counted = inspection.conditions(group.table, slots)
    needed, fits, failed_fits = np.nan_to_num(counted).clip(0, 2**53).astype(np.int64)
    sums = group.table.heads[slots, group.recipe.parts["accuracy"]].T
    names = group.named(slots)
    with np.errstate(all="ignore"):
        return pl.DataFrame(
            [
                names,
                group.recipe.calendar.labels(pl.Series("time", group.last_positions(slots))),
                pl.Series("status", ["ok", "warming"], STATUS).gather(
                    (needed > 0).astype(np.uint32)
                ),
                pl.Series("needed", needed),
                pl.Series("observations", sums[Accuracy.OBSERVATIONS].astype(np.int64)),
                floats("tracking_signal", signal),
                floats("mape", 100 * sums[Accuracy.RELATIVE] / sums[Accuracy.RATIOS]),
                floats("mad", sums[Accuracy.ABSOLUTE] / sums[Accuracy.ERRORS]),
                floats("msd", sums[Accuracy.SQUARED] / sums[Accuracy.ERRORS]),
                pl.Series("firing", [name in firing for name in names.to_list()], pl.Boolean),
                pl.Series("fits", fits),
                pl.Series("failed_fits", failed_fits),
            ]
        )


def forecasts(group: Group, slots: NDArray[np.int64], ahead: Rows | None) -> pl.DataFrame:
    supplied = None if ahead is None else _supplied(group, slots, ahead)
    sheet = inspection.last_forecasts(group.table, slots, supplied)
    return forecast_table(sheet, group.recipe, group.named(slots)).drop(CAUSE)


def _supplied(group: Group, slots: NDArray[np.int64], ahead: Rows) -> NDArray[np.float64]:
    """Regressors by series, step ahead and column; NaN where none is given."""
    context, step = group.recipe.context, group.recipe.calendar.step
    supplied = np.full((len(slots), context.horizon, len(context.regressors)), np.nan)
    lines = {name: line for line, name in enumerate(group.named(slots))}
    for name, position, values in zip(ahead.series, ahead.positions, ahead.regressors, strict=True):
        if name in lines:
            clock = group.table.clocks[slots[lines[name]]]
            period = (position - int(clock[Clock.PHASE]) + step // 2) // step
            if 0 < period - clock[Clock.LAST] <= context.horizon:
                supplied[lines[name], period - int(clock[Clock.LAST]) - 1] = values
    return supplied
