import json

import polars as pl
import pytest

from tests.support.command import stream_fc

PERFECT = "holt(alpha=1, beta=1)"


@pytest.fixture
def file(tmp_path):
    def write(values, **columns):
        table = pl.DataFrame({"time": range(1, len(values) + 1), "value": values, **columns})
        table.write_csv(tmp_path / "series.csv")
        return tmp_path / "series.csv"

    return write


def backtest(*words):
    result = json.loads(stream_fc("backtest", *words, "--json").out)
    return result, {model["model"]: model for model in result["models"]}


def test_a_perfect_forecaster_scores_zero_and_the_naive_one_its_horizon(file):
    _, models = backtest(file(range(40)), "--model", "naive", "--model", PERFECT, "--horizon", 3)
    assert list(models) == [PERFECT, "naive"]
    assert [row["mae"] for row in models[PERFECT]["by_horizon"]] == [0, 0, 0]
    for measure in ("mae", "rmse", "mase", "bias"):
        assert [row[measure] for row in models["naive"]["by_horizon"]] == [1, 2, 3]


def test_measures_agree_with_a_calculation_by_hand(file):
    # Judged: 12 for 20, and 20 for 19. The naive variances are 4 and then 76 / 4.
    result, models = backtest(
        file([10, 12, 10, 12, 20, 19]), "--model=naive", "--start=0.6", "--horizon=1"
    )
    first, second = 1.959964 * 2, 1.959964 * 19**0.5
    assert result["origins"] == 2
    expected = {
        "forecasts": 2,
        "mae": 4.5,
        "rmse": 32.5**0.5,
        "mape": 50 * (8 / 20 + 1 / 19),
        "mase": 4.5 / 2,
        "bias": 3.5,
        "coverage_95": 0.5,
        "interval_score_95": (2 * first + 40 * (8 - first) + 2 * second) / 2,
    }
    assert {name: models["naive"]["overall"][name] for name in expected} == pytest.approx(expected)


def test_missing_and_imputed_periods_are_not_judged(file):
    values = [1.0, 2, 3, 4, 5, None, 7, 8]
    for gaps in ("missing", "zero"):
        _, models = backtest(file(values), "--model=naive", "--horizon=1", "--gaps", gaps)
        assert models["naive"]["overall"]["forecasts"] == 3


def test_every_model_is_judged_on_the_same_forecasts(file):
    slow = "moving_average(window=10)"
    _, models = backtest(file(range(30)), "--model=naive", "--model", slow, "--start=0", "--step=2")
    counts = [[row["forecasts"] for row in model["by_horizon"]] for model in models.values()]
    assert counts[0] == counts[1]
    assert 0 < counts[0][0] <= 15


def test_zeros_and_a_constant_leave_mape_and_mase_empty(file):
    _, models = backtest(file([0] * 20))
    assert set(models) == {"auto", "naive"}
    overall = models["auto"]["overall"]
    assert (overall["mae"], overall["mape"], overall["mase"]) == (0, None, None)


def test_out_writes_the_table_the_data_and_a_page(file, tmp_path):
    out = tmp_path / "out"
    text = stream_fc("backtest", file(range(40)), "--model=theta", "--horizon=2", "--out", out).out
    assert "MASE" in text
    assert pl.read_csv(out / "backtest.csv")["horizon"].to_list() == [1, 2]
    assert json.loads((out / "backtest.json").read_text())["models"][0]["model"] == "theta"
    assert "theta" in (out / "backtest.html").read_text()


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (range(9), ["--model=thta"], "theta"),
        (range(9), ["--start=1"], "start"),
        (range(9), ["--step=0"], "step"),
        ([1], ["--every=1"], "nothing to compare"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(file, values, options, cause):
    assert cause in stream_fc("backtest", file(values), *options, expect=2).err
