import json
import shlex

import numpy as np
import polars as pl
import pytest
from scipy.stats import linregress

from stream_fc.cli.main import main
from tests.support.arima import simulate
from tests.support.pages import embedded
from tests.support.reference import CASES, FOLDER
from tests.support.streams import daily

AIR = FOLDER / "series" / "air_passengers.csv"


@pytest.fixture
def diagnose(capsys):
    def call(*arguments, status=0):
        assert main(["diagnose", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


def write(tmp_path, **columns):
    path = tmp_path / "data.csv"
    pl.DataFrame(columns).with_row_index("time", 1).write_csv(path)
    return path


def test_the_airline_model_is_found_with_the_estimates_and_checks_of_r(diagnose):
    (found,) = diagnose(AIR, "--model", "arima(transform=log)", "--json")["series"]
    expected = CASES["arima_air_passengers_011_011_log"]["result"]
    assert found["model"]["label"] == found["candidates"][0]["label"] == "ARIMA(0,1,1)(0,1,1)12"
    for estimate, name in zip(found["model"]["estimates"], ("ma1", "sma1"), strict=True):
        assert estimate["estimate"] == pytest.approx(expected["coef"][name], abs=1e-4)
        assert estimate["standard_error"] == pytest.approx(expected["se"][name], abs=1e-4)
    test = found["residuals"]["ljung_box"][-1]
    assert (test["lag"], test["degrees_of_freedom"]) == (24, 22)
    assert test["p_value"] == pytest.approx(expected["residual_ljung_box"]["p_value"], abs=1e-3)
    assert [one["of"] for one in found["correlograms"]] == ["series", "differenced"]


@pytest.mark.parametrize("model", ["arima(transform=log)", "holt_winters", "trend_curve(logistic)"])
def test_the_printed_specification_can_be_pasted_into_a_replay(diagnose, model):
    text = diagnose(AIR, "--model", model)
    for heading in ("Correlations of", "Unit roots", "Candidate models", "Estimates", "Residuals"):
        assert f"\n{heading}" in text
    assert max(map(len, text.splitlines()[3:-1])) <= 100
    assert main(["replay", str(AIR), *shlex.split(text.splitlines()[-1])]) == 0


def test_a_poor_order_fails_the_residual_check_and_is_shown_its_rivals(diagnose):
    path = FOLDER / "series" / "internet_users.csv"
    (found,) = diagnose(path, "--model", "arima(order=[0,1,0])", "--json")["series"]
    assert found["residuals"]["white"] is False
    assert found["candidates"][0]["label"] == "ARIMA(3,1,0)"
    assert [one["label"] for one in found["candidates"] if one["chosen"]] == ["ARIMA(0,1,0)"]


def test_a_smoother_gets_the_standard_error_of_the_arima_that_it_is(diagnose, tmp_path):
    path = write(tmp_path, value=500 + simulate(1, 1000, order=[0, 1, 1], ma=[-0.6]))
    (found,) = diagnose(path, "--model", "ses", "--json")["series"]
    (alpha,) = found["model"]["estimates"]
    assert alpha["standard_error"] == pytest.approx(np.sqrt((1 - 0.6**2) / 1000), rel=0.15)


def test_a_straight_line_gets_the_regression_and_durbin_watson_of_r(diagnose):
    (found,) = diagnose(AIR, "--model", "trend_curve(transform=log)", "--json")["series"]
    line = linregress(np.arange(1, 145), np.log(found["values"]))
    errors = [one["standard_error"] for one in found["model"]["estimates"]]
    assert errors == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-5)
    expected = CASES["dw_air_passengers"]["result"]["statistic"]
    assert found["residuals"]["durbin_watson"] == pytest.approx(expected)


def test_prewhitening_shows_the_delay_of_a_smooth_input(diagnose, tmp_path):
    x = simulate(2, 403, order=[1, 0, 0], ar=[0.9])
    y = 2 * x[:-3] + simulate(3, 400, order=[0, 0, 0])
    path = write(tmp_path, sales=y, price=x[3:])
    assert "transfer('price', delay=3)" in diagnose(
        path, "--value", "sales", "--regressor", "price"
    )


def test_an_intervention_by_date_is_estimated(diagnose):
    spec = "arima(order=[1,0,0], inputs=[step(29), pulse(3000)])"
    (found,) = diagnose(FOLDER / "series" / "nile.csv", "--model", spec, "--json")["series"]
    estimates = {one["name"]: one["estimate"] for one in found["model"]["estimates"]}
    expected = CASES["arima_nile_100_step"]["result"]["coef"]["step"]
    assert estimates["step 29"] == pytest.approx(expected, abs=0.5)
    assert estimates["pulse 3000"] is None


def test_many_series_get_an_overview_and_can_be_picked(diagnose, tmp_path):
    walks = {f"ward{seed}": simulate(seed, 40, order=[0, 1, 0]) for seed in range(4)}
    path = write(tmp_path, **walks, flat=np.ones(40))
    values = [word for name in (*walks, "flat") for word in ("--value", name)]
    text = diagnose(path, *values)
    assert "flat: every value is the same" in text
    assert "--series NAME" in text
    picked = diagnose(path, *values, "--series", "ward[12]", "--json")["series"]
    assert [one["name"] for one in picked] == ["ward1", "ward2"]
    assert "none matches 'icu'" in diagnose(path, *values, "--series", "icu", status=2)


@pytest.mark.parametrize(
    "y",
    [
        np.arange(30.0),
        np.tile([1.0, 5.0], 15),
        np.eye(30)[29],
        np.where(np.arange(60) % 2, np.nan, np.sin(np.arange(60))),
        1e99 * np.sin(np.arange(8)),
    ],
    ids=["line", "cycle", "one spike", "every other", "huge"],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_series_are_diagnosed_without_complaint(diagnose, tmp_path, y):
    path = write(tmp_path, value=y)
    assert "--model" in diagnose(path, "--every", "1", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "diagnosis.html").stat().st_size


def test_too_short_a_series_is_refused(diagnose, tmp_path):
    assert "has 3 values" in diagnose(write(tmp_path, value=[1, 4, 2]), status=2)


def test_the_page_marks_a_p_value_that_is_only_the_end_of_its_table(diagnose, tmp_path):
    path = write(tmp_path, value=np.random.default_rng(0).normal(size=200))
    assert "<0.010" in diagnose(path, "--every", "1", "--out", tmp_path)
    assert "<0.010" in str(embedded(tmp_path / "diagnosis.html"))


def test_the_length_of_the_year_is_not_reported_as_an_estimate(diagnose, tmp_path):
    path = tmp_path / "counts.csv"
    daily(np.random.default_rng(0).poisson(20, 100)).write_csv(path)
    assert "cycle" not in diagnose(path, "--model", "counts")
