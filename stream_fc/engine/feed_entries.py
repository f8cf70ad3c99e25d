"""The checkpoint entries for what an engine knows of its feed as a whole."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from stream_fc.engine.alerts import Alert
from stream_fc.engine.feed_monitor import FeedMonitor
from stream_fc.engine.period_closing import PeriodCloser
from stream_fc.engine.stopped_series import StoppedSeries
from stream_fc.state.entries import Kind, damaged, decoding, seal, unseal
from stream_fc.timeline.feed_state import FeedState

# No time in microseconds, and no period's number, is further from 0: about 30,000 years.
_FURTHEST = 1e18


class _Feed(msgspec.Struct):
    pace: FeedState = msgspec.field(default_factory=FeedState)
    alert: Alert | None = None
    unknown: list[int] = []
    rewrites: dict[str, int] = {}
    deferred: dict[str, list[int]] = {}


class FeedEntries:
    def __init__(self, closing: PeriodCloser, monitor: FeedMonitor, stopped: StoppedSeries) -> None:
        self._closing, self._monitor, self._stopped = closing, monitor, stopped

    def entries(self, saved: Mapping[bytes, bytes]) -> Iterator[tuple[bytes, bytes]]:
        """An entry that has nothing to say is left out, unless an earlier one is `saved`."""
        feed = _Feed(self._closing.pace.state, self._monitor.alert)
        if (aggregator := self._closing.aggregator) is not None:
            feed.unknown, feed.rewrites = sorted(aggregator.unknown), aggregator.rewrites
            feed.deferred = {name: sorted(each) for name, each in aggregator.deferred.items()}
        if feed != _Feed() or Kind.FEED in saved:
            yield seal(Kind.FEED.value, msgspec.json.encode(feed))
        if self._stopped.paused or Kind.PAUSED in saved:
            yield seal(Kind.PAUSED.value, msgspec.json.encode(self._stopped.paused))

    def load(self, saved: Mapping[bytes, bytes]) -> None:
        """Call it once the series are restored."""
        feed: _Feed = _decoded(Kind.FEED, saved, _Feed)
        self._closing.pace.state, self._monitor.alert = feed.pace, feed.alert
        self._stopped.paused = _decoded(Kind.PAUSED, saved, dict[str, int])
        if (aggregator := self._closing.aggregator) is not None:
            if not feed.deferred.keys() <= aggregator.series.keys():
                raise damaged("it has late events of a series that it lacks")
            aggregator.unknown, aggregator.rewrites = set(feed.unknown), feed.rewrites
            aggregator.deferred = {name: set(each) for name, each in feed.deferred.items()}


def _decoded(kind: Kind, saved: Mapping[bytes, bytes], shape: Any) -> Any:
    payload = unseal(kind.value, saved[kind]) if kind in saved else b"{}"
    with decoding():
        decoded = msgspec.json.decode(payload, type=shape)
    if not _in_range(msgspec.to_builtins(decoded)):
        raise damaged("its record of the feed is out of range")
    return decoded


def _in_range(data: Any) -> bool:
    if isinstance(data, dict | list):
        return all(map(_in_range, data.values() if isinstance(data, dict) else data))
    return not isinstance(data, int | float) or abs(data) <= _FURTHEST
