from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from stream_fc import Engine, InputError
from tests.support.alerts import alarms, numbered, watch
from tests.support.streams import observations, run

RESULTS = pl.read_csv(
    Path(__file__).parents[1] / "data/farrington/results.csv",
    schema_overrides={"value": pl.Float64, "alarm": pl.Int64, "p_value": pl.Float64},
)
# The specifications that say what the calls in make.R say.
SPECS = {
    "windows only": "farrington(years=3, periods=1)",
    "no trend": "farrington(years=3, window=2, trend=false, skip=4, rate=0.05)",
}


@pytest.mark.parametrize("name", RESULTS["series"].unique(maintain_order=True))
def test_alarms_and_tail_probabilities_are_those_of_r_surveillance(name):
    wanted = RESULTS.filter(series=name)
    every = "1mo" if name == "monthly" else "1w"
    times = pl.date_range(date(2001, 1, 1), date(2020, 1, 1), every, eager=True)[: wanted.height]
    table = observations(times, wanted["value"])
    scores = run(table, every=every, detector=SPECS.get(name, "farrington")).scores
    judged = wanted["alarm"].is_not_null()
    wanted, scores = wanted.filter(judged), scores.filter(judged)
    assert scores["alarm"].to_list() == wanted["alarm"].cast(bool).to_list()
    high = (scores["score"] > 0) & (wanted["p_value"] > 1e-9)
    assert high.sum() > 3
    found, expected = norm.sf(scores["score"].filter(high)), wanted["p_value"].filter(high)
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_daily_counts_are_judged_as_weekly_totals_ending_on_that_day():
    days = np.random.default_rng(1).poisson(np.tile([20, 9, 9, 9, 9, 2, 2], 180))
    days[-12:-8] += 15
    by_day = watch(days, "farrington")
    by_week = run(numbered(days.reshape(-1, 7).sum(axis=1)), every=1, detector="farrington")
    assert by_day.scores["score"][6::7].to_list() == by_week.scores["score"].to_list()
    assert len(days) - 9 in alarms(by_day)
    assert "a 7-day average of" in by_day.alerts["message"][-1]


def test_it_starts_after_a_year_and_a_window():
    scores = run(numbered([10] * 60), every=1, detector="farrington").scores
    assert scores["score"].is_not_null().arg_true()[0] == 52 + 3


def test_fewer_than_five_cases_in_four_weeks_are_quiet():
    history = [0] * 200
    assert alarms(run(numbered([*history, 4]), every=1, detector="farrington")) == []
    assert alarms(run(numbered([*history, 4, 1]), every=1, detector="farrington")) == [201]


def test_a_fall_fires_only_in_that_direction():
    table = numbered([*np.random.default_rng(2).poisson(100, 200), 50])
    assert 200 not in alarms(run(table, every=1, detector="farrington"))
    assert 200 in alarms(run(table, every=1, detector="farrington(direction=down)"))


def test_hourly_periods_are_refused_with_the_cure():
    with pytest.raises(InputError, match=r"daily, weekly.*aggregate"):
        Engine(every="1h", model="naive", detector="farrington")
