"""Series on which other tools' alerts have gone wrong."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine, Records
from stream_fc.detectors.registry import DETECTORS
from tests.support.alerts import alarms, changes, watch
from tests.support.streams import daily, observations, save

MODELS = ("auto", "counts", "ses", "ses(alpha=0.2)", "holt", "trigg_leach", "naive", "arima")
# The detectors that one large value can fire, with little history.
CHARTS = ("outbreak", "shewhart", "ewma", "cusum", "ears_c1", "ears_c2", "ears_c3")
ORDINARY = [10, 12, 9, 11, 10, 13, 8, 10, 11, 9, 12, 10]
every_model = pytest.mark.parametrize("model", MODELS)


def step(seed=1):
    return np.repeat([10.0, 50.0], [100, 500]) + np.random.default_rng(seed).normal(size=600)


@every_model
@pytest.mark.parametrize("whole", [False, True])
def test_a_lasting_change_is_one_episode_that_ends_with_the_level_announced(model, whole):
    records = watch(step().round() if whole else step(), model=model)
    (fired, first), (resolved, last) = changes(records)
    assert (fired, first, resolved) == ("firing", 100, "resolved")
    assert last < 140
    assert records.alerts["id"].n_unique() == 1
    assert "new level" in records.alerts["message"][1]


@pytest.mark.parametrize("detector", [*CHARTS, "tracking_signal"])
def test_every_chart_accepts_a_lasting_change(detector):
    records = watch(step().round()[:200], detector, "counts")
    during = records.alerts.filter(pl.col("started").is_between(*records.scores["time"][[99, 130]]))
    assert during["state"].to_list() == ["firing", "resolved"]
    assert "new level" in during["message"][1]


@every_model
def test_one_spike_under_cusum_is_one_episode_that_ends(model):
    records = watch([5] * 10 + [40] + [5] * 6, "cusum", model)
    assert [state for state, _ in changes(records)] == ["firing", "resolved"]
    assert alarms(records)[0] == 10


@every_model
@pytest.mark.parametrize("zeros", [12, 400])
def test_after_zeros_one_case_is_quiet_and_ten_alert(model, zeros):
    assert watch([0] * zeros + [1], model=model).alerts.is_empty()
    assert changes(watch([0] * zeros + [10], model=model)) == [("firing", zeros)]


@pytest.mark.parametrize("model", ["counts", "ses"])
@pytest.mark.parametrize("detector", [name for name in CHARTS if name != "cusum"])
def test_after_twelve_zeros_every_chart_passes_one_case_and_not_ten(detector, model):
    assert watch([0] * 12 + [1], detector, model).alerts.is_empty()
    assert alarms(watch([0] * 12 + [10], detector, model)) == [12]


@pytest.mark.parametrize("every", ["1m", "1h", "1w", "1mo"])
def test_ten_after_twelve_zeros_alerts_at_any_period(every):
    times = pl.datetime_range(datetime(2024, 1, 1), datetime(2025, 1, 1), every, eager=True)[:13]
    for last, count in ((1, 0), (10, 1)):
        engine = Engine(every=every, model="counts")
        assert engine.process(observations(times, [0] * 12 + [last])).alerts.height == count


@every_model
def test_a_spike_after_a_missing_day_alerts(model):
    assert changes(watch([*ORDINARY, np.nan, 100], model=model)) == [("firing", 13)]


@pytest.mark.parametrize("detector", CHARTS)
def test_every_chart_sees_a_spike_after_a_missing_day(detector):
    assert alarms(watch([*ORDINARY * 2, np.nan, 100], detector, "ses")) == [25]


@every_model
def test_ears_c3_alerts_on_the_day_of_the_spike(model):
    assert changes(watch([*ORDINARY, 100], "ears_c3", model)) == [("firing", 12)]


@pytest.mark.parametrize("detector", ["threshold(above=3)", "threshold(limit=3, clear=2.5)"])
def test_scores_that_hover_at_the_limit_are_one_episode_across_restarts(detector):
    store, parts = {}, []
    for row in daily([3.1, 2.9] * 20 + [1] * 3).iter_slices(4):
        engine = Engine(every="1d", model="naive", detector=detector, saved=True)
        engine.restore(store.items())
        parts.append(engine.process(row))
        save(engine, store)
    alerts = Records.concat(parts).alerts
    assert alerts["state"].to_list() == ["firing", "resolved"]
    assert alerts["id"].n_unique() == 1


@pytest.mark.parametrize(
    ("model", "detector"),
    [
        ("ses", None),
        ("holt_winters", None),
        ("auto", "shewhart"),
        ("auto", "outbreak(direction=both)"),
        ("counts", "outbreak(direction=down)"),
        ("naive", "threshold(below=50)"),
    ],
)
def test_a_low_alert_is_withdrawn_when_the_rest_of_the_day_arrives(model, detector):
    days = daily([100] * 28 + [40, 100, 100, 100])
    engine = Engine(every="1d", aggregate="sum", model=model, detector=detector, live=True)
    fired = engine.process(days[:31]).alerts
    monday = days[28].with_columns(value=60.0)
    corrected = engine.process(pl.concat([monday, days[31]]))
    assert fired["state"].to_list() == ["firing"]
    assert corrected.alerts.select("id", "state").rows() == [(fired["id"][0], "withdrawn")]
    assert "It now has 100" in corrected.alerts["message"][0]
    assert corrected.scores.select("value", "alarm", "revision").row(0) == (100, False, 1)
    assert engine.firing().is_empty()


@every_model
def test_a_constant_series_raises_nothing(model):
    names = [name for name in DETECTORS if name != "threshold"]
    assert watch([7] * 100, names, model).alerts.is_empty()


def test_silence_alerts_when_live_and_not_while_a_backlog_is_worked_off():
    """Another series goes on sending, as the silence of a whole feed would be a stall."""
    start = datetime(2024, 1, 1, tzinfo=UTC)
    minutes = [start + timedelta(minutes=m) for m in range(70)]
    rows = [("live", time, 100.0) for time in minutes]
    rows += [("stopped", time, 100.0) for time in minutes[:60]]
    backlog = pl.DataFrame(rows, ["series", "time", "value"], orient="row")
    engine = Engine(every="1m", model="ses", detector="silence", live=True)
    now = start + timedelta(minutes=70)
    assert engine.process(backlog, now).alerts.is_empty()
    alerts = Records.concat(list(engine.advance(now))).alerts
    assert alerts.select("series", "state").rows() == [("stopped", "firing")]
    assert alerts["started"][0].minute == 0
    assert "silent for 3 minutes" in alerts["message"][0]
