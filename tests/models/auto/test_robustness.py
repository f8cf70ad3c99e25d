"""No input may blind a series: bounds stay in proportion, and a later gross spike stands out."""

import numpy as np
import polars as pl
import pytest

from stream_fc import Auto, Context
from tests.support.streams import daily, run

CALM = 150


def disturbed(rng):
    """Stretches of noise, flat values, gaps, spikes and changes of sign, in any order."""
    level = 10 ** rng.uniform(-1, 3)
    whole = rng.random() < 0.4

    def ordinary(length):
        if whole:
            return rng.poisson(level, length).astype(float)
        return level * np.exp(0.1 * rng.normal(size=length))

    kinds = [
        ordinary,
        lambda length: -ordinary(length),
        np.zeros,
        lambda length: np.full(length, ordinary(1)[0]),
        lambda length: np.full(length, np.nan),
        lambda _: np.full(rng.integers(1, 4), rng.choice([-999, 9999, -1, 1000 * round(level)])),
    ]
    chosen = rng.choice(len(kinds), rng.integers(3, 9), p=[0.2, 0.05, 0.25, 0.1, 0.1, 0.3])
    values = np.concatenate([ordinary(20), *(kinds[k](rng.integers(3, 70)) for k in chosen)])
    calm = ordinary(CALM) if rng.random() < 0.6 else np.zeros(CALM)
    return np.r_[values, calm, 50 * max(level, 1)].astype(float)


def failures(seed):
    values = disturbed(np.random.default_rng(seed))
    table = daily(values).fill_nan(None)
    records = run(table, model="auto", horizon=7, forecasts="all", detectors=["shewhart(limit=3)"])
    largest = table.select(origin="time", largest=pl.col("value").abs().cum_max().forward_fill())
    made = records.forecasts.join(largest, "origin").filter(pl.col("origin") > table["time"][10])
    widest = pl.max_horizontal(pl.col("lower_95").abs(), pl.col("upper_95").abs())
    ratio = made.select((widest / pl.col("largest").clip(1)).max()).item()
    return ratio, records.scores["score"][-1], made["upper_95"].null_count()


@pytest.mark.parametrize("seed", range(40))
def test_after_any_disturbance_bounds_are_in_proportion_and_a_spike_stands_out(seed):
    ratio, z_score, unbounded = failures(seed)
    assert ratio < 10
    assert z_score > 5
    assert not unbounded


def test_a_missing_value_code_among_zeros_leaves_the_bounds_in_proportion():
    values = [*[8, 6, 9, 7, 11] * 4, *[0] * 20, -999, *[0] * 28, 500]
    records = run(daily(values), model="auto")
    assert records.scores["upper_95"].max() < 1000
    assert records.scores["lower_95"].min() > -1000
    assert records.scores["alarm"][-1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("at", "length"), [(100, 1), (30, 1), (60, 3), (125, 2)])
def test_one_spike_invents_no_season(seed, at, length):
    values = np.random.default_rng(seed).normal(100, 3, 260)
    values[at : at + length] = 8000
    model = Auto().start(Context(seasons=(24, 168), period_seconds=3600))
    expected = model.learn_many(values)
    assert expected[at + 20 :] == pytest.approx(100, abs=15)


@pytest.mark.parametrize("gap", [360, 1500])
def test_the_season_survives_a_gap_of_hours_by_the_minute(gap):
    start = 4 * 1440 + 500
    truth = 100 + 40 * np.sin(2 * np.pi * np.arange(start + gap + 2880) / 1440)
    values = truth + np.random.default_rng(0).normal(0, 3, len(truth))
    values[start : start + gap] = np.nan
    model = Auto().start(Context(seasons=(1440, 10080), period_seconds=60, horizon=12))
    errors = np.abs(model.learn_many(values[:-1440]) - truth[:-1440])
    assert errors[start : start + gap].max() < 8
    assert errors[start + gap :].mean() < 1.5
    assert np.abs(model.forecast(1440) - truth[-1440:]).mean() < 3
