"""An open episode is judged against what was expected before it, and is a gap afterwards."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stream_fc import Engine, replay
from tests.models.auto.test_robustness import disturbed
from tests.support.alerts import alarms, changes, every, pages, watch
from tests.support.streams import daily, observations, standing

MODELS = [
    "naive",
    "ses(alpha=0.5)",
    "holt_winters(alpha=0.3, beta=0.01, gamma=0.2, period=7)",
    "arima(order=[1, 0, 0])",
    "auto",
]


def load(days, seed=0):
    return np.random.default_rng(seed).normal(100, 2, days)


@pytest.mark.parametrize("model", MODELS)
def test_with_any_model_an_incident_alarms_throughout_and_its_recovery_raises_nothing(model):
    values = load(160)
    values[120:132] -= 60
    records = watch(values, "shewhart", model)
    assert changes(records) == [("firing", 120), ("resolved", 134)]
    assert alarms(records) == list(range(120, 132))
    assert records.scores["baseline"][120:132].is_between(90, 110).all()


@pytest.mark.parametrize("model", MODELS)
def test_afterwards_the_model_is_the_one_to_which_the_incident_was_a_gap(model):
    values, gap = load(160), load(160)
    values[120:132], gap[120:132] = 40, np.nan
    found, wanted = watch(values, "shewhart", model), watch(gap, "none", model)
    columns = "expected", "lower_95", "upper_95"
    assert_frame_equal(found.scores[133:].select(columns), wanted.scores[133:].select(columns))


def test_the_baseline_goes_through_the_seasons():
    week = np.array([100, 120, 130, 120, 110, 60, 50])
    values = np.tile(week, 20) + np.random.default_rng(0).normal(0, 1, 140)
    values[112:126] += 80
    scores = watch(values, "shewhart", MODELS[2]).scores
    assert scores["baseline"][112:126].to_numpy() == pytest.approx(np.tile(week, 2), abs=4)


def test_the_forecast_follows_an_outbreak_while_it_lasts():
    values = np.r_[load(100), np.full(10, 200.0)]
    last = watch(values, "shewhart", "ses(alpha=0.5)").scores.row(-1, named=True)
    assert (last["expected"], last["baseline"]) == pytest.approx((200, 100), abs=3)


def test_six_hours_of_zeros_do_not_spoil_tomorrows_forecast():
    wave = 100 + 30 * np.sin(2 * np.pi * np.arange(24 * 22) / 24)
    values = (wave + np.random.default_rng(0).normal(0, 2, len(wave)))[:-24]
    values[-12:-6] = 0
    forecasts = every(60, values, horizon=24).forecasts["forecast"]
    assert forecasts.to_numpy() == pytest.approx(wave[-24:], abs=6)


@pytest.mark.parametrize("model", ["auto", "counts"])
def test_every_week_of_a_measles_outbreak_alarms_and_the_excess_is_its_cases(model):
    outbreak = [25, 15, 21, 26, 56, 68, 26]
    values = np.r_[np.random.default_rng(0).poisson(0.3, 60), outbreak, np.zeros(6)]
    weeks = np.datetime64("2001-01-01") + 7 * np.arange(len(values))
    records = replay(observations(weeks, values), key="series", model=model)
    assert records.scores["alarm"][60:67].all()
    excess = float(records.alerts["message"][-1].split("excess of ")[1].split()[0])
    assert excess == pytest.approx(sum(outbreak) - 7 * 0.3, abs=4)


def test_a_chart_that_is_named_with_a_limit_follows_the_model():
    values = np.r_[load(100), np.full(20, 200.0)]
    records = watch(values, "shewhart(limit=4)", "naive")
    assert alarms(records) == [100]
    assert records.scores["baseline"].is_null().all()
    assert alarms(watch(values, "shewhart(limit=4, hold=true)", "naive")) == list(range(100, 120))


def test_a_lasting_change_of_daily_values_is_accepted_after_four_weeks():
    records = watch(np.r_[load(100), load(60, seed=1) + 100], None, "auto")
    assert changes(records) == [("firing", 100), ("resolved", 128)]
    assert "accepted as normal" in records.alerts["message"][1]
    assert records.scores["expected"][-1] == pytest.approx(200, abs=3)


@pytest.mark.parametrize("model", ["auto", "counts"])
def test_an_outage_of_daily_counts_is_a_gap_though_only_rises_alert(model):
    values = np.random.default_rng(1).poisson(200, 180).astype(float)
    gap = values.copy()
    values[150:160], gap[150:160] = 0, np.nan
    found, wanted = watch(values, None, model), watch(gap, None, model)
    assert changes(found) == changes(wanted)
    assert found.scores["expected"][161:].equals(wanted.scores["expected"][161:])


def test_counts_that_come_back_after_months_at_zero_are_no_outbreak():
    values = np.random.default_rng(1).poisson(20, 250).astype(float)
    values[100:200] = 0
    assert not any(200 <= page < 210 for page in pages(watch(values, None, "auto")))


def test_an_outbreak_is_not_accepted_while_it_grows():
    means = 20 * 1.06 ** np.maximum(np.arange(160) - 100, 0)
    records = watch(np.random.default_rng(0).poisson(means), None, "auto")
    assert changes(records)[-1][0] == "firing"
    assert records.scores["alarm"][-30:].all()


def test_missing_periods_do_not_count_towards_acceptance():
    values = np.r_[load(100), np.full(3, 200.0), np.full(40, np.nan), np.full(40, 200.0)]
    assert changes(watch(values, "shewhart", "ses(alpha=0.2)")) == [
        ("firing", 100),
        ("resolved", 168),
    ]


@pytest.mark.parametrize(("minutes", "periods"), [(5, 200), (1440, 40)])
def test_a_spike_and_then_an_outage_are_one_episode_that_ends_at_recovery(minutes, periods):
    values = np.r_[load(400), 300, np.zeros(periods), load(20)]
    records = every(minutes, values, model="ses(alpha=0.1)")
    assert pages(records)[-1] == 400
    assert 400 + periods < changes(records)[-1][1] < 410 + periods
    assert "back in its expected range" in records.alerts["message"][-1]
    assert "a shortfall" in records.alerts["message"][-1]


def test_the_default_detectors_page_once_for_a_ramp():
    values = load(175) + np.r_[np.zeros(150), 3 * np.arange(25)]
    assert len(pages(watch(values, None, "auto"))) == 1


def test_a_promotion_of_several_days_teaches_its_regressor():
    promotion = np.isin(np.arange(300), [day + k for day in (100, 170, 260) for k in range(6)])
    table = daily(load(300) + 80 * promotion).with_columns(promotion=promotion.astype(float))
    records = replay(table, key="series", value="value", regressor="promotion")
    assert records.scores["expected"][260] == pytest.approx(180, abs=15)


def test_a_peak_of_several_days_in_every_month_is_learnt():
    table = daily(load(400))
    table = table.with_columns(pl.col("value") + 150 * pl.col("time").dt.day().is_between(10, 13))
    records = replay(table, key="series")
    assert not [page for page in pages(records) if page > 200]


def test_a_correction_inside_an_episode_ends_as_the_corrected_data_would():
    values = load(140)
    values[120:130] = 40
    engine = Engine(every="1d", model="ses(alpha=0.5)", revise=30)
    sent = [engine.process(daily(values))]
    values[120:123] = 100
    sent.append(engine.process(daily(values)[120:123]))
    final = Engine(every="1d", model="ses(alpha=0.5)", revise=30)
    wanted = final.process(daily(values))
    assert_frame_equal(standing(pl.concat(each.alerts for each in sent)), standing(wanted.alerts))
    assert_frame_equal(engine.recent("a").drop("revision"), final.recent("a").drop("revision"))


def test_an_open_episode_is_described_as_it_stands():
    engine = Engine(every="1d", model="ses(alpha=0.5)", detector="shewhart")
    engine.process(daily(np.r_[np.tile([99.0, 101.0], 50), np.full(13, 150.0)]))
    (sent,), (now,) = engine.firing().to_dicts(), engine.open_episodes().to_dicts()
    assert (now["id"], now["started"]) == (sent["id"], sent["started"])
    assert (now["time"] - sent["time"]).days == 12
    # The baseline is the smoother's level after 101: 100 1/3.
    assert "an excess of 646 in 13 days so far" in now["message"]


@pytest.mark.parametrize("seed", [*range(25), 116, 144, 189, 301, 409, 412, 460])
@pytest.mark.parametrize("minutes", [5, 1440])
def test_after_any_disturbance_a_gross_spike_after_a_calm_stretch_alarms(seed, minutes):
    values = disturbed(np.random.default_rng(seed))
    assert every(minutes, values).scores["alarm"][-1]


@pytest.mark.parametrize("model", ["auto", "arima", "mean", "holt"])
@pytest.mark.parametrize(("at", "code"), [(0, -999), (3, -999), (3, 9999), (7, 9999)])
def test_a_wild_value_during_warm_up_blinds_no_model(model, at, code):
    values = np.r_[load(100) / 100, 50]
    values[at] = code
    alert = watch(values, None, model).alerts.row(-1, named=True)
    assert (alert["state"], alert["value"]) == ("firing", 50)
    assert "unusually high" in alert["message"]


def test_a_gross_spike_alarms_however_many_episodes_have_widened_the_limit():
    values = np.r_[load(300), 200]
    values[20:220:20] = -999
    assert pages(watch(values, None, "ses(alpha=0.2)"))[-1] == 300


def test_an_ordinary_value_after_a_long_run_of_zeros_is_no_gross_jump():
    rain = np.random.default_rng(0).gamma(4, 1, 400) * (np.arange(400) % 3 == 0)
    rain[300:399] = 0
    assert 399 not in pages(watch(rain, "shewhart", "mean"))


@pytest.mark.parametrize(("minutes", "wild"), [(1440, 60), (5, 300)])
def test_values_that_return_from_an_accepted_wild_level_are_not_taken_for_nothing(minutes, wild):
    values = np.r_[load(2 * wild), 100 * load(wild), load(2 * wild)]
    records = every(minutes, values, model="ses(alpha=0.2)")
    assert changes(records)[-1][0] == "resolved"
    assert records.scores["baseline"][-1] is None


@pytest.mark.parametrize(("minutes", "outage"), [(1440, 100), (5, 600)])
def test_a_fall_to_a_trickle_is_never_accepted(minutes, outage):
    records = every(minutes, np.r_[load(300), np.ones(outage)], model="ses(alpha=0.2)")
    assert changes(records)[-1] == ("firing", 300)


@pytest.mark.parametrize("phase", range(6))
def test_a_long_outage_ends_on_time_though_the_baseline_has_followed_a_trend(phase):
    values = load(1300) + 30 * np.sin(2 * np.pi * np.arange(1300) / 288 + phase)
    values[1000:1100] = 0
    fired, (state, end) = changes(every(5, values, model="holt", detector="shewhart"))[-2:]
    assert (fired, state) == (("firing", 1000), "resolved")
    assert 1100 < end <= 1112


@pytest.mark.parametrize(("options", "periods"), [({}, 60), ({"accept_after": "40"}, 40)])
def test_a_counts_models_accept_after_serves_for_alerts_that_have_none(options, periods):
    values = np.r_[np.full(100, 20), np.full(80, 200)]
    records = watch(values, None, "counts(accept_after=60)", **options)
    assert changes(records) == [("firing", 100), ("resolved", 100 + periods)]


def test_a_spike_during_the_other_default_detectors_episode_is_not_learnt():
    values = disturbed(np.random.default_rng(408))
    assert every(1440, values, model="holt").scores["baseline"].max() < 100


def test_a_level_that_was_accepted_pages_again_only_if_it_rises_further():
    values = np.r_[np.full(100, 20), np.full(15, 200), 600]
    records = watch(values, None, "counts", accept_after="10")
    assert changes(records) == [("firing", 100), ("resolved", 110), ("firing", 115)]
