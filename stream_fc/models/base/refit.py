"""Estimation on a stream: a bounded history, fitted again on a schedule."""

import cython
from cython.cimports.libc.math import ceil, fmax, fmin, isnan
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.stream_fc.models.base.updater import Updater
from cython.cimports.stream_fc.models.base.wrapper import Wrapper
from cython.cimports.stream_fc.native.bounds import bounded

OBSERVED = cython.declare(cython.Py_ssize_t, 0)
DUE = cython.declare(cython.Py_ssize_t, 1)
FITS = cython.declare(cython.Py_ssize_t, 2)
FAILURES = cython.declare(cython.Py_ssize_t, 3)
# How many observations the last good fit rested on.
SUPPORT = cython.declare(cython.Py_ssize_t, 4)
KEPT = cython.declare(cython.Py_ssize_t, 5)
NEXT = cython.declare(cython.Py_ssize_t, 6)
# The ring of periods, each its value and then its inputs.
RING = cython.declare(cython.Py_ssize_t, 7)

MAX_FITS = cython.declare(cython.Py_ssize_t, 2**31 - 1)


class Refit(Wrapper):
    """Keeps the last `history` periods, and calls `inner.fit` on them from time to time.

    The first fit comes after `warm_up` observations. Each later one waits for `growth` times the
    observations so far, but never for more than `interval` (by default half the history). Missing
    values are kept, but only observations move the schedule. With a `history` of None,
    `inner` keeps the periods itself.
    """

    def __init__(
        self,
        inner: Updater,
        warm_up: int,
        history: int | None,
        interval: int | None = None,
        growth: float = 0.5,
    ) -> None:
        self.ring_size = 0 if history is None else max(history, warm_up, 1)
        super().__init__(inner, RING + self.ring_size * (1 + inner.input_count))
        self.history_size = self.ring_size or inner.history_size
        self.warm_up = warm_up
        self.interval = max(1, interval or self.history_size // 2)
        self.growth = growth

    def reset(self, row: cython.p_double) -> None:
        self.inner.reset(row)
        row[self.own + DUE] = self.warm_up

    def update(self, row: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        own: cython.p_double = row + self.own
        self.inner.update(row, y, x)
        self._remember(own, y, x)
        if not isnan(y) and own[OBSERVED] >= own[DUE]:
            self._refit(row)
            self._schedule(row)

    def fit(
        self,
        row: cython.p_double,
        y: cython.p_double,
        xs: cython.p_double,
        length: cython.Py_ssize_t,
    ) -> cython.bint:
        own: cython.p_double = row + self.own
        index: cython.Py_ssize_t
        if not self.inner.fit(row, y, xs, length):
            return False
        own[OBSERVED] = own[KEPT] = own[NEXT] = 0
        for index in range(length):
            self._remember(own, y[index], xs + index * self.input_count)
        own[FITS] += 1
        own[SUPPORT] = fmin(own[OBSERVED], self.history_size)
        self._schedule(row)
        return True

    def needed(self, row: cython.p_double) -> cython.Py_ssize_t:
        own: cython.p_double = row + self.own
        wanted: cython.Py_ssize_t = bounded(self.warm_up - own[OBSERVED], self.warm_up + 1)
        return max(0 if own[FITS] > 0 else wanted, self.inner.needed(row))

    def fits(self, row: cython.p_double, failed: cython.bint) -> cython.double:
        return bounded(row[self.own + (FAILURES if failed else FITS)], MAX_FITS)

    def history(
        self, row: cython.p_double, y: cython.p_double, xs: cython.p_double
    ) -> cython.Py_ssize_t:
        if not self.ring_size:
            return self.inner.history(row, y, xs)
        own: cython.p_double = row + self.own
        kept: cython.Py_ssize_t = bounded(own[KEPT], self.history_size + 1)
        place: cython.Py_ssize_t = bounded(own[NEXT], self.history_size) - kept
        index: cython.Py_ssize_t
        column: cython.Py_ssize_t
        if place < 0:
            place += self.history_size
        for index in range(kept):
            period: cython.p_double = own + RING + place * (1 + self.input_count)
            y[index] = period[0]
            for column in range(self.input_count):
                xs[index * self.input_count + column] = period[1 + column]
            place = place + 1 if place + 1 < self.history_size else 0
        return kept

    def _remember(self, own: cython.p_double, y: cython.double, x: cython.p_double) -> None:
        own[OBSERVED] += not isnan(y)
        if not self.ring_size:
            return
        place: cython.Py_ssize_t = bounded(own[NEXT], self.history_size)
        period: cython.p_double = own + RING + place * (1 + self.input_count)
        column: cython.Py_ssize_t
        period[0] = y
        for column in range(self.input_count):
            period[1 + column] = x[column]
        own[NEXT] = place + 1 if place + 1 < self.history_size else 0
        if own[KEPT] < self.history_size:
            own[KEPT] += 1

    def _wait(self, row: cython.p_double, usual: cython.double) -> cython.double:
        """The observations until the next fit."""
        return usual

    def _schedule(self, row: cython.p_double) -> None:
        own: cython.p_double = row + self.own
        wait: cython.double = fmin(ceil(self.growth * own[OBSERVED]), self.interval)
        own[DUE] = own[OBSERVED] + fmax(1, self._wait(row, wait))

    def _refit(self, row: cython.p_double) -> None:
        own: cython.p_double = row + self.own
        size: cython.Py_ssize_t = self.history_size * (1 + self.input_count)
        y: cython.p_double = cython.cast(
            cython.p_double, malloc(size * cython.sizeof(cython.double))
        )
        if not y:
            own[FAILURES] += 1
            return
        xs: cython.p_double = y + self.history_size
        length: cython.Py_ssize_t = self.history(row, y, xs)
        first: cython.Py_ssize_t = length
        present: cython.Py_ssize_t = 0
        index: cython.Py_ssize_t
        for index in range(length - 1, -1, -1):
            if not isnan(y[index]):
                first = index
                present += 1
        if 2 * present < own[SUPPORT] or (own[FITS] > 0 and present < self.warm_up):
            # A gap has emptied the history: the old estimates are better until it fills again.
            own[SUPPORT] /= 2
        elif self.inner.fit(row, y + first, xs + first * self.input_count, length - first):
            own[FITS] += 1
            own[SUPPORT] = present
        else:
            own[FAILURES] += 1
        free(y)
