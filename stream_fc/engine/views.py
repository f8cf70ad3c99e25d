"""Tables that show series as they stand."""

from collections.abc import Container
from math import isnan
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.context import Holiday
from stream_fc.engine import state_access
from stream_fc.engine.group import Group
from stream_fc.engine.observations import Observations
from stream_fc.engine.output_frames import INPUT_ROW, forecast_table
from stream_fc.engine.results import Accuracy
from stream_fc.records import STATUS
from stream_fc.timeline.series_position import SeriesPosition


def overview(group: Group, slots: NDArray[np.int64], firing: Container[str]) -> pl.DataFrame:
    table = pl.DataFrame(_standing(group, slots, firing), nan_to_null=True)
    times = group.pipeline_spec.calendar.labels(table["time"])
    return table.with_columns(times).cast({"series": pl.String, "status": STATUS})


def description(group: Group, slot: int, firing: Container[str]) -> dict[str, Any]:
    """One series' row of the overview, made without a table, after its model's description."""
    columns = _standing(group, np.array([slot]), firing)
    row = {name: np.asarray(column, object)[0] for name, column in columns.items()}
    row["time"] = group.pipeline_spec.calendar.labels(pl.Series([row["time"]]))[0]
    row |= {name: None for name, cell in row.items() if isinstance(cell, float) and isnan(cell)}
    detectors = [detector_slot.spec for detector_slot in group.pipeline_spec.detector_slots]
    model = state_access.describe_model(group.table, slot)
    read = [source for source in group.pipeline_spec.input_sources if isinstance(source, int)]
    if unused := [
        name for at, name in enumerate(group.pipeline_spec.context.regressors) if at not in read
    ]:
        note = f"This model does not use {', '.join(unused)}; arima and auto take regressors."
        model["notes"] = [*model.get("notes", ()), note]
    if group.pipeline_spec.context.holidays and Holiday not in map(
        type, group.pipeline_spec.updater.inputs
    ):
        note = "This model does not use holidays; counts, arima and auto do."
        model["notes"] = [*model.get("notes", ()), note]
    hours = state_access.current_part(group.table, slot, group.pipeline_spec.parts["opening hours"])
    if closed := group.pipeline_spec.opening_hours.notes(hours):
        model["notes"] = [*model.get("notes", ()), *closed]
    return {**model, **row, "detectors": detectors}


def _standing(group: Group, slots: NDArray[np.int64], firing: Container[str]) -> dict[str, Any]:
    found = state_access.conditions(group.table, slots)
    signal, counted, sums = found[0], found[1:4], found[4:]
    whole = np.nan_to_num([*counted, sums[Accuracy.OBSERVATIONS]]).clip(0, 2**53).astype(np.int64)
    needed, fits, failed_fits, observations = whole
    names = [group.names[slot] for slot in slots.tolist()]
    with np.errstate(all="ignore"):
        return {
            "series": names,
            "time": group.last_positions(slots),
            "status": ["warming" if count else "ok" for count in needed.tolist()],
            "needed": needed,
            "observations": observations,
            "tracking_signal": signal,
            "mape": 100 * sums[Accuracy.RELATIVE] / sums[Accuracy.RATIOS],
            "mad": sums[Accuracy.ABSOLUTE] / sums[Accuracy.ERRORS],
            "msd": sums[Accuracy.SQUARED] / sums[Accuracy.ERRORS],
            "firing": np.array([name in firing for name in names], bool),
            "fits": fits,
            "failed_fits": failed_fits,
        }


def forecasts(group: Group, slots: NDArray[np.int64], ahead: Observations | None) -> pl.DataFrame:
    supplied = None if ahead is None else _supplied(group, slots, ahead)
    output = state_access.last_forecasts(group.table, slots, supplied)
    return forecast_table(output, group.pipeline_spec, group.named(slots)).drop(INPUT_ROW)


def _supplied(group: Group, slots: NDArray[np.int64], ahead: Observations) -> NDArray[np.float64]:
    """Regressors by series, step ahead and column; NaN where none is given."""
    context, step = group.pipeline_spec.context, group.pipeline_spec.calendar.step
    supplied = np.full((len(slots), context.horizon, len(context.regressors)), np.nan)
    lines = {name: line for line, name in enumerate(group.named(slots))}
    for name, position, values in zip(ahead.series, ahead.positions, ahead.regressors, strict=True):
        if name in lines:
            series_position = group.table.series_positions[slots[lines[name]]]
            period = (position - int(series_position[SeriesPosition.PHASE]) + step // 2) // step
            if 0 < period - series_position[SeriesPosition.LAST] <= context.horizon:
                supplied[lines[name], period - int(series_position[SeriesPosition.LAST]) - 1] = (
                    values
                )
    return supplied
