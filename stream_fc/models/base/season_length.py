"""The length of a seasonal model's cycle."""

from typing import Any

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.limits import MAX_SEASON
from stream_fc.parameters import whole


def checked_period(period: Any) -> int | None:
    return None if period is None else whole("period", period, 2, MAX_SEASON)


def season_length(period: int | None, context: Context) -> int:
    """The period given, or else the shortest natural cycle."""
    natural = [round(season) for season in context.seasons if 2 <= round(season) <= MAX_SEASON]
    if period is None and not natural:
        raise InputError(
            "a seasonal model needs a period, as these data have no natural cycle: "
            "give its length, as in period=7"
        )
    return period or natural[0]
