"""Logs what an operator should know of the input: rejections, and a feed that stalls."""

import logging
import time
from collections import Counter

import polars as pl

from stream_fc.engine.feed_monitor import DETECTOR
from stream_fc.runtime.observer import REASON_LENGTH, Commit, Observer
from stream_fc.runtime.series_limit import ADVICE
from stream_fc.util.text import counted

log = logging.getLogger(__name__)

_WARNING_SECONDS = 60.0


class EventLog(Observer):
    """The first rejection is logged at once, and later ones are summed up once a minute."""

    def __init__(self) -> None:
        self._tally: Counter[str] = Counter()
        self._example = ""
        self._next_warning = 0.0

    def committed(self, commit: Commit) -> None:
        if commit.tally.get("rejected"):
            self._tally.update(
                {name: commit.tally.get(name, 0) for name in ("rejected", "no_room")}
            )
        for records in commit.records:
            if records.rejects.height:
                source, position, reason, _ = records.rejects.row(-1)
                self._example = f"{source}:{position}: {reason[:REASON_LENGTH]}"
            if records.alerts.height:
                stalls = records.alerts.filter(pl.col("detector") == DETECTOR)
                for state, message in stalls.select("state", "message").rows():
                    log.log(logging.WARNING if state == "firing" else logging.INFO, "%s", message)
        self.heartbeat()

    def heartbeat(self) -> None:
        if self._tally and time.monotonic() >= self._next_warning:
            self.close()

    def close(self) -> None:
        """Log what has been rejected since the last warning."""
        tally, self._tally = self._tally, Counter()
        if not tally:
            return
        self._next_warning = time.monotonic() + _WARNING_SECONDS
        log.warning("%s rejected, such as %s", counted(tally["rejected"], "row"), self._example)
        if tally["no_room"]:
            log.warning(
                "%s had no room for a new series. Look for an id among the input.key fields; if "
                "there really are so many series, %s",
                counted(tally["no_room"], "row"),
                ADVICE,
            )
