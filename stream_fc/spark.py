"""Replays on Spark: each task runs one engine over all the rows of many series."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import parquet
from pyspark import StorageLevel
from pyspark.sql import functions
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StringType, StructType, TimestampType

from stream_fc.errors import InputError
from stream_fc.options import Settings
from stream_fc.parsing.cells import as_text, distinct
from stream_fc.parsing.column_names import require_column
from stream_fc.parsing.keys import series_name
from stream_fc.reading.dataset import Dataset, open_dataset
from stream_fc.records import Records
from stream_fc.replaying.replay import Replay

__all__ = ["SparkRecords", "replay"]

_SAMPLE_ROWS = 200_000
_SAMPLE_SERIES = 100
_ROW, _SERIES = "row", "series"
_PACKED = "stream string, table binary"


@dataclass(frozen=True)
class SparkRecords:
    """A Spark DataFrame for each stream. The replay runs once, when the first of them is used."""

    scores: Any
    forecasts: Any
    alerts: Any
    rejects: Any
    _computed: Any

    def unpersist(self) -> None:
        """Free the executors' copy of the results."""
        self._computed.unpersist()


def replay(dataframe: Any, /, *, partitions: int | None = None, **options: Any) -> SparkRecords:
    """As `stream_fc.replay`, over a Spark DataFrame, in `partitions` tasks.

    What is left out of `options` is inferred from a sample, on the driver.
    """
    settings = Settings.checked({}).updated(**options)
    if settings.input.reported or settings.forecast.nowcast:
        # Each task would see only its own series' report dates.
        raise InputError("reported and nowcast do not run on Spark; use stream_fc.replay")
    # Spark would read a dot or a backtick in a column's name as syntax.
    names = dataframe.columns
    rows = dataframe.toDF(*(f"c{number}" for number in range(len(names))))
    if settings.input.timezone is None:
        rows = _with_local_dates(rows)
    settings, empty = _inferred(rows, names, settings)
    keys = _aliases(settings.input.key, names)
    rows = rows.withColumn(_ROW, functions.monotonically_increasing_id())
    if keys:
        named = StructType(list(rows.schema)).add(_SERIES, StringType())
        rows = rows.mapInArrow(partial(_with_series, keys), named)
        rows = rows.repartition(partitions, _SERIES) if partitions else rows.repartition(_SERIES)
    else:
        rows = rows.repartition(1)
    # Of two values for one period the later counts, so each task keeps the input's order.
    rows = rows.sortWithinPartitions(_ROW).drop(_ROW, _SERIES)
    end = _last_event(rows, names, settings) if settings.input.aggregate else None
    computed = rows.mapInArrow(partial(_run_task, names, settings, end), _PACKED)
    computed = computed.persist(StorageLevel.MEMORY_AND_DISK)

    def stream(name: str, like: pl.DataFrame) -> Any:
        schema = from_arrow_schema(_arrow(like).schema, prefer_timestamp_ntz=True)
        return computed.filter(computed["stream"] == name).mapInArrow(_unpack, schema)

    tables = {name: stream(name, like) for name, like in empty.items()}
    return SparkRecords(**tables, _computed=computed)


def _with_local_dates(rows: Any) -> Any:
    """A timestamp column that is always at midnight in the session's zone holds dates.

    Any other holds instants, which are read in UTC whatever the session's zone.
    """
    if rows.sparkSession.conf.get("spark.sql.session.timeZone") in ("UTC", "Etc/UTC"):
        return rows
    for name in (field.name for field in rows.schema if field.dataType == TimestampType()):
        if rows.filter(functions.date_trunc("day", name) != rows[name]).isEmpty():
            rows = rows.withColumn(name, rows[name].cast("timestamp_ntz"))
    return rows


def _with_series(keys: list[str], batches: Iterator[Any]) -> Iterator[Any]:
    """Keys that Spark tells apart, such as "icu" and "icu ", may name one series."""
    for batch in batches:
        parts = []
        for key in keys:
            texts, places = distinct(as_text(pl.Series(batch[key])))
            parts.append(pl.Series(key, [series_name([text]) for text in texts], pl.String)[places])
        names = pl.select(pl.concat_str(parts, separator="\0")).to_series()
        yield batch.append_column(_SERIES, names.to_arrow().cast(pa.string()))


