"""A robust upper limit of a quantity, from its maximum in each recent period."""

import msgspec

_KEPT = 64
# One maximum in this many is left out as an outlier, so the limit is about their 96th percentile.
_OUTLIER_EVERY = 25


class RecentMaxima(msgspec.Struct):
    """`values` ends with the maximum so far in `period`. Periods without a sample are skipped."""

    values: list[float] = []
    period: float | None = None

    def add(self, period: float | None, sample: float) -> None:
        if period != self.period or not self.values:
            self.period = period
            self.values.append(sample)
            del self.values[:-_KEPT]
        elif sample > self.values[-1]:
            self.values[-1] = sample

    def usual(self, outliers: int = 0) -> float:
        """The greatest maximum, after leaving out at least `outliers` of them."""
        rank = max(outliers, len(self.values) // _OUTLIER_EVERY)
        return sorted(self.values)[-1 - rank] if rank < len(self.values) else 0.0

    def latest(self) -> float:
        """The maximum over this period and the one before."""
        return max(self.values[-2:], default=0.0)
