import numpy as np
import pytest

from stream_fc import InputError
from stream_fc.detectors.base.messages import amount
from stream_fc.detectors.registry import parse_detector
from tests.support.alerts import alarms, changes, watch

NAN = np.nan


def test_an_episode_clears_only_at_its_clearing_level_and_alarms_only_above_the_limit():
    records = watch([1, 11, 9, 9, 9, 11, 7, 1], "threshold(above=10, clear=8, clear_after=1)")
    assert changes(records) == [("firing", 1), ("resolved", 6)]
    assert alarms(records) == [1, 5]


def test_calm_periods_must_come_in_a_row_and_missing_ones_do_not_count():
    records = watch([11, 1, 1, 11, 1, NAN, NAN, 1, 1, 1], "threshold(above=10)")
    assert changes(records) == [("firing", 0), ("resolved", 8)]


def test_a_minimum_duration_passes_short_runs_and_dates_the_episode_from_its_start():
    records = watch([11, 11, 1, 11, NAN, 11, 11, 11], "threshold(above=10, duration=3)")
    assert changes(records) == [("firing", 6)]
    assert alarms(records) == [6, 7]
    assert records.alerts["started"][0] == records.scores["time"][3]


def test_reminders_repeat_the_id_and_a_new_episode_has_another():
    records = watch([11] * 7 + [1, 11], "threshold(above=10, duration=2, remind=2, clear_after=1)")
    assert changes(records) == [("firing", 1), ("firing", 3), ("firing", 5), ("resolved", 7)]
    assert records.alerts["id"].n_unique() == 1
    again = watch([11, 1, 11], "threshold(above=10, clear_after=1)")
    assert again.alerts["id"].n_unique() == 2


def test_a_closed_weekend_neither_ends_an_episode_nor_breaks_its_minimum_duration():
    values = [30, 30, 30, 30, 30, 0, 0] * 14
    values[74] = values[77] = 90
    spec = "outbreak(duration=2, clear_after=2)"
    assert changes(watch(values, spec, "counts")) == [("firing", 77), ("resolved", 79)]
    assert changes(watch(values, "outbreak(clear_after=2)", "counts"))[1] == ("resolved", 79)


@pytest.mark.parametrize(
    ("direction", "expected"), [("up", [60]), ("down", [80]), ("both", [60, 80])]
)
@pytest.mark.parametrize("name", ["outbreak", "shewhart", "ears_c2"])
def test_a_direction_chooses_the_side(name, direction, expected):
    values = [100] * 60 + [200] + [100] * 19 + [20]
    assert alarms(watch(values, f"{name}(direction={direction})", "counts")) == expected


def test_a_minimum_count_applies_to_the_value_of_a_rise_and_the_expectation_of_a_fall():
    rise, fall = [0] * 20 + [9], [9] * 20 + [0]
    for values in (rise, fall):
        assert alarms(watch(values, "shewhart(min_count=9)")) == [20]
        assert alarms(watch(values, "shewhart(min_count=10)")) == []


def test_the_floor_on_the_spread_is_one_for_whole_numbers_and_can_be_set():
    assert watch([5] * 20 + [8], "shewhart").scores["score"][-1] == 3
    assert watch([5] * 20 + [8], "shewhart(min_spread=2)").scores["score"][-1] == 1.5
    assert alarms(watch([5] * 20 + [6], "shewhart(min_spread=0)")) == [20]
    assert alarms(watch([0.005] * 20 + [1], "shewhart")) == [20]


def test_messages_say_what_was_seen_and_expected_since_when_and_the_excess():
    values = [10] * 14 + [30, 25] + [10] * 3
    spec = "ears_c2(remind=1, clear_after=1)"
    assert watch(values, spec).alerts["message"].to_list() == [
        "a is unusually high: 30 against 10 expected on 2024-01-15. "
        "It has been so since 2024-01-15, with an excess of 20 in the first day.",
        "a is still unusually high: 25 against 10 expected on 2024-01-16. "
        "The episode began on 2024-01-15, and has had an excess of 35 in 2 days so far.",
        "a is back in its expected range: 10 against 10 expected on 2024-01-17. "
        "The episode began on 2024-01-15 and had an excess of 35 in 3 days.",
    ]


@pytest.mark.parametrize("start", range(70, 77))
def test_a_weekly_pattern_neither_fakes_nor_hides_a_new_level(start):
    usual = np.tile([200, 150, 150, 150, 150, 30, 30], 20)
    day = np.arange(len(usual))
    for factors, lasting in ((1 + (day >= start) * 2, True), (1 + (day == start) * 2, False)):
        alerts = watch(usual * factors, model="counts").alerts
        assert ("new level" in alerts["message"][1]) == lasting


@pytest.mark.parametrize(
    ("number", "beside", "text"),
    [
        (1234567.8, 5e5, "1,234,568"),
        (12.345, 20, "12.3"),
        (99.9512, 0.02, "99.951"),
        (-0.0, 1, "0"),
        (3e-9, 1, "3e-09"),
        (NAN, 1, "no value"),
    ],
)
def test_amounts_have_the_digits_that_show_the_difference(number, beside, text):
    assert amount(number, beside) == text


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ("outbreak(rate=1)", "1% is 0.01"),
        ("outbreak(rte=0.01)", "did you mean 'rate'"),
        ("shewhart(limit=3, clear=4)", "clear must be .* at most 3"),
        ("shewhart(limit=-1)", "limit must be a number above 0"),
        ("shewhart(limit=high)", "limit must be a number"),
        ("cusum(direction=sideways)", "up, down, both"),
        ("ewma(smoothing=5)", "smoothing"),
        ("ewma(duration=0)", "duration must be a whole number"),
        ("tracking_signal(limit=4)", "below 1"),
        ("ears_c1(baseline=1)", "baseline"),
        ("threshold", "above=90"),
        ("threshold(above=1, below=0)", "give one level"),
        ("threshold(below=5, clear=4)", "at least 5"),
        ("silence(limit=3)", "duration=3"),
    ],
)
def test_bad_options_are_refused_by_name(spec, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_detector(spec)
