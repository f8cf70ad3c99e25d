"""Decides when idle series are forgotten."""

import time
from datetime import datetime, timedelta

from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.runtime.duty_cycle import DutyCycle
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration

# Finding idle series takes a pass over all of them, so it gets at most this share of the time.
_TIME_SHARE = 0.02


class Expiry:
    """Idleness is measured in event time, so a backlog or an outage expires nothing early.

    While a source that has caught up stays silent, the wall clock advances the event time.
    """

    def __init__(self, after: str | None) -> None:
        self._after = None if after is None else timedelta(seconds=Duration.parse(after).seconds)
        self._silent_since: datetime | None = None
        self._received_at = time.monotonic()
        self._scan = DutyCycle(_TIME_SHARE)

    def check(self, calendar: Calendar) -> None:
        if self._after is not None and calendar.kind == "numbered":
            raise InputError(
                "state.expire: this needs dates or times, but the periods are numbered"
            )

    def due(self, engine: Engine, caught_up: datetime | None, *, received: bool) -> list[str]:
        if received or self._silent_since is None:
            self._silent_since, self._received_at = caught_up, time.monotonic()
        if self._after is None or not self._scan.due:
            return []
        with self._scan.running():
            return self._idle(engine, self._after, caught_up)

    def _idle(self, engine: Engine, after: timedelta, caught_up: datetime | None) -> list[str]:
        if (now := engine.event_time()) is None:
            return []
        if caught_up is not None and self._silent_since is not None:
            # The wall clock may have jumped; the monotonic one cannot.
            waited = timedelta(seconds=time.monotonic() - self._received_at)
            now += min(caught_up - self._silent_since, waited)
        in_range = now.replace(tzinfo=None) - datetime.min > after
        return engine.idle(now - after) if in_range else []
