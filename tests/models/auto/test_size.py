"""Rows are stored without their zeros, so what a series costs is its other numbers."""

import numpy as np
import pytest

from stream_fc import Auto, Context

MINUTES = Context(seasons=(1440, 10080), period_seconds=60, horizon=7)
DAYS = Context(seasons=(7, 365.25), period_seconds=86_400, horizon=7)


@pytest.mark.parametrize(
    ("context", "length", "kilobytes"),
    [(MINUTES, 100, 9), (MINUTES, 18 * 1440, 128), (DAYS, 2000, 14.5)],
)
def test_the_state_grows_with_what_was_seen_and_stays_small(context, length, kilobytes):
    waves = sum(np.sin(2 * np.pi * np.arange(length) / season) for season in context.seasons)
    model = Auto().start(context)
    model.learn_many(np.random.default_rng(0).poisson(50 + 10 * waves))
    assert 8 * np.count_nonzero(model._state) < 1000 * kilobytes
