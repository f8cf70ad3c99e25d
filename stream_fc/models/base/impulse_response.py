"""Forecast variances for a model that gives only point forecasts."""

from collections.abc import Sequence
from itertools import accumulate


def variances_from_response(
    forecasts: Sequence[float], shocked: Sequence[float], one_step: float, gap: float
) -> list[float]:
    """The variance at each step, from how the forecasts respond to an error of typical size.

    `shocked` are the forecasts made after the next value has missed `forecasts[0]` by one standard
    deviation. Their changes are the psi weights times that deviation, so for a linear model
    var(h) = one_step * (1 + psi_1^2 + ... + psi_{h-1}^2). Each of the `gap` missing periods just
    before adds the first of those terms.
    """
    terms = [(after - before) ** 2 for after, before in zip(shocked, forecasts[1:], strict=True)]
    return list(accumulate(terms, initial=one_step + gap * terms[0]))[: len(shocked)]
