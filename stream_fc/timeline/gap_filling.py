"""From what a period reported to the value that is modelled: running totals, and gaps."""

import cython
from cython.cimports.libc.math import NAN, isfinite, isinf, isnan

TOTAL = cython.declare(cython.Py_ssize_t, 0)


class GapFilling:
    """The row holds the last running total, if any, then the latest values by place in a cycle."""

    def __init__(self, gaps: str, cumulative: bool, season: int, counter: bool = False) -> None:
        self.cumulative = cumulative
        self.counter = counter
        # A running total that stays at its last value has grown by nothing.
        self.zero = gaps == "zero" or (cumulative and gaps == "last")
        self.lag = 0 if self.zero else {"last": 1, "same_season": season}.get(gaps, 0)
        self.width = self.cumulative + self.lag

    def reset(self, row: cython.p_double) -> None:
        place: cython.Py_ssize_t
        if self.counter:
            row[TOTAL] = NAN
        for place in range(self.lag):
            row[self.cumulative + place] = NAN

    def awaits_first_reading(self, row: cython.p_double) -> cython.bint:
        """Whether this is a counter that has not been read yet."""
        return self.counter and isnan(row[TOTAL])

    def increment(self, row: cython.p_double, raw: cython.double) -> cython.double:
        """The period's own amount. Totals start from 0, so the amounts add up to the last total."""
        if not self.cumulative or not isfinite(raw):
            return raw
        amount: cython.double = raw - row[TOTAL]
        # Prometheus' rule: a counter that falls has restarted, and has counted up from 0 since.
        if isnan(amount) or (self.counter and amount < 0):
            amount = raw
        row[TOTAL] = raw
        return amount

    def fill(
        self, row: cython.p_double, value: cython.double, period: cython.longlong
    ) -> cython.double:
        """The value, or what stands in for it. Nothing stands in for one that was lost."""
        if isinf(value):
            return NAN
        if self.lag == 0:
            return 0 if self.zero and isnan(value) else value
        place: cython.Py_ssize_t = self.cumulative + (period % self.lag + self.lag) % self.lag
        if not isnan(value):
            row[place] = value
        return row[place]
