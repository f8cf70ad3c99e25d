"""Notices local times that repeat because the clocks went back, which are no corrections."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from stream_fc.reading.duplicates import Repeats
from stream_fc.reading.input_set import InputSet

# One zone for each common rule on when the clocks change.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
_EXAMINED = 200


def note_repeated_hour(inputs: InputSet, repeats: Repeats) -> None:
    ingest = inputs.ingest
    is_local = ingest.offsets == {None} and not ingest.only_dates and inputs.grain != "step"
    if not (repeats.corrections + repeats.exact) or repeats.most_times_shared:
        return
    if inputs.options.timezone or not is_local:
        return
    instants = repeats.examples()["instant"].unique().sort().cast(pl.Datetime("us"))
    times = instants.filter(instants.dt.hour() <= 4).head(_EXAMINED).to_list()
    for time in times:
        if zone := _zone_repeating(time):
            cure = f"give the zone with --timezone, such as {zone}, to keep both"
        elif _zone_repeating(time - timedelta(hours=1)):
            cure = (
                "the times seem to mark the end of each hour, so move them back an hour and give "
                "--timezone to keep both"
            )
        else:
            continue
        warning = (
            f"{time:%Y-%m-%d %H:%M} comes twice, as when the clocks go back, and only the "
            f"later value counts; {cure}"
        )
        inputs.reading.warn([warning])
        return


def _zone_repeating(time: datetime) -> str | None:
    for name in _ZONES:
        local = time.replace(tzinfo=ZoneInfo(name))
        if local.timestamp() < local.replace(fold=1).timestamp():
            return name
    return None
