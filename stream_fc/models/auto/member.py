"""A member of the ensemble, and how it sees the series."""

from dataclasses import dataclass

from stream_fc.models.base.updater import Updater


@dataclass(frozen=True)
class Member:
    name: str
    updater: Updater
    """A bare recursion with no inputs."""
    prior: float = 1.0
    """Its weight before any errors are seen."""
    least: int = 1
    """The fewest observations that it is fitted to."""
    most: int = 1 << 30
    """The most periods that it is fitted to."""
    raw: bool = False
    """Whether it works in the series' own units instead of on the working scale."""
    adjusted: bool = False
    """Whether the seasons are taken out for it, and put back into its forecasts."""
    told_cycles: bool = False
    """Whether its row begins with the slots of `season_slots`."""
