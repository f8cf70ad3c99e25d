"""The printed results about ARIMA, smoothers written as ARIMA, and transfer functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

from stream_fc import ARIMA, pulse, step, transfer
from stream_fc.diagnostics.correlations import acf, ljung_box, yule_walker
from tests.support.arima import Z95, estimates, forecast_with_errors
from tests.support.printed import PRINTED, assert_printed
from tests.support.reference import for_cases, values


def specified(params, **given):
    order = params["order"]
    drift = bool(params["constant"] and order[1])
    seasons = {key: params[key] for key in ("seasonal_order", "period") if key in params}
    return ARIMA(order, **seasons, **({"drift": drift, "nonnegative": False} | given))


def held(params, parameters):
    """The model with its estimates given."""
    names = ("ar", "ma", "seasonal_ma", "mean", "drift")
    return specified(params, **{name: parameters[name] for name in names if name in parameters})


def as_jmp_reports(model, y, unknowns):
    """JMP and SAS divide by n - k, and do not count the variance as a parameter."""
    errors = y - model.clone().learn_many(y)
    fit, _, _ = estimates(model, y)
    count, deviance = fit.candidates[0].observations, -2 * fit.candidates[0].log_likelihood
    if count == len(y):
        errors[0] = y[0] - model.parameters["mean"]
    errors, y = errors[-count:], y[-count:]
    squares = np.nansum(fit.residuals() ** 2)
    bic = deviance + unknowns * np.log(count)
    return errors, {
        "sse": squares,
        "variance": squares / (count - unknowns),
        "minus2loglik": deviance,
        "loglik": -deviance / 2,
        "aic": deviance + 2 * unknowns,
        "bic": bic,
        "sbc": bic,
        "mae": np.abs(errors).mean(),
        "mape": 100 * np.abs(errors / y).mean(),
        "r_square": 1 - errors @ errors / np.sum((y - y.mean()) ** 2),
    }


def by_kind(parameters):
    names = {
        "ar": "ar",
        "ma": "ma_plus",
        "seasonal_ma": "sma_plus",
        "mean": "mean",
        "drift": "drift",
    }
    return {printed: parameters[name] for name, printed in names.items() if name in parameters}


def arma_errors(errors):
    return [error for name, error in errors.items() if name[-1].isdigit()]


def smoother_ma(case, rate):
    params = case["params"]
    if case["model"] == "ses_as_arima":
        return [rate - 1]
    if case["model"] == "brown_as_arima":
        return [-2 * (1 - rate), (1 - rate) ** 2]
    trend, season = rate * params["trend_weight"], params["season_weight"]
    middle = [trend] * (params["period"] - 2)
    return [rate + trend - 1, *middle, trend + season * (1 - rate) - 1, (1 - rate) * (1 - season)]


@for_cases("ses_ml_", "brown_ml_", "winters_ml_")
def test_smoothers_as_constrained_arima(case):
    y, params = values(case), case["params"]

    def model(rate):
        return specified(params, ma=smoother_ma(case, rate))

    def deviance(rate):
        return -2 * model(rate).fit(y).describe()["state"]["log_likelihood"]

    rate = params.get("lambda", params.get("level_weight", "estimated"))
    if rate == "estimated":
        rate = minimize_scalar(deviance, bounds=(0.01, 0.99), options={"xatol": 1e-8}).x
    curvature = (deviance(rate + 1e-3) - 2 * deviance(rate) + deviance(rate - 1e-3)) / 2e-6
    errors, found = as_jmp_reports(model(rate), y, params.get("k", 1))
    correlations = acf(errors, 25)
    found |= {
        "lambda": rate,
        "level_weight": rate,
        "lambda_se": abs(curvature) ** -0.5,
        "residual_acf": correlations,
        "residual_pacf": yule_walker(correlations)[0],
        "residual_ljung_box": ljung_box(correlations, len(errors)),
    }
    assert_printed(case, found)


@for_cases("arima_respiratory_0", "arima_respiratory_1", "arima_respiratory_2")
def test_the_respiratory_models(case):
    y, params = values(case), case["params"]
    parameters = specified(params).fit(y).parameters
    errors = arma_errors(estimates(specified(params), y)[2])
    _, found = as_jmp_reports(held(params, parameters), y, params["k"])
    assert_printed(case, found | by_kind(parameters) | {"ar_ma_se": errors, "ar_ma_sma_se": errors})


@for_cases("ar1_dow_jones", "arima_internet_users_310", "airline_writing_paper")
def test_results_printed_from_r(case):
    case = PRINTED[case["id"]]
    y, model = values(case), specified(case["params"])
    fit, _, errors = estimates(model, y)
    state, residuals = model.fit(y).describe()["state"], fit.residuals()
    statistic = ljung_box(acf(residuals, 48), len(y))[-1]
    found = {
        "ar_se": arma_errors(errors),
        "ma_sma_se": arma_errors(errors),
        "mean_se": errors.get("mean"),
        "sigma2": state["variance"],
        "loglik": state["log_likelihood"],
        "aic": state["aic"],
        "residual": residuals,
        "ljung_box_48": statistic,
        "ljung_box_p": chi2.sf(statistic, 45),
    }
    assert_printed(case, found | by_kind(model.parameters))


@for_cases("aic_grid_internet_users")
def test_every_order_of_the_grid_reaches_the_printed_aic_or_a_lower_one(case):
    for name, check in case["checks"].items():
        model = ARIMA([int(name[1]), 1, int(name[4])]).fit(values(case))
        assert model.describe()["state"]["aic"] < check["expected"] + 0.01, name


@for_cases("arma_pennant_", "arima_workers_")
def test_results_printed_from_sas(case):
    y, params = values(case), case["params"]
    model = specified(params).fit(y)
    fit, _, _ = estimates(specified(params), y)
    count, unknowns = fit.candidates[0].observations, fit.candidates[0].unknowns
    _, found = as_jmp_reports(held(params, model.parameters), y, unknowns)
    residuals = fit.residuals()[-count:]
    # SAS leaves the residuals' mean in.
    products = np.correlate(residuals, residuals, "full")[count - 1 : count + 24]
    mean, errors = forecast_with_errors(model, 10)
    errors *= np.sqrt(count / (count - unknowns))
    *arma, constant = gauss_newton_errors(params, model.parameters, y, found["variance"])
    found |= by_kind(model.parameters) | {
        "mean": model.parameters.get("drift") or model.parameters["mean"],
        "mean_se": constant,
        "coef_se": arma,
        "residual_acf": products[1:] / products[0],
        "residual_ljung_box": ljung_box(products[1:] / products[0], count),
        "forecast": mean,
        "forecast_se": errors,
        "lower95": mean - Z95 * errors,
        "upper95": mean + Z95 * errors,
    }
    assert_printed(case, found)


def gauss_newton_errors(params, parameters, y, variance):
    """SAS's standard errors, from the slopes of residuals whose squares give the likelihood."""

    def terms(changed):
        fit, _, _ = estimates(held(params, parameters | changed), y)
        count, log_likelihood = fit.candidates[0].observations, fit.candidates[0].log_likelihood
        residuals = fit.residuals()[-count:]
        squares = count * np.exp(-2 * log_likelihood / count - 1) / (2 * np.pi)
        return residuals * np.sqrt(squares / (residuals @ residuals))

    changes = [
        {name: list(parameters[name] + nudge)}
        for name in ("ar", "ma")
        for nudge in 1e-6 * np.eye(len(parameters.get(name, [])))
    ]
    changes += [{name: parameters[name] + 1e-6} for name in ("mean", "drift") if name in parameters]
    slopes = np.array([(terms(change) - terms({})) / 1e-6 for change in changes])
    return np.sqrt(variance * np.linalg.inv(slopes @ slopes.T).diagonal())


