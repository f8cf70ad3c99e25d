"""The commit order: the one place where state, source positions and outputs become durable."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import filterfalse

from stream_fc.plugins.shared_store import ClaimLostError, SharedStore
from stream_fc.plugins.source import Source
from stream_fc.records import Records
from stream_fc.runtime.observer import Commit, Engines, Observer
from stream_fc.runtime.partition import Partition
from stream_fc.runtime.sink_router import SinkRouter
from stream_fc.runtime.split_series import SplitSeriesCheck
from stream_fc.state.store import Change, Changes, Store

_MAX_OBSERVED_ROWS = 1_000_000


class Committer:
    """A step goes in this order, and a crash anywhere in it loses and repeats nothing:

    1. The engines run. Records go to files beyond the committed position, into the store's
       transaction, or into outbox entries. None of that counts yet.
    2. The files are flushed, and give their new positions.
    3. The store commits state, source positions, file positions and outbox entries at once.
    4. Only then are the outbox, the source and the observers told.

    After a crash before 3 the files are rewound, the transaction is aborted and the input is read
    again. After a crash past it, the outbox entries are still there to be delivered.
    """

    def __init__(
        self,
        partitions: Mapping[int, Partition],
        engines: Engines,
        splits: SplitSeriesCheck,
        source: Source,
        store: Store,
        router: SinkRouter,
        observer: Observer,
    ) -> None:
        self._partitions, self._engines, self._splits = partitions, engines, splits
        self._source, self._store, self._router, self._observer = source, store, router, observer
        self.last_commit = time.monotonic()

    def step(
        self,
        work: Iterable[tuple[int, Records]] = (),
        *,
        messages: int = 0,
        also: Iterable[int] = (),
    ) -> Commit | None:
        """Run `work`, then commit the partitions that it changed and those in `also`.

        Raises `ClaimLostError` for the partitions whose engines are now ahead of the store.
        """
        began = time.perf_counter()
        positions = {number: each.position for number, each in self._partitions.items()}
        changed = set(also)
        try:
            with self._engines.held() as engines:
                observed = self._write(work, changed)
                for number, partition in self._partitions.items():
                    if partition.engine is not None:
                        engines[number] = partition.engine
                    if partition.position != positions[number] or partition.expired:
                        changed.add(number)
                    self._announce(partition)
                changes = self._changes(changed)
        except ClaimLostError as error:
            # The work stopped half way, in any partition.
            raise ClaimLostError(str(error), self._partitions) from None
        if not changes:
            return None
        if isinstance(self._store, SharedStore):
            # Sending records takes time in proportion to the batch, so it counts as work.
            self._store.begin(changes)

        worked = time.perf_counter()
        for number, sinks in self._router.flush().items():
            change = changes.get(number, Changes())
            changes[number] = replace(change, progress=self._partitions[number].progress() | sinks)
        try:
            self._store.commit(changes)
        except ClaimLostError as error:
            self._acknowledge(changes.keys() - error.partitions)
            raise
        self.last_commit = time.monotonic()
        tally, newest = self._acknowledge(changes)
        delay = None if newest is None else max(0.0, time.time() - newest)
        commit = Commit(
            observed, messages, tally, delay, worked - began, time.perf_counter() - worked
        )
        self._observer.committed(commit)
        return commit

    def _write(self, work: Iterable[tuple[int, Records]], changed: set[int]) -> list[Records]:
        """Write records to the sinks, keeping a bounded part of them for the observers."""
        older: list[Records] = []
        latest: deque[Records] = deque()
        rows = 0
        for number, records in work:
            self._observer.heartbeat()
            if not any(table.height for _, table in records.items()):
                continue
            changed.add(number)
            self._router.write(number, self._partitions[number].with_pages(records))
            latest.append(records)
            rows += records.scores.height + records.forecasts.height
            while rows > _MAX_OBSERVED_ROWS and len(latest) > 1:
                old = latest.popleft()
                rows -= old.scores.height + old.forecasts.height
                older.append(
                    replace(
                        old,
                        scores=old.scores.clear(),
                        forecasts=old.forecasts.clear(),
                        nowcasts=None if old.nowcasts is None else old.nowcasts.clear(),
                    )
                )
        return [*older, *latest]

    def _announce(self, partition: Partition) -> None:
        came, left = partition.arrived, partition.expired
        partition.arrived, partition.expired = [], []
        if isinstance(self._store, SharedStore):
            # A series may have come and gone, or gone and come back, within one step.
            held = (partition.engine or ()).__contains__
            self._store.announce(partition.number, list(filter(held, came)), held=True)
            self._store.announce(partition.number, list(filterfalse(held, left)), held=False)
        self._splits.compare(partition.number, came)

    def _changes(self, changed: set[int]) -> dict[int, Changes]:
        changes = {}
        for number, partition in self._partitions.items():
            outbox = self._router.changes(number)
            if number in changed or outbox:
                state: Iterable[Change] = self._state(partition)
                if isinstance(self._store, SharedStore):
                    state = list(state)
                changes[number] = Changes(state, outbox, partition.progress())
        return changes

    def _state(self, partition: Partition) -> Iterator[Change]:
        """Entries are packed lazily, since every series' snapshot may have changed at once."""
        if partition.engine is not None:
            with self._engines.held():
                yield from partition.engine.changes()

    def _acknowledge(self, committed: Iterable[int]) -> tuple[Counter[str], float | None]:
        tally: Counter[str] = Counter()
        times = []
        for partition in map(self._partitions.__getitem__, committed):
            self._router.committed(partition.number)
            if partition.position is not None:
                self._source.committed(partition.number, partition.position)
            tally += partition.new_tally()
            if partition.newest is not None:
                times.append(partition.newest)
            partition.newest = None
        return tally, max(times, default=None)
