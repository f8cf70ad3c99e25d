"""R's `arima` and `auto.arima`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import ARIMA, transfer
from stream_fc.diagnostics.correlations import acf, ljung_box
from tests.support.arima import dense_forecast, estimates, forecast_with_errors
from tests.support.reference import CASES, for_cases, values

R_FITS = [name for name, case in CASES.items() if case.get("kind") == "arima"]
NAMES = {"ar": "ar", "ma": "ma", "sar": "seasonal_ar", "sma": "seasonal_ma", "intercept": "mean"}
# R gives the values before the first this variance, where the diffuse start gives them no limit.
R_PRIOR = 1e6


def shape(case):
    return {key: case[key] for key in ("order", "seasonal_order", "period")}


def our_name(name):
    stem = name.rstrip("0123456789")
    return NAMES.get(stem, stem) + name[len(stem) :]


def polynomials(case):
    lists = {}
    for name, value in case["result"]["coef"].items():
        if name[-1].isdigit():
            lists.setdefault(our_name(name)[:-1], []).append(value)
    return lists


def regressors(case, key="X"):
    """R takes a drift as a regressor."""
    return {name: x for name, x in case.get("xreg", {}).get(key, {}).items() if name != "drift"}


def at_r_estimates(case):
    coef = case["result"]["coef"]
    return ARIMA(
        **shape(case),
        **polynomials(case),
        mean=coef.get("intercept"),
        drift=coef.get("drift"),
        inputs=[transfer(name, numerator=[coef[name]]) for name in regressors(case)],
        nonnegative=False,
    )


@for_cases(*R_FITS)
def test_forecasts_at_given_coefficients_match(case):
    result, y = case["result"], values(case)
    model = at_r_estimates(case)
    model.learn_many(y, regressors(case))
    expected = np.array(result["forecast"]["mean"])
    mean, errors = forecast_with_errors(model, len(expected), regressors(case, "X_future"))
    variance = model.describe()["state"]["variance"]
    if case["series"] == "us_accidental_deaths":
        # Here R's finite prior shows: the dense answer is R's with that prior, and ours without.
        given = shape(case) | polynomials(case)
        assert_allclose(dense_forecast(y, len(mean), R_PRIOR, **given)[0], expected, rtol=1e-8)
        expected = dense_forecast(y, len(mean), **given)[0]
    assert_allclose(mean, expected, rtol=1e-6)
    r_ratios = np.array(result["forecast"]["se"]) / np.sqrt(result["sigma2"])
    assert_allclose(errors / np.sqrt(variance), r_ratios, rtol=1e-6)
    # The variance is a part of the likelihood, which R's prior moves by up to 0.003.
    is_differenced = case["order"][1] or case["seasonal_order"][1]
    allowed = 2 * 0.0031 / result["n_used"] if is_differenced else 1e-9
    assert variance == pytest.approx(result["sigma2"], rel=allowed)


@for_cases(*R_FITS)
def test_residuals_at_given_coefficients_match(case):
    result = case["result"]
    fit, _, _ = estimates(at_r_estimates(case), values(case), regressors(case))
    assert fit.candidates[0].observations == result["n_used"]
    assert fit.candidates[0].log_likelihood == pytest.approx(result["loglik"], abs=0.0031)
    test = result["residual_ljung_box"]
    residuals = fit.residuals()[test["first_row"] - 1 :]
    expected = np.array(result["residuals"], float)[test["first_row"] - 1 :]
    # R's prior pulls the first forecasts to zero by some millionths of the level.
    assert_allclose(residuals, expected, atol=1e-5 * np.nanmax(np.abs(values(case))))
    if not np.isnan(residuals).any():
        statistic = ljung_box(acf(residuals, test["lag"]), len(residuals))[-1]
        assert statistic == pytest.approx(test["statistic"], rel=1e-3)


@for_cases(*R_FITS)
def test_maximum_likelihood_is_no_worse_and_finds_the_same_estimates(case):
    result = case["result"]
    model = ARIMA(**shape(case), drift="drift" in result["coef"])
    fit, coefficients, errors = estimates(model, values(case), regressors(case))
    assert fit.candidates[0].log_likelihood > result["loglik"] - 0.01
    assert fit.candidates[0].criteria["aic"] == pytest.approx(result["aic"], abs=0.02)
    # Where R stopped short of the maximum, it is this many standard errors from it.
    at_r = estimates(at_r_estimates(case), values(case), regressors(case))[0].candidates[0]
    short = np.sqrt(2 * max(fit.candidates[0].log_likelihood - at_r.log_likelihood, 0))
    for name, expected in result["coef"].items():
        error = result["se"][name]
        assert coefficients[our_name(name)] == pytest.approx(expected, abs=(0.05 + short) * error)
        assert errors[our_name(name)] == pytest.approx(error, rel=0.02)


@for_cases("auto_")
def test_with_no_order_the_differences_agree_and_aicc_is_no_worse(case):
    result = case["result"]
    found = ARIMA(period=case["period"]).fit(values(case)).describe()
    assert found["parameters"]["order"][1] == result["order"][1]
    assert found["parameters"].get("seasonal_order", [0] * 3)[1] == result["seasonal_order"][1]
    assert found["state"]["aicc"] < result["aicc"] + 0.02