@for_cases("ar1_uls_dow_jones")
def test_unconditional_least_squares_minimises_the_squares_of_the_exact_residuals(case):
    y = values(case)

    def variance(ar, mean):
        return ARIMA(ar=[ar], mean=mean).fit(y).describe()["state"]["variance"]

    def least(ar):
        return minimize_scalar(lambda mean: variance(ar, mean), bounds=(y.min(), y.max())).fun

    assert_printed(case, {"ar": [minimize_scalar(least, bounds=(0, 0.999)).x]})


@for_cases("ar1_ols_pennant")
def test_a_regression_on_the_last_value(case):
    y = values(case)
    model, last = ARIMA([0, 0, 0]), {"last": y[:-1]}
    _, found, errors = estimates(model, y[1:], last)
    correction = 72 / 70
    variance = model.fit(y[1:], last).describe()["state"]["variance"] * correction
    mean = found["mean"] / (1 - found["last"])
    autoregression = ARIMA(ar=[found["last"]], mean=mean).fit(y)
    forecast, spread = forecast_with_errors(autoregression, 2)
    printed = {
        "intercept": found["mean"],
        "slope": found["last"],
        "intercept_se": errors["mean"] * correction**0.5,
        "slope_se": errors["last"] * correction**0.5,
        "variance": variance,
        "mean": mean,
        "forecast": forecast,
        "forecast_se": spread / spread[0] * variance**0.5,
    }
    assert_printed(case, printed)


