from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from stream_fc import Engine, InputError, limits
from tests.support.streams import MONDAY, daily, observations, run


def day(number):
    return MONDAY + timedelta(days=number)


def test_the_tracking_signal_and_running_accuracy_follow_their_definitions():
    engine = Engine(every="1d", model="naive")
    scores = engine.process(daily([10, 12, 11, 15])).scores
    assert scores["error"].to_list() == [None, 2, -1, 4]
    smoothed, absolute = 0.81 * 2 - 0.9 + 4, 0.81 * 2 + 0.9 + 4
    assert scores["tracking_signal"].to_list() == pytest.approx(
        [0, 1, 0.8 / 2.8, smoothed / absolute]
    )
    standing = engine.describe("a")
    assert standing["mad"] == pytest.approx(7 / 3)
    assert standing["msd"] == pytest.approx(21 / 3)
    assert standing["mape"] == pytest.approx(100 * (2 / 12 + 1 / 11 + 4 / 15) / 3)


def test_records_have_the_documented_fields_in_order():
    records = run(daily([1, 2, 3]), level=[95, 50])
    bounds = ["lower_50", "upper_50", "lower_95", "upper_95"]
    assert records.scores.columns == [
        *("series", "time", "value", "expected", *bounds, "error", "tracking_signal"),
        *("score", "alarm", "status", "revision", "baseline"),
    ]
    assert records.forecasts.columns == [
        *("series", "origin", "time", "horizon", "forecast", *bounds, "revision")
    ]


def test_a_repeat_is_ignored_a_correction_revises_and_an_old_one_is_rejected():
    engine = Engine(every="1d", model="naive", live=True, revise=3)
    engine.process(daily([1, 2, 3, 4, 5]))
    assert engine.observe("a", day(2), 3).scores.is_empty()
    revised = engine.observe("a", day(2), 9).scores
    assert revised.select("value", "expected", "revision").rows()[:2] == [(9, 2, 1), (4, 9, 1)]
    assert engine.observe("a", day(1), 9).rejects["raw"].to_list() == ["a,2024-01-02,9.0"]
    assert +engine.tally == {"used": 5, "repeated": 1, "corrected": 1, "rejected": 1}


def test_a_correction_withdraws_the_alert_that_it_removes_the_cause_of():
    engine = Engine(every="1d", model="mean", detector="shewhart", live=True)
    values = [*np.random.default_rng(1).normal(100, 3, 40), 40, 101, 99]
    raised = engine.process(daily(values)).alerts
    withdrawn = engine.observe("a", day(40), 100).alerts
    assert withdrawn.select("id", "state", "value").rows() == [(raised["id"][0], "withdrawn", 100)]
    assert engine.firing().is_empty()


def test_a_correction_reopens_an_episode_that_had_not_ended():
    detector = "threshold(above=50, clear_after=1)"
    engine = Engine(every="1d", model="naive", detector=detector, live=True)
    raised = engine.process(daily([1, 60, 1])).alerts
    assert raised["state"].to_list() == ["firing", "resolved"]
    reopened = engine.observe("a", day(2), 70).alerts
    assert reopened.select("id", "state").rows() == [(raised["id"][0], "firing")]


def test_the_first_matching_rule_overrides_the_defaults():
    rules = [{"match": "icu [a]*", "model": "mean"}, {"match": "icu*", "model": "ses(alpha=0.1)"}]
    table = pl.concat([daily([10, 20], name) for name in ("icu [a] 1", "icu b", "ward")])
    forecasts = run(table, series=rules, horizon=1).forecasts
    assert dict(forecasts.select("series", "forecast").rows()) == {
        "icu [a] 1": 15,
        "icu b": 11,
        "ward": 20,
    }


def test_bad_rows_are_rejected_each_for_its_reason_and_the_rest_are_used():
    names = ["a", None, "a", "a", "x" * (limits.MAX_KEY_LENGTH + 1), "a"]
    table = observations([1, 2, None, 2, 2, 2], [1, 2, 3, np.inf, 5, 6], names)
    records = run(table, every=1)
    assert records.scores["value"].to_list() == [1, 6]
    words = ["no series", "no time", "1e+100", "1,000 characters"]
    assert all(word in why for word, why in zip(words, records.rejects["reason"], strict=True))


