"""The ETS forecast variances, against sample paths of the state-space equations."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from stream_fc import HoltWinters

FAULTS = Path(__file__).parents[2] / "data" / "faults"
KINDS = ("additive", "multiplicative")
SEASONS = {"additive": [60, -70, 30, -20], "multiplicative": [1.6, 0.4, 1.3, 0.7]}
ALPHA, BETA, GAMMA = 0.3, 0.1, 0.3


def deviations_of_paths(state, sigma, errors, seasonal, phi, horizon, paths=40_000):
    """The standard deviation at each step of paths drawn from the textbook's recursion."""
    rng = np.random.default_rng(0)
    level, trend, seasons = state["level"], state["trend"], list(state["season"])
    deviations = []
    for _ in range(horizon):
        season, base = seasons.pop(0), level + phi * trend
        forecast = base + season if seasonal == "additive" else base * season
        y = forecast + rng.normal(0, sigma, paths) * (1 if errors == "additive" else forecast)
        adjusted = y - season if seasonal == "additive" else y / season
        level, last_level = ALPHA * adjusted + (1 - ALPHA) * base, level
        trend = BETA * (level - last_level) + (1 - BETA) * phi * trend
        if seasonal == "additive":
            seasons.append(GAMMA * (y - level) + (1 - GAMMA) * season)
        elif errors == "additive":
            seasons.append(GAMMA * y / level + (1 - GAMMA) * season)
        else:
            seasons.append(season * (1 + GAMMA * (1 - ALPHA) * (y / forecast - 1)))
        deviations.append(y.std())
    return np.array(deviations)


def deviations(model, horizon):
    bounds = model.forecast_intervals(horizon, level=95)
    return np.subtract(bounds["upper_95"], bounds["forecast"]) / 1.959964


@pytest.mark.parametrize(("errors", "seasonal", "phi"), list(product(KINDS, KINDS, [1, 0.9])))
def test_the_spread_is_that_of_simulated_paths_also_after_a_gap(errors, seasonal, phi):
    start = [100, 2, *SEASONS[seasonal]]
    model = HoltWinters(ALPHA, BETA, GAMMA, 4, seasonal, phi=phi, errors=errors, start=start)
    for shock in (1.04, 0.97, 1.02, 0.95, 1.03):
        model.learn_one(model.forecast(1)[0] * shock)
    found = model.describe()
    wanted = deviations_of_paths(
        found["state"], found["variance"] ** 0.5, errors, seasonal, phi, 14
    )
    # The standard error of each simulated figure is 0.35%.
    assert_allclose(deviations(model, 14), wanted, rtol=0.015)
    model.learn_one(None)
    assert_allclose(deviations(model, 13), wanted[1:], rtol=0.03)


def test_multiplicative_errors_keep_the_interval_wide_at_a_trough():
    model = HoltWinters(0.3, gamma=0.2, trend=False, period=7, errors="multiplicative")
    model.learn_many(pl.read_csv(FAULTS / "ets_mna.csv")[:, 1])
    simulated = pl.read_csv(FAULTS / "ets_mna.truth.csv")
    widths = simulated["upper_95"] - simulated["lower_95"]
    ratios = 2 * 1.959964 * deviations(model, 7) / widths.to_numpy()
    # The paths had the true sigma, which 210 values estimate with a standard error of 5%.
    assert ratios[0] == pytest.approx(1, abs=0.1)
    assert_allclose(ratios, ratios[0], rtol=0.015)
