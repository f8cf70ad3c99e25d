"""The statistics, against their formulas and their stated false-alarm rates."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from stream_fc.detectors.registry import parse_detector
from tests.support.alerts import alarms, changes, numbered, watch
from tests.support.reference import for_cases, values
from tests.support.streams import run

NOISE = 100 + np.random.default_rng(2).normal(size=200_000)


def on_noise(detector, length=None):
    return run(numbered(NOISE[:length]), every=1, model="mean", detector=detector).scores


def standardised(scores):
    return (scores["error"] / (scores["upper_95"] - scores["expected"]) * 1.959964).to_numpy()


@for_cases("ears_")
@pytest.mark.parametrize("floor", ["", "(min_spread=0)"])
def test_ears_alarms_on_the_rows_that_r_does(case, floor):
    records = watch(values(case), case["id"].lower() + floor)
    wanted = case.get("not_from_r", case["result"])["alarm_rows"]
    assert [index + 1 for index in alarms(records)] == wanted
    assert records.scores["score"].is_not_null().arg_true()[0] + 1 == case["result"]["first_row"]


@for_cases("ears_C1", "ears_C2")
def test_ears_scores_put_the_limit_at_the_upper_bounds_of_r(case):
    y, first = values(case), case["result"]["first_row"] - 1
    scores = watch(y, case["id"].lower() + "(min_spread=0)").scores["score"][first:]
    means = np.convolve(y, np.ones(7) / 7, "valid")[: len(y) - first]
    wanted = 3.090232306 * (y[first:] - means) / (case["result"]["upper_bound"] - means)
    np.testing.assert_allclose(scores, wanted, rtol=1e-8, atol=1e-10)


def test_shewhart_scores_the_standardised_error():
    scores = on_noise("shewhart(limit=3)")[10:]
    np.testing.assert_allclose(scores["score"], np.abs(standardised(scores)), rtol=1e-6)
    assert scores["alarm"].mean() == pytest.approx(0.0027, rel=0.15)


def test_ewma_follows_its_recursion():
    scores = on_noise("ewma(smoothing=0.3, limit=9, direction=up)", 200)[7:]
    average = lfilter([0.3], [1, -0.7], standardised(scores))
    deviation = np.sqrt(0.3 / 1.7 * (1 - 0.7 ** (2 * np.arange(1, scores.height + 1))))
    np.testing.assert_allclose(scores["score"], average / deviation, rtol=1e-6)


def test_cusum_follows_its_recursion_and_restarts_from_half_its_limit():
    scores = on_noise("cusum(allowance=0.25, limit=3, direction=down)", 500)[7:]
    wanted, total = [], 0
    for z in standardised(scores):
        wanted.append(max(0, total - z - 0.25))
        total = 1.5 if wanted[-1] > 3 else wanted[-1]
    assert max(wanted) > 3
    np.testing.assert_allclose(scores["score"], wanted, atol=1e-6)


@pytest.mark.parametrize("detector", ["cusum", "ewma", "tracking_signal", "cusum(duration=2)"])
def test_a_shift_too_small_for_shewhart_is_found_by_the_charts_with_memory(detector):
    shifted = NOISE[:140] + 1.5 * (np.arange(140) >= 100)
    assert alarms(watch(shifted, "shewhart", "mean")) == []
    assert 100 <= min(at for at in alarms(watch(shifted, detector, "mean")) if at > 50) < 125


@pytest.mark.parametrize("direction", ["up", "both"])
@pytest.mark.parametrize("rate", [0.05, 0.01, 0.002])
def test_outbreak_alarms_at_its_rate_on_normal_errors(rate, direction):
    share = on_noise(f"outbreak(rate={rate}, direction={direction})")["alarm"].mean()
    assert share == pytest.approx(rate, rel=0.15)


@pytest.mark.parametrize("smoothing", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("rate", [0.05, 0.01])
def test_the_tracking_limit_is_passed_at_its_rate(smoothing, rate):
    spec = f"tracking_signal(smoothing={smoothing}, rate={rate})"
    limit, _ = parse_detector(spec).levels()
    assert (on_noise(spec)["score"] > limit).mean() == pytest.approx(rate, rel=0.25)


def test_the_tracking_detector_scores_the_signal_of_the_series():
    scores = on_noise("tracking_signal", 100)[5:]
    assert scores["score"].to_list() == scores["tracking_signal"].abs().to_list()


def test_a_tracking_signal_that_defers_still_finds_a_drift():
    drifting = NOISE[:300] + 0.03 * np.maximum(np.arange(300) - 100, 0)
    assert watch(drifting, model="mean").alerts["detector"][0] == "tracking_signal"


def test_the_defaults_are_quiet_at_the_start_of_a_series():
    table = pl.DataFrame(
        {"series": np.arange(40_000) // 40, "time": np.arange(40_000) % 40, "value": NOISE[:40_000]}
    ).cast({"series": pl.String})
    assert run(table, every=1, model="ses(alpha=0.2)").alerts["series"].n_unique() < 15


def test_the_default_limit_widens_on_heavy_tails_and_still_catches_what_stands_out():
    spiky = 100 + np.random.default_rng(2).standard_t(3, 10_000)
    spiky[-1] = 200
    fixed, adaptive = (alarms(watch(spiky, d, "mean")) for d in ("shewhart(limit=4)", "shewhart"))
    assert len(adaptive) < len(fixed) / 4
    assert adaptive[-1] == len(spiky) - 1


def test_a_threshold_on_the_forecast_fires_before_the_value_gets_there():
    beds = [*range(50, 80, 2), *[70] * 10]
    records = watch(beds, "threshold(above=90, within=7)", "holt(alpha=1, beta=1)")
    assert changes(records) == [("firing", 14), ("resolved", 17)]
    assert records.alerts["score"][0] == pytest.approx(92)
    assert records.alerts["message"][0].startswith(
        "a is forecast to be above 90 in 7 days, and to reach 92 within 7 days."
    )


def test_a_lower_threshold_scores_the_negated_value():
    records = watch([9, 4, 6, 8], "threshold(below=5, clear=7, clear_after=1)")
    assert changes(records) == [("firing", 1), ("resolved", 3)]
    assert records.scores["score"].to_list() == [-9, -4, -6, -8]
    assert records.alerts["message"][0].startswith("a is below 5: 4 against 9 expected")


@pytest.mark.parametrize("gaps", ["missing", "zero", "last"])
def test_silence_counts_filled_periods_but_not_reported_zeros(gaps):
    records = watch([0, 0, 0, 0, 5, *[np.nan] * 4, 5], "silence", gaps=gaps)
    assert changes(records) == [("firing", 7), ("resolved", 9)]


def test_silence_passes_periods_in_which_no_events_were_expected():
    sparse = ([1] + [np.nan] * 17) * 20
    assert watch(sparse, "silence", "counts", gaps="zero").scores["alarm"][18:].sum() == 0
