"""The alert settings that apply to all the detectors of a series."""

from dataclasses import dataclass

from stream_fc.context import Context
from stream_fc.util.time_units import DAY


@dataclass(frozen=True)
class AlertPolicy:
    holds_baseline: bool
    """Whether an open episode is judged against what was expected before it began."""
    accept_after: int
    """The periods after which such an episode is accepted as a lasting change."""
    min_change: float = 0
    min_relative_change: float = 0
    shares_episodes: bool = False
    """Whether it leaves an incident to the detector that has an episode open for it."""


def default_accept_after(context: Context) -> int:
    """Long enough to outlast most incidents and outbreaks, in periods. Chosen by judgement."""
    seconds = context.period_seconds
    if seconds is None:
        return 24
    if seconds < DAY:
        return max(round(DAY / 2 / seconds), 24)
    return max(round((28 if seconds < 7 * DAY else 182) * DAY / seconds), 4)
