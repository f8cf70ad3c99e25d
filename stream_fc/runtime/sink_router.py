"""Routes records to each sink by the path that gives it the best guarantee."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import polars as pl

from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import SharedStore
from stream_fc.plugins.sink import RewindableSink, Sink
from stream_fc.records import Records
from stream_fc.runtime.outbox import Outbox
from stream_fc.state.store import Change, Checkpoint, Entry, Store

log = logging.getLogger(__name__)

# Rewindable sinks are used only with a store that holds every partition and commits them together.
_POSITIONS_PARTITION = 0


class SinkRouter:
    """The three paths are described in `stream_fc.plugins.sink`."""

    def __init__(
        self, sinks: Mapping[str, Sink], store: Store, failed: Callable[[str], None]
    ) -> None:
        self._store = store
        self._transactional: list[Sink] = []
        self._rewindable: dict[str, RewindableSink] = {}
        queued = {}
        for name, sink in sinks.items():
            if isinstance(store, SharedStore) and store.can_carry(sink):
                self._transactional.append(sink)
            elif not isinstance(store, SharedStore) and isinstance(sink, RewindableSink):
                self._rewindable[name] = sink
            else:
                queued[name] = sink
            log.info("sink %s: %s", name, "at least once" if name in queued else "exactly once")
        self._wants_reminders = any(sink.wants_reminders for sink in queued.values())
        self._outbox = Outbox(queued, failed)
        self._packed: defaultdict[int, list[Entry]] = defaultdict(list)
        self._positions: dict[str, Any] | None = None

    @property
    def full(self) -> bool:
        return self._outbox.full

    @property
    def delivered(self) -> bool:
        return self._outbox.empty

    def undelivered(self) -> list[tuple[str, int, float]]:
        return self._outbox.undelivered()

    def resume(self, partition: int, checkpoint: Checkpoint) -> None:
        """Undo any output beyond a checkpoint, and queue its undelivered records."""
        if partition == _POSITIONS_PARTITION and self._positions is None:
            # A sink that was taken out of the configuration loses its position: by the time it
            # is back, something else may have written its files.
            saved = (checkpoint.progress or {}).get("sinks", {})
            for name, sink in self._rewindable.items():
                sink.rewind(saved.get(name))
            self._positions = {name: sink.position() for name, sink in self._rewindable.items()}
        self._outbox.post(partition, list(checkpoint.outbox))

    def write(self, partition: int, records: Records) -> None:
        for stream, rows in records.items():
            if rows.is_empty():
                continue
            with _fatal():
                for sink in self._rewindable.values():
                    if stream in sink.streams:
                        sink.write(stream, rows)
            for transactional in self._transactional:
                if stream in transactional.streams and isinstance(self._store, SharedStore):
                    self._store.carry(partition, transactional, stream, rows)
        self._packed[partition] += self._outbox.pack(partition, records)

    def flush(self) -> dict[int, dict[str, Any]]:
        """Flush the rewindable sinks, and return their positions for the partition's progress."""
        if not self._rewindable:
            return {}
        with _fatal():
            for sink in self._rewindable.values():
                sink.flush()
        self._positions = {name: sink.position() for name, sink in self._rewindable.items()}
        return {_POSITIONS_PARTITION: {"sinks": self._positions}}

    def changes(self, partition: int) -> list[Change]:
        """The outbox entries to add, and those delivered since this was last asked."""
        deleted = [(key, None) for key in self._outbox.delivered(partition)]
        return [*deleted, *self._packed.get(partition, ())]

    def committed(self, partition: int) -> None:
        if entries := self._packed.pop(partition, None):
            self._outbox.post(partition, entries)

    def remind(self, firing: Callable[[], Iterable[pl.DataFrame]]) -> None:
        if self._wants_reminders and (tables := list(firing())):
            self._outbox.remind(pl.concat(tables, how="vertical_relaxed"))

    def release(self, partition: int) -> None:
        self._packed.pop(partition, None)
        self._outbox.drop(partition)

    def stop_delivering(self, timeout: float) -> None:
        self._outbox.close(timeout)

    def close(self) -> None:
        self._outbox.close(0)
        for sink in (*self._transactional, *self._rewindable.values()):
            sink.close()


@contextmanager
def _fatal() -> Iterator[None]:
    """The engines have moved past the records that the sink lost, so only a restart helps."""
    try:
        yield
    except UnavailableError as error:
        raise OSError(f"a sink failed: {error}; nothing committed is lost") from None
