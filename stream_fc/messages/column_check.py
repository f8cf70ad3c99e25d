"""Holds a live feed to a replay's rule for columns.

A message is read by its fields' names, while a replay also looks at the values. So the replay's
rule is run on the latest readings, and where it would model other series, the feed stops.
"""

import logging
from contextlib import suppress

import polars as pl

from stream_fc.errors import InputError
from stream_fc.messages.decoder import Decoded
from stream_fc.messages.fields import MAX_UNUSED, Layout, chooses_key
from stream_fc.options import InputOptions
from stream_fc.parsing.cell_types import column_kind
from stream_fc.parsing.column_names import listed, time_part
from stream_fc.reading.inference.columns import choose_columns

log = logging.getLogger(__name__)

_WINDOW = 5_000
# Fewer rows than this cannot show whether a field's values recur.
_ENOUGH = 20
_TIME, _VALUE, _SERIES = "$time", "$value", "$series"
_SLOT = (_SERIES, _TIME)


class ColumnCheck:
    """Only for what `[input]` leaves open: a configured key or value is taken at its word."""

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._rows = pl.DataFrame()
        self._has_read = self._has_compared = False

    def verify(self, decoded: Decoded, *, new: bool) -> None:
        """Raises `InputError` if readings of different series would replace each other.

        Other differences lose no reading. They stop a feed whose state is `new`, and else warn.
        """
        if decoded.ambiguity and new and not self._has_read and decoded.observations.is_empty():
            raise InputError(f"{decoded.rejects['source'][0]}: {decoded.ambiguity}")
        self._has_read |= not decoded.observations.is_empty()
        finished = self._has_compared and (self._options.aggregate or not self._chooses_key)
        if decoded.unused is None or decoded.layout is None or finished:
            return
        own = decoded.observations.select(
            pl.col("series").alias(_SERIES),
            pl.col("time").alias(_TIME),
            pl.col("value").alias(_VALUE),
        )
        rows = pl.concat([self._rows, own.hstack(decoded.unused)], how="diagonal")
        rows = rows.select(rows.columns[: own.width + MAX_UNUSED])
        self._rows = rows.tail(_WINDOW)
        source = decoded.observations["source"][0]
        may_collide = self._chooses_key and not self._options.aggregate
        if may_collide and (collision := self._collision(rows, decoded.layout)):
            raise InputError(f"{source}: {collision}")
        if not self._has_compared and rows.height >= _ENOUGH:
            self._has_compared = True
            if difference := self._difference(rows, decoded.layout):
                if new:
                    raise InputError(f"{source}: {difference}")
                log.warning("%s: %s", source, difference)

    @property
    def _chooses_key(self) -> bool:
        return chooses_key(self._options)

    def _collision(self, rows: pl.DataFrame, layout: Layout) -> str | None:
        """Look for rows of one series and time that an unused field tells apart."""
        shared = rows.filter(pl.struct(*_SLOT).is_duplicated())
        differing = [
            name
            for name in rows.columns[3:]
            if (known := shared.drop_nulls(name)).height
            and known.n_unique([*_SLOT, name]) > known.n_unique(_SLOT)
        ]
        if clocks := [name for name in differing if _is_clock(rows[name])]:
            return f"the time seems to go on in {listed(clocks)}; name all its parts in input.time"
        return (
            self._other_keys(rows.select(*_SLOT, _VALUE, *differing), layout) if differing else None
        )

    def _difference(self, rows: pl.DataFrame, layout: Layout) -> str | None:
        if self._chooses_key and (keys := self._other_keys(rows, layout)):
            return keys
        if self._options.value or len(layout.value) != 1:
            return None
        sample = _sample(rows, layout).rename({_VALUE: layout.value[0]})
        with suppress(InputError):
            values = choose_columns(sample, self._replay_options()).value
            if values and values != tuple(layout.value):
                return f"a replay would take the values from {listed(values)}; set input.value"
        return None

    def _other_keys(self, rows: pl.DataFrame, layout: Layout) -> str | None:
        chosen = choose_columns(_sample(rows, layout), self._replay_options(value=_VALUE)).key
        more = [name for name in chosen if name != "series"]
        if more and rows.n_unique([_SERIES, *more]) > rows.n_unique([_SERIES]):
            keys = ", ".join(f'"{name}"' for name in (*layout.key, *more))
            unchanged = ", ".join(f'"{name}"' for name in layout.key)
            return (
                f"{listed(more)} seems to tell series apart; set input.key = [{keys}] or, if it "
                f"does not, input.key = [{unchanged}]"
            )
        return None

    def _replay_options(self, **more: str) -> InputOptions:
        given = self._options
        return InputOptions.checked({"time": _TIME, "aggregate": given.aggregate, **more})


def _sample(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """The rows as a file would hold them, with the series as it is read now in `series`."""
    rows = rows.drop("series", strict=False)
    if layout.key or len(layout.value) > 1:
        return rows.rename({_SERIES: "series"})
    return rows.drop(_SERIES)


def _is_clock(cells: pl.Series) -> bool:
    return time_part(cells.name) in ("hour", "minute") or column_kind(cells) == "clock"
