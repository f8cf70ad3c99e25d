"""Records that are committed first and delivered afterwards: at least once, in order.

An entry's key is a counter, 8 bytes big-endian. Its value is the sink's name and the stream's, each
ending in a newline, then the rows as an Arrow IPC stream, sealed with a checksum.
"""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from stream_fc import limits
from stream_fc.plugins.sink import Sink
from stream_fc.records import ALL_STREAMS, Records
from stream_fc.runtime.alert_debounce import worth_paging
from stream_fc.runtime.backfill import paged_alerts
from stream_fc.runtime.delivery import OutboxBatch, SinkWorker
from stream_fc.state.entries import damaged, seal, unseal
from stream_fc.state.store import Entry

log = logging.getLogger(__name__)

_KEY_BYTES = 8
_ROWS_PER_ENTRY = 5_000
_STOP_SECONDS = 0.5


@dataclass
class _PartitionOutbox:
    """It lasts for one claim on a partition, so a late delivery cannot delete the next's keys."""

    next_key: int = 0
    waiting: Counter[str] = field(default_factory=Counter)
    delivered: list[bytes] = field(default_factory=list)
    # By sink: the records that wait, and when each entry was posted, oldest first.
    records: Counter[str] = field(default_factory=Counter)
    posted: dict[str, dict[bytes, float]] = field(default_factory=lambda: defaultdict(dict))


