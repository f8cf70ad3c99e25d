"""Tells a jump of the wall clock from the passing of time. Times are microseconds since 1970."""

import msgspec

from stream_fc.timeline.calendar import MICROSECONDS

# How far clocks may differ, and how long one that has jumped must keep to its new time.
SKEW = 300 * MICROSECONDS


class WallClock(msgspec.Struct):
    """A period closed by a wrong clock cannot be opened again, so a jump has to be confirmed.

    Attributes:
        reached: The latest reading that was accepted.
        jumped_to: The first of the readings since then, all of which were too far ahead.
    """

    reached: float | None = None
    jumped_to: float | None = None

    def accepts(self, now: float, newest_event: float, longest_step: float) -> bool:
        known = max(newest_event, newest_event if self.reached is None else self.reached)
        if now - known > max(longest_step, SKEW):
            if self.jumped_to is None or now < self.jumped_to:
                self.jumped_to = now
            if now - self.jumped_to < SKEW:
                return False
        self.reached, self.jumped_to = max(now, self.reached or now), None
        return True
