"""How far back a file's reports reach, so that a replay can take all of them."""

import numpy as np

from stream_fc.engine.report_dates import REPORTED, report_dates
from stream_fc.options import LIVE_REVISE
from stream_fc.reading.dataset import Dataset

# Every report reruns this many periods, so one mistyped year must not decide it.
_MAX_DELAY = 400


def periods_revised(data: Dataset, nowcast: int) -> int:
    """The longest delay of any row that revises an earlier report, in periods."""
    calendar, longest = data.calendar, 0
    first = None
    for batch in data.batches():
        dates = report_dates(batch[REPORTED], calendar)
        first = dates[0] if first is None else first
        delays = (dates - calendar.positions(batch["time"]).to_numpy()) // calendar.step
        longest = int(
            np.max(delays, where=(dates > first) & (delays < _MAX_DELAY), initial=longest)
        )
    return max(longest + 2, LIVE_REVISE + nowcast)
