"""Notices running totals that are about to be forecast as if they were amounts."""

import numpy as np
import polars as pl

from stream_fc.parsing.column_names import listed, words
from stream_fc.reading.inference.lags import NONE, lags
from stream_fc.reading.input_set import InputSet

_EXAMINED = 20_000
# Ten rises in a row come by chance about once in a thousand series.
_MIN_RISES = 10
# Published totals are corrected downwards now and then, and counters restart.
_RISES_PER_FALL = 20


def note_running_totals(inputs: InputSet, ordered: pl.DataFrame) -> None:
    """`ordered` holds the first rows, with each series in time order."""
    rows = ordered.head(_EXAMINED)
    series, values = rows["series"].to_numpy(), rows["value"].to_numpy()
    whole = (values == np.floor(values)) & (values >= 0) & (values < 2**53)
    if inputs.options.cumulative or 2 * whole.sum() < len(values):
        return
    series, values = series[whole], values[whole].astype(np.int64)
    last = np.full(int(series.max()) + 1, NONE)
    changes = lags(series, values, last)
    follows = changes != NONE
    rises = np.bincount(series[changes > 0], minlength=len(last))
    falls = np.bincount(series[follows & (changes < 0)], minlength=len(last))
    rising = np.flatnonzero((rises >= _MIN_RISES) & (rises >= _RISES_PER_FALL * falls))
    if not len(rising):
        return
    names, totals, restarts = list(inputs.ingest.codes), [], 0
    for code in rising[:100]:
        own, steps = values[series == code], changes[follows & (series == code)]
        # A population or a price index also rises, but slowly; an index of rows rises evenly.
        is_named = any(
            word.startswith(("cum", "kumul")) or word == "total" for word in words(names[code])
        )
        if (is_named or own.max() >= 2 * own[0]) and steps.min() != steps.max():
            totals.append(names[code])
            restarts += bool((2 * own[1:] < own[:-1]).any())
    if totals:
        # A fall in a few series among many is a correction, which --counter would misread.
        option = "--counter, as they restart" if 2 * restarts > len(totals) else "--cumulative"
        inputs.reading.notes.append(
            f"The values of {listed(totals[:3])}{' and others' * (len(totals) > 3)} hardly ever "
            f"fall; if they are running totals, give {option}"
        )
