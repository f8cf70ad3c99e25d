"""Replays from Python."""

import os
from typing import Any

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import Settings
from stream_fc.parsing.column_names import unique_names
from stream_fc.reading.dataset import open_dataset
from stream_fc.records import Records
from stream_fc.replaying.replay import Replay


def replay(data: Any, /, **options: Any) -> Records:
    """Forecast and alert over a polars or pandas frame, or a file.

    `options` are those of `stream-fc replay`, and what is left out is inferred in the same way.

    >>> frame = pl.DataFrame({"time": [1, 2, 3], "value": [10.0, 14.0, 12.0]})
    >>> replay(frame, model="ses(alpha=0.5)").scores["expected"].to_list()
    [None, 10.0, 12.0]
    """
    settings = Settings.checked({}).updated(**options)
    with open_dataset(_source(data), settings.input) as dataset:
        run = Replay(dataset, settings)
        return Records.concat([run.engine.empty, *run.records()])


def _source(data: Any) -> Any:
    if isinstance(data, str | os.PathLike):
        return [os.fspath(data)]
    if isinstance(data, pl.Series):
        return data.to_frame(data.name or "value")
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data.lazy().collect()
    if type(data).__module__.partition(".")[0] == "pandas":
        return _from_pandas(data)
    raise InputError(f"replay takes a polars or pandas frame or a path, not {type(data).__name__}")


def _from_pandas(data: Any) -> pl.DataFrame:
    """Converts column by column through numpy, so that pyarrow is not needed."""
    frame = data.to_frame(data.name or "value") if data.ndim == 1 else data
    timed = frame.index.dtype.kind in "MO"
    if timed or any(frame.index.names) or frame.shape[1] == 1:
        names = list(frame.index.names) if any(frame.index.names) else ["time"]
        if frame.index.nlevels == len(names) and not set(names) <= set(frame.columns):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = []
    headings = unique_names(None if name is None else str(name) for name in frame.columns)
    for name, (_, column) in zip(headings, frame.items(), strict=True):
        if str(column.dtype).startswith("period"):
            column = column.dt.to_timestamp()
        if getattr(column.dtype, "tz", None) is not None:
            instants = pl.Series(column.dt.tz_convert(None).dt.as_unit("us").to_numpy())
            zone = getattr(column.dtype.tz, "key", "UTC")
            converted = instants.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        elif column.dtype.kind == "M":
            converted = pl.Series(column.dt.as_unit("us").to_numpy())
        elif column.dtype.kind in "fiu" and not column.hasnans:
            converted = pl.Series(column.to_numpy())
        else:
            cells = column.astype(object).where(column.notna(), None).tolist()
            converted = pl.Series(cells, strict=False)
        columns.append(converted.alias(name))
    return pl.DataFrame(columns)
