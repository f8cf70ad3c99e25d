"""A run of periods in a state that the series is seldom in, such as at zero.

    score = run * log(share of periods in that state) / log(CHANCE)

It passes 1 when independent periods would give such a run once in a million.
"""

import cython
from cython.cimports.libc.math import log

RUN = cython.declare(cython.Py_ssize_t, 0)
SHARE = cython.declare(cython.Py_ssize_t, 1)
RARE_RUN_WIDTH = 2

# By judgement. The least share makes the shortest run three periods. A state with more than the
# largest share is part of the series' pattern, in which periods are seldom independent.
CHANCE = cython.declare(cython.double, 1e-6)
MIN_SHARE = cython.declare(cython.double, 0.005)
MAX_SHARE = cython.declare(cython.double, 0.1)


def run_score(row: cython.p_double, in_state: cython.bint) -> cython.double:
    """Take the run one period on, and score it."""
    row[RUN] = row[RUN] + 1 if in_state else 0
    if not in_state or row[SHARE] > MAX_SHARE:
        return 0
    return row[RUN] * log(max(row[SHARE], MIN_SHARE)) / log(CHANCE)


def learn_share(row: cython.p_double, rate: cython.double) -> None:
    row[SHARE] += rate * ((row[RUN] > 0) - row[SHARE])