class Outbox:
    """Each sink has its own queue and thread, so a dead one delays no other.

    `failed` is told the name of a sink at each failure, from that sink's thread.
    """

    def __init__(self, sinks: Mapping[str, Sink], failed: Callable[[str], None]) -> None:
        self._workers = {name: SinkWorker(name, sink, failed) for name, sink in sinks.items()}
        self._partitions: dict[int, _PartitionOutbox] = {}
        self._lock = threading.Lock()

    def pack(self, partition: int, records: Records) -> list[Entry]:
        """Entries for the coming commit."""
        outbox = self._outbox_of(partition)
        entries = []
        for stream, rows, recipients in self._by_recipients(records):
            for part in rows.iter_slices(_ROWS_PER_ENTRY):
                body = _packed(part)
                for name in recipients:
                    key = outbox.next_key.to_bytes(_KEY_BYTES)
                    entries.append(seal(key, f"{name}\n{stream}\n".encode() + body))
                    outbox.next_key += 1
        return entries

    def post(self, partition: int, entries: Iterable[Entry]) -> None:
        """Deliver entries that are committed. Those of a sink no longer configured are kept."""
        outbox = self._outbox_of(partition)
        orphaned = set()
        for key, name, stream, body in [(key, *unpack(key, value)) for key, value in entries]:
            outbox.next_key = max(outbox.next_key, int.from_bytes(key) + 1)
            worker = self._workers.get(name)
            if worker is None or stream not in worker.sink.streams:
                orphaned.add((name, stream))
                continue
            count = pl.read_ipc_stream(body).height
            with self._lock:
                outbox.waiting[stream] += len(body)
                outbox.records[name] += count
                outbox.posted[name][key] = time.monotonic()
            rows = partial(pl.read_ipc_stream, body)
            done = partial(self._stop_waiting, outbox, key, (name, count), (stream, len(body)))
            discard = partial(self._discard, outbox, key)
            worker.add(OutboxBatch(stream, rows, len(body), done, partition, discard))
        for name, stream in sorted(orphaned):
            log.warning(
                "keeping undelivered %s for the sink %s, which no longer takes them", stream, name
            )

    def delivered(self, partition: int) -> list[bytes]:
        """The keys of the entries that can be deleted. Each is returned once."""
        outbox = self._outbox_of(partition)
        with self._lock:
            keys, outbox.delivered = outbox.delivered, []
        return keys

    def undelivered(self) -> list[tuple[str, int, float]]:
        """Each sink, its waiting records, and the seconds that the oldest has waited."""
        found, outboxes = [], self._partitions.values()
        with self._lock:
            now = time.monotonic()
            for name in self._workers:
                oldest = [next(iter(each.posted[name].values()), now) for each in outboxes]
                count = sum(each.records[name] for each in outboxes)
                found.append((name, count, now - min(oldest, default=now)))
        return found

    def drop(self, partition: int) -> None:
        """Leave a partition's entries to whoever restores it next."""
        self._partitions.pop(partition, None)
        for worker in self._workers.values():
            worker.remove(lambda batch: batch.partition in (partition, None))

    def remind(self, firing: pl.DataFrame) -> None:
        """A reminder waits its turn, so that it cannot revive an alert resolved after it."""
        for worker in self._workers.values():
            if worker.sink.wants_reminders:
                worker.remove(lambda batch: batch.stream is None)
                if not firing.is_empty():
                    worker.add(OutboxBatch(None, lambda: firing))

    @property
    def full(self) -> bool:
        """Whether the source must wait. Raises whatever has stopped a sink for good."""
        waiting = self._waiting()
        alerts = waiting.pop("alerts", 0)
        return alerts > limits.MAX_OUTBOX_ALERT_BYTES or waiting.total() > limits.MAX_OUTBOX_BYTES

    @property
    def empty(self) -> bool:
        return not self._waiting()

    def close(self, timeout: float) -> None:
        """Deliver what can be within `timeout` seconds, then close the sinks."""
        deadline = time.monotonic() + timeout
        for worker in self._workers.values():
            worker.drain(deadline - time.monotonic())
        for worker in self._workers.values():
            worker.stop(max(deadline - time.monotonic(), _STOP_SECONDS))

    def _by_recipients(self, records: Records) -> Iterator[tuple[str, pl.DataFrame, list[str]]]:
        """Each stream's rows, with the sinks that get them."""
        for stream, rows in records.items():
            sinks = {n: w.sink for n, w in self._workers.items() if stream in w.sink.streams}
            pagers = [name for name, sink in sinks.items() if sink.pages and stream == "alerts"]
            if pagers:
                yield stream, worth_paging(paged_alerts(records)), pagers
            if others := [name for name in sinks if name not in pagers]:
                yield stream, rows, others

    def _outbox_of(self, partition: int) -> _PartitionOutbox:
        return self._partitions.setdefault(partition, _PartitionOutbox())

    def _waiting(self) -> Counter[str]:
        for worker in self._workers.values():
            if worker.fault is not None:
                raise worker.fault
        with self._lock:
            return sum((outbox.waiting for outbox in self._partitions.values()), Counter())

    def _stop_waiting(
        self, outbox: _PartitionOutbox, key: bytes, records: tuple[str, int], sizes: tuple[str, int]
    ) -> None:
        (sink, count), (stream, size) = records, sizes
        with self._lock:
            outbox.records[sink] -= count
            outbox.posted[sink].pop(key, None)
            outbox.waiting[stream] -= size

    def _discard(self, outbox: _PartitionOutbox, key: bytes) -> None:
        with self._lock:
            outbox.delivered.append(key)


def unpack(key: bytes, value: bytes) -> tuple[str, str, bytes]:
    """An entry's sink, its stream and its packed rows."""
    name, _, rest = unseal(key, value).partition(b"\n")
    stream, _, body = rest.partition(b"\n")
    if len(key) != _KEY_BYTES or stream.decode(errors="replace") not in ALL_STREAMS:
        raise damaged(f"the outbox entry {key[:60]!r} is of no known kind")
    return name.decode(errors="replace"), stream.decode(), body


def _packed(rows: pl.DataFrame) -> bytes:
    # A column of categories would bring the name of every series with it.
    names = [name for name in ("series", "source") if name in rows.columns]
    plain = rows.cast(dict.fromkeys(names, pl.String))
    return plain.write_ipc_stream(None, compression="lz4").getvalue()
