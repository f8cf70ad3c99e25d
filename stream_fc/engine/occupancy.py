"""The memory that an engine's series take, and which of them were only ever seen once."""

from collections.abc import Iterator, Sequence

import numpy as np

from stream_fc import limits
from stream_fc.engine import views
from stream_fc.engine.group import Group
from stream_fc.engine.series_index import SeriesIndex
from stream_fc.timeline.aggregation import Aggregator
from stream_fc.timeline.series_position import SeriesPosition

# Measured with tracemalloc and rounded up: a series' name and its places in the index and the
# checkpoint, and one period of events.
_INDEX_BYTES, _PERIOD_BYTES = 500, 350


class Occupancy:
    """Sizes are those that series will grow to, because an admitted series is never refused."""

    def __init__(self, series_index: SeriesIndex, aggregator: Aggregator | None) -> None:
        self._series_index, self._aggregator = series_index, aggregator
        periods = 0 if aggregator is None else (aggregator.revise + 3) * aggregator.columns
        self._beside_row = _INDEX_BYTES + periods * _PERIOD_BYTES

    @property
    def usual_size(self) -> int:
        """The bytes of a series: the average so far, or else that of one that no rule matches."""
        groups = self._series_index.groups
        rows = sum(len(group.names) for group in groups)
        return self.allocated // rows if rows else self._size(groups[-1])

    @property
    def allocated(self) -> int:
        """Bytes, with the rows that forgotten series have left for new ones."""
        return sum(len(group.names) * self._size(group) for group in self._series_index.groups)

    def fitting(self, names: Sequence[str], room: float) -> list[str]:
        """Those of these new series that fit in vacant rows and `room` more bytes."""
        groups = self._series_index.groups
        vacant, sizes = [group.vacancies for group in groups], list(map(self._size, groups))
        left = [group.most_series - len(group.names) for group in groups]
        chosen = []
        for name in names:
            number = self._series_index.group_number(name) if len(groups) > 1 else 0
            if vacant[number]:
                vacant[number] -= 1
            elif sizes[number] <= room and left[number]:
                room, left[number] = room - sizes[number], left[number] - 1
            else:
                continue
            chosen.append(name)
        return chosen[: limits.MAX_SERIES - len(self._series_index.places)]

    def one_offs(self) -> dict[str, int]:
        """The series that have had data in one period at most, each with the periods since."""
        if (aggregator := self._aggregator) is None:
            return dict(self._single_values())
        latest = aggregator.closed or 0
        events = ((name, aggregator.series.get(name, ())) for name in self._series_index.places)
        return {
            name: latest - max(periods, default=latest - limits.MAX_GAP)
            for name, periods in events
            if len(periods) <= 1
        }

    def _single_values(self) -> Iterator[tuple[str, int]]:
        slots = [(group, group.begun()) for group in self._series_index.groups]
        last_observed = [
            group.table.series_positions[own, SeriesPosition.LAST_OBSERVED] for group, own in slots
        ]
        if not any(each.size for each in last_observed):
            return
        latest = np.concatenate(last_observed).max()
        for (group, own), periods in zip(slots, last_observed, strict=True):
            silent, ages = own[periods < latest], (latest - periods[periods < latest]).astype(int)
            once = views.overview(group, silent, ())["observations"].to_numpy() <= 1
            yield from zip(group.named(silent[once]), ages[once].tolist(), strict=True)

    def _size(self, group: Group) -> int:
        return group.series_bytes + self._beside_row
