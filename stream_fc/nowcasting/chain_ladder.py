"""How counts grow with their delay: a discounted chain ladder.

    rate[d] = (what was added at delay d) / (the count at delay d - 1)

Additions and withdrawals have a rate each, and the product of the factors `1 + added - withdrawn`
gives the share of a count that is known at each delay. A rate has three parts: a long-run rate for
its delay, an effect of the weekday of the report, and a correction from the last few reports. Each
is shrunk towards what the neighbouring delays show, so that a short history is enough.

Mack (1993), Distribution-free calculation of the standard error of chain ladder reserve estimates.
"""

import numpy as np
from numpy.typing import NDArray

from stream_fc.nowcasting.arrays import Floats, total

# These constants were tuned once, on all the sets of benchmarks/nowcast.py together.
# Memories are in reports. Reporting changes fastest while it is new, so the long one starts short.
LONG_MEMORY = 50
LONG_MEMORY_IN_CYCLES = 24
SHORT_MEMORY = 3
# What each prior counts for, in cases.
NEIGHBOUR_WEIGHT = 10
WEEKDAY_WEIGHT = 30
RECENT_WEIGHT = 150
BASE_WEIGHT = 16
# Widths of the kernels over the logarithm of the delay.
RATE_BANDWIDTH = 0.6
EFFECT_BANDWIDTH = 0.3
# No single report withdraws more of a count than this leaves, or no share could be defined.
MIN_FACTOR = 0.05

# The three discounted sums that are kept for each weekday and delay.
BASE, CHANGES = 0, slice(1, 3)
ADDED, WITHDRAWN = 0, 1


class ChainLadder:
    """Sums have the axes (series, long or short memory, sum, weekday, delay).

    Rates have (series, added or withdrawn, weekday, delay), and shares (series, age, delay). The
    weekday axis starts at the current report's, and stands for any `cycle` of reports.
    """

    def __init__(self, longest: int, cycle: int) -> None:
        self._cycle = cycle
        self._delays = delays = np.arange(longest + 1)
        self.shape = (2, 3, cycle, longest + 1)
        self._long_memory = max(LONG_MEMORY, LONG_MEMORY_IN_CYCLES * cycle)
        # The weekday on which a period of each age reaches each delay.
        self._weekdays = (delays - delays[:, None]) % cycle
        logarithms = np.log(delays + 0.01)
        distances = (logarithms - logarithms[:, None]) ** 2
        self._effect_kernel = np.exp(-distances / EFFECT_BANDWIDTH**2 / 2)
        # Heavy tails carry a rate on to delays that have not been seen yet.
        self._rate_kernel = (1 + distances / RATE_BANDWIDTH**2) ** -3
        self._usual_decline = (delays > 0) / np.maximum(delays, 1) ** 2

    def next_report(self, sums: Floats) -> Floats:
        return np.roll(sums, -1, axis=3)

    def learn(
        self,
        sums: Floats,
        shares: Floats,
        counts: tuple[Floats, Floats],
        skipped: NDArray[np.int64],
        reports: Floats,
    ) -> Floats:
        """Add a report that took `counts` from the first to the second, after `skipped` reports.

        What came is shared out over the skipped reports, as they were expected to bring it.
        """
        before, after = counts
        memories = np.minimum(2 + reports, self._long_memory)
        discounts = 1 - 1 / np.stack([memories, np.full_like(memories, SHORT_MEMORY)], axis=1)
        sums = sums * discounts[..., None, None, None]
        spans = skipped[:, None] + 1
        start = known_shares(shares, spans)
        expected = known_shares(shares, 0 * spans) - start
        some = np.abs(expected) > 1e-9

        def count(back: int) -> Floats:
            come = known_shares(shares, np.minimum(back, spans)) - start
            part = np.where(some, come / np.where(some, expected, 1), 1 - back / spans)
            return np.asarray(before + part.clip(0, 1) * (after - before))

        for back in range(int(spans.max())):
            base = count(back + 1)
            change = count(back) - base
            # A period that began after the last report has not been seen to grow.
            seen = (back < spans) & (self._delays >= spans)
            found = np.stack([base, change.clip(0), (-change).clip(0)], axis=1) * seen[:, None]
            sums[..., -back % self._cycle, : len(self._delays) - back] += found[:, None, :, back:]
        return np.asarray(sums)

    def rates(self, sums: Floats) -> Floats:
        long, short = sums[:, 0], sums[:, 1]
        base = total(long[:, BASE], 1)[:, None] + BASE_WEIGHT
        changes = total(long[:, CHANGES], 2)
        nearby = _smoothed(changes, self._rate_kernel)
        nearby /= _smoothed(base * self._usual_decline, self._rate_kernel)
        prior = nearby * self._usual_decline
        rates = (prior * (changes + NEIGHBOUR_WEIGHT) / (prior * base + NEIGHBOUR_WEIGHT))[
            :, :, None
        ]
        if self._cycle > 1:
            expected = long[:, None, BASE] * rates
            effects = self._ratio(long[:, CHANGES], expected, WEEKDAY_WEIGHT)
            rates = rates * (long[:, CHANGES] + WEEKDAY_WEIGHT * effects)
            rates /= expected + WEEKDAY_WEIGHT
        expected = total(short[:, None, BASE] * rates, 2)
        recent = self._ratio(total(short[:, CHANGES], 2), expected, RECENT_WEIGHT)
        return np.asarray(rates * recent[:, :, None])

    def shares(self, rates: Floats) -> Floats:
        """For a period of each age, the share of its final count that is known at each delay."""
        net = self._by_age(rates[:, ADDED] - rates[:, WITHDRAWN])
        growth = np.cumprod(np.maximum(1 + net, MIN_FACTOR), axis=2)
        return np.asarray(growth / growth[..., -1:])

    def withdrawals(self, rates: Floats, shares: Floats, skipped: NDArray[np.int64]) -> Floats:
        """For each age, what is still to be withdrawn, as a share of the final count."""
        ahead = self._delays > (self._delays - skipped[:, None])[..., None]
        return total(self._by_age(rates[:, WITHDRAWN]) * np.roll(shares, 1, axis=2) * ahead)

    def _by_age(self, rates: Floats) -> Floats:
        return rates[:, self._weekdays, self._delays]

    def _ratio(self, found: Floats, expected: Floats, weight: float) -> Floats:
        kernel = self._effect_kernel
        return (_smoothed(found, kernel) + weight) / (_smoothed(expected, kernel) + weight)


def known_shares(shares: Floats, back: NDArray[np.int64]) -> Floats:
    """For each age, the share that was known `back` reports ago. `back` is a column, by series."""
    delays = np.arange(shares.shape[1]) - back
    known = np.take_along_axis(shares, delays.clip(0)[..., None], axis=2)[..., 0]
    return np.where(delays >= 0, known, 0.0)


def _smoothed(numbers: Floats, kernel: Floats) -> Floats:
    return total(numbers[..., None, :] * kernel)
