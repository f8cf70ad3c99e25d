"""Coverage is counted on simulated series, whose errors are as far from normal as real ones."""

import numpy as np
import polars as pl
import pytest

from tests.support.streams import observations, run

LENGTH = 1500


def bursts(rng):
    return 100 + rng.normal(size=LENGTH) * np.exp(np.sin(np.arange(LENGTH) / 25))


PROCESSES = {
    "noise": lambda rng: rng.normal(size=LENGTH),
    "random walk": lambda rng: rng.normal(size=LENGTH).cumsum(),
    "heavy tails": lambda rng: rng.standard_t(3, LENGTH),
    "skewed": lambda rng: rng.exponential(size=LENGTH) - 5,
    "changing spread": bursts,
}


def replayed(process, **options):
    rng = np.random.default_rng(1)
    table = pl.concat(observations(range(LENGTH), PROCESSES[process](rng), name) for name in "abcd")
    return table, run(table, model="auto(period=1)", every=1, **options)


@pytest.mark.parametrize("process", PROCESSES)
def test_intervals_hold_at_every_horizon_and_level(process):
    table, records = replayed(process, horizon=12, level=[50, 80, 95], forecasts="all")
    judged = records.forecasts.filter(pl.col("origin") > 300).join(table, ["series", "time"])
    for level, tolerance in ((50, 0.08), (80, 0.035), (95, 0.02)):
        inside = pl.col("value").is_between(f"lower_{level}", f"upper_{level}")
        coverage = judged.group_by("horizon").agg(inside.mean())["value"]
        assert coverage.to_list() == pytest.approx([level / 100] * 12, abs=tolerance)


def test_skewed_errors_miss_each_side_about_equally():
    scores = replayed("skewed")[1].scores.filter(pl.col("time") > 500)
    assert (scores["value"] > scores["upper_95"]).mean() == pytest.approx(0.025, abs=0.015)
    assert (scores["value"] < scores["lower_95"]).mean() == pytest.approx(0.025, abs=0.015)


@pytest.mark.parametrize("whole", [True, False])
def test_intervals_hold_for_intermittent_demand(whole):
    rng = np.random.default_rng(0)
    sizes = rng.poisson(2, LENGTH) + 1 if whole else rng.uniform(10, 30, LENGTH)
    table = observations(range(LENGTH), sizes * (rng.random(LENGTH) < 0.1))
    scores = run(table, model="auto", every=1).scores.filter(pl.col("time") > 300)
    assert scores["value"].is_between(scores["lower_95"], scores["upper_95"]).mean() > 0.93


def test_a_random_walks_interval_grows_as_the_root_of_the_horizon():
    made = replayed("random walk", horizon=16)[1].forecasts
    widths = made.group_by("horizon").agg(width=(pl.col("upper_80") - pl.col("lower_80")).mean())
    widths = widths.sort("horizon")["width"]
    assert [widths[3] / widths[0], widths[15] / widths[0]] == pytest.approx([2, 4], rel=0.25)


@pytest.mark.parametrize("process", PROCESSES)
def test_the_default_detectors_are_quiet_on_ordinary_data(process):
    assert replayed(process)[1].scores["alarm"].mean() < 0.005


def test_surprise_keeps_growing_with_the_size_of_a_spike():
    usual = np.random.default_rng(0).normal(size=300)
    scores = [
        run(observations(range(301), [*usual, size]), model="auto", every=1).scores.row(
            -1, named=True
        )
        for size in (2, 7, 30, 1000)
    ]
    assert [row["alarm"] for row in scores] == [False, True, True, True]
    assert np.all(np.diff([row["score"] for row in scores]) > 2)


@pytest.mark.parametrize("flat", [30, 200])
@pytest.mark.parametrize(("level", "deviation"), [(50, 1), (20, 20**0.5)])
def test_intervals_recover_soon_after_a_flat_start(flat, level, deviation):
    rng = np.random.default_rng(1)
    values = [np.r_[np.zeros(flat), rng.normal(level, deviation, 150)] for _ in range(4)]
    table = pl.concat(observations(range(len(y)), y, f"s{n}") for n, y in enumerate(values))
    records = run(table, model="auto(period=1)", every=1, horizon=7)
    later = records.scores.filter(pl.col("time") >= flat + 10)
    assert later["value"].is_between(later["lower_95"], later["upper_95"]).mean() > 0.85
    # The values are independent, so the true width is 3.92 deviations at any horizon.
    widths = records.forecasts["upper_95"] - records.forecasts["lower_95"]
    assert widths.is_between(2 * deviation, 12 * deviation).all()


def test_a_reading_that_flickers_in_its_last_digit_is_quiet():
    rng = np.random.default_rng(1)
    values = (20 + rng.normal(0, 0.025, LENGTH)).round(1)
    assert np.count_nonzero(values != 20) > 50
    records = run(observations(range(LENGTH), values, "a"), model="auto(period=1)", every=1)
    assert records.alerts.filter(state="firing").height <= 3
    assert (records.forecasts["upper_95"] - records.forecasts["lower_95"]).max() < 1


def test_a_load_that_switches_between_idle_and_full_has_no_astronomical_bounds():
    rng = np.random.default_rng(1)
    busy = np.repeat(rng.random(LENGTH // 5) < 0.1, 5)
    values = np.where(busy, rng.uniform(80, 100, LENGTH), rng.uniform(0.05, 0.15, LENGTH))
    table = observations(range(LENGTH), values, "cpu")
    forecasts = run(table, model="auto(period=1)", every=1, forecasts="all").forecasts
    assert forecasts["upper_95"].max() < 20 * values.max()
