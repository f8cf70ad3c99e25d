"""The state of the feed, as the loop reports it."""

import time
from collections import Counter, deque
from typing import Any

from stream_fc.runtime.observer import REASON_LENGTH, Commit, Observer

_OUTCOMES = ("used", "repeated", "corrected", "late", "rejected")
_KEPT_REJECTS = 10
_FAILING_SECONDS = 60


class FeedHealth(Observer):
    """Written by the loop and read by other threads, so collections are replaced, not changed."""

    def __init__(self, stall_seconds: float) -> None:
        self._stall_seconds = stall_seconds
        self._beat = time.monotonic()
        self._commit: float | None = None
        self._delay: float | None = None
        self._lags: dict[int, int | None] = {}
        self._failures: dict[str, float] = {}
        self._rows: Counter[str] = Counter()
        self._rejects: deque[dict[str, Any]] = deque(maxlen=_KEPT_REJECTS)
        self.is_ready = False

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._beat > self._stall_seconds

    def heartbeat(self) -> None:
        self._beat = time.monotonic()

    def ready(self, ready: bool) -> None:
        self.is_ready = ready

    def assigned(self, partition: int) -> None:
        self._lags = {partition: None, **self._lags}

    def released(self, partition: int) -> None:
        self._lags = {each: lag for each, lag in self._lags.items() if each != partition}

    def lag(self, partition: int, lag: int) -> None:
        if self._lags.get(partition, lag) != lag:
            self._lags = {**self._lags, partition: lag}

    def failed(self, part: str) -> None:
        self._failures = {**self._failures, part: time.monotonic()}

    def committed(self, commit: Commit) -> None:
        self._beat = self._commit = time.monotonic()
        self._delay = self._delay if commit.delay is None else commit.delay
        self._rows.update(commit.tally)
        for records in commit.records:
            if records.rejects.height:
                latest = records.rejects.tail(_KEPT_REJECTS).drop("raw").to_dicts()
                self._rejects.extend(
                    {**reject, "reason": reject["reason"][:REASON_LENGTH]} for reject in latest
                )

    def status(self) -> dict[str, Any]:
        now = time.monotonic()
        return {
            "healthy": not self.is_stalled,
            "ready": self.is_ready,
            "failing": [part for part, at in self._failures.items() if now - at < _FAILING_SECONDS],
            "partitions": [{"partition": at, "lag": lag} for at, lag in sorted(self._lags.items())],
            "seconds_since_commit": None if self._commit is None else now - self._commit,
            "delay_seconds": self._delay,
            "rows": {outcome: self._rows[outcome] for outcome in _OUTCOMES},
            "latest_rejects": list(self._rejects)[::-1],
        }
