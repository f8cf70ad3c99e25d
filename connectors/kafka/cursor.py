"""How far one partition of the input has been read."""

import logging
import time
from collections import deque
from datetime import datetime

from stream_fc.plugins.source import Position, ReadProgress

from .monitor import Watermarks

log = logging.getLogger(__name__)

# An hour's worth. With a longer backlog, the partition is not caught up to any known moment.
_MAX_PENDING = 3_600
# Stream processors commit every few seconds, which is no cause for a warning.
_OPEN_TRANSACTION_SECONDS = 10.0


class Cursor:
    """It has caught up to a moment once it has passed that moment's high watermark.

    The last stable offset would not do: it stands still while an upstream transaction is open,
    though messages go on arriving behind it.

    Attributes:
        offset: The next offset to read.
        partitions: The topic's partition count when the state was made.
        saved: The position last handed over, or found in the checkpoint.
        after_loss: Messages just before `offset` are gone for good.
    """

    def __init__(self, topic: str, partition: int, position: Position, *, is_saved: bool) -> None:
        self.name = f"{topic}[{partition}]"
        self._topic, self._partition = topic, partition
        self.offset: int = position["offset"]
        self.partitions: int = position["partitions"]
        self.topic_id: str | None = position.get("topic_id")
        self.saved = position if is_saved else None
        self.after_loss = False
        self._end: int | None = None
        self._stable = 0
        self._pending: deque[tuple[int, datetime]] = deque(maxlen=_MAX_PENDING)
        self._caught_up: datetime | None = None
        self._held_since: datetime | None = None
        self._told_of_transaction = False
        self._last_progress = time.monotonic()

    @property
    def position(self) -> Position:
        position = {"topic": self._topic, "offset": self.offset, "partitions": self.partitions}
        return position | ({"topic_id": self.topic_id} if self.topic_id else {})

    @property
    def readable(self) -> int:
        """About how many messages could be fetched now."""
        return max(0, self._stable - self.offset)

    @property
    def starved_since(self) -> float:
        """The `time.monotonic()` at which it last moved, or had nothing to fetch."""
        return self._last_progress if self.readable else time.monotonic()

    def advance(self, offset: int) -> None:
        if offset != self.offset:
            if self._told_of_transaction:
                log.info("the open transaction in %s has ended", self.name)
            self.offset, self._held_since, self._told_of_transaction = offset, None, False
            self.note_progress()

    def note_progress(self) -> None:
        self._last_progress = time.monotonic()

    def skip_to(self, offset: int) -> None:
        """Go on elsewhere, perhaps in another log, where earlier watermarks mean nothing."""
        self.advance(offset)
        self.after_loss, self.saved, self._end, self._stable = True, None, None, 0
        self._pending.clear()

    def observe(self, watermarks: Watermarks) -> None:
        moment, end = watermarks.moment, watermarks.ends.get(self._partition)
        if end is None:
            return
        if not self.readable:
            self.note_progress()
        self._end = end
        self._stable = watermarks.stable.get(self._partition, end)
        if self._partition not in watermarks.blocked:
            while self._pending and self._pending[-1][0] >= end and self._pending[-1][1] <= moment:
                self._pending.pop()
            self._pending.append((end, moment))
        if self._stable <= self.offset < end:
            self._note_open_transaction(moment, end - self.offset)

    def progress(self) -> ReadProgress:
        # A backlog may be producers catching up on earlier periods, so the clock waits for it too.
        while self._pending and self._pending[0][0] <= self.offset and not self.readable:
            _, moment = self._pending.popleft()
            self._caught_up = max(moment, self._caught_up or moment)
        lag = None if self._end is None else max(0, self._end - self.offset)
        return ReadProgress(lag, self._caught_up)

    def _note_open_transaction(self, moment: datetime, held: int) -> None:
        self._held_since = self._held_since or moment
        seconds = (moment - self._held_since).total_seconds()
        if seconds >= _OPEN_TRANSACTION_SECONDS and not self._told_of_transaction:
            self._told_of_transaction = True
            log.warning(
                "an upstream transaction has been open for %.0f s in %s at offset %d; it holds "
                "back %s messages, and the clock closes no period until it ends",
                seconds,
                self.name,
                self.offset,
                f"{held:,}",
            )
