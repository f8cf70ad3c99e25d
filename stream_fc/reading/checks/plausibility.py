"""Warns of a reading that makes no sense, whatever the file's layout was."""

from collections.abc import Iterator

import numpy as np

from stream_fc import limits
from stream_fc.parsing.column_names import listed
from stream_fc.reading.duplicates import Repeats
from stream_fc.reading.inference.lags import NONE
from stream_fc.reading.inference.spacing import Spacing
from stream_fc.reading.input_set import InputSet


def plausibility_warnings(
    inputs: InputSet, spacing: Spacing, repeats: Repeats, period: int
) -> Iterator[str]:
    """`period` is in the unit of the spooled times."""
    ingest, options = inputs.ingest, inputs.options
    if ingest.rejects.height > ingest.rows.height:
        yield "more was rejected than used; see the reasons for the rejects"
    if options.aggregate:
        return
    seen = spacing.first != NONE
    lengths, first, last = spacing.count[seen] + 1, spacing.first[seen], spacing.last[seen]
    # One new period for every series is what a resumed run often gets.
    if len(lengths) >= 3 and np.mean(lengths == 1) > 0.5 and first.min() < last.max():
        cause = f"the key {listed(options.key)} may not tell series apart, or " * bool(options.key)
        yield f"most series have one period only; {cause}the time may be incomplete (--time)"
    filled = lengths.sum() / ((last - first) / period + 1).sum()
    # Office hours fill just under a quarter of a week.
    if filled < 0.15 and lengths.max() >= 5 and spacing.longest <= limits.MAX_GAP * period:
        yield (
            f"only {filled:.1%} of the periods have a row; check the times and --every, or give "
            "--gaps zero if no row means none"
        )
    if len(inputs.names) == 1 and options.order == "time" and _replace_many(repeats):
        places = [inputs.place(origin) for origin in repeats.examples()["origin"].head(2)]
        yield (
            f"many values replace others of the same series and time (such as {places[0]} and "
            f"{places[1]}); if they are not corrections, a key or a part of the time is missing"
        )


def _replace_many(repeats: Repeats) -> bool:
    return repeats.corrections >= max(3, repeats.periods / 4)
