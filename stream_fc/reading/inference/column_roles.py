"""Checks that no part of the time is used as a key or forecast as a value."""

from collections.abc import Iterator
from shlex import quote

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind, spread
from stream_fc.parsing.cells import shown
from stream_fc.parsing.column_names import names_a_date, time_part
from stream_fc.parsing.time_formats import is_split_year
from stream_fc.reading.inference.columns import Columns
from stream_fc.reading.inference.conventions import style_of_numbers
from stream_fc.reading.inference.time_columns import holds_compact_times
from stream_fc.reading.inference.time_parts import holds_years, with_finer_parts

_EXAMINED = 8


def role_warnings(sample: pl.DataFrame, columns: Columns, options: InputOptions) -> Iterator[str]:
    """Raises an `InputError` where no series could come of it."""
    for name in columns.value[:_EXAMINED]:
        cells = sample[name].head(1_000)
        if holds_compact_times(cells) or (holds_years(cells) and cells.n_unique() > 2):
            yield f"{shown(name)} is forecast, but looks like times; if it is, give it as --time"
    places = [sample.columns.index(name) for name in columns.value[:1] + columns.value[-1:]]
    for name in sample.columns[min(places, default=0) : max(places, default=0)][:_EXAMINED]:
        if (
            columns.time
            and name not in columns.used
            and column_kind(sample[name]) == "time"
            and not sample[name].equals(sample[columns.time[0]])
        ):
            yield (
                f"the values after {shown(name)} may belong to its times, which are not used; "
                "read tables that stand side by side one at a time, with --time and --value"
            )
    if len(columns.time) != 1 or options.aggregate:
        return
    year = sample[columns.time[0]]
    if _are_undeciphered_dates(year) and not (options.every or options.time_format):
        yield (
            f"{shown(year.name)} is read as numbered periods; if its numbers are dates, give "
            "--time-format, such as %y%m%d or %d%m%Y"
        )
    if time_part(year.name) in ("week", "month") and column_kind(year) == "number":
        for name in filter(lambda name: _holds_seasons(sample[name]), columns.key):
            yield (
                f"{shown(year.name)} has no year, so each {shown(name)} is a series that runs from "
                "1 upwards, across its new year; add a column of calendar years"
            )
    if not (time_part(year.name) == "year" or holds_years(year)):
        return
    free = [name for name in sample.columns if name not in (*columns.time, *columns.value)]
    time = list(with_finer_parts(sample, {"year": year.name}, free).values())
    if len(time) == 1 or sample.n_unique([year.name]) == sample.n_unique(time):
        return
    advice = f"{shown(time[1])} seems to be a part of the time; give " + " ".join(
        f"--time {quote(name)}" for name in time
    )
    if time[1] not in columns.key:
        raise InputError(f"{advice}, or combine each year's rows with --aggregate")
    if year.n_unique() < 3:
        raise InputError(f"{advice}, and leave it out of --key")
    yield f"{advice}, and leave it out of --key, to make one series of its values"


def _are_undeciphered_dates(cells: pl.Series) -> bool:
    texts = [text.strip() for text in spread(cells)]
    is_long = bool(texts) and all(text.isdigit() and len(text) >= 5 for text in texts)
    if not (is_long and names_a_date(cells.name)):
        return False
    return style_of_numbers(texts, cells.name).numbers == "steps"


def _holds_seasons(cells: pl.Series) -> bool:
    texts = spread(cells)
    return bool(texts) and all(is_split_year(text.strip()) for text in texts)
