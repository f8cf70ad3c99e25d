import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from stream_fc import InputError, TrendCurve
from tests.support.arima import forecast_with_errors
from tests.support.reference import series

CURVES = {
    "exponential": lambda t, initial, rate: initial * np.exp(rate * t),
    "logistic": lambda t, ceiling, inflection, rate: (
        ceiling / (1 + np.exp(rate * (inflection - t)))
    ),
    "gompertz": lambda t, ceiling, inflection, rate: (
        ceiling * np.exp(-np.exp(rate * (inflection - t)))
    ),
}
TRUTHS = [
    ("exponential", [20, 0.04]),
    ("exponential", [900, -0.05]),
    ("logistic", [1000, 45, 0.12]),
    ("logistic", [1000, 10, 0.5]),
    ("logistic", [500, 40, -0.2]),
    ("gompertz", [1000, 30, 0.07]),
]
TIME = np.arange(1.0, 81)


def noisy(shape, truth):
    return CURVES[shape](TIME, *truth) + np.random.default_rng(0).normal(0, 5, len(TIME))


def numbers(model):
    return [value for value in model.parameters.values() if isinstance(value, float)]


@pytest.mark.parametrize("degree", [0, 1, 2, 5])
def test_a_polynomial_is_the_regression_on_all_values_so_far(degree):
    y = series("presidents")
    model = TrendCurve(degree=degree, nonnegative=False)
    model.learn_many(y)
    powers = np.vander(np.arange(1, len(y) + 4) / 100, degree + 1)
    seen, ahead = powers[:-3][~np.isnan(y)], powers[-3:]
    coefficients, (squares,), *_ = np.linalg.lstsq(seen, y[~np.isnan(y)])
    leverage = ((ahead @ np.linalg.pinv(seen)) ** 2).sum(axis=1)
    mean, errors = forecast_with_errors(model, 3)
    assert_allclose(mean, ahead @ coefficients, rtol=1e-8)
    assert_allclose(errors**2, (1 + leverage) * squares / (len(seen) - degree - 1), rtol=1e-8)


@pytest.mark.parametrize(("shape", "truth"), TRUTHS)
def test_a_growth_curve_reaches_the_least_squares_fit(shape, truth):
    y = noisy(shape, truth)
    expected = curve_fit(CURVES[shape], TIME, y, truth)[0]
    model = TrendCurve(shape, nonnegative=False).fit(y)
    assert_allclose(numbers(model), expected, rtol=1e-5)
    assert_allclose(model.forecast(3), CURVES[shape](np.arange(81, 84), *expected), rtol=1e-4)


@pytest.mark.parametrize(("shape", "truth"), TRUTHS)
def test_a_streamed_curve_keeps_close_to_the_fit_of_all_values_so_far(shape, truth):
    y = noisy(shape, truth)
    model = TrendCurve(shape, nonnegative=False)
    model.learn_many(y[:60])
    for count in range(61, 81):
        model.learn_one(y[count - 1])
        whole = TrendCurve(shape, nonnegative=False).fit(y[:count])
        assert model.forecast(1) == pytest.approx(whole.forecast(1), abs=0.2)


def test_time_counts_from_the_first_period_after_the_history_has_moved_on():
    model = TrendCurve("logistic")
    model.learn_many(CURVES["logistic"](np.arange(1, 1501), 200, 1200, 0.01))
    assert_allclose(numbers(model), [200, 1200, 0.01], rtol=1e-5)


@pytest.mark.parametrize("shape", ["logistic", "gompertz"])
def test_growth_that_has_not_begun_to_slow_is_followed(shape):
    model = TrendCurve(shape)
    model.learn_many(10 * 1.05 ** np.arange(30))
    assert model.forecast(1)[0] == pytest.approx(10 * 1.05**30, rel=0.02)


@pytest.mark.parametrize("level", [0.0, 7.0, -3e-12])
@pytest.mark.parametrize("shape", ["polynomial", *CURVES])
def test_a_constant_series_stays_constant(shape, level):
    model = TrendCurve(shape)
    model.learn_many([level] * 100)
    assert_allclose(model.forecast(5), level, rtol=1e-12)


def test_a_far_forecast_of_steep_growth_is_finite():
    assert np.isfinite(TrendCurve("exponential").fit(3.0 ** np.arange(20)).forecast(10_000)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("spiral",), "shape must be one of"),
        (("polynomial", 9), "degree must be a whole number from 0 to 6"),
        (("logistic", 2), "degree is for shape=polynomial"),
    ],
)
def test_a_bad_shape_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        TrendCurve(*arguments)
