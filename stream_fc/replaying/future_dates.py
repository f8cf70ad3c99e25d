"""Finds mistyped dates in the future, after which every true row would be too late."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import polars as pl

from stream_fc.options import LIVE_REVISE
from stream_fc.timeline.calendar import Calendar

# A jump of more periods than are usually open to revision would make true rows too late.
_MIN_JUMP = LIVE_REVISE


def first_mistyped(times: Iterable[pl.Series], calendar: Calendar, now: datetime) -> int | None:
    """The position from which a minority of rows lie both after `now` and well after the rest.

    Data that simply runs on into the future, as a simulation's may, has none.
    """
    if calendar.kind == "numbered":
        return None
    present = calendar.positions(pl.Series([now]))[0] + calendar.step
    past, latest, ahead = 0, [], []
    for positions in (calendar.positions(part).to_numpy() for part in times):
        earlier = positions[positions <= present]
        past += earlier.size
        latest += [earlier.max()] if earlier.size else []
        ahead.append(positions[positions > present])
    future = np.sort(np.concatenate(ahead)) if ahead else np.empty(0, np.int64)
    if not past or not future.size:
        return None
    jumps = np.flatnonzero(np.diff(future, prepend=max(latest)) > _MIN_JUMP * calendar.step)
    few = jumps[future.size - jumps <= past + jumps]
    return int(future[few[0]]) if few.size else None
