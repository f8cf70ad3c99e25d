import numpy as np
import pytest

from stream_fc import Theta


def by_definition(y, alpha, horizon):
    """The mean of the straight line and the simple smoothing of the line with doubled curvature."""
    slope, intercept = np.polyfit(np.arange(len(y)), y, 1)
    line = intercept + slope * np.arange(len(y) + horizon)
    doubled = 2 * y - line[: len(y)]
    level = doubled[0]
    for value in doubled[1:]:
        level += alpha * (value - level)
    return (line[len(y) :] + level) / 2


@pytest.mark.parametrize("alpha", [0.05, 0.4, 1])
def test_forecasts_are_the_mean_of_the_two_theta_lines(alpha):
    y = 50 + np.random.default_rng(0).normal(0.3, 1, 40).cumsum()
    model = Theta(alpha)
    model.learn_many(y)
    assert model.forecast(6) == pytest.approx(by_definition(y, alpha, 6), rel=1e-10)


def test_the_drift_goes_on_through_a_gap():
    model = Theta(0.5)
    model.learn_many([10, 12, 14, 16])
    ahead = model.forecast(3)
    model.learn_many([None, None])
    assert model.forecast(1) == pytest.approx(ahead[2:])


def test_a_positive_season_is_taken_out_as_ratios():
    ratios = np.resize([0.5, 1, 2, 1], 48)
    model = Theta(period=4).fit(100 * ratios[:40])
    assert model.parameters["seasonal"] == "multiplicative"
    assert model.forecast(8) == pytest.approx(100 * ratios[40:])


def test_a_season_with_zeros_is_taken_out_as_differences():
    model = Theta(period=4).fit([0, 5, 6, 7] * 3)
    assert model.parameters["seasonal"] == "additive"
    assert model.forecast(4) == pytest.approx([0, 5, 6, 7], abs=1e-6)


def test_a_season_that_is_not_there_is_left_alone():
    y = 50 + np.random.default_rng(0).normal(size=120)
    assert Theta(period=12).fit(y).parameters["seasonal"] == "none"
