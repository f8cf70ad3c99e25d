"""The smoothers against R's `HoltWinters` and `ets`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fc import SES, Holt, HoltWinters
from tests.support.reference import CASES, for_cases, values

# The slot of a smoother's row that holds the sum of its squared errors.
SQUARED_ERRORS = 4
WORDS = {"A": "additive", "M": "multiplicative"}
HOLT_WINTERS = [name for name, case in CASES.items() if case.get("kind") == "holt_winters"]


def flat(state):
    parts = [state["level"], state.get("trend"), *(state.get("season") or [])]
    return [part for part in parts if part is not None]


def smoother(start, period, season, /, gamma=None, beta=None, **options):
    """The class of ours that has the parts of R's `start`."""
    options["nonnegative"] = False
    if start["season"]:
        trend = start["trend"] is not None
        return HoltWinters(
            beta=beta, gamma=gamma, period=period, seasonal=season, trend=trend, **options
        )
    return SES(**options) if start["trend"] is None else Holt(beta=beta, **options)


def like_holt_winters(case, **options):
    given = dict(case["params"])
    season = given.pop("seasonal")
    return smoother(case["result"]["start"], case["period"], season, **given, **options)


def like_ets(case, **options):
    form = case["form"]
    season, errors = WORDS.get(form["season"]), WORDS[form["error"]]
    if form["damped"]:
        options["damped"] = True
    return smoother(case["result"]["start"], case["period"], season, errors=errors, **options)


def assert_same_end(model, result):
    assert_allclose(flat(model.describe()["state"]), flat(result["final"]), rtol=1e-8)


@for_cases(*HOLT_WINTERS)
def test_from_rs_start_holt_winters_has_its_states_forecasts_and_bounds(case):
    result = case["result"]
    model = like_holt_winters(case, start=flat(result["start"]), variance="sample")
    fitted = model.learn_many(values(case)[result["start"]["after_row"] :])
    assert_allclose(fitted, result["fitted"], rtol=1e-9)
    assert_same_end(model, result)
    assert model.describe()["variance"] == pytest.approx(result["residual_variance"], rel=1e-9)
    ours = model.forecast_intervals(len(result["forecast"]["mean"]), level=95)
    assert_allclose(ours["forecast"], result["forecast"]["mean"], rtol=1e-9)
    if result["intervals_trustworthy"]:
        assert_allclose(ours["lower_95"], result["forecast"]["lower95"], rtol=1e-9)
        assert_allclose(ours["upper_95"], result["forecast"]["upper95"], rtol=1e-9)


@for_cases(*HOLT_WINTERS)
def test_a_starting_rule_finds_rs_start_from_the_data(case):
    start = case["result"]["start"]
    if start["season"]:
        rule = {"start": "classical" if "simple_start" in case["id"] else "decomposition"}
    else:
        rule = {} if start["trend"] is None else {"start": "regression", "start_window": 2}
    model = like_holt_winters(case, **rule, variance="sample").fit(values(case))
    assert_same_end(model, case["result"])
    assert model.describe()["variance"] == pytest.approx(case["result"]["residual_variance"])


@for_cases("ets_")
def test_at_rs_estimates_the_states_forecasts_and_bounds_are_those_of_ets(case):
    result, y = case["result"], values(case)
    rates = dict(result["params"])
    if "beta" in rates:
        rates["beta"] /= rates["alpha"]
    if "gamma" in rates:
        rates["gamma"] /= 1 - rates["alpha"]
    model = like_ets(case, **rates, start=flat(result["start"]))
    assert_allclose(model.learn_many(y), result["fitted"], rtol=1e-9)
    assert_same_end(model, result)

    freedom = len(y) / (len(y) - result["n_params"] + 1)
    assert model.describe()["variance"] * freedom == pytest.approx(result["sigma2"], rel=1e-9)
    sound = case.get("not_from_r", {})
    mean = np.array(sound.get("forecast_mean", result["forecast"]["mean"]))
    ours = model.forecast_intervals(len(mean), level=95)
    assert_allclose(ours["forecast"], mean, rtol=1e-9)
    # R's variance has fewer degrees of freedom, and enters the formulas more than once.
    model._state[SQUARED_ERRORS] *= freedom
    width = model.forecast_intervals(len(mean), level=95)["upper_95"] - mean
    theirs = np.subtract(
        sound.get("upper95", result["forecast"]["upper95"]), result["forecast"]["mean"]
    )
    if case["form"]["season"] == "M":
        # Past one cycle ours is to first order. R's forecasts differ too: see the errata.
        assert_allclose(width, theirs, rtol=0.01)
    else:
        assert_allclose(width, theirs, rtol=1e-6)


@for_cases("ets_")
def test_the_fitted_likelihood_is_no_worse_than_that_of_ets(case):
    y = values(case)
    found = like_ets(case).fit(y).describe()
    assert found["log_likelihood"] >= case["result"]["loglik"] - 0.01
    assert not found["notes"]


def test_the_reported_likelihood_is_that_of_the_one_step_errors():
    y = values(CASES["ets_nile_MNN"])
    model = SES(start=1100, errors="multiplicative").fit(y)
    fitted = model.clone(model.parameters).learn_many(y)
    direct = -len(y) * np.log((((y - fitted) / fitted) ** 2).sum()) / 2 - np.log(fitted).sum()
    assert model.describe()["log_likelihood"] == pytest.approx(direct)
