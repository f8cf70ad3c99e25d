"""Decides how one table is read: its columns, its times and its decimal mark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import cell_kind, spread
from stream_fc.parsing.cells import as_text, shown
from stream_fc.parsing.column_names import find_column, time_part, unique_names
from stream_fc.parsing.numbers import Mark
from stream_fc.parsing.rows import Cells, read_cells
from stream_fc.parsing.time_formats import GRAIN_NAMES, MONTHLY_GRAINS, Moment, TimeStyle, read_time
from stream_fc.parsing.times import joined, style_of
from stream_fc.reading.formats.base import RawRows, TableReader
from stream_fc.reading.inference.column_roles import role_warnings
from stream_fc.reading.inference.columns import Columns, choose_columns
from stream_fc.reading.inference.conventions import (
    grain_of,
    has_marks,
    settle_mark,
    settle_style,
    with_one_grain,
)
from stream_fc.reading.inference.time_parts import parts_of

_SPELLINGS = {"step": "numbered periods", "epoch": "since 1970 UTC", **GRAIN_NAMES}


@dataclass
class TableSchema:
    """`labels` are the value columns as series are named after them."""

    table: TableReader
    options: InputOptions
    columns: Columns
    labels: tuple[str, ...]
    style: TimeStyle
    grain: str
    timezone: str | None
    mark: Mark | None
    warnings: Sequence[str] = ()
    report_style: TimeStyle | None = None
    _first_position: int | None = None
    _last_year: str | None = None

    def cells(self, chunk: RawRows) -> Cells:
        fields, time = chunk.fields, self.columns.time
        if not time:
            self._first_position = self._first_position or int(chunk.positions[0])
            time = (unique_names([*fields.columns, "row"])[-1],)
            fields = fields.with_columns(
                pl.Series(time[0], chunk.positions - self._first_position + 1)
            )
        elif year := _year_column(time, self.style):
            filled = _with_years_filled(fields, year, self._last_year)
            if filled is not fields or self._last_year:
                fields, self._last_year = filled, as_text(filled[year].tail(1))[0]
        numeric = self.columns.value + self.columns.regressor
        if self.mark is None and has_marks(fields, numeric):
            self.mark = self._settled_mark(fields)
        self.table.facts.decimal = self.mark
        named = self.options.model_copy(update=vars(self.columns) | {"time": time})
        return read_cells(fields, named, self.style, self.mark or ".", self.report_style)

    def _settled_mark(self, fields: pl.DataFrame) -> Mark:
        """Where commas separate the cells, or cells have types, a point is a decimal point."""
        separator = self.table.facts.separator or ","
        rest = (chunk.fields for chunk in self.table.chunks())
        tables = chain([fields.head(20_000)], islice(rest, 0 if separator == "," else None))
        wanted = self.columns.value + self.columns.regressor
        return settle_mark(tables, wanted, self.unused, separator)

    @property
    def unused(self) -> list[str]:
        used = set(self.columns.used)
        return [name for name in self.table.columns if name not in used]


def infer_schema(
    table: TableReader, options: InputOptions, earlier: TableSchema | None
) -> TableSchema:
    """A table with the columns chosen for an `earlier` one is read the same way."""
    sample = _without_words(table.sample(), options.missing)
    if table.implied:
        options = options.model_copy(update=table.implied)
    elif earlier and _has_columns_of(table, earlier):
        chosen = vars(earlier.columns) | {"value": earlier.labels}
        options = options.model_copy(
            update={k: v for k, v in chosen.items() if not getattr(options, k)}
        )
    columns = choose_columns(sample, options)
    labels = options.value if len(options.value) == len(columns.value) else columns.value
    if not options.value and [name.lower() for name in labels] == ["value"]:
        labels = ("value",)
    warnings = [] if table.implied else list(role_warnings(sample, columns, options))
    if not columns.time:
        if columns.reported:
            raise InputError("report dates need a column of times too; name it with --time")
        table.facts.time_spelling = "no time column, so the rows are numbered"
        style = TimeStyle(numbers="steps")
        return TableSchema(
            table, options, columns, labels, style, "step", None, options.decimal, warnings
        )

    given = replace(style_of(options), parts=parts_of(sample, columns.time, options))

    def every_time() -> Iterator[pl.Series]:
        for chunk in table.chunks():
            yield joined(chunk.fields, columns.time, given)

    if year := _year_column(columns.time, given):
        sample = _with_years_filled(sample, year, None)
    times = joined(sample, columns.time, given)
    style = settle_style(
        times, columns.time, options, given, every_time, earlier.style if earlier else None
    )
    examples = spread(times)
    grain = "clock" if times.dtype == pl.Datetime else grain_of(examples, style)
    if grain in MONTHLY_GRAINS:
        style = with_one_grain(times, sample.select(columns.key), style, options)
        grain = style.grain or grain
    readable = (text for text in examples if isinstance(read_time(text, style), Moment))
    if not times.dtype.is_temporal() and (example := next(readable, None)):
        table.facts.time_spelling = _spelling(example, style, grain)
    zone = getattr(times.dtype, "time_zone", None)
    schema = TableSchema(
        table, options, columns, labels, style, grain, zone, options.decimal, warnings
    )
    if columns.reported:
        schema.report_style = _report_style(schema, sample[columns.reported])
    return schema


def _report_style(schema: TableSchema, sample: pl.Series) -> TimeStyle:
    """Where its own cells leave it open whether the day comes first, the time column decides."""

    def every_report() -> Iterator[pl.Series]:
        return (chunk.fields[sample.name] for chunk in schema.table.chunks())

    given = style_of(schema.options)
    style = settle_style(sample, [sample.name], schema.options, given, every_report, schema.style)
    if schema.grain == "step":
        return schema.style
    if style.numbers == "steps":
        raise InputError(f"reported: {shown(sample.name)} holds numbers, but the times are dates")
    return style


def _without_words(sample: pl.DataFrame, missing: Sequence[str]) -> pl.DataFrame:
    """With the words for a missing value as blanks, so that they do not make a column text."""
    words = [code.strip().lower() for code in missing if cell_kind(code) == "text"]
    if not words:
        return sample
    texts = pl.col(pl.String)
    is_kept = ~texts.str.strip_chars().str.to_lowercase().is_in(words)
    return sample.with_columns(pl.when(is_kept).then(texts).name.keep())


def _year_column(time: tuple[str, ...], style: TimeStyle) -> str | None:
    """The year of a time that has several parts."""
    parts = style.parts or [time_part(name) for name in time]
    return time[parts.index("year")] if len(time) > 1 and "year" in parts else None


def _with_years_filled(fields: pl.DataFrame, year: str, before: str | None) -> pl.DataFrame:
    """Printed tables give the year only in its first row. No other cell is filled in."""
    years = fields[year]
    # A blank among years that are otherwise written out is a fault.
    if not years.has_nulls() or (before is None and 3 * years.null_count() < len(years)):
        return fields
    years = as_text(years).forward_fill()
    return fields.with_columns(years if before is None else years.fill_null(before))


def _has_columns_of(table: TableReader, earlier: TableSchema) -> bool:
    same_width = len(table.columns) == len(earlier.table.columns) or len(earlier.labels) < 2
    found = all(find_column(name, table.columns) for name in earlier.columns.used)
    return found and same_width


def _spelling(example: str, style: TimeStyle, grain: str) -> str | None:
    """Nothing for ISO 8601, which leaves nothing open."""
    if grain == "week":
        meaning = "ISO weeks, from Monday" if style.week == "iso" else "MMWR weeks, from Sunday"
    elif style.format == "excel":
        meaning = "spreadsheet serial dates"
    elif style.day_first is not None:
        meaning = "day first" if style.day_first else "month first"
    elif grain in _SPELLINGS:
        meaning = _SPELLINGS[grain]
    else:
        return None
    return f"like {shown(example)}, {meaning}"
