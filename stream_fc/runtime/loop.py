"""The daemon's loop: it follows the assignment, reads, commits, and retries after failures."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import UTC, datetime

from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.plugins.shared_store import ClaimLostError, SharedStore
from stream_fc.plugins.source import Source
from stream_fc.records import Records
from stream_fc.runtime.committer import Committer
from stream_fc.runtime.observer import Engines, Observer
from stream_fc.runtime.pacing import BackOff, BatchSize
from stream_fc.runtime.partition import Partition
from stream_fc.runtime.period_inference import PeriodFinder
from stream_fc.runtime.priming import prime
from stream_fc.runtime.series_limit import SeriesLimit
from stream_fc.runtime.sink_router import SinkRouter
from stream_fc.runtime.split_series import SplitSeriesCheck
from stream_fc.state.store import Checkpoint, Store
from stream_fc.timeline.durations import Duration

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_WAIT_SECONDS = 0.1
_REMIND_SECONDS = 30.0
_LAST_DELIVERY_SECONDS = 5.0
_CLAIMS_AT_ONCE = 8


class _StoppedError(Exception):
    """Priming was abandoned before its commit."""


class Loop:
    def __init__(
        self,
        config: Config,
        source: Source,
        store: Store,
        router: SinkRouter,
        observer: Observer,
        stop: threading.Event,
    ) -> None:
        self._config, self._source, self._store = config, source, store
        self._router, self._observer, self._stop = router, observer, stop
        self._partitions: dict[int, Partition] = {}
        self._engines = Engines()
        self._limit = SeriesLimit(config.state.max_series, self._started_engines)
        self._capacity: int | None = None
        self._period = PeriodFinder(config.input, config.messages)
        self._splits = SplitSeriesCheck(self._partitions, observer)
        self._committer = Committer(
            self._partitions, self._engines, self._splits, source, store, router, observer
        )
        self._batch_size, self._pauses = BatchSize(config.run.batch), BackOff()
        self._linger = Duration.parse(config.run.linger).seconds
        self._ready = False
        self._next_reminder = 0.0

    def run(self, *, until_idle: bool) -> None:
        """Run until stopped, until the input ends or, with `until_idle`, until it is drained."""
        self._observer.started(self._engines)
        while not self._stop.is_set():
            self._observer.heartbeat()
            self._store.verify()
            self._report_gauges()
            try:
                if self._iterate(until_idle):
                    break
            except UnavailableError as error:
                self._back_off(error)
            except _StoppedError:
                return
        self._set_ready(False)
        self._router.stop_delivering(_LAST_DELIVERY_SECONDS)
        # All input is committed by now. If this fails, the next run repeats the last deliveries.
        with suppress(UnavailableError):
            self._committer.step()
        self._store.verify()

    def _iterate(self, until_idle: bool) -> bool:
        """Run one iteration, and return whether there is nothing left to do."""
        assigned = self._source.assignment()
        if assigned is not None:
            self._release(self._partitions.keys() - assigned)
            self._claim(sorted(assigned - self._partitions.keys()))
            self._set_ready(True)
        if time.monotonic() >= self._next_reminder and self._partitions:
            self._remind()
        if not self._partitions:
            self._stop.wait(_WAIT_SECONDS)
            return until_idle and assigned is not None
        if self._router.full:
            self._committer.step()
            self._report_lag()
            self._await_sinks(may_give_up=until_idle)
            return False

        drained = self._read(until_idle) and assigned is not None
        if isinstance(self._store, SharedStore):
            self._splits.compare_with_workers(self._store, now=drained)
        if drained and not self._router.delivered:
            self._await_sinks(may_give_up=True)
            return False
        return drained

    def _await_sinks(self, *, may_give_up: bool) -> None:
        """A run that is meant to end does not wait for ever on a sink that takes nothing."""
        stall = Duration.parse(self._config.run.stall)
        if may_give_up and time.monotonic() - self._committer.last_commit > stall.seconds:
            raise OSError(
                f"a sink has taken nothing for {stall.in_words()} (run.stall); its records are "
                "kept with the state, and the next run will deliver them"
            )
        self._stop.wait(_WAIT_SECONDS)

    def _read(self, until_idle: bool) -> bool:
        began = time.monotonic()
        timeout = _WAIT_SECONDS if until_idle else _POLL_SECONDS
        batches = (
            [] if self._period.needs_schemas else self._source.poll(timeout, self._batch_size.limit)
        )
        progress = {number: self._source.standing(number) for number in self._partitions}
        now = datetime.now(UTC)
        messages = sum(len(batch.messages) for batch in batches)
        caught_up = all(each.caught_up is not None and not each.lag for each in progress.values())
        idle = until_idle and self._source.can_resume and caught_up and not messages
        finished = idle or all(each.ended for each in progress.values())
        batches = self._period.admit(batches, caught_up=caught_up, last=finished)

        def work() -> Iterator[tuple[int, Records]]:
            for number, partition in self._partitions.items():
                if self._period.calendar is not None:
                    partition.start(self._period.calendar)
                own = [batch for batch in batches if batch.partition == number]
                for records in partition.take(own, progress[number], now, until_idle=until_idle):
                    yield number, records
                for records in partition.close_before_exit(progress[number]) if idle else ():
                    yield number, records

        commit = self._committer.step(work(), messages=messages)
        self._report_lag()
        if messages < self._batch_size.limit and not any(each.lag for each in progress.values()):
            self._stop.wait(began + self._linger - time.monotonic() if messages else 0)
        if commit is not None:
            self._batch_size.adjust(commit)
            self._pauses.reset()
        return finished

    def _claim(self, numbers: list[int]) -> None:
        """Restore partitions, commit where the sinks start from, and prime the new ones."""
        if not numbers:
            return
        self._set_ready(False)
        began = time.monotonic()
        try:
            for number, checkpoint in zip(numbers, self._checkpoints(numbers), strict=True):
                self._observer.heartbeat()
                partition = Partition(number, self._config, checkpoint, self._limit)
                self._source.seek(number, partition.position)
                self._partitions[number] = partition
                self._router.resume(number, checkpoint)
                if len(self._partitions) > 1:
                    self._splits.compare(number, list(partition.engine or ()))
            self._committer.step(also=numbers)
            fresh = [self._partitions[n] for n in numbers if self._partitions[n].fresh]
            if fresh and self._config.prime is not None:
                history = prime(self._config, self._config.prime, self._source, fresh, self._limit)
                self._committer.step(
                    self._until_stopped(history), also=[each.number for each in fresh]
                )
        except UnavailableError as error:
            lost = error.partitions if isinstance(error, ClaimLostError) else ()
            raise ClaimLostError(str(error), {*numbers, *lost}) from None
        for number in numbers:
            if (engine := self._partitions[number].engine) is not None:
                self._period.calendar = engine.calendar
            self._observer.assigned(number)
        series = sum(len(self._partitions[number].engine or ()) for number in numbers)
        log.info(
            "reading %s: %s series ready in %.1f s",
            _partitions_in_words(numbers),
            f"{series:,}",
            time.monotonic() - began,
        )
        self._next_reminder = 0.0

    def _checkpoints(self, numbers: list[int]) -> Iterator[Checkpoint]:
        if not isinstance(self._store, SharedStore):
            yield from map(self._store.claim, numbers)
            return
        # Claiming is mostly waiting for the broker.
        with ThreadPoolExecutor(_CLAIMS_AT_ONCE) as pool:
            for first in range(0, len(numbers), _CLAIMS_AT_ONCE):
                claims = [
                    pool.submit(self._store.claim, n) for n in numbers[first:][:_CLAIMS_AT_ONCE]
                ]
                while wait(claims, _POLL_SECONDS).not_done:
                    self._observer.heartbeat()
                yield from [claim.result() for claim in claims]

    def _release(self, numbers: Iterable[int]) -> None:
        released = sorted(numbers)
        for number in released:
            with self._engines.held() as engines:
                engines.pop(number, None)
            self._partitions.pop(number, None)
            self._period.drop(number)
            self._router.release(number)
            self._source.release(number)
            self._store.release(number)
            self._observer.released(number)
        if released:
            log.info("released %s", _partitions_in_words(released))

    def _until_stopped(self, work: Iterable[tuple[int, Records]]) -> Iterator[tuple[int, Records]]:
        for piece in work:
            if self._stop.is_set():
                raise _StoppedError
            yield piece

    def _back_off(self, error: UnavailableError) -> None:
        self._set_ready(False)
        pause = self._pauses.next_pause()
        log.warning("%s; trying again in %.1f s", error, pause)
        if isinstance(error, ClaimLostError):
            self._release(error.partitions)
        self._observer.failed("state" if isinstance(error, ClaimLostError) else "source")
        self._observer.heartbeat()
        self._stop.wait(pause)

    def _remind(self) -> None:
        with self._engines.held():
            self._router.remind(lambda: (t for p in self._partitions.values() for t in p.firing()))
        self._next_reminder = time.monotonic() + _REMIND_SECONDS

    def _report_lag(self) -> None:
        for number in self._partitions:
            if (lag := self._source.standing(number).lag) is not None:
                self._observer.lag(number, lag)

    def _report_gauges(self) -> None:
        for waiting in self._router.undelivered():
            self._observer.undelivered(*waiting)
        if (engine := max(self._started_engines(), key=len, default=None)) is None:
            return
        if self._capacity is None:
            log.info("there is room for %s", self._limit.in_words(engine))
        if (capacity := self._limit.capacity(engine)) != self._capacity:
            self._capacity = capacity
            self._observer.series_limit(capacity)

    def _started_engines(self) -> list[Engine]:
        return [each.engine for each in self._partitions.values() if each.engine is not None]

    def _set_ready(self, ready: bool) -> None:
        if ready != self._ready:
            self._ready = ready
            self._observer.ready(ready)


def _partitions_in_words(numbers: list[int]) -> str:
    return f"partition{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
