"""The smoothers against the textbooks' printed tables."""

import numpy as np
import pytest

from stream_fc import SES, Brown, Holt, HoltWinters, MovingAverage, TriggLeach
from tests.support.printed import assert_printed
from tests.support.reference import for_cases, series, values


def states(model, y):
    """Each part of the state, after every value."""
    history = []
    for value in y:
        model.learn_one(value)
        history.append(model.describe()["state"])
    return {name: [state.get(name, np.nan) for state in history] for name in history[-1]}


@for_cases("ses_dow", "ses_highway_speed_0", "ses_cpi", "ses_can_opener")
def test_simple_smoothing_gives_the_printed_forecasts_and_errors(case):
    y = values(case)
    model = SES(case["params"]["alpha"], variance="sample")
    forecasts = model.learn_many(y)
    assert np.isnan(forecasts[0])
    forecasts[0] = y[0]  # The books count the first row, with an error of zero.
    errors = y - forecasts
    bounds = model.forecast_intervals(3, level=95)
    found = {
        "forecast": forecasts,
        "sse": (errors**2).sum(),
        "sse_without_row_106": (errors**2)[np.arange(len(y)) != 105].sum(),
        "sse_rows_4_to_11": (errors[3:11] ** 2).sum(),
        "mape": 100 * np.abs(errors / y).mean(),
        "mad": np.abs(errors).mean(),
        "msd": (errors**2).mean(),
        "final_level": model.forecast(1)[0],
        "lower95": bounds["lower_95"],
        "upper95": bounds["upper_95"],
    }
    assert_printed(case, found)


@for_cases("ses_highway_speed_best_alpha")
def test_the_estimated_rate_is_nearest_the_best_of_the_printed_grid(case):
    alpha = SES(start="first").fit(values(case)).parameters["alpha"]
    nearest = min(case["params"]["alpha_grid"], key=lambda rate: abs(rate - alpha))
    assert_printed(case, {"best_alpha": nearest})


@for_cases("brown_cpi", "brown_dow_jones")
def test_browns_smoothers_and_level_are_the_printed_ones(case):
    found = states(Brown(case["params"]["lambda"]), values(case))
    first, second = np.transpose(found["smoothers"])
    assert_printed(case, {"s1": first, "s2": second, "level": found["level"]})


@for_cases("trigg_leach_")
def test_trigg_leach_gives_the_printed_rates_and_levels(case):
    y = values(case)
    model = TriggLeach(case["params"]["delta"])
    state = states(model, y)
    found = {
        "smoothed": state["level"],
        "lambda": state["rate"],
        "error": y - model.clone().learn_many(y),
        "Q": state["smoothed_error"],
        "D": state["smoothed_absolute_error"],
    }
    assert_printed(case, found)
    assert model.rate == state["rate"][-1]


@for_cases("moving_average_")
def test_the_moving_average_gives_the_printed_forecasts(case):
    model = MovingAverage(case["params"]["window"])
    assert_printed(case, {"forecast": model.learn_many([*values(case), None])})


def holt_winters(case, start):
    given = {name: case["params"][name] for name in ("alpha", "beta", "gamma", "period")}
    return HoltWinters(**given, seasonal=case["model"].rpartition("_")[2], start=start)


@for_cases("hw_hand_")
def test_holt_winters_gives_the_states_worked_by_hand(case):
    y, start = values(case), case["params"]["start"]
    model = holt_winters(case, [start["level"], start["trend"], *start["season"]])
    state = states(model, y[4:])
    level, trend = (np.array([np.nan] * 4 + state[name]) for name in ("level", "trend"))
    season = np.array([np.nan] * 4 + [seasons[-1] for seasons in state["season"]])
    combine = np.add if case["model"].endswith("additive") else np.multiply
    found = {"level": level, "trend": trend, "season": season}
    assert_printed(case, {**found, "post_update_value": combine(level + trend, season)})
    honest = model.clone().learn_many(y[4:])
    np.testing.assert_allclose(honest, case["true_one_step_forecasts"], rtol=1e-8)
    assert holt_winters(case, None).fit(y).forecast(8) == pytest.approx(model.forecast(8))


@for_cases("hw_r_sports_drink")
def test_the_decomposition_start_gives_rs_printed_states_but_not_its_faulty_bounds(case):
    model = holt_winters(case, "decomposition").fit(values(case))
    if case["use"] == "do_not_require":
        bounds = model.clone({"variance": "sample"}).fit(values(case)).forecast_intervals(1)
        assert bounds["upper_95"][0] - bounds["forecast"][0] == pytest.approx(4.23, abs=0.005)
    else:
        found = {f"final_{name}": value for name, value in model.describe()["state"].items()}
        assert_printed(case, {**found, "forecast": model.forecast(4)})


@for_cases("ols_trend_cpi")
def test_the_regression_start_is_the_printed_line(case):
    model = Holt(0, 0, start="regression", start_window=120).fit(values(case))
    state = model.describe()["state"]
    assert_printed(
        case, {"slope": state["trend"], "intercept": state["level"] - 120 * state["trend"]}
    )


def test_the_start_from_cycle_means_is_the_corrected_one():
    model = HoltWinters(0, 0, 0, 12, "multiplicative", start="cycle_means", start_window=48)
    state = model.fit(series("soft_drink")).describe()["state"]
    assert state["trend"] == pytest.approx(9.806, abs=5e-4)
    assert state["level"] - 48 * state["trend"] == pytest.approx(298.33, abs=5e-3)
