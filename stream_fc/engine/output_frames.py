"""Turns the compiled loop's columns into tables of records."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc.engine.output_buffer import OutputBuffer
from stream_fc.engine.pipeline_spec import PipelineSpec
from stream_fc.engine.results import Result
from stream_fc.records import STATUS, STATUSES, bound_names

# The input row behind each record: a working column that puts merged records back in order.
INPUT_ROW = "input_row"
_STATUSES = pl.Series("status", STATUSES, STATUS)


def score_table(
    output: OutputBuffer, pipeline_spec: PipelineSpec, series: pl.Series
) -> pl.DataFrame:
    """The scores in a buffer, where `series` names the series of each input row."""
    lines = _written(output.written[0])
    numbers = output.scores[:, lines]
    input_rows = pl.Series(INPUT_ROW, output.input_rows[lines])
    bounds = zip(
        bound_names(pipeline_spec.context.levels), numbers[Result.EXPECTED + 1 :], strict=True
    )
    return pl.DataFrame(
        [
            _names(series, input_rows),
            pipeline_spec.calendar.labels(pl.Series("time", output.positions[lines])),
            _floats("value", numbers[Result.VALUE]),
            _floats("expected", numbers[Result.EXPECTED]),
            *(_floats(name, column) for name, column in bounds),
            _floats("error", numbers[Result.ERROR]),
            _floats("tracking_signal", numbers[Result.SIGNAL]),
            _floats("score", numbers[Result.SCORE]),
            pl.Series("alarm", numbers[Result.ALARM] > 0),
            _STATUSES[numbers[Result.STATUS].astype(np.uint32)],
            pl.Series("revision", output.revisions[0, lines].view(np.int32)),
            _floats("baseline", numbers[Result.BASELINE]),
            input_rows,
        ]
    )


def forecast_table(
    output: OutputBuffer, pipeline_spec: PipelineSpec, series: pl.Series
) -> pl.DataFrame:
    """The forecasts in a buffer, leaving out origins at which the model had none yet."""
    calendar, horizon = pipeline_spec.calendar, pipeline_spec.context.horizon
    numbers = output.forecasts.reshape(len(output.forecasts), -1, horizon)
    # A revision is written even when it takes a forecast away.
    known = ~np.isnan(numbers[0]).all(axis=1) | (output.revisions[1] > 0)
    lines = _written(output.written[1] & known)
    origins = output.positions[lines]
    steps = np.arange(1, horizon + 1, dtype=np.int32)
    times = origins[:, None] + steps.astype(np.int64) * calendar.step
    input_rows = pl.Series(INPUT_ROW, output.input_rows[lines].repeat(horizon))
    names = ["forecast", *bound_names(pipeline_spec.context.levels)]
    return pl.DataFrame(
        [
            _names(series, input_rows),
            calendar.labels(pl.Series("origin", origins.repeat(horizon))),
            calendar.labels(pl.Series("time", times.ravel())),
            pl.Series("horizon", np.tile(steps, len(origins))),
            *(
                _floats(name, part[lines].ravel())
                for name, part in zip(names, numbers, strict=True)
            ),
            pl.Series("revision", output.revisions[1, lines].view(np.int32).repeat(horizon)),
            input_rows,
        ]
    )


def without_input_rows(table: pl.DataFrame) -> pl.DataFrame:
    # Most of polars' own methods start a query, which costs more than a small batch's work.
    return pl.DataFrame([column for column in table if column.name != INPUT_ROW])


def _floats(name: str, numbers: NDArray[np.float64]) -> pl.Series:
    return pl.Series(name, numbers, nan_to_null=bool(np.isnan(numbers).any()))


def _written(written: NDArray[Any]) -> slice | NDArray[np.intp]:
    return slice(None) if written.all() else np.flatnonzero(written)


def _names(series: pl.Series, input_rows: pl.Series) -> pl.Series:
    return series[input_rows].cast(pl.String).alias("series")
