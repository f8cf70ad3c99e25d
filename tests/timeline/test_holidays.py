from datetime import date

import pytest

from stream_fc import InputError
from stream_fc.context import Column, Holiday, Intervention, Weekdays
from stream_fc.engine.regular_series import regular_series
from stream_fc.options import Settings
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration
from stream_fc.timeline.holidays import load_holidays
from tests.support.streams import daily, observations


def test_a_country_code_gives_its_holidays():
    assert {date(2024, 8, 26), date(2024, 12, 26)} <= set(load_holidays("GB-ENG"))
    assert date(2024, 8, 26) not in load_holidays("gb-sct")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_dates_is_read_however_it_was_saved(tmp_path, encoding):
    text = 'Holidays 2024\r\ndate;name\r\n"2024-12-25";Noël\r\n\r\n2024/1/1;An\r\n'
    (tmp_path / "days.csv").write_text(text, encoding=encoding)
    assert load_holidays(str(tmp_path / "days.csv")) == (date(2024, 1, 1), date(2024, 12, 25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2024-01-01\n01/02/2024", "line 2"), ("2024-02-30", "line 1"), ("date\n", "no dates")],
)
def test_a_doubtful_date_stops_the_run(tmp_path, text, cause):
    (tmp_path / "days.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_holidays(str(tmp_path / "days.csv"))


@pytest.mark.parametrize("given", ["ZZ", "GB-NOWHERE", "no-such-file.csv"])
def test_an_unknown_calendar_is_refused(given):
    with pytest.raises(InputError, match="GB-ENG"):
        load_holidays(given)


def inputs_of(table, every, inputs, **options):
    settings = Settings().updated(**options)
    found = regular_series(lambda: [table], settings, Calendar(Duration.parse(every)), inputs)["a"]
    return [found[each.name].to_list() for each in inputs]


def test_daily_inputs_mark_holidays_the_day_after_them_and_interventions():
    table = daily([1] * 5, start=date(2024, 12, 24))
    table = table.with_columns(price=table["value"].scatter([1, 2], [None, 3]))
    wanted = [Holiday(), Holiday(1), Intervention("2024-12-27", lasting=True), Column("price")]
    assert inputs_of(table, "1d", wanted, holidays="GB-ENG", regressor="price") == [
        [0, 1, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [0, 0, 0, 1, 1],
        [1, 1, 3, 1, 1],
    ]


def test_named_weekdays_are_marked_before_1970_too():
    table = daily([1] * 9, start=date(1969, 12, 27))
    assert inputs_of(table, "1d", [Weekdays((5, 6))]) == [[1, 1, 0, 0, 0, 0, 0, 1, 1]]


def test_an_intervention_falls_in_its_month_whatever_the_label():
    table = observations([date(1983, 1, 31), date(1983, 2, 28), date(1983, 3, 31)], [1, 2, 3])
    assert inputs_of(table, "1mo", [Intervention("1983-02")]) == [[0, 1, 0]]
