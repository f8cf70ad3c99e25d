"""How delays depend on whether counts are rising, learned from how earlier nowcasts were revised.

    outstanding = (what the chain ladder expects) * exp(slope * growth)

Reporting often falls behind as an epidemic grows and catches up as it wanes, and the chain ladder
sees that only afterwards. The slope is a discounted ridge regression, so it stays near 0 in a
series that shows no such thing.
"""

import numpy as np

from stream_fc.nowcasting.arrays import Flags, Floats, total

# These constants were tuned once, on all the sets of benchmarks/nowcast.py together.
# Growth compares the latest span with this many before it. A span is a cycle, if there is one.
EARLIER_SPANS = 3
SPAN = 3
# In reports.
MEMORY = 200
# The prior of no slope weighs as much as this many reports at a growth of 1.
PRIOR_WEIGHT = 5
# In cases. They keep small counts from deciding the slope.
ERROR_BASE = 10
WEIGHT_BASE = 100
MAX_ERROR = 0.5

GROWTH, EFFECT = PRODUCTS, SQUARES = 0, 1


def measured(estimates: Floats, usable: Flags, cycle: int) -> Floats:
    """The log of the latest mean count over the one before; 0 if half of either is missing."""
    span = cycle if cycle > 1 else SPAN
    means, enough = [], np.ones(len(estimates), bool)
    for ages in (slice(span), slice(span, (1 + EARLIER_SPANS) * span)):
        periods = usable[:, ages].sum(axis=1)
        means.append(total((estimates * usable)[:, ages]) / np.maximum(periods, 1) + 1)
        enough &= 2 * periods > ages.stop - (ages.start or 0)
    return np.asarray(np.log(means[0] / means[1]).clip(-1, 1) * enough)


def effects(sums: Floats, growth: Floats) -> Floats:
    """The logarithm of the factor for what is outstanding."""
    slopes = sums[:, PRODUCTS] / (sums[:, SQUARES] + PRIOR_WEIGHT)
    return np.asarray(slopes.clip(-1, 1) * growth)


def adjusted(shares: Floats, effect: Floats) -> Floats:
    """The shares that are known, once that factor is allowed for."""
    return shares / (shares + (1 - shares) * np.exp(effect[:, None] * (shares < 1)))


def learn(sums: Floats, past: Floats, errors: Floats, due: Floats) -> Floats:
    """Add the revisions of the nowcasts made 1, 2, ... reports ago; NaN where there is none.

    `past` has their growth and effect. `errors` and `due`, the count that should have come since,
    have the axes (series, reports ago, age then).
    """
    judged = ~np.isnan(errors) & (due > 0)
    error, owed = (total(np.where(judged, each, 0)) for each in (errors, due))
    wanted = past[:, EFFECT] + (error / (owed + ERROR_BASE)).clip(-MAX_ERROR, MAX_ERROR)
    weights = past[:, GROWTH] * owed / (total(owed) + WEIGHT_BASE)[:, None]
    found = np.stack([total(weights * wanted), total(weights * past[:, GROWTH])], axis=1)
    return np.asarray(sums * (1 - 1 / MEMORY) + found)
