"""Maps each series' name to its group and its row."""

import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import translate
from itertools import compress, groupby, islice, repeat
from operator import is_

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stream_fc import limits
from stream_fc.engine.group import Group
from stream_fc.errors import InputError
from stream_fc.timeline.series_position import SeriesPosition

_UNSEEN = -2
REFUSED = -1
REFUSAL = (
    f"a series name has at most {limits.MAX_KEY_LENGTH:,} characters, "
    f"and there can be at most {limits.MAX_SERIES:,} series, "
    f"in {limits.MAX_STATE_BYTES >> 30} GiB of state"
)


def name_pattern(text: str) -> re.Pattern[str]:
    """Only * and ? are special: names such as "flu [adults]" match themselves."""
    return re.compile(translate(text.replace("[", "[[]")))


class SeriesIndex:
    """A series belongs to the first group whose pattern it matches.

    Its place is its slot times the number of groups, plus its group's number.
    """

    def __init__(self, patterns: Sequence[str], groups: Sequence[Group]) -> None:
        self.groups = groups
        self._patterns = [name_pattern(text) for text in patterns]
        self.places: dict[str, int] = {}
        self._coded: tuple[pl.DataType | None, NDArray[np.int64]] = None, np.empty(0, np.int64)

    def group_number(self, name: str) -> int:
        return next(number for number, rule in enumerate(self._patterns) if rule.match(name))

    def find(self, name: str) -> tuple[Group, int]:
        if name not in self.places:
            raise _unknown(name)
        slot, number = divmod(self.places[name], len(self.groups))
        return self.groups[number], slot

    def has_begun(self, name: str) -> bool:
        """Whether there is such a series, and it has had a period."""
        if name not in self.places:
            return False
        group, slot = self.find(name)
        return not np.isnan(group.table.series_positions[slot, SeriesPosition.LAST])

    def select(self, names: Iterable[str] | None) -> Iterator[tuple[Group, NDArray[np.int64]]]:
        """The slots, group by group, of these series or of all."""
        if names is None:
            yield from ((group, group.begun()) for group in self.groups)
            return
        try:
            places = np.fromiter(map(self.places.__getitem__, names), np.int64)
        except KeyError as error:
            raise _unknown(error.args[0]) from None
        slots, homes = np.divmod(places, len(self.groups))
        for number, group in enumerate(self.groups):
            own = slots[homes == number]
            yield group, own[~np.isnan(group.table.series_positions[own, SeriesPosition.LAST])]

    def register(self, names: Iterable[str]) -> NDArray[np.int64]:
        """Each series' place, made if it is new, or `REFUSED`."""
        known, listed = self.places.get, list(names)
        if None in (places := list(map(known, listed))):
            self._add_all(list(dict.fromkeys(compress(listed, map(is_, places, repeat(None))))))
            places = list(map(known, listed, repeat(REFUSED)))
        for group in self.groups:
            group.table.reserve(len(group.names))
        return np.array(places, np.int64)

    def register_column(
        self, series: pl.Series, codes: NDArray[np.uint32] | None = None
    ) -> NDArray[np.int64]:
        """As `register`, but categories or `codes` cost a look-up a new name, not a row."""
        if codes is None:
            if not isinstance(series.dtype, pl.Categorical | pl.Enum):
                return self.register(series.cast(pl.String).to_list())
            codes = series.to_physical().to_numpy()
        kind, table = self._coded
        if kind != series.dtype:
            table = table[:0]
        if (short := int(codes.max(initial=0)) + 1 - len(table)) > 0:
            table = np.concatenate([table, np.full(short, _UNSEEN)])
        places: NDArray[np.int64] = table.take(codes)
        if (unseen := np.flatnonzero(places == _UNSEEN)).size:
            firsts = np.sort(unseen[np.unique(codes[unseen], return_index=True)[1]])
            table[codes[firsts]] = self.register(series.gather(firsts).to_list())
            places = table[codes]
        # Keep an empty column alive, as polars reuses a categorical's codes once none uses them.
        self._coded, self._pin = (series.dtype, table), series.head(0)
        return places

    def remove(self, name: str) -> None:
        group, slot = self.find(name)
        group.remove(slot)
        del self.places[name]
        self._coded = None, self._coded[1]

    def _add_all(self, names: list[str]) -> None:
        """Give places to as many of these new names as the limits allow."""
        if max(map(len, names)) > limits.MAX_KEY_LENGTH:
            names = [name for name in names if len(name) <= limits.MAX_KEY_LENGTH]
        count = len(self.groups)
        for number, run in groupby(names, self.group_number) if count > 1 else [(0, names)]:
            own = list(islice(run, limits.MAX_SERIES - len(self.places)))
            slots = self.groups[number].add(own)
            self.places.update(zip(own, [slot * count + number for slot in slots], strict=False))


def _unknown(name: str) -> InputError:
    return InputError(f"there is no series named {name!r}")
