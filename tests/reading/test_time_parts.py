from datetime import date, datetime, timedelta

import pytest

from stream_fc.errors import InputError
from tests.support.files import csv, days, read_text

DAYS = days(70, date(2023, 12, 10))
HOURS = [datetime(2023, 12, 30) + timedelta(hours=hour) for hour in range(72)]
MONTHS = [date(2022 + at // 12, at % 12 + 1, 1) for at in range(6, 30)]
QUARTERS = MONTHS[::3]
SPLITS = {
    "months": (MONTHS, "%Y,%m"),
    "months first": (MONTHS, "%m,%Y"),
    "month names": (MONTHS, "%Y,%B"),
    "weeks": (DAYS[1::7], "%G,%V"),
    "days": (DAYS, "%Y,%m,%d"),
    "days first": (DAYS, "%d,%m,%Y"),
    "American days": (DAYS, "%m,%d,%Y"),
    "trading days": ([day for day in DAYS if day.weekday() < 5], "%Y,%m,%d"),
    "days of the year": (DAYS, "%Y,%j"),
    "hours": (HOURS, "%Y,%m,%d,%H"),
    "dates and hours": (HOURS, "%Y-%m-%d,%H"),
    "compact dates and hours": (HOURS, "%Y%m%d,%H"),
    "dotted months": (MONTHS, "%Y.%m"),
    "compact months": (MONTHS, "%Y%m"),
    "compact hours": (HOURS, "%Y%m%d%H"),
}


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("name", SPLITS)
def test_columns_with_unknown_names_are_told_by_their_values(tmp_path, name, is_given):
    times, pattern = SPLITS[name]
    names = [f"col{letter}" for letter in "abcd"[: pattern.count(",") + 1]]
    rows = [(f"{time:{pattern}}", at * at % 7 + 1) for at, time in enumerate(times)]
    content = csv(",".join([*names, "n"]), rows[::-1])
    result = read_text(tmp_path, content, **({"time": names} if is_given else {}))
    assert result.rows == [("n", time, n) for time, (_, n) in zip(times, rows, strict=True)]


@pytest.mark.parametrize(("name", "count"), [("store", 12), ("land", 16), ("land", 4)])
def test_numbered_places_in_a_yearly_table_are_no_part_of_the_time(tmp_path, name, count):
    rows = [(year, at + 1, 5) for year in (2021, 2022, 2023) for at in range(count)]
    result = read_text(tmp_path, csv(f"year,{name},n", rows), key=name)
    assert (result.data.options.every, result.data.reading.series) == ("1y", count)
    assert "Warning" not in result.said


def test_a_few_rows_that_could_be_months_or_weeks_stop_until_told(tmp_path):
    content = csv("year,x,n", [(2024, at, 50 + at * at) for at in range(1, 6)])
    with pytest.raises(InputError, match="'%Y %m' for months or '%G %V' for weeks"):
        read_text(tmp_path, content)
    assert read_text(tmp_path, content, time_format="%Y %m")["time"][-1] == date(2024, 5, 1)
    assert read_text(tmp_path, content, time_format="%G %V")["time"][-1] == date(2024, 1, 29)


def test_one_absent_year_among_years_that_are_written_out_is_rejected(tmp_path):
    rows = [("" if at == 6 else day.year, day.month, 1) for at, day in enumerate(MONTHS)]
    assert read_text(tmp_path, csv("year,month,n", rows)).rejects["position"].to_list() == [8]


@pytest.mark.parametrize(
    ("spelling", "months"),
    [
        *(
            (each, 3)
            for each in ("{y}-T{n}", "{y}K{n}", "T{n} {y}", "{n}. Quartal {y}", "{y} Qtr{n}")
        ),
        *(
            (each, 6)
            for each in ("{y}-S{n}", "{y}H{n}", "H{n} {y}", "{n}H{y}", "{y} {n}. Halbjahr")
        ),
    ],
)
def test_quarters_and_half_years_take_their_first_day(tmp_path, spelling, months):
    starts = MONTHS[::months]
    rows = [(spelling.format(y=day.year, n=day.month // months + 1), 1) for day in starts]
    assert read_text(tmp_path, csv("when,n", rows))["time"] == starts


def test_s1_is_a_week_where_others_run_past_2(tmp_path):
    content = csv("date,n", [(f"2024-S{week}", 1) for week in range(1, 6)])
    assert read_text(tmp_path, content)["time"] == days(35, date(2024, 1, 1))[::7]


def test_series_of_months_and_series_of_quarters_are_both_kept(tmp_path):
    rows = [("m", f"{day:%Y-%m}", 1) for day in MONTHS]
    rows += [("q", f"{day.year}-Q{day.month // 3 + 1}", 1) for day in QUARTERS]
    assert read_text(tmp_path, csv("series,time,value", rows))["time"] == MONTHS + QUARTERS


def test_a_year_may_have_a_thousands_mark(tmp_path):
    rows = [(f'"{day.year:,}"', day.month, 1) for day in MONTHS]
    assert read_text(tmp_path, csv("Year,Month,n", rows))["time"] == MONTHS


def test_serial_dates_under_any_name_are_the_time_if_they_start_months(tmp_path):
    rows = [((day - date(1899, 12, 30)).days, 5) for day in QUARTERS]
    assert read_text(tmp_path, csv("Series ID,n", rows))["time"] == QUARTERS


@pytest.mark.parametrize(
    ("header", "cells", "times"),
    [
        ("Date", ["2022.09", "2022.1", "2022.11"], MONTHS[2:5]),
        ("Monat", ["09.2022", "10.2022", "11.2022"], MONTHS[2:5]),
        ("x", ["2022.5417", "2022.6250", "2022.7083"], MONTHS[:3]),
        ("Period", ["Nov-Jan 2023", "Dec-Feb 2023", "Jan-Mar 2023"], MONTHS[4:7]),
        ("Rok,Kw", ["2022,III", "2022,IV", "2023,I"], QUARTERS[:3]),
        ("Rok,Mc", ["2023,III", "2023,IV", "2023,V"], MONTHS[8:11]),
    ],
)
def test_other_spellings_of_months_and_quarters(tmp_path, header, cells, times):
    assert read_text(tmp_path, csv(f"{header},n", [(cell, 5) for cell in cells]))["time"] == times


HALF_HOURS = [datetime(2023, 12, 30) + timedelta(minutes=30 * at) for at in range(120)]
CLOCKS = {
    "time": lambda time: int(f"{time:%H%M}"),
    "Hours": lambda time: f"{time:%H:%M}-{time + timedelta(minutes=30):%H:%M}",
    "Zeitraum": lambda time: f"{time:%H:%M} - {time + timedelta(minutes=30):%H:%M}",
    "SETTLEMENT_PERIOD": lambda time: 2 * time.hour + time.minute // 30 + 1,
    "TradingPeriod": lambda time: 2 * time.hour + time.minute // 30 + 1,
}


@pytest.mark.parametrize("name", CLOCKS)
def test_the_time_of_day_may_be_a_number_or_a_span(tmp_path, name):
    rows = [(time.date(), CLOCKS[name](time), time.hour) for time in HALF_HOURS]
    result = read_text(tmp_path, csv(f"date,{name},n", rows))
    assert result.rows == [("n", time, time.hour) for time in HALF_HOURS]


def test_classes_of_age_and_48_places_are_no_time_of_day(tmp_path):
    ages = [(day, age, 1) for day in days(4) for age in ("0-1", "2-3", "4-5", "6-14")]
    assert read_text(tmp_path, csv("date,age,n", ages)).data.reading.series == 4
    places = [(day, at + 1, 1) for day in days(4) for at in range(48)]
    assert read_text(tmp_path, csv("date,st,n", places), key="st").data.reading.series == 48


def test_a_thirteenth_month_is_a_total_and_does_not_make_weeks(tmp_path):
    rows = [(f"{year}{month:02}", 1) for year in (2022, 2023) for month in range(1, 14)]
    result = read_text(tmp_path, csv("YYYYMM,n", rows))
    assert (result.data.options.every, result.rejects["position"].to_list()) == ("1mo", [14, 27])


def test_kw_that_starts_again_after_4_is_a_quarter(tmp_path):
    rows = [(f"{day.year}KW{day.month // 3 + 1:02}", 1) for day in QUARTERS]
    assert read_text(tmp_path, csv("Perioden,n", rows))["time"] == QUARTERS


def test_the_date_of_the_export_is_not_the_time_beside_a_column_of_years(tmp_path):
    rows = [("01/03/24 11:00:00", year, 1) for year in range(2019, 2023)]
    result = read_text(tmp_path, csv("LAST UPDATE,TIME_PERIOD,OBS_VALUE", rows))
    assert result["time"] == [date(year, 1, 1) for year in range(2019, 2023)]
