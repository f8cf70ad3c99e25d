"""Explains rows that habitually share a series and a time."""

import polars as pl

from stream_fc.decode.columns import is_plain_key, possible_keys, separating
from stream_fc.decode.headings import listed
from stream_fc.decode.kinds import column_kind, spread
from stream_fc.errors import InputError
from stream_fc.reading.inputs import Inputs
from stream_fc.reading.intake import POSITION_BITS
from stream_fc.reading.repeats import Repeats

# Fewer corrections than this are taken as such, whatever their share.
_MANY = 10


def forgotten_keys(inputs: Inputs, repeats: Repeats, may_infer: bool) -> list[str]:
    """Plain key columns to add, if `may_infer`. Raises an `InputError` if the user must choose."""
    shared = repeats.habitual()
    if shared is None:
        return []
    names = {name: f"\0{name}" for name in ("series", "instant", "origin")}
    rows = shared.select(*names).rename(names)
    rows = rows.join(inputs.unused_cells(shared["origin"].to_numpy()), on="\0origin")
    kinds = {name: column_kind(rows[name]) for name in rows.columns[len(names) :]}
    plain = [name for name, kind in kinds.items() if is_plain_key(name, kind)]
    whole = [
        name
        for name, kind in kinds.items()
        if kind == "number" and name not in plain and all(map(str.isdigit, spread(rows[name])))
    ]
    by = ["\0series", "\0instant"]
    first, second = (inputs.place(origin) for origin in shared["origin"].head(2))
    problem = f"rows repeat the same series and time (such as {first} and {second})"
    for candidates in (plain, plain + whole):
        found = separating(rows, by, possible_keys(rows, by[1:], candidates))
        told_apart = rows.n_unique(by + found) - rows.n_unique(by)
        if found and 2 * told_apart >= rows.height - rows.n_unique(by):
            if may_infer and candidates is plain:
                return found
            raise InputError(
                f"{problem}, but differ in {listed(found)}; add --key for "
                f"{'it' if len(found) == 1 else 'each'}, or combine the rows with --aggregate"
            )
    if inputs.options.order == "time" and repeats.corrections >= max(_MANY, repeats.periods / 2):
        sources = pl.col("origin") // (1 << POSITION_BITS)
        if shared.select("series", "instant", sources).n_unique() < shared.height:
            if repeats.corrections > repeats.periods:
                raise InputError(
                    f"{problem}, with different values; if they are events, gather them with "
                    "--aggregate sum, mean or count; if corrections, use --aggregate last"
                )
        else:
            inputs.reading.notes.append(
                "Later files replace most values of earlier ones; if they hold different series, "
                "give them a key column or different value names"
            )
    return []
