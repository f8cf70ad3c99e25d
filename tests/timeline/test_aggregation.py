from datetime import UTC, datetime, timedelta

import pytest

from stream_fc import Engine, InputError, Records
from tests.support.streams import observations, run, save

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)


def at(*minutes, values=None, series="a"):
    times = [NOON + timedelta(minutes=minute) for minute in minutes]
    return observations(times, values or [1] * len(times), series)


def live(**options):
    settings = {"every": "1m", "timezone": "UTC", "aggregate": "count", "model": "naive"}
    return Engine(live=True, **settings | options)


def advanced(engine, minutes):
    return Records.concat([engine.empty, *engine.advance(NOON + timedelta(minutes=minutes))])


@pytest.mark.parametrize(
    ("how", "values"),
    [
        ("sum", [12, 0, 1]),
        ("count", [3, 0, 1]),
        ("mean", [4, None, 1]),
        ("min", [2, None, 1]),
        ("max", [7, None, 1]),
        ("last", [3, None, 1]),
    ],
)
def test_events_are_gathered_into_periods(how, values):
    events = at(0.1, 0.9, 0.5, 2, values=[7, 3, 2, 1])
    assert run(events, every="1m", aggregate=how).scores["value"].to_list() == values


def test_sparse_events_give_zeros_and_the_warm_up_ends():
    scores = run(at(*range(0, 180 * 20, 180)), every="10m", aggregate="count", model="ses").scores
    assert scores["value"].to_list() == ([1] + [0] * 17) * 19 + [1]
    assert scores["status"].tail(100).unique().to_list() == ["ok"]


def test_a_period_closes_once_any_series_passes_its_end_and_the_grace():
    engine = live(grace="30s")
    assert engine.process(at(0.2, 1.4, 0.8)).scores.is_empty()
    closed = engine.process(at(1.5, series="b")).scores
    assert closed.select("series", "value", "revision").rows() == [("a", 2, 0)]


def test_the_wall_clock_closes_periods_only_when_asked_to():
    engine = live(grace="30s", detector="silence")
    backlog = engine.process(at(*[n / 100 for n in range(6000)]), now=NOON + timedelta(hours=5))
    assert backlog.scores["value"].to_list() == [100] * 59
    assert backlog.alerts.is_empty()
    assert advanced(engine, 60.4).scores.is_empty()
    assert advanced(engine, 60.5).scores["value"].to_list() == [100]
    silent = advanced(engine, 70.5)
    assert silent.scores.is_empty()
    assert silent.alerts.select("detector", "state").rows() == [("stalled_feed", "firing")]


def test_the_wall_clock_marks_overdue_values_missing_only_for_a_silence_detector():
    quiet, watched = live(aggregate=None), live(aggregate=None, detector="silence")
    for engine in (quiet, watched):
        engine.process(at(0, 1, 2))
    assert advanced(quiet, 9).scores.is_empty()
    assert advanced(watched, 9).scores["status"].to_list() == ["missing"] * 6


def test_events_from_long_ago_are_not_followed_by_zeros_up_to_today():
    engine = live()
    engine.process(at(0, 1))
    assert advanced(engine, 1e6).scores["value"].to_list() == [1]


@pytest.mark.parametrize("aggregate", ["count", None])
def test_a_row_dated_2099_closes_nothing_and_makes_no_row_late(aggregate):
    engine = live(aggregate=aggregate)
    records = engine.process(at(0, 75 * 366 * 24 * 60, 1, 2), now=NOON + timedelta(minutes=3))
    assert records.rejects["reason"].to_list() == ["the time is in the future"]
    assert set(records.scores.select("value", "revision").rows()) == {(1, 0)}


def test_a_late_event_revises_its_period_and_an_older_one_is_rejected():
    engine = live(revise=3)
    engine.process(at(*range(10)))
    records = engine.process(at(6.5, 5.5))
    assert records.scores.select("value", "revision").row(0) == (2, 1)
    assert records.rejects["reason"].str.starts_with("too late").to_list() == [True]
    assert [engine.tally[name] for name in ("used", "late", "rejected")] == [10, 1, 1]


def test_periods_lost_with_the_input_are_missing_not_zero_across_a_restart():
    engine = live(saved=True)
    engine.process(at(0, 1, 2))
    engine.interrupt()
    restarted = live(saved=True)
    restarted.restore(save(engine, {}).items())
    values = restarted.process(at(5, 6, 8, 9)).scores["value"].to_list()
    assert values == [None, None, None, None, 1, 0, 1]


def test_a_grace_without_a_unit_is_refused():
    with pytest.raises(InputError, match=r"grace.*unit"):
        live(grace=2)


def test_an_event_from_a_fast_clock_closes_no_period_before_its_time():
    engine, now = live(), NOON + timedelta(minutes=2.5)
    engine.process(at(0, 1, 2), now)
    assert engine.process(at(7, series="fast"), now).scores.is_empty()
    assert engine.process(at(2.4), now).rejects.is_empty()
    assert advanced(engine, 3).scores.select("series", "value").rows() == [("a", 2)]
    assert advanced(engine, 8).scores.filter(series="fast")["value"].to_list() == [1]
