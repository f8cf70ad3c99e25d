"""The time since the previous row of the same series."""

from typing import Any

import cython
import numpy as np
from cython.cimports.stream_fc.native.pointers import counters, integers

# In `latest`, a series without a row yet; as a lag, a series' first row.
NONE = -(2**63)


def lags(series: Any, times: Any, latest: Any) -> Any:
    """Each row's lag. `latest` holds each series' last time, and is brought up to date."""
    count: cython.Py_ssize_t = len(series)
    known: cython.Py_ssize_t = len(latest)
    result = np.empty(count, np.int64)
    if count == 0:
        return result
    if series.max() >= known:
        raise ValueError("a series has no place in `latest`")
    codes: cython.p_uint = counters(series, count)
    now: cython.p_longlong = integers(times, count)
    before: cython.p_longlong = integers(latest, known)
    lag: cython.p_longlong = integers(result, count)
    none: cython.longlong = NONE
    row: cython.Py_ssize_t
    with cython.nogil:
        for row in range(count):
            lag[row] = none if before[codes[row]] == none else now[row] - before[codes[row]]
            before[codes[row]] = now[row]
    return result