def _in_utc(batch: Any) -> Any:
    """Tasks get timestamps in the session's zone, but the driver's sample has them in UTC."""
    fields = [
        field.with_type(pa.timestamp(field.type.unit, "UTC"))
        if pa.types.is_timestamp(field.type) and field.type.tz
        else field
        for field in batch.schema
    ]
    return batch.cast(pa.schema(fields))


def _inferred(rows: Any, names: list[str], settings: Settings) -> tuple[Settings, Records]:
    """The columns from the first rows; the period from whole series, as rows may be shuffled."""
    sample = pl.DataFrame(rows.limit(_SAMPLE_ROWS).toArrow().rename_columns(names))
    with open_dataset(sample, settings.input) as data:
        keys = _aliases(data.options.key, names)
    if keys and sample.height == _SAMPLE_ROWS:
        some = rows.select(*keys).distinct().limit(_SAMPLE_SERIES)
        whole = rows.join(some, keys, "left_semi").select(*rows.columns).limit(10 * _SAMPLE_ROWS)
        sample = pl.DataFrame(whole.toArrow().rename_columns(names))
    with open_dataset(sample, settings.input) as data:
        if data.reading.files[0].layout.endswith("as columns"):
            raise InputError("on Spark, give a row for each series and time: unpivot the times")
        return settings.model_copy(update={"input": data.options}), Replay(
            data, settings
        ).engine.empty


def _last_event(rows: Any, names: list[str], settings: Settings) -> Any:
    """The time of the last event of all, up to which every series' empty periods count."""

    def latest(batches: Iterator[Any]) -> Iterator[Any]:
        with _dataset(batches, names, settings) as data:
            for batch in data.batches() if data else ():
                yield _packed("", batch.select(pl.col("time").max()))

    found = rows.mapInArrow(latest, _PACKED).collect()
    return pl.concat(pl.read_ipc(BytesIO(row["table"])) for row in found)["time"].max()


def _run_task(
    names: list[str], settings: Settings, end: Any, batches: Iterator[Any]
) -> Iterator[Any]:
    with _dataset(batches, names, settings) as data:
        for records in Replay(data, settings).records(end=end) if data else ():
            yield from (_packed(name, table) for name, table in records.items() if table.height)


@contextmanager
def _dataset(
    batches: Iterator[Any], names: list[str], settings: Settings
) -> Iterator[Dataset | None]:
    """A task's rows, through a local file so that they need not fit in memory."""
    with tempfile.TemporaryDirectory() as folder:
        path, writer = Path(folder) / "partition.parquet", None
        for batch in batches:
            named = _in_utc(batch).rename_columns(names)
            writer = writer or parquet.ParquetWriter(path, named.schema)
            writer.write_batch(named)
        if writer is None:
            yield None
            return
        writer.close()
        with open_dataset([path], settings.input) as data:
            yield data


def _packed(stream: str, table: pl.DataFrame) -> Any:
    buffer = BytesIO()
    if stream == "rejects":
        table = table.with_columns(source=pl.lit("dataframe"), position=pl.lit(None, pl.Int64))
    table.write_ipc(buffer, compression="lz4")
    return pa.RecordBatch.from_pydict({"stream": [stream], "table": [buffer.getvalue()]})


def _unpack(batches: Iterator[Any]) -> Iterator[Any]:
    for batch in batches:
        for packed in batch["table"]:
            yield from _arrow(pl.read_ipc(BytesIO(packed.as_py()))).to_batches()


def _arrow(table: pl.DataFrame) -> Any:
    plain = table.with_columns(pl.col("^status$").cast(pl.String))
    arrow = plain.to_arrow(compat_level=pl.CompatLevel.oldest())
    fields = [f.with_type(pa.string()) if f.type == pa.large_string() else f for f in arrow.schema]
    return arrow.cast(pa.schema(fields))


def _aliases(wanted: Iterable[str], names: list[str]) -> list[str]:
    return [f"c{names.index(require_column('key', name, names))}" for name in wanted]
