"""Finds series that arrive on more than one partition, where each copy sees part of the data."""

import logging
import time
from collections.abc import Mapping

from stream_fc.plugins.shared_store import SharedStore
from stream_fc.runtime.observer import Observer
from stream_fc.runtime.partition import Partition

log = logging.getLogger(__name__)

_MIN_CHECK_SECONDS = 3.0
_TIME_SHARE = 0.01
_MAX_LOGGED = 20


class SplitSeriesCheck:
    """Each is reported once in a run. Both copies go on, so no input is dropped."""

    def __init__(self, partitions: Mapping[int, Partition], observer: Observer) -> None:
        self._partitions, self._observer = partitions, observer
        self._reported: set[str] = set()
        self._next_check = 0.0

    def compare(self, partition: int, series: list[str]) -> None:
        """Look for series new to one partition in this worker's others."""
        for number, other in self._partitions.items():
            if number != partition and other.engine is not None:
                for name in filter(other.engine.__contains__, series):
                    self._report(name, {partition, number})

    def compare_with_workers(self, store: SharedStore, *, now: bool = False) -> None:
        began = time.monotonic()
        if began < self._next_check and not now:
            return
        announced = store.announced()
        for number, own in self._partitions.items():
            if own.engine is not None:
                for name in filter(own.engine.__contains__, announced):
                    self._report(name, {number, *announced[name]})
        self._next_check = began + max(
            _MIN_CHECK_SECONDS, min(60, (time.monotonic() - began) / _TIME_SHARE)
        )

    def _report(self, name: str, partitions: set[int]) -> None:
        if len(partitions) < 2 or name in self._reported:
            return
        self._reported.add(name)
        self._observer.split(name, sorted(partitions))
        log.log(
            logging.ERROR if len(self._reported) <= _MAX_LOGGED else logging.DEBUG,
            "the series %r arrives on partitions %s, so its state is split and its forecasts are "
            "wrong; key the messages by series",
            name,
            " and ".join(map(str, sorted(partitions))),
        )
