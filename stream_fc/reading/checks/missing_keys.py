"""Tells corrections from the repeats that a forgotten key column, or events, would cause."""

from shlex import quote

import polars as pl

from stream_fc.errors import InputError
from stream_fc.parsing.cell_types import column_kind, spread
from stream_fc.parsing.column_names import listed, names_a_key
from stream_fc.reading.duplicates import Repeats
from stream_fc.reading.inference.columns import is_plain_key, possible_keys, separating
from stream_fc.reading.ingest import POSITION_BITS
from stream_fc.reading.input_set import ORIGIN, InputSet

# Fewer corrections than this are taken as such, whatever their share.
_MANY = 10
# No column of a file has a NUL in its name.
_NAMES = {"series": "\0series", "instant": "\0instant", "origin": ORIGIN}


def missing_keys(inputs: InputSet, repeats: Repeats, may_infer: bool) -> list[str]:
    """Plain key columns to add, if `may_infer`. Raises an `InputError` if the user must choose."""
    if not repeats.exact + repeats.corrections:
        return []
    shared = repeats.examples()
    first, second = (inputs.place(origin) for origin in shared["origin"].head(2))
    problem = f"rows repeat the same series and time (such as {first} and {second})"
    found, is_plain = _separating_columns(inputs, shared, repeats.most_times_shared)
    if found and is_plain and may_infer:
        return found
    if found and inputs.options.time and _may_be_time(inputs, shared, found[0]):
        time = " ".join(f"--time {quote(name)}" for name in (*inputs.options.time, found[0]))
        raise InputError(
            f"{problem}, but differ in {listed(found)}; if that is a part of the time, give "
            f"{time}; if it tells series apart, add --key for it; or combine the rows with "
            "--aggregate"
        )
    if found:
        raise InputError(
            f"{problem}, but differ in {listed(found)}; add --key for "
            f"{'it' if len(found) == 1 else 'each'}, or combine the rows with --aggregate"
        )
    if inputs.options.order == "arrival" or repeats.corrections < max(_MANY, repeats.periods / 2):
        return []
    source = pl.col("origin") // (1 << POSITION_BITS)
    if shared.select("series", "instant", source).n_unique() == shared.height:
        inputs.reading.notes.append(
            "Later files replace most values of earlier ones; if they hold different series, "
            "give them a key column or different value names"
        )
    elif repeats.corrections > repeats.periods:
        dates = ", or name the column of their report dates with --reported"
        raise InputError(
            f"{problem}, with different values; if they are events, gather them with --aggregate "
            "sum, mean or count; if corrections, use --aggregate last"
            + ("" if inputs.options.reported else dates)
        )
    return []


def _may_be_time(inputs: InputSet, shared: pl.DataFrame, name: str) -> bool:
    """Whether the column's numbers could be the weeks or months of a year, or a day's hours."""
    if inputs.grain not in ("year", "day"):
        return False
    cells = inputs.unused_cells(shared["origin"].to_numpy())[name].str.strip_chars()
    numbers = cells.cast(pl.Int64, strict=False).fill_null(-1)
    return (
        not names_a_key(name) and numbers.is_between(0, 366 if inputs.grain == "year" else 24).all()
    )


def _separating_columns(
    inputs: InputSet, shared: pl.DataFrame, most_times_shared: bool
) -> tuple[list[str], bool]:
    """Unused columns that tell most of these rows apart, and whether they are plainly keys."""
    if not inputs.has_unused_columns:
        return [], False
    rows = shared.select(*_NAMES).rename(_NAMES)
    rows = rows.join(inputs.unused_cells(shared["origin"].to_numpy()), on=ORIGIN)
    kinds = {name: column_kind(rows[name]) for name in rows.columns[len(_NAMES) :]}
    plain = [name for name, kind in kinds.items() if is_plain_key(name, kind)]
    # Remarks and whole numbers differ in corrections too, so they count only if repeats abound.
    possible = [
        name
        for name, kind in kinds.items()
        if kind == "text" or (kind == "number" and all(map(str.isdigit, spread(rows[name]))))
    ]
    by = [_NAMES["series"], _NAMES["instant"]]
    groups = rows.n_unique(by)
    for candidates in (plain, possible) if most_times_shared else (plain,):
        found = separating(rows, by, possible_keys(rows, by[1:], candidates))
        told_apart = rows.n_unique(by + found) - groups
        if (
            found
            and 2 * told_apart >= rows.height - groups
            and (told_apart > 1 or most_times_shared)
        ):
            return found, candidates is plain
    return [], False