def test_series_past_the_limit_are_rejected(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 2)
    records = run(observations([1] * 3, [1] * 3, list("abc")), every=1)
    assert records.scores["series"].to_list() == ["a", "b"]
    assert records.rejects.height == 1


def test_long_gaps_come_out_in_chunks_of_bounded_size():
    names = [f"s{number}" for number in range(100)]
    table = observations([0] * 100 + [9_000] * 100, [1] * 200, names * 2)
    sizes = [each.scores.height for each in Engine(every=1, model="naive").stream(table)]
    assert sum(sizes) == 100 * 9_001
    assert max(sizes) < 300_000


def test_an_idle_series_can_be_forgotten_which_resolves_its_alerts_and_frees_its_row():
    engine = Engine(every="1d", model="naive", detector="threshold(above=50)")
    engine.process(pl.concat([daily([1, 60], "old"), daily([1] * 9, "new")]))
    assert engine.event_time() == datetime(2024, 1, 9, tzinfo=UTC)
    idle = engine.idle(datetime(2024, 1, 6, tzinfo=UTC))
    assert engine.forget(idle).alerts.select("series", "state").rows() == [("old", "resolved")]
    assert engine.process(daily([7], "newer")).scores["expected"].to_list() == [None]
    assert sorted(engine) == ["new", "newer"]


def test_recent_scores_are_the_latest_that_were_given():
    engine = Engine(every="1d", model="ses(alpha=0.3)", live=True)
    scores = engine.process(daily(range(30))).scores
    assert engine.recent("a").equals(scores.tail(14))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"every": None}, "every"),
        ({"model": "hotl"}, "did you mean 'holt'"),
        ({"model": "ses(alpha=5)"}, "alpha"),
        ({"model": "__import__('os').getcwd()"}, "cannot read"),
        ({"level": -5}, "level"),
        ({"horizon": 10**9}, "horizon"),
        ({"every": "100y", "horizon": 10_000}, "10,000 years"),
        ({"timezone": "Mars/Olympus"}, "time zone"),
        ({"colour": "red"}, "unknown option"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        Engine(**{"every": "1d", "model": "naive", **options})


def test_times_of_the_wrong_kind_are_refused():
    with pytest.raises(InputError, match="needs dates"):
        Engine(every="1d", model="naive").observe("a", 1, 1)
    with pytest.raises(InputError, match="numbered"):
        Engine(every=1, model="naive").observe("a", date(2024, 1, 1), 1)


def test_one_name_stands_for_a_list_of_it_and_rows_must_be_a_frame():
    engine = Engine(every="1d", model="naive", horizon=1)
    engine.observe("beds", MONDAY, 4)
    assert engine.forecasts("beds")["forecast"].to_list() == [4]
    assert engine.overview("beds").height == 1
    with pytest.raises(InputError, match="polars DataFrame"):
        engine.process([{"series": "beds", "time": MONDAY, "value": 1}])


@pytest.mark.parametrize("level", [0.95, -5, 100])
def test_a_bad_level_is_refused_with_one_cause(level):
    with pytest.raises(InputError, match=f"level.0: .* at least 1 and below 100, not {level}$"):
        Engine(every="1d", level=level)


def test_days_are_those_of_the_times_own_zone_unless_one_is_given():
    days = [date(2024, 3, 29) + timedelta(day) for day in range(5)]
    times = pl.Series(days).cast(pl.Datetime).dt.replace_time_zone("Europe/London")
    table = pl.DataFrame({"series": "a", "time": times, "value": 1.0})
    assert Engine(every="1d", model="naive").process(table).scores["time"].to_list() == days


def test_future_regressors_need_no_value_column():
    engine = Engine(every=1, model="arima(order=[0,0,0])", regressor="price", horizon=2)
    for time in range(30):
        engine.observe("a", time, 50 - 3 * (time % 5) + time % 2 / 100, price=time % 5)
    ahead = pl.DataFrame({"series": "a", "time": [30, 31], "price": [10, 1]})
    assert engine.forecasts(ahead=ahead)["forecast"].to_list() == pytest.approx([20, 47], abs=0.1)
    with pytest.raises(InputError, match="no column 'price'"):
        engine.forecasts(ahead=ahead.drop("price"))
