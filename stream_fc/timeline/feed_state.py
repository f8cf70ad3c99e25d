"""What is remembered about a feed as a whole. Times are microseconds since 1970."""

import msgspec

from stream_fc.timeline.recent_maxima import RecentMaxima
from stream_fc.timeline.silences import Silence
from stream_fc.timeline.wall_clock import WallClock


class Stall(msgspec.Struct):
    """A silence of a busy feed, which lasts until its backlog is in.

    Attributes:
        since: The time of the newest event before it.
        usual_gap: The longest gap between events that was usual then.
        longest_hold: The span of the backlog's event time that is kept open at most.
        resumed: When events began to arrive again. Those dated earlier are the backlog.
        backlog_at: When the last event of the backlog arrived.
    """

    since: float
    usual_gap: float
    longest_hold: float
    resumed: float | None = None
    backlog_at: float = 0.0


class FeedState(msgspec.Struct):
    """The pace of one source or partition.

    Attributes:
        newest: The latest event time.
        steps: How often `newest` has moved on, counted only until that is enough to judge by.
        caught_up: The latest moment at which the source had handed over all that it had.
        heard: When an event last arrived.
        followed: Whether its events have ever been recent, rather than history.
        gaps: The steps of `newest`.
        disorder: How far `newest` was past the end of an arriving event's period.
        lateness: How far `caught_up` was past it.
    """

    newest: float | None = None
    steps: int = 0
    caught_up: float | None = None
    heard: float | None = None
    followed: bool = False
    gaps: RecentMaxima = msgspec.field(default_factory=RecentMaxima)
    disorder: RecentMaxima = msgspec.field(default_factory=RecentMaxima)
    lateness: RecentMaxima = msgspec.field(default_factory=RecentMaxima)
    silences: list[Silence] = []
    stall: Stall | None = None
    clock: WallClock = msgspec.field(default_factory=WallClock)
