import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import boxcox, inv_boxcox

from stream_fc import SES, Holt, Mean, Naive
from tests.support.reference import series


@pytest.mark.parametrize("power", [0, 0.5, -0.5, 2])
def test_forecasts_and_bounds_are_those_of_the_transformed_series_taken_back(power):
    y = series("nile")
    inner = Holt(0.3, 0.05).fit(boxcox(y, power)).forecast_intervals(3)
    outer = Holt(0.3, 0.05, transform=power or "log").fit(y).forecast_intervals(3)
    for name, values in inner.items():
        assert_allclose(outer[name], inv_boxcox(values, power))


@pytest.mark.parametrize("power", [0, 0.5])
def test_the_corrected_forecast_is_the_mean_and_the_plain_one_the_median(power):
    y = inv_boxcox(np.random.default_rng(0).normal(3, 0.8, 50_000), power)
    median, mean = (Mean(transform=power, bias_correct=on).fit(y) for on in (False, True))
    assert median.forecast(1)[0] == pytest.approx(np.median(y), rel=0.01)
    assert mean.forecast(1)[0] == pytest.approx(y.mean(), rel=0.01)
    assert mean.forecast_intervals(1)["upper_80"] == median.forecast_intervals(1)["upper_80"]


def test_under_the_log_a_zero_counts_as_half_the_least_value_and_is_reported():
    model = Naive(transform="log")
    model.learn_many([8, 4, 0])
    assert model.forecast(1) == [pytest.approx(2)]
    assert "not positive" in model.describe()["notes"][0]


def test_a_series_with_no_logarithm_yet_is_still_forecast_and_later_learnt():
    model = SES(0.5, transform="log")
    model.learn_many([0] * 20)
    assert model.forecast(2) == [0, 0]
    model.learn_many([4, 16])
    assert model.forecast(1) == [pytest.approx(8)]


def test_a_bound_beyond_a_negative_powers_range_is_finite():
    bounds = Naive(transform=-1).fit([1, 50, 1, 50]).forecast_intervals(5)
    assert np.isfinite(list(bounds.values())).all()
    assert min(bounds["upper_95"]) > 50
