"""How far back a file's reports reach, so that a replay can take all of them."""

import numpy as np

from stream_fc.engine.report_dates import REPORTED, report_dates
from stream_fc.limits import MAX_REPORT_DELAY
from stream_fc.options import LIVE_REVISE
from stream_fc.reading.dataset import Dataset


def periods_revised(data: Dataset, nowcast: int) -> int:
    """The longest delay of any row that revises an earlier report, in periods.

    Every report reruns that many, so a mistyped year must not decide it.
    """
    calendar, longest = data.calendar, 0
    first = None
    for batch in data.batches():
        dates = report_dates(batch[REPORTED], calendar)
        first = dates[0] if first is None else first
        delays = (dates - calendar.positions(batch["time"]).to_numpy()) // calendar.step
        longest = int(
            np.max(delays, where=(dates > first) & (delays < MAX_REPORT_DELAY), initial=longest)
        )
    return max(longest + 2, LIVE_REVISE + nowcast)
