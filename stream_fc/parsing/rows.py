"""From raw fields to observations and rejects."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cells import as_text, distinct, first_problem
from stream_fc.parsing.keys import name_endings, name_problem, series_name
from stream_fc.parsing.numbers import Mark, Values, read_numbers
from stream_fc.parsing.time_formats import TimeStyle
from stream_fc.parsing.times import Times, joined, on_calendar, read_times, style_of
from stream_fc.records import REJECTS
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration

Key = tuple[str | None, ...]
_KEYS_FOR_FLAGS = {"give --time-format": "give input.time_format", "(--decimal)": "(input.decimal)"}
_RESERVED = ("series", "time", "value", "source", "position", "raw")


class Cells(NamedTuple):
    """The times and numbers of some rows. Each value's problems include its row's."""

    times: Times
    values: list[Values]
    regressors: list[pl.Series]
    reported: Times | None = None


def read_cells(
    fields: pl.DataFrame,
    options: InputOptions,
    style: TimeStyle,
    mark: Mark,
    report_style: TimeStyle | None = None,
) -> Cells:
    """Read the columns that `options` names. Without a value column each row counts as 1."""
    times = read_times(joined(fields, options.time, style), style)
    regressors = [read_numbers(fields[name], mark, options.missing) for name in options.regressor]
    shared = first_problem(times.problems, *(each.problems for each in regressors))
    reported = None
    if options.reported:
        reported = _report_times(fields[options.reported], report_style or style)
        shared = first_problem(shared, reported.problems)
    values = [read_numbers(fields[name], mark, options.missing) for name in options.value]
    values = values or [Values(pl.Series([1.0]).new_from_index(0, fields.height))]
    return Cells(
        times,
        [each._replace(problems=first_problem(shared, each.problems)) for each in values],
        [each.numbers for each in regressors],
        reported,
    )


def _report_times(cells: pl.Series, style: TimeStyle) -> Times:
    """`time_format` is about the time column, so report dates may also be spelt plainly."""
    times = read_times(cells, style)
    if style.format and times.problems is not None:
        plain, unread = read_times(cells, replace(style, format=None)), times.problems.is_not_null()
        times = Times._make(map(partial(_either, unread), plain, times))
    if times.problems is None:
        return times
    return times._replace(problems="the report date: " + times.problems)


def _either(chosen: pl.Series, one: pl.Series | None, other: pl.Series | None) -> pl.Series | None:
    if one is None and other is None:
        return None
    return pl.select(pl.when(chosen).then(one).otherwise(other)).to_series()


def check_regressors(options: InputOptions) -> None:
    for name in options.regressor:
        if name in _RESERVED:
            raise InputError(f"regressor: a column named {name!r} cannot be one; rename it")
    if len(set(options.regressor)) < len(options.regressor):
        raise InputError("regressor: a column is given twice")


def calendar_of(options: InputOptions) -> Calendar:
    if options.every is None:
        raise InputError("every: give the period, such as 5m or 1d")
    return Calendar(Duration.parse(options.every), options.timezone, options.week or "iso")


class Decoder:
    """Decodes a live feed. It infers nothing, so batching changes nothing.

    `options` must give `time` and `every`.

    Attributes:
        has_seen_offsets: Whether any time so far had an offset, or was counted from 1970.
    """

    def __init__(self, options: InputOptions) -> None:
        if not options.time:
            raise InputError("time: name the field that holds the time")
        check_regressors(options)
        self.has_seen_offsets = False
        self._options = options
        self._calendar = calendar_of(options)
        self._style = style_of(options)
        self._endings = name_endings(options.key, options.value)

    def decode(
        self, fields: pl.DataFrame, origins: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The observations and the rejects, in the order of the rows.

        `fields` has a column, text or typed, for each name in the options. `origins` has the
        `source`, `position` and `raw` of the same rows.
        """
        options = self._options
        cells = read_cells(fields, options, self._style, options.decimal or ".")
        self.has_seen_offsets |= cells.times.offset is not None and cells.times.offset.count() > 0
        times = on_calendar(cells.times, self._calendar, options.aggregate is not None)
        reported = {}
        if cells.reported is not None:
            reported["reported"] = on_calendar(cells.reported, self._calendar, events=False)
        keys, places = _distinct_keys(fields, options.key)
        parts = []
        reasons = []
        for ending, values in zip(self._endings, cells.values, strict=True):
            names, problems = _names(keys, places, ending)
            reasons.append(first_problem(values.problems, problems))
            parts.append(
                pl.DataFrame(
                    {"series": names, "time": times, "value": values.numbers}
                    | dict(zip(options.regressor, cells.regressors, strict=True))
                    | reported
                ).hstack(origins)
            )
        rows = by_row(parts)
        if all(problems is None for problems in reasons):
            return rows, REJECTS.to_frame()
        blank = pl.Series(dtype=pl.String).extend_constant(None, fields.height)
        reason = by_row([(blank if r is None else r).to_frame("reason") for r in reasons])["reason"]
        rejects = rows.select(origins.columns).with_columns(reason).filter(reason.is_not_null())
        rejects = rejects.with_columns(pl.col("reason").str.replace_many(_KEYS_FOR_FLAGS))
        rejects = rejects.select(REJECTS.names()).cast(REJECTS)
        if len(parts) > 1:
            rejects = rejects.unique(maintain_order=True)
        return rows.filter(reason.is_null()), rejects


def by_row(parts: list[pl.DataFrame]) -> pl.DataFrame:
    """Tables of one height, interleaved: the first row of each, then the second."""
    if len(parts) == 1:
        return parts[0]
    places = pl.int_range(len(parts) * parts[0].height, eager=True)
    return pl.concat(parts, rechunk=True)[
        places % len(parts) * parts[0].height + places // len(parts)
    ]


def _distinct_keys(fields: pl.DataFrame, names: Sequence[str]) -> tuple[list[Key], pl.Series]:
    """The keys that the rows have, and each row's place among them."""
    columns = [as_text(fields[name]) for name in names]
    if len(columns) == 1:
        texts, places = distinct(columns[0])
        return [(text,) for text in texts], places
    keys = list(zip(*map(pl.Series.to_list, columns), strict=True)) or [()] * fields.height
    found: dict[Key, int] = {}
    places = pl.Series([found.setdefault(key, len(found)) for key in keys], dtype=pl.UInt32)
    return list(found), places


def _names(
    keys: Sequence[Key], places: pl.Series, ending: str | None
) -> tuple[pl.Series, pl.Series | None]:
    names = [series_name(key, ending) for key in keys]
    problems = list(map(name_problem, names))
    return (
        pl.Series(names, dtype=pl.String)[places],
        pl.Series(problems, dtype=pl.String)[places] if any(problems) else None,
    )
