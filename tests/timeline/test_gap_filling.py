from datetime import date

import pytest

from stream_fc import Engine, InputError
from tests.support.streams import daily, observations, run


@pytest.mark.parametrize(
    ("gaps", "value", "status"),
    [
        ("missing", None, "missing"),
        ("zero", 0, "imputed"),
        ("last", 9, "imputed"),
        ("same_season", 3, "imputed"),
    ],
)
@pytest.mark.parametrize("blank", [True, False])
def test_an_absent_or_blank_period_is_filled_as_asked(gaps, value, status, blank):
    table = daily([1, 2, 3, 4, 5, 6, 7, 8, 9, None, 11])
    scores = run(table if blank else table.drop_nulls(), gaps=gaps).scores
    assert scores.select("value", "status").row(9) == (value, status)
    assert scores["value"][10] == 11


def test_same_season_needs_a_season():
    with pytest.raises(InputError, match="needs a season"):
        Engine(every=1, model="naive", gaps="same_season")


def test_running_totals_become_amounts_and_a_fall_is_kept_and_counted():
    engine = Engine(every="1d", model="naive", cumulative=True)
    scores = engine.process(daily([5, 8, None, 15, 13, 20])).scores
    assert scores["value"].to_list() == [5, 3, None, 7, -2, 7]
    assert engine.tally["decreases"] == 1


def test_a_counter_that_falls_has_restarted_and_its_first_reading_is_not_learned():
    engine = Engine(every="1d", model="mean", counter=True)
    scores = engine.process(daily([None, 9_000, 9_060, 40, None, 90, 90])).scores.tail(6)
    assert scores["value"].to_list() == [9_000, 60, 40, None, 50, 0]
    assert (scores["status"][0], scores["expected"][-1]) == ("warming", 50)
    assert engine.tally["decreases"] == 0


def test_correcting_a_running_total_changes_its_amount_and_the_next():
    engine = Engine(every="1d", model="naive", cumulative=True, live=True)
    engine.process(daily([5, 8, 12, 15]))
    revised = engine.observe("a", date(2024, 1, 2), 10).scores
    assert revised["value"].to_list()[:2] == [5, 2]


def test_a_gap_leaves_the_weekend_dip_on_the_weekend():
    table = daily([10, 10, 10, 10, 10, 2, 2] * 8).filter([day != 30 for day in range(56)])
    forecasts = run(table, model="holt_winters(period=7)").forecasts
    assert forecasts["forecast"].to_list() == pytest.approx([10] * 5 + [2] * 2, abs=0.1)


def test_a_row_far_in_the_future_is_rejected_and_the_series_goes_on():
    times = [date(2024, 1, 1), date(9999, 1, 1), date(2024, 1, 2)]
    records = run(observations(times, [1, 2, 3]))
    assert records.scores["value"].to_list() == [1, 3]
    assert "10,000 periods" in records.rejects["reason"].item()


def test_a_second_row_after_too_long_a_gap_restarts_the_series_and_ends_its_alerts():
    table = observations([*range(30), 50_000, 50_001, 50_002], [1, 2] * 14 + [1, 90, 5, 6, 7])
    records = run(table, every=1, detector="shewhart")
    assert records.rejects["raw"].to_list() == ["a,50000,5.0"]
    assert records.scores.tail(2)["expected"].to_list() == [None, 6]
    assert records.alerts["state"].to_list() == ["firing", "resolved"]


def test_periods_lost_with_the_input_are_missing_even_where_gaps_are_zero():
    engine = Engine(every=1, model="naive", gaps="zero", live=True)
    engine.observe("a", 1, 5)
    engine.interrupt()
    scores = engine.process(observations([4, 6], [6, 7])).scores
    assert scores["value"].to_list() == [None, None, 6, 0, 7]