def conditional_errors(y, mean, **coefficients):
    """After a long run at the mean, the filter is the recursion started from no errors."""
    padded = np.append(np.full(200, mean), y)
    return (padded - ARIMA(mean=mean, **coefficients).learn_many(padded))[200:]


@for_cases("ar1_cls_pennant")
def test_the_conditional_sum_of_squares_at_the_printed_estimates(case):
    checks = case["checks"]
    errors = conditional_errors(
        values(case), checks["mean"]["expected"], ar=checks["ar"]["expected"]
    )
    assert errors @ errors == pytest.approx(checks["sse"]["expected"], abs=checks["sse"]["abs_tol"])


@for_cases("ma1_conditional_sse")
def test_the_steady_filter_gives_the_conditional_errors(case):
    params = case["params"]
    errors = {
        ma: conditional_errors(params["data"], params["mean"], ma=[ma])
        for ma in params["ma_plus_grid"]
    }
    squares = {ma: e @ e for ma, e in errors.items()}
    found = {"errors_at_half": errors[0.5], "sse_at_half": squares[0.5], "sse": [*squares.values()]}
    assert_printed(case, found)


def autocovariances(lags, **coefficients):
    """One value of 1 forecasts the autocorrelations, and its squared residual is 1 / variance."""
    model = ARIMA(mean=False, **coefficients).fit([1.0])
    return np.array([1, *model.forecast(lags)]) / model.describe()["state"]["variance"]


@for_cases("arma11_theoretical_acf")
def test_theoretical_autocovariances(case):
    found = autocovariances(4, ar=case["params"]["ar"], ma=case["params"]["ma_plus"])
    assert_printed(case, {"acf": found[1:] / found[0]}, {"autocovariance": found})


@for_cases("ar1_forecast_known_parameters")
def test_an_autoregression_forecasts_its_way_back_to_the_mean(case):
    params = case["params"]
    forecast = ARIMA(ar=params["ar"], mean=params["mean"]).fit([params["last_value"]]).forecast(5)
    covariances = params["sigma2"] * autocovariances(7, ar=params["ar"])
    assert_printed(case, {"forecast": forecast}, {"autocovariance": covariances})


@for_cases("best_linear_predictor")
def test_the_best_linear_predictor(case):
    params = case["params"]
    covariances = np.array(params["autocovariance"])
    weights = yule_walker(covariances[1:] / covariances[0])[1]
    forecast = ARIMA(ar=weights, mean=params["mean"]).fit(params["data"]).forecast(1)[0]
    assert_printed(case, {"weights": weights[::-1], "forecast": forecast})


@for_cases("transfer_")
def test_responses_to_a_pulse_or_a_step(case):
    params = case["params"]
    source = {"pulse": pulse, "step": step}[params["input"]](2)
    term = transfer(source, params["delay"], params["numerator"], params["denominator"])
    model = ARIMA([0, 0, 0], mean=False, inputs=[term], nonnegative=False)
    model.learn_one(0)
    response = np.array(model.forecast(200)) / params["divide_by"]
    assert_printed(case, {"gain": response[-1]}, {"response": response})
    assert_allclose(model.learn_many(np.zeros(200)) / params["divide_by"], response)
