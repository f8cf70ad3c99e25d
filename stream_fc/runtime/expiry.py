"""When idle series are forgotten."""

import time
from datetime import datetime, timedelta

from stream_fc.engine.engine import Engine
from stream_fc.errors import InputError
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration

# Looking costs a pass over every series, so it gets at most this share of the time.
_DUTY = 0.02


class Expiry:
    """Idleness is judged by the partition's event time, so a backlog or an outage expires nothing
    early. While a source that has caught up stays silent, the wall clock carries that time on."""

    def __init__(self, after: str | None) -> None:
        self._after = None if after is None else timedelta(seconds=Duration.parse(after).seconds)
        self._silent_since: datetime | None = None
        self._heard = time.monotonic()
        self._next_look = 0.0

    def check(self, calendar: Calendar) -> None:
        if self._after is not None and calendar.kind == "numbered":
            raise InputError(
                "state.expire: this needs dates or times, but the periods are numbered"
            )

    def due(self, engine: Engine, caught_up: datetime | None, *, heard: bool) -> list[str]:
        if heard or self._silent_since is None:
            self._silent_since, self._heard = caught_up, time.monotonic()
        if self._after is None or time.monotonic() < self._next_look:
            return []
        began = time.thread_time()
        if (now := engine.event_time()) is None:
            return []
        if caught_up is not None and self._silent_since is not None:
            # The wall clock may have jumped; the monotonic one cannot.
            waited = timedelta(seconds=time.monotonic() - self._heard)
            now += min(caught_up - self._silent_since, waited)
        fits = now.replace(tzinfo=None) - datetime.min > self._after
        idle = engine.idle(now - self._after) if fits else []
        self._next_look = time.monotonic() + (time.thread_time() - began) / _DUTY
        return idle
