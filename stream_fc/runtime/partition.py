"""One partition's engine, and how far it has read."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

import polars as pl

from stream_fc.config import Config
from stream_fc.engine.engine import Engine
from stream_fc.limits import MAX_GAP
from stream_fc.messages.column_check import ColumnCheck
from stream_fc.options import LIVE_REVISE
from stream_fc.parsing.cells import distinct
from stream_fc.plugins.source import Batch, Position, ReadProgress
from stream_fc.records import Records
from stream_fc.runtime.admission import Admission
from stream_fc.runtime.backfill import paged_alerts, paging
from stream_fc.runtime.expiry import Expiry
from stream_fc.runtime.input_setup import decoder_for, known_calendar
from stream_fc.runtime.moved_episodes import MovedEpisodes
from stream_fc.runtime.series_limit import SeriesLimit
from stream_fc.state.entries import damaged
from stream_fc.state.header import saved_setup
from stream_fc.state.store import Checkpoint, Progress
from stream_fc.timeline.calendar import MICROSECONDS, Calendar
from stream_fc.timeline.wall_clock import SKEW

log = logging.getLogger(__name__)


class Partition:
    """Turns batches into records. It has no engine until the period is known.

    Attributes:
        arrived: Series new to the engine since the loop last cleared this.
        expired: Series forgotten since the loop last cleared this.
        newest: The latest event time since the loop last cleared this, in seconds since 1970.
    """

    def __init__(
        self, number: int, config: Config, checkpoint: Checkpoint, limit: SeriesLimit
    ) -> None:
        self.number = number
        self._config = config
        self._revise = LIVE_REVISE if config.input.revise is None else config.input.revise
        progress = checkpoint.progress or {}
        self.position: Position | None = progress.get("source")
        # Series whose episodes began in primed history, and which no live row has confirmed.
        self._quiet: set[str] = set(progress.get("quiet", ()))
        # Whether it has been primed, and has had no live row since.
        self._awaiting = bool(progress.get("awaiting"))
        # Whether it has read the source's own history, and no live row since.
        self._backfilling = bool(progress.get("backfilling"))
        self._moved = MovedEpisodes(progress.get("paged_ids", {}))
        self._columns = ColumnCheck(config.input)
        self._warned_of_skew = False
        self.engine: Engine | None = None
        self.arrived: list[str] = []
        self.expired: list[str] = []
        self.newest: float | None = None
        self._expiry = Expiry(config.state.expire)
        self._admission = Admission(limit)
        self._decoder_tally: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()

        saved = saved_setup(checkpoint.engine)
        if calendar := known_calendar(config.input, saved and saved[1]):
            self.start(calendar)
        if self.engine is not None and next(iter(checkpoint.engine), None):
            for note in self.engine.restore(checkpoint.engine):
                log.warning("partition %d: %s", number, note)
            self._reported = self.engine.tally.copy()
            if not self._backfilling:
                self._moved.restored(self.engine.firing())
        elif next(iter(checkpoint.engine), None):
            raise damaged("it has no header")

    @property
    def fresh(self) -> bool:
        """Whether it has no series and has read nothing, so that it may be primed."""
        return self.position is None and not self.engine

    def start(self, calendar: Calendar) -> Engine:
        """The engine, made now if there is none."""
        if self.engine is not None:
            return self.engine
        self._expiry.check(calendar)
        self._decoder = decoder_for(self._config.input, calendar, self._config.messages)
        feed = f"(feed, partition {self.number})" if self.number else "(feed)"
        self.engine = Engine(
            self._config.settings, calendar=calendar, live=True, saved=True, feed=feed
        )
        return self.engine

    def take(
        self, batches: list[Batch], read_progress: ReadProgress, now: datetime, *, until_idle: bool
    ) -> Iterator[Records]:
        """Run new batches, then close periods and forget series as the time requires.

        With `until_idle`, the wall clock closes no periods until `close_before_exit`.
        """
        if self.engine is None:
            # Until the period is known, only batches without messages come.
            self.position = batches[-1].position if batches else self.position
            return
        for batch in batches:
            yield from self._run(self.engine, batch, now)
        if read_progress.ended:
            yield from self.engine.finish()
        elif read_progress.caught_up is not None and not until_idle:
            # The periods between an old history and the feed may yet arrive, so they are not zeros.
            after_priming = self._awaiting and self._config.input.aggregate
            furthest = self._revise if after_priming else MAX_GAP
            yield from self.engine.advance(read_progress.caught_up, furthest=furthest)
        clock = None if until_idle else read_progress.caught_up
        yield from self._forget(
            self.engine, self._expiry.due(self.engine, clock, received=bool(batches))
        )
        yield from self._forget(self.engine, self._admission.eviction.overdue(self.engine))

    def close_before_exit(self, read_progress: ReadProgress) -> Iterator[Records]:
        """Close the periods that have ended, but no more than the next run could revise."""
        if self.engine is not None and read_progress.caught_up is not None:
            yield from self.engine.advance(
                read_progress.caught_up, furthest=self._revise, last=True
            )

    def primed(self, *, quietly: bool) -> None:
        """Note that the engine has been given its history."""
        assert self.engine is not None
        self.arrived += self.engine
        self._awaiting = True
        self._reported = self.engine.tally.copy()
        if quietly:
            self._quiet = set(self.engine.firing()["series"])

    def firing(self) -> Iterable[pl.DataFrame]:
        """The open episodes as they stand now, for reminders."""
        if self.engine is None or self._backfilling:
            return []
        firing = self._moved.renamed(self.engine.open_episodes())
        return [firing.filter(~firing["series"].is_in(self._quiet)) if self._quiet else firing]

    def with_pages(self, records: Records) -> Records:
        """The records, with the alerts as the sinks that page should get them."""
        alerts = paged_alerts(records)
        if self.engine is None or alerts.is_empty():
            return records
        reach = self._revise + (self._config.forecast.nowcast or 0)
        return paging(records, self._moved.for_pagers(alerts, self.engine.calendar, reach))

    def progress(self) -> Progress:
        optional = {
            "quiet": sorted(self._quiet),
            "awaiting": self._awaiting,
            "backfilling": self._backfilling,
            "paged_ids": dict(self._moved.paged_ids),
        }
        return {"source": self.position} | {key: value for key, value in optional.items() if value}

    def new_tally(self) -> Counter[str]:
        """The counts of rows and fits since the last call."""
        total = self._decoder_tally.copy()
        total.update(self.engine.tally if self.engine is not None else {})
        added, self._reported = total - self._reported, total
        return added

    def _run(self, engine: Engine, batch: Batch, now: datetime) -> Iterator[Records]:
        if batch.after_loss:
            engine.interrupt()
        self.position = batch.position
        decoded = self._decoder.read(batch.messages)
        self._columns.verify(decoded, new=not engine)
        observations = decoded.observations
        self._decoder_tally.update(rejected=decoded.rejects.height, filtered=decoded.filtered)
        names, _ = distinct(observations["series"].drop_nulls())
        unknown = [name for name in names if name not in engine]
        # Rejects are written in the order of the input, however it was batched.
        rejects = [decoded.rejects]
        if unknown:
            yield from self._forget(engine, self._admission.to_evict(engine, observations, unknown))
            observations, refused = self._admission.split(engine, observations, unknown)
            self._decoder_tally.update(rejected=refused.height, no_room=refused.height)
            rejects.append(refused)
        for records in self._without_history_pages(engine, engine.stream(observations, now), batch):
            rejects.append(records.rejects)
            yield replace(records, rejects=engine.empty.rejects)
        if any(table.height for table in rejects):
            yield replace(
                engine.empty, rejects=pl.concat(rejects).sort("position", maintain_order=True)
            )
        self.arrived += filter(engine.__contains__, unknown)
        self._quiet.difference_update(names)
        self._awaiting &= not names
        if engine.calendar.kind != "numbered" and observations["time"].count():
            latest = engine.calendar.instants(pl.Series([observations["time"].max()]))[0]
            self.newest = max(self.newest or -float("inf"), latest / 1e6)
            if self._config.input.aggregate and engine.calendar.kind == "clock":
                self._warn_of_skew(latest / 1e6 - now.timestamp())

    def _forget(self, engine: Engine, names: list[str]) -> Iterator[Records]:
        if names:
            self.expired += names
            self._quiet.difference_update(names)
            yield engine.forget(names)

    def _without_history_pages(
        self, engine: Engine, results: Iterator[Records], batch: Batch
    ) -> Iterator[Records]:
        """History pages no one. The episodes that it leaves open page with the first live row."""
        self._backfilling |= batch.history
        still_open = engine.open_episodes() if self._backfilling and not batch.history else None
        for records in results:
            if batch.history:
                records = paging(records, engine.empty.alerts)
            elif still_open is not None and records.scores.height:
                records = paging(records, pl.concat([still_open, records.alerts]))
                still_open, self._backfilling = None, False
            yield records

    def _warn_of_skew(self, seconds: float) -> None:
        if seconds * MICROSECONDS > SKEW and not self._warned_of_skew:
            self._warned_of_skew = True
            log.warning(
                "an event is dated %.0f minutes ahead of the clock, which its period must wait "
                "for; if the times are local, set input.timezone",
                seconds / 60,
            )
