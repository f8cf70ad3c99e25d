"""Checks that no part of the time is used as a key or forecast as a value."""

from collections.abc import Iterator
from shlex import quote

import polars as pl

from stream_fc.errors import InputError
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind
from stream_fc.parsing.cells import shown
from stream_fc.parsing.column_names import time_part
from stream_fc.reading.inference.columns import Columns
from stream_fc.reading.inference.time_columns import holds_compact_times
from stream_fc.reading.inference.time_parts import holds_years, with_finer_parts

_EXAMINED = 8


def doubts_about_roles(
    sample: pl.DataFrame, columns: Columns, options: InputOptions
) -> Iterator[str]:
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
