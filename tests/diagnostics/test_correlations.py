import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import TrendCurve
from stream_fc.diagnostics import correlations, unit_roots
from tests.support.arima import simulate
from tests.support.printed import PRINTED, assert_printed
from tests.support.reference import CASES, for_cases, values

R_ACFS = [name for name, case in CASES.items() if case.get("kind") == "acf"]


@for_cases(*R_ACFS)
def test_autocorrelations_match_r(case):
    y, result = values(case), case["result"]
    acf = correlations.acf(y, len(result["acf"]))
    assert_allclose(acf, result["acf"], atol=1e-12)
    assert_allclose(correlations.yule_walker(acf)[0], result["pacf"], atol=1e-10)
    statistic = correlations.ljung_box(acf, len(y))[result["ljung_box"]["lag"] - 1]
    assert statistic == pytest.approx(result["ljung_box"]["statistic"], rel=1e-10)


@for_cases("acf_cpi", "acf_pennant", "acf_workers")
def test_printed_autocorrelations(case):
    case = PRINTED[case["id"]]
    y = np.diff(values(case), case["params"].get("difference", 0))
    acf = correlations.acf(y, 25)
    found = {
        "mean": y.mean(),
        "std": y.std(),
        "acf": acf,
        "pacf": correlations.yule_walker(acf)[0],
        "inverse_acf": correlations.inverse_acf(acf[:5]),
        "ljung_box": correlations.ljung_box(acf, len(y)),
        "yw_constant": y.mean() * (1 - acf[0]),
        "yw_variance": y.var() * (1 - acf[0] ** 2),
    }
    assert_printed(case, found)


@for_cases("dw_")
def test_durbin_watson_about_a_straight_line_matches_r(case):
    y, result = values(case), case["result"]
    intercept, slope = TrendCurve().fit(y).parameters["coefficients"]
    assert_allclose([intercept, slope], [result["intercept"], result["slope"]], rtol=1e-9)
    statistic = correlations.durbin_watson(y - intercept - slope * np.arange(1, len(y) + 1))
    assert statistic == pytest.approx(result["statistic"], rel=1e-9)


@for_cases("unit_root_")
def test_unit_root_tests_match_r(case):
    y = values(case)
    tests = {
        "adf_trend": unit_roots.adf(y, "trend"),
        "adf_trend_no_lags": unit_roots.adf(y, "trend", 0),
        "kpss_level": unit_roots.kpss(y, "constant"),
        "kpss_trend": unit_roots.kpss(y, "trend"),
    }
    for name, test in tests.items():
        expected = case["result"][name]
        assert test.lags == expected["lags"]
        assert test.statistic == pytest.approx(expected["statistic"], rel=1e-8)
        assert test.p_value == pytest.approx(expected["p_value"], abs=1e-8)


@for_cases("adf_cpi")
def test_printed_dickey_fuller_statistics(case):
    forms = {"zero_mean": "none", "single_mean": "constant", "trend": "trend"}
    y = values(case)
    assert_printed(case, {k: unit_roots.adf(y, terms, 0).statistic for k, terms in forms.items()})


@pytest.mark.parametrize("terms", ["none", "constant", "trend"])
def test_dickey_fuller_rejects_one_random_walk_in_twenty(terms):
    walks = np.random.default_rng(0).normal(size=(1000, 60)).cumsum(axis=1)
    rate = np.mean([unit_roots.adf(walk, terms, 0).stationary for walk in walks])
    assert rate == pytest.approx(0.05, abs=0.02)


def test_a_straight_line_cannot_be_tested_about_a_trend():
    line = np.arange(30.0)
    assert unit_roots.adf(line, "trend").stationary is None
    assert unit_roots.kpss(line, "trend").stationary is None


def test_the_variogram_of_a_random_walk_is_the_lag_and_that_of_an_autoregression_levels_off():
    lags = np.arange(1, 9)
    walk = simulate(1, 20_000, order=[0, 1, 0])
    assert_allclose(correlations.variogram(walk, 8), lags, rtol=0.05)
    stationary = simulate(1, 20_000, order=[1, 0, 0], ar=[0.5])
    assert_allclose(correlations.variogram(stationary, 8), (1 - 0.5**lags) / 0.5, rtol=0.05)


def test_cross_correlations_peak_at_the_lag_by_which_the_input_leads():
    x = np.random.default_rng(0).normal(size=500)
    assert np.argmax(correlations.cross_correlations(x, np.roll(x, 3), 5)) - 5 == 3


def test_bartlett_errors_grow_with_the_earlier_autocorrelations():
    found = correlations.bartlett_errors(np.array([0.5, 0.3, 0.1]), 100)
    assert_allclose(found**2, [1 / 100, 1.5 / 100, 1.68 / 100])
